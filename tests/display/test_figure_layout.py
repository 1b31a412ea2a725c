"""No label overlaps another or leaves the figure, and users' text stays text."""

import re

import pytest
from drawn import (
    CYRILLIC,
    DOLLARS,
    LONG,
    MARKUP,
    SCORE,
    awkward_check,
    awkward_cohort,
    layout_faults,
    quietly,
    small_check,
    words,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import pyplot

import utree_py as ut
from utree_py.display.figures import fonts, lettering

FIGURES = {
    "tree": lambda check: check.tree.plot(validation=check),
    "subgroups": lambda check: check.tree.plot_subgroups(),
    "validation": lambda check: check.plot(),
    "sensitivity": lambda check: check.plot_sensitivity(),
    "calibration": lambda check: check.plot_calibration(),
}
BRIER = ut.Metric(lambda y, s: y * (1 - 2 * s) + s**2, lambda y, s: 1, name=f"{DOLLARS} {LONG}")


def test_the_check_sees_overlapping_and_clipped_text():
    ax = pyplot.figure().add_axes((0, 0, 1, 1))
    ax.set_axis_off()
    for x, text in ((0.5, "one"), (0.51, "two"), (0.99, "three"), (0.1, "four")):
        ax.text(x, 0.5, text)
    assert layout_faults(ax) == ["three", ("one", "two")]


@pytest.mark.parametrize("name", FIGURES)
@pytest.mark.parametrize(("depth", "leaves"), [(0, 1), (3, 8), (5, 32)])
def test_labels_fit_from_1_to_32_leaves(name, depth, leaves):
    check = awkward_check(depth)
    assert check.tree.n_leaves == leaves
    assert layout_faults(FIGURES[name](check)) == []


@pytest.mark.parametrize("metric", ["tpr", "fpr", "precision", "npv", "selection_rate", BRIER])
def test_labels_fit_for_every_metric(metric):
    check = small_check(metric=metric, threshold=None if metric is BRIER else 0.5, max_depth=2)
    assert check.tree.n_leaves > 1
    for name in ("tree", "subgroups", "validation"):
        assert layout_faults(FIGURES[name](check)) == []


@pytest.mark.parametrize("variable", [DOLLARS, CYRILLIC, LONG, "admitted", MARKUP])
def test_labels_fit_on_a_split_of_each_kind(variable):
    cohort = awkward_cohort()
    tree = ut.fit(cohort, "died", SCORE, covariates=[variable], max_depth=1, n_resamples=99)
    ax = tree.plot_split(cohort)
    assert layout_faults(ax) == []
    assert ax.get_xlabel().replace("\n", "").startswith(variable)


@pytest.mark.parametrize("size", [{"width": 4}, {"width": 12, "height": 2.5}])
def test_a_tree_scales_to_the_size_asked_for(size):
    ax = small_check().tree.plot(**size)
    assert tuple(ax.figure.get_size_inches())[: len(size)] == pytest.approx(tuple(size.values()))
    assert layout_faults(ax) == []


def test_labels_fit_in_a_comparison():
    cohort = awkward_cohort().iloc[:9000]
    others = {f"{LONG} {k}": cohort[SCORE] ** (1 + k / 5) for k in range(2)}
    found = quietly(
        ut.compare,
        cohort.assign(**others),
        outcome="died",
        scores=[SCORE, *others],
        metrics=["calibration", "precision"],
        threshold=0.4,
        holdout=0.3,
        max_depth=2,
        n_resamples=199,
    )
    for draw in (found.plot_heatmap, found.plot_subgroups, found.plot_sensitivity):
        figure = draw()
        assert len(figure.axes) == 2
        assert layout_faults(figure) == []


def test_names_are_not_read_as_mathematics():
    shown = " ".join(words(awkward_check(3).tree.plot())).replace("\n", " ")
    assert "$x^$" in shown


def test_letters_that_dejavu_lacks_get_other_fonts():
    assert fonts.families(CYRILLIC) == fonts.FAMILIES
    assert lettering.width("年齢年齢") > 1.5 * lettering.width("aaaa")


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.text("aWi_/ =$é", max_size=120), st.integers(40, 200), st.integers(1, 4))
def test_wrapped_text_fits_and_loses_nothing_silently(text, room, lines):
    wrapped = lettering.wrap(text, room, lines=lines)
    assert wrapped.count("\n") < lines
    assert lettering.width(wrapped) <= room + 1e-9
    assert "…" in wrapped or "".join(wrapped.split()) == "".join(text.split())


def test_a_shortened_rule_never_shows_half_a_number():
    for room in range(60, 140):
        wrapped = lettering.wrap(f"{LONG} > 129.874 or missing", room, lines=2)
        assert re.findall(r"[\d.]+", wrapped) in ([], ["129.874"])
