"""Comparing and repairing from the command line."""

import sys
from unittest.mock import MagicMock

import pandas as pd
import pytest
from cohorts import ward_cohort

import utree_py as ut
from utree_py.cli import main

ROLES = "--outcome died --score risk"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate(("first", "later")):
        ward_cohort(5000, lambda d: 1.3 * d["frail"], seed).to_csv(f"{name}.csv", index=False)

    def command(text):
        status = main(text.split())
        return status, " ".join("".join(capsys.readouterr()).split())

    return command


def test_a_repair_is_saved_shown_applied_and_checked_on_later_patients(run, tmp_path):
    status, said = run(
        f"repair first.csv {ROLES} --save r.json -o terms.csv --changes check.csv --fail-on-worse"
    )
    fix, later = ut.load("r.json"), pd.read_csv("later.csv")
    assert (status, said) == (0, " ".join(str(fix).split()))
    assert pd.read_csv("terms.csv")["rule"].tolist() == fix.terms["rule"].tolist()
    assert "frail" in fix.inputs
    assert pd.read_csv("check.csv")["verdict"][0] == "better"
    assert run("show r.json --sql --dialect duckdb")[1] == " ".join(fix.to_sql("duckdb").split())
    assert run("apply r.json later.csv -o scored.csv")[0] == 0
    assert pd.read_csv("scored.csv")["repaired_risk"].to_numpy() == pytest.approx(
        fix.predict(later)
    )
    status, said = run("validate r.json scored.csv --fail-on-worse --report later.html")
    assert status == 0
    assert said.startswith("The repaired score is better than the original overall")
    assert "beside the original" in (tmp_path / "later.html").read_text("utf-8")

    versions = (
        "review scored.csv --outcome died --score {} --baseline {} --fail-on-worse --changes c.csv"
    )
    assert run(versions.format("repaired_risk", "risk"))[0] == 0
    assert run(versions.format("risk", "repaired_risk"))[0] == 3
    assert pd.read_csv("c.csv")["verdict"][0] == "worse"
    ward_cohort(20_000, seed=5).to_csv("sound.csv", index=False)
    assert run("validate r.json sound.csv --fail-on-worse")[0] == 3
    assert run("plot r.json -o r.png")[0] == 2


def test_quiet_hides_a_repairs_progress_on_a_terminal(run, monkeypatch):
    bars = []
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr("tqdm.tqdm", lambda **given: bars.append(given["desc"]) or MagicMock())
    assert run(f"repair first.csv {ROLES} --quiet")[0] == 0
    assert not bars
    assert run(f"repair first.csv {ROLES}")[0] == 0
    assert "checking" in bars


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (f"review first.csv {ROLES} --fail-on-worse", "Add --baseline"),
        (f"repair first.csv {ROLES} --save first.csv", "would be overwritten"),
        (f"repair first.csv {ROLES} --title x", "Add --report"),
    ],
)
def test_flags_that_cannot_work_are_refused(run, command, message):
    status, said = run(command)
    assert status == 2
    assert message in said
