"""A repair on new data, and through its saved format."""

import json
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from cohorts import ward_cohort
from hypothesis import given, settings
from hypothesis import strategies as st
from places import ROOT
from repairs import COHORTS, awkward_rows, fitted, places

import utree_py as ut
from utree_py.api.handle import core

SAMPLES = [ROOT / "tests" / "samples" / f"repair-{k}.json" for k in (1, 2)]


def codes(fix, data):
    with pytest.warns(ut.UtreeWarning) as caught:
        fix.predict(data)
    return {x.message.code for x in caught}


@pytest.mark.parametrize("name", COHORTS)
def test_a_saved_repair_is_the_same_repair(name, tmp_path):
    fix, rows = fitted(name), awkward_rows(name)
    fix.save(tmp_path / "repair.json")
    for opened in (ut.load(tmp_path / "repair.json"), pickle.loads(pickle.dumps(fix))):
        assert np.array_equal(opened.predict(rows), fix.predict(rows), equal_nan=True)
        assert (str(opened), opened.to_json()) == (str(fix), fix.to_json())


def test_the_check_is_saved_whole_and_no_patient_is(tmp_path):
    data = ward_cohort(6000, lambda d: 1.5 * d["frail"] * (d["sex"] == "male"))
    options = {
        "groups": ["origin", "age"],
        "rules": ["age > 90"],
        "threshold": 0.1,
        "forbid": ["sex"],
    }
    fix = ut.repair(data, "died", "risk", **options, labels={"frail": "frailty"})
    fix.save(path := tmp_path / "repair.json")
    opened = ut.load(path)
    assert fix.changes["withheld"].any()
    pd.testing.assert_frame_equal(opened.changes, fix.changes)
    pd.testing.assert_frame_equal(opened.flag_changes, fix.flag_changes)
    assert str(opened) == str(fix)
    assert not any(f"{x:.10f}"[:-1] in path.read_text() for x in data["risk"])


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda x: x.stem)
def test_the_sample_of_each_version_still_gives_its_risks_and_its_check(sample, tmp_path):
    fix, rows = ut.load(sample), ut.read_table(sample.with_suffix(".csv"))
    assert fix.predict(rows) == pytest.approx(rows["repaired"].to_numpy(), rel=1e-12, nan_ok=True)
    assert fix.verdict == "better"
    saved = json.loads(sample.read_text())
    assert json.loads(fix.to_json())["formula"] == saved["formula"]
    changes = [x for group in saved["check"]["groups"] for x in group["changes"]]
    assert fix.changes[["metric", "verdict"]].to_numpy().tolist() == [
        [x["metric"], x["verdict"]] for x in changes
    ]
    fix.report(tmp_path / "report.html")
    fix.save(tmp_path / "again.json")
    assert str(ut.load(tmp_path / "again.json")) == str(fix)


def test_a_newer_format_is_refused(tmp_path):
    (path := tmp_path / "new.json").write_text(
        json.dumps(json.loads(SAMPLES[-1].read_text()) | {"format_version": 3})
    )
    with pytest.raises(ut.InputError, match="format version 3, from a newer release"):
        ut.load(path)


@settings(max_examples=250)
@given(
    st.sampled_from(
        [(x, place) for x in SAMPLES for place, _ in places(json.loads(x.read_text()))]
    ),
    st.sampled_from([None, -1, 0, 1e300, "x", "NaN", [], {}, True, ...]),
)
def test_a_damaged_file_is_refused_or_still_works(tmp_path_factory, where, value):
    sample, place = where
    document = holder = json.loads(sample.read_text())
    for key in place[:-1]:
        holder = holder[key]
    if value is ...:
        del holder[place[-1]]
    else:
        holder[place[-1]] = value
    (path := tmp_path_factory.mktemp("damaged") / "repair.json").write_text(json.dumps(document))
    try:
        fix = ut.load(path)
        shown = str(fix), fix.terms, fix.changes, fix.flag_changes, fix.to_sql()
        risks = fix.predict(pd.read_csv(sample.with_suffix(".csv")).dropna(subset="s"))
    except ut.InputError:
        return
    assert ((risks >= 0) & (risks <= 1)).all(), shown


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda x: x.stem)
def test_a_file_that_lacks_any_key_is_refused(sample, tmp_path):
    every = [x for x, _ in places(json.loads(sample.read_text())) if isinstance(x[-1], str)]
    distinct = {tuple(key for key in x if isinstance(key, str)): x for x in every}
    for place in (x for x in distinct.values() if "labels" not in x[:-2]):
        document = holder = json.loads(sample.read_text())
        for key in place[:-1]:
            holder = holder[key]
        del holder[place[-1]]
        (path := tmp_path / "repair.json").write_text(json.dumps(document))
        with pytest.raises(ut.InputError, match="damaged"):
            ut.load(path)


def test_odds_that_would_overflow_are_refused(tmp_path):
    document = json.loads(SAMPLES[-1].read_text())
    document["formula"]["terms"][0]["log_odds"] = 1000
    (path := tmp_path / "repair.json").write_text(json.dumps(document))
    with pytest.raises(ut.InputError, match="term 1 is not valid"):
        ut.load(path)


def test_no_correction_names_a_rare_level_or_counts_missing_values():
    data = ward_cohort(5000, lambda d: 1.3 * (d["origin"] == "east"))
    data.loc[:3, "origin"], data.loc[:3, "died"] = ["three"] * 3 + ["one"], True
    data.loc[4:8, "origin"] = None
    fix, plain = (ut.repair(data, "died", "risk", folds=0, min_count=x) for x in (11, 0))
    assert "three" in plain.terms["rule"][0]
    split = json.loads(fix.to_json())["formula"]["terms"][0]["steps"][0]["split"]
    assert sorted(split["left"] + split["right"]) == ["east", "north", "south"]
    assert split["n_missing"] == 1
    with pytest.warns(ut.UtreeWarning, match="'one', 'three' in 4 rows, .* seldom or never met"):
        fix.predict(data)


def test_a_risk_far_from_those_that_were_fitted_draws_a_warning():
    fix, rows = fitted("timid"), COHORTS["timid"](1).head(4)
    with pytest.warns(ut.UtreeWarning, match="far outside .* in 2 rows"):
        fix.predict(rows.assign(s=[0.01, *rows["s"][1:3], 0.99]))
    with warnings.catch_warnings(action="error"):
        fix.predict(COHORTS["timid"](1))


def test_new_data_draws_the_warnings_that_a_tree_gives():
    fix, rows = fitted("mixed"), COHORTS["mixed"](1).dropna().head(200)
    assert codes(fix, rows.assign(site=rows["site"].replace("north", "new"))) == {"unseen_levels"}
    assert codes(fix, rows.assign(age=rows["age"].mask(rows["age"] > 80))) == {"newly_missing"}
    assert codes(fix, rows.assign(age=rows["age"] * 12)) == {"new_range"}
    assert codes(fix, rows.assign(s=rows["s"] / 100)) == {"new_range"}
    assert codes(fix, rows.assign(s=rows["s"].mask(rows["age"] > 80))) == {"missing_score"}
    assert codes(fitted("points"), COHORTS["points"](1).head(5).assign(s=40)) == {"new_range"}
    coded = COHORTS["bent"](1).head(200)
    coded.loc[0, "weight"] = 999
    assert codes(fitted("bent"), coded) == {"new_range"}


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("mixed", lambda d: d.drop(columns="age"), "'age'"),
        ("mixed", lambda d: d.assign(age="old"), "'age' held numbers when the repair was fitted"),
        ("mixed", lambda d: d.assign(s=100 * d["s"]), "divide by 100"),
        ("bent", lambda d: d.assign(flag=d["flag"] + 1), "'flag' seems to be coded otherwise"),
        ("points", lambda d: d.assign(s=d["s"].abs() / 40), "now lies between 0 and 1"),
    ],
)
def test_data_that_would_be_misread_is_refused(name, change, message):
    with pytest.raises(ut.InputError, match=message):
        fitted(name).predict(change(COHORTS[name](1)))


def test_a_row_gets_one_risk_whatever_its_company():
    fix, rows = fitted("mixed"), awkward_rows("mixed")
    alone = [fix.predict(rows[k : k + 1])[0] for k in range(30)]
    assert np.array_equal(alone, fix.predict(rows)[:30], equal_nan=True)
    assert fix.predict(rows[:0]).size == 0


def test_a_rule_with_or_is_saved_whole(tmp_path):
    rules = {"either": "z2 > 1 or z9 = 1"}
    fix = ut.repair(ut.simulate(2000), "y0", "score", covariates=["z2"], rules=rules)
    fix.save(tmp_path / "repair.json")
    opened = core(ut.load(tmp_path / "repair.json")).check
    assert {x.who.columns for x in opened.groups if x.who.title == "either"} == {("z2", "z9")}
