import io
import json
import os
import select
import signal
import subprocess
import sys
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from cohorts import MIXED

import utree_py as ut
from utree_py.cli import main
from utree_py.cli.flags import arguments
from utree_py.cli.parser import build_parser
from utree_py.inputs.options import FitOptions

UTREE = [sys.executable, "-m", "utree_py"]
ROLES = ["--outcome", "y", "--score", "s", "--covariates", ",".join(MIXED["covariates"])]
FIT = ["fit", "data.csv", *ROLES, "--ordered", "stage=low,mid,high", "--max-depth", "2"]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys, mixed):
    monkeypatch.chdir(tmp_path)
    mixed.to_csv("data.csv", index=False)
    ut.fit(mixed, **MIXED, max_depth=2).save("tree.json")

    def run(*arguments, status=0):
        found = main(arguments)
        output = capsys.readouterr()
        assert found == status, output.err
        return output

    return run


def test_fit_prints_and_saves_the_librarys_tree(run):
    assert run(*FIT, "--save", "new.json").out == f"{ut.load('tree.json')}\n"
    assert ut.load("new.json") == ut.load("tree.json")


def test_json_is_alone_on_standard_output(run):
    output = run(*FIT, "--json", "--holdout", "0.3", "--treatment", "d", "--clip", "0.5")
    assert json.loads(output.out)["cohort"]["overall"]["n"] == 2800
    assert "clipped" in output.err
    assert "Held-out validation on 1,200 rows" in output.err


def test_every_option_of_fit_that_can_be_typed_has_a_flag():
    flags = (
        "--treatment d --confounders a --metric tpr --threshold 0.1 --null stratified --alpha 0.1 "
        "--min-leaf 9 --n-resamples 99 --seed 1 --n-jobs 1 --no-early-stop --event 1 --treated 1 "
        "--categorical a --drop-missing --propensity 0.3 --untreated-risk m --cross-fit 2 "
        "--clip 0.9 --quiet --inclusive --cluster c --weights w --time t --horizon 5 --competing 2"
        " --statistic scan --frequency k --familywise"
    )
    given = arguments(build_parser().parse_args([*FIT, *flags.split()]), FitOptions)
    recalibrated = arguments(build_parser().parse_args([*FIT, "--recalibrate"]), FitOptions)
    assert {f.name for f in fields(FitOptions)} - {*given, *recalibrated} == {
        "propensity_model",
        "outcome_model",
    }
    assert FitOptions.of(given).propensity == 0.3


def test_a_file_saved_by_a_spreadsheet_gives_the_same_tree(run, mixed):
    table = mixed.rename(columns=lambda name: f" {name.upper()} ")
    text = table.to_csv(sep=";", decimal=",", date_format="%d.%m.%Y", na_rep="N/A")
    with open("data.csv", "w", encoding="utf-16", newline="\r\n") as file:
        file.write(f"Audit export\n\n{text}\n")
    assert run(*FIT).out == f"{ut.load('tree.json')}\n"


def test_apply_keeps_every_row_in_order(run, mixed):
    data = mixed.assign(node="=1+1", id=[f"{k:05}" for k in range(len(mixed))]).astype(object)
    data.iloc[5] = None
    data.to_csv("new.csv", index=False)
    output = run("apply", "tree.json", "new.csv")
    result = pd.read_csv(io.StringIO(output.out), dtype={"id": str})
    tree = ut.load("tree.json")
    assert result["utree_node"].tolist() == tree.apply(data).tolist()
    np.testing.assert_allclose(result["estimate"], tree.predict(data))
    assert result["id"].fillna("").tolist() == data["id"].fillna("").tolist()
    assert result["node"][0] == "'=1+1"
    assert "'utree_node'" in output.err


def test_validate_show_compare_stability_and_simulate(run, tmp_path, mixed):
    mixed[:3000].assign(s2=mixed["s"] / 2).to_csv("new.csv", index=False)
    text = run("validate", "tree.json", "new.csv", "-o", "leaves.xlsx", "--report", "a.html").out
    check = ut.load("tree.json").validate(mixed[:3000])
    assert text == f"{check}\n"
    np.testing.assert_allclose(pd.read_excel("leaves.xlsx")["lower"], check.leaves["lower"])
    assert (tmp_path / "a.html").read_text().lower().startswith("<!doctype html")
    assert run("show", "tree.json", "--sql").out == ut.load("tree.json").to_sql() + "\n"
    assert pd.read_csv(io.StringIO(run("show", "tree.json", "-o", "-").out))["n"].sum() == 4000
    compare = [
        "compare",
        "new.csv",
        "--outcome",
        "y",
        "--scores",
        "s,s2",
        "--max-depth",
        "1",
        "--heatmap",
        "h.svg",
    ]
    assert "Mean split depth for calibration" in run(*compare, "--subgroups", "s.png").out
    assert "<svg" in (tmp_path / "h.svg").read_text()
    assert (
        "of 3 subsamples" in run("stability", *FIT[1:], "--n-subsamples", "3", "--n-jobs", "1").out
    )
    run("simulate", "--n", "50", "--seed", "3", "-o", "sim.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet("sim.parquet"), ut.simulate(50, seed=3))


def test_study_writes_its_summary_and_figures(run, tmp_path):
    grid = [
        "--sizes",
        "500",
        "--rhos",
        "0",
        "--severities",
        "0",
        "--replicates",
        "2",
        "--n-jobs",
        "1",
    ]
    assert "p_split" in run("study", "s.jsonl", *grid, "-o", "s.csv", "--figures", ".").out
    assert pd.read_csv("s.csv")["replicates"].tolist() == [2]
    assert len(list(tmp_path.glob("*.png"))) == 6


@pytest.mark.parametrize(
    "kind", ["tree", "subgroups", "split", "calibration", "validation", "sensitivity"]
)
def test_plot(run, tmp_path, kind):
    data = [] if kind == "subgroups" else ["--data", "data.csv"]
    run("plot", "tree.json", "--kind", kind, *data, "-o", "plot.pdf")
    assert (tmp_path / "plot.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([*FIT, "--save", "./data.csv"], "would be overwritten"),
        ([*FIT, "--report", "link.csv"], "would be overwritten"),
        (["apply", "tree.json", "data.csv", "-o", "link.csv"], "would be overwritten"),
        (["show", "tree.json", "--report", "tree.json"], "would be overwritten"),
        (["study", "data.csv", "--sizes", "500"], "not a study's results file"),
        ([*FIT, "--save", "x", "--report", "x"], "two outputs"),
        ([*FIT, "--save", "tree.json", "--report", "no/a.html"], "does not exist"),
        ([*FIT, "--save", "tree.json", "--metric", "tpr"], "--threshold"),
        (["fit", "absent.csv", *ROLES], "absent.csv"),
        (["apply", "data.csv", "tree.json"], "not a saved tree"),
        (["plot", "tree.json", "-o", "a.gif"], ".png, .pdf, .svg"),
        (["plot", "tree.json", "-o", "a.png", "--kind", "split"], "--data"),
        (["simulate", "--mechanism", "miscal"], "Did you mean 'miscalibration'"),
    ],
)
def test_bad_input_exits_2_and_changes_no_file(run, tmp_path, arguments, message):
    os.link("data.csv", "link.csv")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    output = run(*arguments, status=2)
    assert message in output.err
    assert output.out == ""
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_standard_input(run, tmp_path):
    with open("data.csv") as file:
        done = subprocess.run(
            [*UTREE, "fit", "-", *FIT[2:], "--json"], stdin=file, capture_output=True
        )
    assert done.stdout.decode().splitlines() == (tmp_path / "tree.json").read_text().splitlines()


@pytest.mark.parametrize("command", [[], ["fit"], ["study"]])
def test_help_imports_nothing_numerical(command):
    arguments = [sys.executable, "-X", "importtime", *UTREE[1:], *command, "--help"]
    done = subprocess.run(arguments, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "argparse" in imported
    assert not imported & {"numpy", "pandas", "numba", "matplotlib", "rpy2"}
    assert "usage: utree" in done.stdout


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such terminals or signals")
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_terminal_shows_progress_and_an_interrupt_stops_a_long_fit(run, tmp_path, stop):
    ut.simulate(60_000).to_parquet("big.parquet")
    earlier = (tmp_path / "tree.json").read_text()
    long_fit = "fit big.parquet --outcome y0 --score score --n-resamples 1000000 --save tree.json"
    screen, terminal = os.openpty()
    with subprocess.Popen([*UTREE, *long_fit.split()], stderr=terminal) as process:
        os.close(terminal)
        try:
            shown = b""
            while b"/1000000" not in shown:
                assert select.select([screen], [], [], 60)[0], "no progress was shown"
                shown += os.read(screen, 1000)
            process.send_signal(stop)
            assert process.wait(timeout=30) == 130  # left alone, it would run for many minutes
        finally:
            process.kill()
            os.close(screen)
    assert (tmp_path / "tree.json").read_text() == earlier


def test_an_audit_of_gusto(run, gusto_path):
    data = ut.read_table(gusto_path).query("tx in ['SK', 'tPA']")
    data["risk"] = smf.logit("day30 ~ age + Killip", data).fit(disp=0).predict()
    data.to_csv("gusto.csv", index=False)
    flags = "--outcome day30 --score risk --treatment tx --treated tPA --save gusto.json"
    text = run("fit", "gusto.csv", *flags.split()).out
    tree = ut.load("gusto.json")
    assert (tree.n_rows, tree.overlap.n_treated) == (30_510, 10_348)
    assert "'tpa' was set aside" in text
    assert {"hyp", "ste"} <= set(tree.splits()["variable"])
    assert tree.performance().loc["auc", "estimate"] == pytest.approx(0.778, abs=0.005)
