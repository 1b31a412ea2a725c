import numpy as np
import pandas as pd
import pytest
from cohorts import MIXED

import utree_py as ut


def with_value(name, row, value):
    def change(data):
        column = data[name].astype(object)
        column.iloc[row] = value
        return data.assign(**{name: column})

    return change


def same(data):
    return data


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (same, {"covariates": ["agee"]}, "'agee' is not in the data. Did you mean 'age'"),
        (lambda d: d.rename(columns={"lab": "age"}), {}, "duplicate column names: 'age'"),
        (with_value("s", 11, 87.5), {}, r"'s' must lie .* reaches 87.5 \(row 12\).*divide by 100"),
        (with_value("s", 0, -2.0), {}, "'s' must lie .* inverse logit"),
        (with_value("s", 2, "<0.01"), {}, r"'s' must hold numbers, but has '<0.01' \(row 3\)"),
        (with_value("lab", 4, "<0.01"), {}, "'lab' is mostly numbers.*'<0.01'.*row 5.*categorical"),
        (with_value("lab", 4, "<0.01"), {"covariates": None}, "'lab' is mostly numbers"),
        (lambda d: d.assign(age=d["age"].astype(str)), {}, "'age' holds numbers stored as text"),
        (lambda d: d.assign(lab=["<0.01", "<0.01", "<0.01", "0.2"] * 1000), {}, "'lab'.*'<0.01'"),
        (with_value("age", 0, [1]), {}, "'age' holds values of an unsupported type"),
        (with_value("y", 7, None), {}, "'y' is missing in 1 row .*row 8.*drop_missing"),
        (with_value("d", 7, None), {"treatment": "d"}, "treatment column 'd' is missing"),
        (with_value("y", 0, 2), {}, "'y' must have two values, but has 3"),
        (lambda d: d.assign(y=d["y"] + 1), {}, "'y' holds '1', '2'.*event="),
        (lambda d: d.assign(d=d["d"] + 1), {"treatment": "d"}, "'d' holds '1', '2'.*treated="),
        (same, {"event": "dead"}, "event='dead' is not a value of outcome column 'y'"),
        (lambda d: d.assign(y=0), {}, "'y' has no events"),
        (lambda d: d.assign(y="yes"), {}, "'y' has only events"),
        (
            lambda d: d.assign(y=d["y"] * d["d"]),
            {"treatment": "d"},
            "no events among the untreated",
        ),
        (lambda d: d.assign(d=1), {"treatment": "d"}, "'d' has one arm only"),
        (with_value("lab", 3, 8.9e307), {"treatment": "d"}, "'lab' reaches a size of 8.9e"),
        (lambda d: d.assign(s=0), {}, "'s' is 0 in all"),
        (lambda d: d.iloc[:0], {}, "no rows"),
        (lambda d: d[["y", "s"]], {"covariates": None}, "no covariates"),
        (lambda d: "file.csv", {}, "read_table"),
        (same, {"metric": "tpr"}, "needs a threshold"),
        (same, {"metric": "tpr", "threshold": 0.999}, "flags nobody.*'s' runs from"),
        (same, {"metric": "npv", "threshold": 0}, "flags everybody"),
        (same, {"metric": "tpr", "threshold": 20}, "divide by 100"),
        (same, {"threshold": 0.2}, "threshold has no effect"),
        (same, {"metric": "precison"}, "Did you mean 'precision'"),
        (same, {"covariates": ["age", "Y"]}, "outcome column 'Y' is among the covariates"),
        (same, {"covariates": ["age", "age"]}, "'age' twice"),
        (same, {"treatment": "d", "confounders": ["y"]}, "'y' is among the confounders"),
        (same, {"treatment": "y"}, "both the outcome and the treatment"),
        (same, {"confounders": ["age"]}, "no effect without a treatment"),
        (same, {"score": np.zeros(3)}, "score has the shape"),
        (same, {"n_resamples": 118}, "can never give a split.*at least 119"),
        (same, {"n_resamples": 10**9}, "from 1 to 1,000,000"),
        (same, {"alpha": 1e-9}, "the limit is 1,000,000"),
        (same, {"alpha": float("nan")}, "alpha must be a number between 0 and 1"),
        (same, {"min_leaf": 0}, "min_leaf must be a whole number of at least 1"),
        (same, {"max_depth": 2.5}, "max_depth must be a whole number"),
        (same, {"seed": -1}, "seed must be"),
        (same, {"n_jobs": 0}, "n_jobs must not be 0"),
        (same, {"n_jobs": np.array([1, 2])}, "n_jobs must be a whole number"),
        (same, {"ordered": {"site": ["north", "south"]}}, "'site' has .* its order does not list"),
        (same, {"ordered": ["site"]}, "'site' holds text, which has no natural order"),
        (same, {"treatment": "d", "propensity": [0.5]}, "propensity has the shape"),
        (same, {"treatment": "d", "outcome_model": "forest"}, "scikit-learn classifier"),
        (same, {"metric": ut.Metric(lambda y, s: y[:3], np.add)}, "g_a must return one number"),
        (same, {"metric": ut.Metric(np.add, lambda y, s: y * np.nan)}, "g_b gives nan"),
        (same, {"metric": ut.Metric(np.hypot, np.add), "treatment": "d"}, "g_a is not linear"),
    ],
)
def test_a_mistake_is_named_with_its_remedy(mixed, change, options, message):
    with pytest.raises(ut.InputError, match=message):
        ut.fit(change(mixed), **MIXED | options)


def test_the_smallest_number_of_resamples_that_is_allowed_can_split(mixed):
    assert ut.fit(mixed, **MIXED, n_resamples=119, max_depth=1).n_leaves == 2


def test_limits_on_levels_and_model_terms():
    rows = np.arange(30_000)
    data = pd.DataFrame({"y": rows % 2, "d": rows % 3 == 0, "s": 0.5, "x": rows % 10_001})
    with pytest.raises(ut.InputError, match="'x' has 10,001 levels, and the limit is 10,000"):
        ut.fit(data, "y", "s", covariates=["x"], categorical=["x"])
    with pytest.raises(ut.InputError, match="2,000 model terms; 'x' alone needs 2,999"):
        ut.fit(data[:3000], "y", "s", covariates=["x"], categorical=["x"], treatment="d")


@pytest.mark.parametrize(
    ("values", "event"),
    [
        ((False, True), None),
        (("No", " YES"), None),
        (("FALSE", "true"), None),
        ((0.0, 1.0), None),
        ((1, 2), 2),
        ((2, 1), "1"),
        ((1, 0), 0),
        (("Alive", "Dead"), "dead"),
    ],
)
def test_codings_of_the_outcome_give_the_same_tree(mixed, mixed_tree, values, event):
    coded = mixed.assign(y=mixed["y"].map(dict(enumerate(values))))
    assert ut.fit(coded, **MIXED, event=event).leaves().equals(mixed_tree.leaves())


def test_a_treatment_may_have_unused_levels(mixed):
    arms = pd.Categorical.from_codes(2 * mixed["d"], ["SK", "both", "tPA"])
    named = ut.fit(mixed.assign(d=arms), **MIXED, treatment="d", treated="tPA", max_depth=1)
    assert named.leaves().equals(ut.fit(mixed, **MIXED, treatment="d", max_depth=1).leaves())


def test_dropped_rows_are_counted_printed_and_stored(mixed, tmp_path):
    data = mixed.assign(y=mixed["y"].mask(mixed.index < 7), s=mixed["s"].mask(mixed.index < 10))
    with pytest.warns(ut.UtreeWarning, match="dropped 7 rows with a missing 'y'"):
        ut.fit(data, **MIXED, drop_missing=True).save(tmp_path / "tree.json")
    tree = ut.load(tmp_path / "tree.json")
    assert (tree.n_rows, tree.n_dropped) == (3990, 10)
    assert "3,990 rows (10 dropped)" in str(tree)
    assert tree.leaves().equals(ut.fit(mixed[10:], **MIXED).leaves())


def test_default_covariates_leave_out_identifiers_and_leaks_with_a_notice(mixed):
    n, rng = len(mixed), np.random.default_rng(0)
    aside = {
        "row": np.arange(n),
        "PatientID": rng.permutation(n) // 3 * 2 + rng.integers(0, 2, n) * 10**5,
        "chart": rng.choice(10**7, n, replace=False) + 10**7,
        "code": [f"{k:06}" for k in range(n)],
        "note": [f"seen on ward {k}" for k in range(n)],
        "status": np.where(mixed["y"], "dead", "alive"),
        "arm": np.where(mixed["d"], "A", "B"),
        "empty": None,
        "hospital_id": rng.integers(0, 30, n),
    }
    kept = {"cost": rng.lognormal(9, 1, n).round(), "ward_id": rng.integers(0, 12, n)}
    with pytest.warns(ut.UtreeWarning) as caught:
        tree = ut.fit(mixed.assign(**aside, **kept), "y", "s", treatment="d", max_depth=1)
    assert tree.covariates == (*MIXED["covariates"], *kept)
    for name in aside:
        assert any(f"{name!r} was set aside" in str(item.message) for item in caught)


def test_marked_columns_change_their_kind(mixed):
    data = mixed.assign(stage=mixed["stage"].cat.codes * 10)
    for option, kind in (("categorical", "unordered"), ("ordered", "ordered")):
        tree = ut.fit(data, "y", "s", covariates=["stage"], **{option: ["stage"]})
        assert tree.splits()["kind"][0] == kind
        assert tree.apply(data).tolist() == tree.apply(data.astype({"stage": float})).tolist()


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("age", "old"),
        ("age", True),
        ("admitted", 3),
        ("site", 3),
        ("smoker", "maybe"),
        ("stage", 1.0),
    ],
)
def test_another_type_at_prediction_time_is_refused(mixed, mixed_tree, name, value):
    with pytest.raises(ut.InputError, match=f"column '{name}' held .* but now holds"):
        mixed_tree.apply(mixed.assign(**{name: value}))


def test_nothing_tested_is_not_reported_as_no_evidence(mixed):
    with pytest.warns(ut.UtreeWarning, match="nothing was tested"):
        tree = ut.fit(mixed[:80], **MIXED)
    assert "No subgroups were tested" in str(tree)
    with pytest.raises(ut.InputError, match="node id from 1 to 1"):
        tree.tests(0)
