"""Figures draw the numbers that the tables hold, and behave well around pyplot and files."""

import subprocess
import sys

import matplotlib
import numpy as np
import pytest
from cohorts import ward_cohort
from drawn import layout_faults, quietly, small_check, small_cohort, words
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from scipy.special import expit, logit

import utree_py as ut

SINGLE = {
    "tree": lambda c, **k: c.tree.plot(**k),
    "split": lambda c, **k: c.tree.plot_split(small_cohort(), **k),
    "subgroups": lambda c, **k: c.tree.plot_subgroups(**k),
    "calibration": lambda c, **k: c.tree.plot_calibration(small_cohort(), **k),
    "validation": lambda c, **k: c.plot(**k),
    "sensitivity": lambda c, **k: c.plot_sensitivity(**k),
    "held-out calibration": lambda c, **k: c.plot_calibration(**k),
}


@pytest.fixture(scope="module")
def check():
    return small_check(max_depth=2)


@pytest.fixture(scope="module")
def comparison():
    return ut.compare(
        small_cohort(),
        outcome="y0",
        scores=["score", "true_risk"],
        metrics=["calibration", "tpr"],
        threshold=0.5,
        covariates=["z3", "z9", "z10"],
        max_depth=2,
    )


def test_tree_bars_are_proportional_to_the_estimates(check):
    ax, leaves = check.tree.plot(), check.tree.leaves()
    lengths = np.array([p.get_width() for p in ax.patches if isinstance(p, Rectangle)])
    scale = lengths / leaves["estimate"].to_numpy()
    assert scale[0] > 0
    assert scale == pytest.approx(scale[0])
    assert {f"{100 * x:.1f}%" for x in leaves["observed"]} <= set(words(ax))


def test_subgroup_points_are_the_relative_discrepancies_sized_by_n(check):
    ax = check.tree.plot_subgroups()
    leaves = check.tree.leaves().sort_values("relative", ascending=False)
    (points,) = ax.collections
    x, y = np.array(points.get_offsets()).T
    assert x == pytest.approx(leaves["relative"].to_numpy())
    whole = np.average(leaves["expected"], weights=leaves["n"])
    assert x == pytest.approx(100 * leaves["estimate"].to_numpy() / whole)
    assert "in % of model-wide mean score" in ax.get_xlabel()
    assert points.get_sizes() / points.get_sizes().max() == pytest.approx(leaves.n / leaves.n.max())
    labels = dict(zip(ax.get_yticks(), ax.get_yticklabels(), strict=True))
    assert [labels[k].get_text().split()[1] for k in y] == leaves["signature"].tolist()


def test_each_validation_row_has_its_own_interval_and_estimates(check):
    ax, leaves = check.plot(), check.leaves.set_index("node")
    for y, label in zip(ax.get_yticks(), ax.get_yticklabels(), strict=True):
        leaf = leaves.loc[int(label.get_text().split("]")[0][1:])]
        marks = {m.get_marker(): list(m.get_xdata()) for m in ax.lines if m.get_ydata()[0] == y}
        assert marks == {
            "None": [leaf.lower, leaf.upper],
            "|": [leaf.reference],
            "o": [leaf.estimate],
            "x": [leaf.other_estimate],
            "D": [leaf.discovery_estimate],
        }


def test_a_leaf_that_differs_by_being_well_calibrated_is_starred():
    check = small_check()
    sound = check.leaves.query("confirmed and estimate > reference")
    assert 0 < len(sound) < check.leaves["confirmed"].sum()
    starred = {text for text in words(check.plot()) if text.startswith("confirmed*")}
    assert starred == {f"confirmed*, n = {n:,}" for n in sound["n"]}
    assert words(check.tree.plot(validation=check)).count("*yes") == len(sound)


def test_the_sensitivity_line_is_the_table(check):
    expected = check.sensitivity()["correlation"].dropna().tolist()
    assert list(check.plot_sensitivity().lines[0].get_ydata()) == expected


def test_calibration_curves_follow_each_leafs_true_risk():
    data = ward_cohort(40_000, lambda d: 0.8 * d["frail"])
    ax = ut.fit(data, "died", "risk", covariates=["frail"]).plot_calibration(data)
    for line, text in zip(ax.lines[:2], ax.figure.legends[0].texts, strict=True):
        predicted, observed = line.get_xydata().T
        truth = expit(logit(predicted) + 0.8 * ("true" in text.get_text()))
        assert observed == pytest.approx(truth, abs=0.04)


def test_the_heat_map_is_the_depth_table(comparison):
    ax = comparison.plot_heatmap(metric="tpr")
    names = [label.get_text() for label in ax.get_yticklabels()]
    expected = comparison.depths()["tpr"].loc[names]
    assert expected.notna().sum().sum() == comparison.depths()["tpr"].notna().sum().sum() > 0
    np.testing.assert_array_equal(ax.collections[0].get_array().filled(np.nan), expected)


def test_a_comparison_without_splits_says_so():
    found = ut.compare(
        small_cohort(0), outcome="y0", scores=["score"], covariates=["z9"], max_depth=0, holdout=0.3
    )
    assert "No tree has a split." in words(found.plot_heatmap())
    assert layout_faults(found.plot_sensitivity()) == []


@pytest.mark.parametrize("name", SINGLE)
def test_a_figure_draws_on_the_axes_given(check, name):
    figure, (ax, other) = pyplot.subplots(1, 2, figsize=(14, 5), layout="constrained")
    assert SINGLE[name](check, ax=ax) is ax
    assert ax.has_data()
    assert not other.has_data()
    assert pyplot.get_fignums() == [figure.number]
    assert layout_faults(ax) == []


@pytest.mark.parametrize("name", SINGLE)
def test_saving_leaves_no_figure_open_and_no_setting_changed(check, name, tmp_path):
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30}):
        before = dict(matplotlib.rcParams)
        assert isinstance(SINGLE[name](check, path=tmp_path / "a.svg"), Axes)
        assert dict(matplotlib.rcParams) == before
    assert pyplot.get_fignums() == []
    assert [path.name for path in tmp_path.iterdir()] == ["a.svg"]


@pytest.mark.parametrize(
    ("suffix", "start"), [("PNG", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")]
)
def test_formats_are_written_and_repeatable(check, suffix, start, tmp_path):
    first, second = tmp_path / f"a.{suffix}", tmp_path / f"b.{suffix}"
    check.tree.plot(first)
    check.tree.plot(str(second))
    assert first.read_bytes().startswith(start)
    assert first.read_bytes() == second.read_bytes()


def test_pyplot_holds_the_figure_to_show(check):
    ax = check.tree.plot()
    assert pyplot.get_fignums() == [ax.figure.number]


def test_a_figure_shown_as_a_cells_value_is_not_shown_again(comparison, monkeypatch):
    figure = comparison.plot_heatmap()
    assert isinstance(figure, Figure)
    figure._repr_mimebundle_()
    assert pyplot.get_fignums() == [figure.number]
    monkeypatch.setattr(matplotlib, "get_backend", lambda: "inline")
    figure._repr_mimebundle_()
    assert pyplot.get_fignums() == []


def test_bad_requests_are_explained_and_leave_nothing_behind(check, comparison, tmp_path):
    tree, cohort, ax = check.tree, small_cohort(), Figure().subplots()
    for message, request in {
        r"\.png, \.pdf or \.svg": lambda: tree.plot(tmp_path / "a.jpg"),
        "does not exist": lambda: check.plot(tmp_path / "no" / "a.png"),
        "engine must be": lambda: tree.plot(engine="ggplot"),
        "need engine": lambda: tree.plot(engine="partykit", validation=check),
        "width must be": lambda: tree.plot(width=-1),
        "cannot go with ax": lambda: tree.plot(ax=ax, height=3),
        "one matplotlib Axes": lambda: tree.plot(ax=[ax]),
        "another tree": lambda: tree.plot(validation=small_check()),
        "is a leaf": lambda: tree.plot_split(cohort, 3),
        "node id from 1": lambda: tree.plot_split(cohort, 99),
        "nothing to compare": lambda: tree.plot_split(cohort[cohort.z9 == 1], 2),
        "z10": lambda: tree.plot_calibration(cohort.drop(columns="z10")),
        "holdout=": comparison.plot_sensitivity,
        "2 panels": lambda: comparison.plot_subgroups(ax=ax),
        "metric must be": lambda: comparison.plot_heatmap(metric="npv"),
    }.items():
        with pytest.raises(ut.InputError, match=message):
            request()
    assert pyplot.get_fignums() == []
    assert list(tmp_path.iterdir()) == []


def test_rows_dropped_for_a_figure_are_announced(check):
    cohort = small_cohort().copy()
    cohort.loc[:6, "score"] = np.nan
    with pytest.warns(ut.UtreeWarning, match="dropped 7 rows"):
        ax = check.tree.plot_split(cohort, drop_missing=True)
    assert "11,993 rows" in " ".join(words(ax))


def test_leaves_without_held_out_rows_are_marked(check):
    cohort = small_cohort()
    sparse = quietly(check.tree.validate, cohort[cohort.z9 == 1].iloc[:30])
    assert words(sparse.plot()).count("no estimate, n = 0") == 2
    assert any(
        text.startswith("No subgroup has the 50") for text in words(sparse.plot_calibration())
    )


def test_drawing_libraries_load_only_when_needed():
    code = (
        "import sys, utree_py as ut; ut.compare, ut.audit;"
        "sys.exit('matplotlib' in sys.modules or 'jinja2' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
