"""A plan: drafted, checked, applied and overridden."""

import tomllib

import numpy as np
import pandas as pd
import pytest

import utree_py as ut
from utree_py.cli import main

PLAN = """
[analysis]
threshold = [0.5, 0.3]
folds = 0
rules = { high = "z3 > 1" }
[columns]
y0 = { role = "outcome" }
score = { role = "score", type = "number" }
z9 = { role = "group", known = true, labels = { 1 = "women" } }
z2 = { role = "covariate", known = true, type = "number" }
z3 = { role = "other" }
z10 = { role = "excluded" }
"""


@pytest.fixture(scope="module")
def cohort():
    return ut.simulate(3000, severity=0.7)


@pytest.fixture
def plan(tmp_path):
    (path := tmp_path / "plan.toml").write_text(PLAN)
    return path


def record(result):
    return next(x for x in result.notices if "by the plan" in x)


def test_a_plan_is_its_arguments(cohort, plan):
    said = {"rules": {"high": "z3 > 1"}, "threshold": 0.5}
    plain = {"groups": ["z9"], "covariates": ["z2", "z9"], **said}
    found = ut.review(cohort, plan=plan)
    assert found.findings.equals(ut.review(cohort, "y0", "score", **plain).findings)
    assert set(found.thresholds["threshold"]) == {0.5, 0.3}
    assert "women" in str(found)
    assert ut.evaluate(cohort, plan=plan).table.equals(
        ut.evaluate(cohort, "y0", "score", ["z9"], **said).table
    )
    fix = ut.repair(cohort, plan=plan)
    assert fix.terms.equals(ut.repair(cohort, "y0", "score", **plain, folds=0).terms)
    for result in (found, fix):
        result.save(plan.with_name("saved.json"))
        assert record(ut.load(plan.with_name("saved.json"))) == record(found)
    assert "No argument overrode" in record(found)
    assert record(found).split()[8] in found.to_text()


def test_an_argument_overrides_it_on_the_record(cohort, plan):
    found = ut.review(cohort, plan=plan, covariates=["z10"], alpha=0.01, n_jobs=1)
    assert found.findings["rule"].str.contains("z10").any()
    assert record(found).endswith("overrode it in 'alpha', 'covariates'.")


def test_the_fingerprints_follow_the_plan_and_its_columns_alone(cohort, plan):
    def of(data):
        return record(ut.evaluate(data, plan=plan))

    first = of(cohort)
    assert of(cohort.assign(z10=0, junk=[{}] * len(cohort)).iloc[:, ::-1]) == first
    assert of(cohort.assign(z2=cohort["z2"].mask(cohort.index == 7, 0))) != first
    plan.write_text(PLAN.replace("folds = 0", "folds = 2"))
    assert of(cohort) != first


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("threshold", "treshold", "no key 'treshold'. Did you mean 'threshold'"),
        ("[columns]", "[column]", "Did you mean 'columns'"),
        ('"covariate", known', '"covariate", knwon', "Did you mean 'known'"),
        ('"covariate"', '"covariat"', "Did you mean 'covariate'"),
        ('"covariate", known = true', '"covariate", known = false', "'z2' is a covariate, but"),
        ('"covariate", known = true', '"covariate", known = "no"', "true or false"),
        ('"other"', '"excluded"', "names column 'z3', which"),
        ('"other"', '"score"', "all have the role 'score'"),
        ('true, type = "number"', 'true, type = "date"', "'z2' as a date, but it holds numbers"),
        ("folds = 0", 'outcome = "y0"', "does not take 'outcome'"),
        ("folds = 0", "folds = zero", "line 4"),
        ("z2 =", "z22 =", "'z22'.*Did you mean 'z2'"),
        ('y0 = { role = "outcome" }', "", "outcome column is not named"),
    ],
)
def test_a_mistake_is_refused_by_name(cohort, plan, old, new, cause):
    plan.write_text(PLAN.replace(old, new))
    with pytest.raises(ut.InputError, match=cause):
        ut.review(cohort, plan=plan)


def test_a_draft_excludes_what_is_doubtful_and_the_review_reads_nothing_else(
    cohort, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    rng, n = np.random.default_rng(0), len(cohort)
    extra = {
        "patient_id": np.arange(n),
        "date_of_death": pd.Series("2024-01-31", cohort.index).where(cohort["y0"] == 1),
        "discharge_to": rng.choice(["home", "care"], n),
        "hospital": rng.integers(100, 112, n),
        'odd "name" = #1': rng.normal(size=n),
        "seen": rng.choice(["01/02/2024", "03/04/2024"], n),
    }
    cohort[["y0", "score", "z2", "z9"]].assign(**extra).to_csv("cohort.csv", index=False)
    init = [
        "init",
        "cohort.csv",
        "--outcome",
        "y0",
        "--score",
        "score",
        "--groups",
        "z9",
        "--threshold",
        "0.5",
        "--threshold",
        "0.3",
    ]
    assert main(init) == 0
    assert "'seen' is ambiguous" in capsys.readouterr().err
    plan = tomllib.loads((tmp_path / "plan.toml").read_text("utf-8"))
    roles = {name: x["role"] for name, x in plan["columns"].items()}
    assert [x for x in roles if roles[x] == "excluded"] == list(extra)[:3]
    assert (roles["z9"], plan["columns"]["hospital"]["type"]) == ("group", "category")
    assert plan["analysis"] == {"threshold": [0.5, 0.3]}
    assert main(["review", "cohort.csv", "--plan", "plan.toml", "--fail-on-fault"]) == 3
    out, err = capsys.readouterr()
    assert (err, "seen" in out, "No argument overrode" in " ".join(out.split())) == (
        "",
        False,
        True,
    )
    more = ["--decimal", ".", "--rule", "patient_id > 99"]
    assert main(["review", "cohort.csv", "--plan", "plan.toml", *more]) == 0
    assert "overrode it in 'decimal', 'rules'" in " ".join(capsys.readouterr().out.split())
    assert main(init) == 2
    assert "may hold your own changes" in capsys.readouterr().err


def test_a_draft_keeps_the_labels(cohort):
    labels = {"z2": "pressure", "z9": {1: "women"}}
    columns = tomllib.loads(ut.draft_plan(cohort, "y0", "score", labels=labels))["columns"]
    assert (columns["z2"]["label"], columns["z9"]["labels"]) == ("pressure", {"1": "women"})
