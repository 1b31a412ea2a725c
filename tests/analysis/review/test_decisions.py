"""The rules that turn figures into verdicts, on figures that lie just either side of each line."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm
from statsmodels.stats.multitest import multipletests

from utree_py.analysis.estimation.groups import Group
from utree_py.analysis.review import blame, page, whole
from utree_py.analysis.review.adequacy import Adequacy, lies_beyond, status_of
from utree_py.analysis.review.budget import whole_level
from utree_py.analysis.review.changes.results import Change, Count, GroupChanges
from utree_py.analysis.review.comparisons import GroupDifference, Pattern, Side
from utree_py.analysis.review.findings import Figures, Finding
from utree_py.analysis.review.overlap import change_repeats, repeats
from utree_py.analysis.review.risks.bounds import RuledOut
from utree_py.analysis.review.statements import (
    Advice,
    Bounds,
    Confined,
    GroupFinding,
    OverallFlags,
    OverallRanking,
    OverallRisk,
    OverallShape,
    SearchResult,
    Standing,
    Unlisted,
)
from utree_py.rules.conditions import Rule
from utree_py.statistics.estimate import Caveat, Estimate
from utree_py.statistics.intervals import holm

TOLERANCE = (0.8, 1.25)


@pytest.mark.parametrize(
    ("figures", "status", "is_beyond"),
    [
        ((1.26, 1.01, 1.6), "off", False),
        ((1.26, 1.0, 1.6), "undecided", False),
        ((1.25, 1.01, 1.6), "undecided", False),
        ((0.79, 0.6, 0.99), "off", False),
        ((0.79, 0.6, 1.0), "undecided", False),
        ((0.8, 0.6, 0.99), "undecided", False),
        ((1.1, 0.8, 1.25), "adequate", False),
        ((1.0, 0.79, 1.2), "undecided", False),
        ((1.4, 1.25, 1.6), "off", False),
        ((1.4, 1.26, 1.6), "off", True),
        ((0.7, 0.6, 0.8), "off", False),
        ((0.7, 0.6, 0.79), "off", True),
        ((3.0, np.nan, np.nan), "undecided", False),
    ],
)
def test_off_is_shown_wrong_and_estimated_outside_the_tolerance(figures, status, is_beyond):
    found = Estimate(*figures)
    assert (status_of(found, TOLERANCE), lies_beyond(found, TOLERANCE)) == (status, is_beyond)


@given(st.floats(0.5, 2), st.floats(0.005, 0.3))
def test_the_whole_model_is_charged_its_chance_of_falling_outside_the_tolerance(value, error):
    found = Estimate(value, *norm.interval(0.95, value, error))
    chance = norm.cdf(0.8, 1, error) + norm.sf(1.25, 1, error)
    low, high = norm.interval(0.99, value, error)
    is_only_just = 0.8 < value < 1.25 and (low < 0.8 or high > 1.25)
    expected = 0.01 if chance > 0.01 or is_only_just else 0.05, min(chance, 0.01)
    assert whole_level(found, TOLERANCE, 0.05) == pytest.approx(expected)
    assert whole_level(Estimate(value), TOLERANCE, 0.05) == (0.05, 0)


@given(st.lists(st.floats(0, 1), min_size=1, max_size=9))
def test_holms_adjustment_is_that_of_statsmodels(p):
    assert holm(np.array(p)) == pytest.approx(multipletests(p, method="holm")[1])


@pytest.mark.parametrize(
    ("area", "n_rarer", "expected"),
    [
        ((0.5, 0.45, 0.549), 99, "chance"),
        ((0.5, 0.45, 0.55), 99, "poor"),
        ((0.599, 0.55, 0.649), 99, "poor"),
        ((0.6, 0.55, 0.649), 99, "usual"),
        ((0.59, 0.5, 0.65), 99, "usual"),
        ((0.971, 0.951, 0.99), 99, "too_good"),
        ((0.97, 0.951, 0.99), 99, "usual"),
        ((0.98, 0.95, 0.99), 99, "usual"),
        ((1,), 5, "too_good"),
        ((1,), 4, "usual"),
        ((0,), 5, "chance"),
        ((0,), 4, "usual"),
    ],
)
def test_an_auc_is_remarked_on_only_when_its_interval_agrees(area, n_rarer, expected):
    prepared = SimpleNamespace(cohort=SimpleNamespace(n_rarer=n_rarer, scores={"s": [0, 1]}))
    assert whole._ranking(Estimate(*area), prepared, SimpleNamespace(score="s")) == expected


def judged(oe=1.0, slope=1.0, half=0.1):
    ratio, line = (Estimate(x, x - half, x + half) for x in (oe, slope))
    statuses = status_of(ratio, TOLERANCE), status_of(line, TOLERANCE)
    status = "off" if "off" in statuses else statuses[0]
    return Adequacy(status, *statuses, ratio, line, 0.1, False, False)


def group(rows, column="x"):
    return Group("", SimpleNamespace(columns=[column]), np.isin(np.arange(100), rows))


def difference(metric, values, adequacies=(None, None), rows=range(30), column="x", **others):
    own = group(rows, column)
    groups = own, replace(own, rows=~own.rows)
    sides, gap = tuple(map(Side, groups, values, adequacies)), values[0] - values[1]
    found = Estimate(gap, gap - 0.04, gap + 0.04)
    return GroupDifference("named", metric, sides, found, 0.01, True, 2.0, **others)


TREND = Pattern("trend", ("x",))


@pytest.mark.parametrize(
    ("found", "expected"),
    [
        (difference("oe", (1.5, 1), (judged(1.5), judged())), True),
        (difference("oe", (1, 1.5), (judged(), judged(1.5))), False),
        (difference("oe", (1.1, 1), (judged(1.1), judged())), False),
        (difference("oe", (1.2, 1), (judged(1.2), judged())), True),
        (difference("oe", (1.5, 0.5), (judged(1.5), judged(0.5))), False),
        (difference("oe", (1.5, 0.5), (judged(1.5), judged(0.5)), direction=1), True),
        (difference("oe", (1.3, 2), (judged(1.3), judged(2, half=1.5))), True),
        (difference("oe", (1, 1.5), (judged(), judged(1.5)), pattern=TREND), True),
        (difference("oe", (1, 1.1), (judged(), judged(1.1)), pattern=TREND), False),
        (difference("oe", (0.65, 0.5)), True),
        (difference("oe", (0.55, 0.5)), False),
        (difference("oe", (2.3, 2)), False),
        (difference("slope", (0.5, 1), (judged(1, 0.5), judged())), True),
        (difference("slope", (1.5, 1), (judged(1, 1.5), judged())), True),
        (difference("slope", (0.9, 1), (judged(1, 0.9), judged())), False),
        (difference("slope", (0.7, 0.5), (judged(1, 0.7), judged(1, 0.5)), direction=1), False),
        (difference("slope", (0.7, 0.5), (judged(1, 0.7), judged(1, 0.5))), False),
        (difference("slope", (1.5, 2)), True),
        (difference("slope", (1.6, 2)), False),
    ],
)
def test_a_group_is_at_fault_if_it_is_further_from_right_and_not_adequate(found, expected):
    assert blame.is_worse(found, TOLERANCE) is expected


@pytest.mark.parametrize(
    ("found", "is_swapped"),
    [
        (difference("tpr", (0.5, 0.7)), False),
        (difference("tpr", (0.7, 0.5)), True),
        (difference("fpr", (0.5, 0.7)), True),
        (difference("tpr", (0.7, 0.5), may_swap=False), False),
        (difference("oe", (1, 2), rows=range(51)), True),  # of points, the smaller group
        (difference("oe", (1, 2), rows=range(50)), False),
        (difference("slope", (1, 0.5)), True),
        (difference("slope", (1, 1)), False),
        (difference("oe", (1, 1.5), (judged(1, 0.3), judged(1.5))), True),
        (difference("slope", (1, 0.5), (judged(3), judged(1, 0.5))), True),
    ],
)
def test_the_worse_served_side_comes_first(found, is_swapped):
    assert blame.subject_first(found).sides[0] is found.sides[is_swapped]


@pytest.mark.parametrize(
    ("later", "expected"),
    [
        (difference("oe", (2.3, 1), rows=range(10)), True),
        (difference("oe", (2.4, 1), rows=range(10)), False),
        (difference("oe", (2, 1), rows=range(10), column="other"), False),
        (difference("oe", (0.6, 1), rows=range(10)), False),
        (difference("slope", (1.1, 1), rows=range(10)), False),
        (difference("tpr", (0.3, 0.54), rows=range(10), column="other"), True),
        (difference("tpr", (0.3, 0.56), rows=range(10)), False),
    ],
)
def test_a_repeat_has_the_same_metric_and_direction(later, expected):
    earlier = difference("tpr", (0.5, 0.7)) if later.metric == "tpr" else difference("oe", (2, 1))
    assert repeats(later, earlier) is expected


def changes(*found):
    return GroupChanges("named", Rule(), Count(100), found)


@pytest.mark.parametrize(
    ("later", "verdict", "expected"),
    [
        (Change("log_loss", "worse", 0.2, Estimate(0.029)), "worse", True),
        (Change("log_loss", "worse", 0.2, Estimate(0.031)), "worse", False),
        (Change("log_loss", "worse", 0.2, Estimate(0.01)), "undecided", False),
        (Change("net_benefit", "worse", 0.2, Estimate(-0.5)), "worse", True),
    ],
)
def test_a_loss_within_a_worse_group_is_told_if_it_is_half_as_large_again(later, verdict, expected):
    told = changes(Change("log_loss", verdict, 0.4, Estimate(0.04)))
    assert change_repeats(group(range(10)), later, group(range(100)), told) is expected


@pytest.mark.parametrize(
    ("verdicts", "expected"),
    [
        ({"brier": "worse", "auc": "better"}, "mixed"),
        ({"brier": "worse", "auc": "same", "tpr": "better"}, "worse"),
        ({"brier": "better", "auc": "undecided", "fpr": "worse"}, "better"),
        ({"brier": "same", "auc": "same", "tpr_at_equal_workload": "worse"}, "same"),
        ({"brier": "same", "auc": "undecided"}, "undecided"),
    ],
)
def test_a_groups_verdict_comes_from_its_deciding_metrics(verdicts, expected):
    found = changes(*map(Change, verdicts, verdicts.values()))
    assert (found.verdict, found.is_worse) == (expected, expected in ("mixed", "worse"))
    assert found.has_more("fpr") == (verdicts.get("fpr") == "worse")


FAULT = Finding(
    *("discovered", "oe", "risk", "off", Rule(), Rule(), True, True, True, 100, "off", "adequate"),
    Figures(),
    fault=True,
    cause="group",
    on_page_one=True,
)
DOUBT = replace(FAULT, fault=False, status="undecided")
GAP = replace(DOUBT, source="named", metric="tpr", kind="threshold", claim="gap")


def written(*findings, status="adequate", named=(), ranking="usual", caveat=None, **others):
    """A named group is a status, or its adequacy."""
    values = {"observed": Estimate(0.1), "auc": Estimate(0.7)} | others.pop("values", {})
    groups = tuple(
        SimpleNamespace(
            status=x.status if isinstance(x, Adequacy) else x,
            adequacy=x if isinstance(x, Adequacy) else None,
            is_beyond_tolerance=isinstance(x, Adequacy) and x.beyond_tolerance,
            values=values,
            n=500,
            caveat=caveat,
            columns=(),
            who=k,
        )
        for k, x in enumerate((status, *named))
    )
    usual = {"rest": None, "codes": frozenset(), "n_covariates": 3, "is_searched": True}
    usual |= dict.fromkeys(["holding_failure", "failing_sites", "directions", "ruled_out"], ())
    model = whole.WholeModel(None, ranking, is_bent=others.pop("is_bent", False))
    facts = {"may_split": True, **usual, **others}
    return page.page_one(page.PageBasis(model, groups=groups, findings=findings, **facts))


def of_type(found, kind):
    return [x for x in found.statements if isinstance(x, kind)]


@pytest.mark.parametrize(
    ("findings", "facts", "verdict", "advice", "needs_attention"),
    [
        ([FAULT], {"codes": {"horizon_unit"}}, "check_data", "check_horizon", True),
        ([FAULT], {"ranking": "chance"}, "cannot_rank", "check_score", True),
        ([], {"status": "off"}, "wrong_for_all", "recalibrate", True),
        (
            [FAULT],
            {"status": "off", "rest": "off"},
            "wrong_for_all_and_groups",
            "recalibrate",
            True,
        ),
        ([replace(FAULT, cause="curve")], {"status": "off"}, "wrong_for_all", "recalibrate", True),
        ([FAULT], {"status": "off", "rest": "adequate"}, "wrong_for_groups", None, True),
        ([replace(FAULT, status="undecided")], {}, "wrong_for_groups", None, True),
        ([replace(FAULT, claim="relative")], {}, "wrong_for_groups", None, True),
        ([], {"named": ["off"]}, "wrong_for_groups", "examine_groups", True),
        ([replace(FAULT, claim="relative", status=None)], {}, "unequal_meaning", None, True),
        ([replace(DOUBT, suspects=("x",))], {}, "check_columns", None, True),
        ([], {"ranking": "too_good"}, "too_good", "check_leakage", True),
        ([], {"ranking": "poor"}, "ranks_poorly", "weigh_ranking", True),
        ([replace(DOUBT, cause="site")], {}, "site_differs", None, True),
        ([DOUBT], {"status": "undecided"}, "slightly_wrong", None, True),
        ([GAP], {}, "threshold_gaps", None, True),
        ([replace(GAP, source="discovered", on_page_one=False)], {}, "adequate", None, False),
        ([], {"is_searched": False, "n_covariates": 0}, "not_searched", "name_groups", False),
        ([], {"n_covariates": 0, "named": ["adequate"]}, "adequate", None, False),
        ([], {"status": None}, "no_difference", None, False),
        ([], {"codes": {"unequal_weights"}}, "adequate", None, False),
        ([], {"status": "undecided"}, "undecided", "more_patients", False),
        (
            [],
            {"status": "undecided", "codes": {"unequal_weights"}},
            "undecided",
            "check_weights",
            False,
        ),
        (
            [],
            {"status": "undecided", "caveat": Caveat("follow_up")},
            "undecided",
            "mend_design",
            False,
        ),
    ],
)
def test_the_gravest_fact_gives_the_verdict(findings, facts, verdict, advice, needs_attention):
    found = written(*findings, **facts)
    assert (found.verdict, found.needs_attention) == (verdict, needs_attention)
    assert [x.step for x in of_type(found, Advice)] == ([advice] if advice else [])


@pytest.mark.parametrize(
    ("finding", "step"),
    [
        (FAULT, "correct_group"),
        (replace(FAULT, claim="too_alike"), "correct_group"),
        (replace(FAULT, cause="undecided"), "correct_either"),
        (replace(FAULT, cause="curve"), "correct_curve"),
        (replace(FAULT, cause="site"), "examine_site"),
        (replace(FAULT, suspects=("x",)), "check_columns"),
        (replace(FAULT, kind="ranking"), "find_predictors"),
        (replace(FAULT, claim="relative"), "examine_group"),
        (replace(FAULT, claim="relative", status=None), "allow_for_meaning"),
        (GAP, "examine_gap"),
        (replace(GAP, is_unranked=True), "find_predictors"),
        (replace(GAP, by_score=True), "correct_first"),
        (replace(GAP, by_threshold=True), "weigh_threshold"),
        (replace(GAP, by_score=True, by_threshold=True), "correct_then_weigh"),
    ],
)
def test_a_findings_next_step_follows_from_its_cause(finding, step):
    assert [x.step for x in of_type(written(finding), GroupFinding)] == [step]


def test_two_risks_are_told_in_full_before_a_gap_and_a_named_group_before_a_later_one():
    findings = replace(FAULT), replace(FAULT), replace(FAULT, source="named"), GAP, replace(GAP)
    assert [x.priority for x in of_type(written(*findings), GroupFinding)] == [0, 3, 1, 2, 4]


def test_what_page_one_leaves_out_is_counted_and_the_rest_is_not_cleared_beside_a_shared_error():
    gap = replace(GAP, source="discovered", on_page_one=False)
    others = gap, replace(gap, by_score=True), replace(FAULT, on_page_one=False)
    found = written(FAULT, *others, replace(gap, confirmed=False), status="off", rest="adequate")
    assert of_type(found, Unlisted) + of_type(found, Confined) == [
        Unlisted(2, 1),
        Confined("adequate"),
    ]
    shared = written(replace(FAULT, cause="curve"), status="off", rest="adequate")
    assert of_type(shared, Confined) == [Confined("undecided")]


def test_page_one_has_every_distinct_failure_and_four_named_gaps_of_both_kinds():
    fault, gap = (replace(x, on_page_one=False) for x in (FAULT, GAP))
    risks = [
        replace(fault, confirmed=False, fault=False),
        replace(fault, worse=False, fault=False),
        replace(fault, fault=False),
        replace(fault, is_repeat=True),
        fault,
    ]
    gaps = [replace(gap, source="discovered"), *(replace(gap) for _ in range(4))]
    numbered = [(x, k) for k, x in enumerate([*risks, *gaps, replace(gap, metric="fpr")])]
    found = page.in_order(numbered[:5], numbered[5:])
    assert [k for x, k in found if x.on_page_one] == [4, 2, 6, 10, 7, 8]
    assert [k for x, k in found if not x.on_page_one] == [3, 5, 9, 1, 0]


@pytest.mark.parametrize(
    ("own", "facts", "shape"),
    [
        (judged(1, 0.5), {"rest": "adequate"}, "too_spread"),
        (judged(2, 1.5), {}, "too_alike"),
        (judged(2, 0.5), {"rest": "adequate"}, None),  # the groups that fail explain it
        (judged(2), {"is_bent": True}, "bent"),
        (judged(2), {"is_bent": True, "rest": "adequate"}, None),
        (judged(2), {}, None),
        (judged(1, 0.5), {"ranking": "chance"}, None),
    ],
)
def test_a_wrong_models_shape_is_told_unless_something_else_explains_it(own, facts, shape):
    found = written(status=own, directions=(1, -1), **facts)
    assert of_type(found, OverallShape) == ([OverallShape(shape, (1, -1))] if shape else [])


def test_page_one_opens_with_everyones_own_figures():
    own, area = judged(1.1), Estimate(0.7, 0.6, 0.8)
    found = written(status=own, values={"auc": area, "tpr": Estimate(0.75), "fpr": Estimate(0.2)})
    expected = (
        OverallRisk(500, 0.1, 0.1, own.ratio, 0.05),
        OverallRanking(0.7),
        OverallFlags(0.25, 0.2),
    )
    assert found.statements[:3] == expected
    assert not of_type(written(), OverallRanking)
    assert of_type(written(ranking="poor"), OverallRanking) == [OverallRanking(0.7, "poor")]


@pytest.mark.parametrize(
    ("findings", "facts", "expected"),
    [
        ([], {"n_covariates": 0}, [SearchResult("no_covariates", 0)]),
        ([], {"is_searched": False}, [SearchResult("too_small", 3)]),
        ([], {"is_searched": False, "may_split": False}, [SearchResult("not_asked", 3)]),
        ([replace(FAULT, source="named")], {}, [SearchResult("none_confirmed", 3)]),
        ([replace(FAULT, confirmed=False)], {}, [SearchResult("none_confirmed", 3)]),
        ([replace(GAP, source="discovered")], {}, [SearchResult("none_confirmed", 3)]),
        ([FAULT], {}, []),
    ],
)
def test_a_search_that_added_no_group_says_why(findings, facts, expected):
    assert of_type(written(*findings, **facts), SearchResult) == expected


def test_what_is_ruled_out_is_told_only_on_a_page_without_faults_or_doubts():
    limits = tuple(RuledOut(x, 0.8, 1.2) for x in (0.5, 0.25, 0.1))
    assert of_type(written(ruled_out=limits), Bounds) == [Bounds(limits[1:])]
    assert not of_type(written(FAULT, ruled_out=limits), Bounds)
    assert not of_type(written(replace(DOUBT, suspects=("x",)), ruled_out=limits), Bounds)
    assert not of_type(written(codes={"horizon_unit"}, ruled_out=limits), Bounds)


def test_named_groups_stand_together_only_if_their_status_has_one_reason():
    beyond = replace(judged(2), is_beyond=True)
    named = "undecided", judged(), judged(), judged(1, 0.5), judged(1.3), beyond, beyond, "off"
    found = written(status=judged(), named=named, holding_failure={2, 5}, failing_sites={8})
    assert of_type(found, Standing) == [
        Standing("off", (6, 7)),
        Standing("off", (5,), may_be_tolerable=True),
        Standing("off", (4,), by_spread=True, may_be_tolerable=True),
        Standing("adequate", (0, 3)),
        Standing("adequate", (2,), holds_failure=True),
        Standing("undecided", (1,)),
    ]
    found = written(
        status=None, named=["undecided", "adequate"], caveat=Caveat("treatment", share=1)
    )
    assert of_type(found, Standing) == [
        Standing("adequate", (2,)),
        Standing("undecided", (0, 1), Caveat("treatment", share=0)),
    ]


@pytest.mark.parametrize(
    ("departure", "caveat", "status"),
    [(0.126, None, "off"), (0.125, None, "adequate"), (0.5, Caveat("treatment"), "adequate")],
)
def test_a_bend_of_over_half_the_tolerance_makes_the_model_off(departure, caveat, status):
    own = replace(judged(), ratio=Estimate(1, 0.9, 1.1, caveat=caveat))
    found = whole.WholeModel(own, "usual").with_bend(departure, TOLERANCE)
    assert (found.adequacy.status, found.is_bent) == (status, status == "off")
