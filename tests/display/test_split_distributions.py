"""The curves at a split give the stored statistic, and coarse ones show no single row."""

import numpy as np
import pandas as pd
import pytest
from drawn import awkward_check, awkward_cohort, layout_faults, quietly, small_cohort, words
from hypothesis import given, settings
from hypothesis import strategies as st

import utree_py as ut
from utree_py.analysis.distributions import STEP_ROWS, distributions, place


def curves_of(tree, data, node=1, *, coarse=False):
    return distributions(place(tree._tree, data, tree._core.options({})), node, coarse=coarse)


def gap_drawn(ax):
    (line,) = (line for line in ax.lines if line.get_gid() == "gap")
    return np.ptp(line.get_ydata())


def cohort_of(kind, missing, seed, n=1500):
    rng = np.random.default_rng(seed)
    latent, unmeasured = rng.normal(size=n), rng.random(n) < 0.15
    codes = np.digitize(latent, [-1, -0.3, 0.3, 1])
    x = {
        "number": lambda: 1e4 * latent,
        "infinite": lambda: np.where(abs(latent) > 1.5, np.copysign(np.inf, latent), latent),
        "skewed": lambda: np.exp(3 * latent),
        "few": lambda: codes,
        "coded": lambda: 1 + (latent > 0),
        "boolean": lambda: pd.array(latent > 0, "boolean"),
        "date": lambda: pd.Timestamp("1969-12-01") + pd.to_timedelta(np.round(latent * 9e3), "min"),
        "ordered": lambda: pd.Categorical.from_codes(codes, list("edcba"), ordered=True),
        "unordered": lambda: np.array(list("caebd"))[codes],
    }[kind]()
    high = {"none": latent > 0, "only": unmeasured}.get(missing)
    if high is None:
        high = np.where(unmeasured, missing == "high", latent > 0)
    return pd.DataFrame(
        {
            "x": pd.Series(x).mask(unmeasured & (missing != "none")),
            "y": (rng.random(n) < np.where(high, 0.7, 0.1)).astype(int),
            "s": rng.uniform(0.2, 0.6, n),
        }
    )


KINDS = ["number", "skewed", "infinite", "few", "coded", "boolean", "date", "ordered", "unordered"]


@settings(derandomize=True, deadline=None, max_examples=12)
@given(missing=st.sampled_from(["none", "low", "high", "only"]), seed=st.integers(0, 999))
@pytest.mark.parametrize("kind", KINDS)
def test_the_gap_is_the_statistic_and_the_cut_divides_the_rows(kind, missing, seed):
    data = cohort_of(kind, missing, seed)
    tree = ut.fit(data, "y", "s", max_depth=1, n_resamples=39)
    statistic, n_left = tree.splits().statistic[0], tree.leaves().n[0]
    for coarse in (False, True):
        curves = curves_of(tree, data, coarse=coarse)
        assert curves.gap == pytest.approx(statistic, abs=1e-12)
        assert curves.n[curves.x <= curves.cut][-1] == n_left
        assert (curves.n[-1], curves.a[-1], curves.b[-1]) == (len(data), 1, 1)
    assert np.diff(curves.n, prepend=0).min() >= STEP_ROWS


@pytest.mark.parametrize(("kind", "missing"), [("infinite", "low"), ("date", "only")])
def test_missing_and_infinite_values_have_labelled_places(kind, missing):
    data = cohort_of(kind, missing, 0)
    ax = ut.fit(data, "y", "s", max_depth=1, n_resamples=39).plot_split(data)
    assert {"missing", *(["inf", "-inf"] if kind == "infinite" else [])} <= set(words(ax))
    assert layout_faults(ax) == []


@pytest.mark.parametrize(("kind", "shift"), [("skewed", 0), ("number", 0), ("few", 1e9)])
def test_tick_labels_name_their_positions(kind, shift):
    data = cohort_of(kind, "none", 0)
    data["x"] = data.x / 3 + shift
    ax = ut.fit(data, "y", "s", max_depth=1, n_resamples=39).plot_split(data)
    assert ax.get_xlabel().endswith("(log scale)") == (kind == "skewed")
    values = 10 ** ax.get_xticks() if kind == "skewed" else ax.get_xticks()
    named = [float(label.get_text()) for label in ax.get_xticklabels()]
    assert len(named) > 2
    assert named == pytest.approx(values, rel=1e-12)


def test_curves_are_the_weighted_distribution_functions():
    data = cohort_of("number", "none", 0)
    curves = curves_of(ut.fit(data, "y", "s", max_depth=1, n_resamples=39), data)
    below = data.x.to_numpy() <= curves.x[:, None]
    assert curves.a == pytest.approx(below @ data.y / data.y.sum())
    assert curves.b == pytest.approx(below @ data.s / data.s.sum())


def test_the_gap_is_the_statistic_at_every_node_of_a_deep_tree():
    check = awkward_check()
    tree = check.tree
    rows = place(
        tree._tree, awkward_cohort().drop(index=check.held_out_rows), tree._core.options({})
    )
    gaps = [distributions(rows, n, coarse=False).gap for n in tree.splits().node]
    assert rows.grew_tree
    assert gaps == pytest.approx(tree.splits().statistic.tolist())


@pytest.mark.parametrize("options", [{}, {"metric": "precision", "threshold": 0.5}])
def test_the_gap_drawn_is_the_statistic_with_a_treatment(options):
    data, names = small_cohort(), ["z1", "z9", "z10"]
    tree = quietly(
        ut.fit, data, "outcome", "score", treatment="treatment", covariates=names, **options
    )
    split = tree.splits().iloc[-1]
    ax = tree.plot_split(data, split.node)
    assert gap_drawn(ax) == pytest.approx(split.statistic)
    assert "not those that grew" not in " ".join(words(ax)).replace("\n", " ")
    other = quietly(tree.plot_split, data.iloc[:5000])
    assert "not those that grew" in " ".join(words(other)).replace("\n", " ")


def test_a_padded_set_of_levels_shows_both_its_gap_and_the_statistic():
    sizes = {"rare": 30, "a": 1000, "b": 1000, "c": 40}
    data = pd.DataFrame({"x": np.repeat(list(sizes), list(sizes.values())), "s": 0.05})
    data["y"] = ((data.x == "rare") | (data.index % 20 == 0)).astype(int)
    tree = ut.fit(data, "y", "s", max_depth=1)
    left = tree.apply(data) == 2
    ax, statistic = tree.plot_split(data), tree.splits().statistic[0]
    assert gap_drawn(ax) == pytest.approx(abs(data.y[left].sum() / data.y.sum() - left.mean()))
    assert gap_drawn(ax) < statistic
    assert f"statistic, {statistic:.3g}," in " ".join(words(ax)).replace("\n", " ")


def test_coarse_curves_hold_no_value_but_the_cut_and_hide_outliers():
    data = cohort_of("number", "none", 1)
    data.loc[0, "x"] = 987_654.321
    tree = ut.fit(data, "y", "s", max_depth=1, n_resamples=39)
    curves = curves_of(tree, data, coarse=True)
    assert set(curves.x) & set(data.x) == {tree.splits().cut[0]}
    assert curves.x.size <= 45
    assert max(*curves.x, *curves.span) < 30_000
