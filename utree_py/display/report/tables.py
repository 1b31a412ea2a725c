"""The numbers of a tree and its validation, formatted as tables."""

import math
from collections.abc import Callable

from utree_py.analysis import verdicts
from utree_py.analysis.held_out import Evidence
from utree_py.display import contrasts, wording
from utree_py.display.report.html import Table
from utree_py.display.summaries import interval_cell
from utree_py.statistics.outcomes import Overlap
from utree_py.statistics.performance import Performance
from utree_py.statistics.pseudo import EXTREME_PROPENSITY
from utree_py.tree import rules
from utree_py.tree.nodes import (
    CovariateTest,
    Settings,
    Step,
    Tree,
    metric_of,
    outcome_of,
    selection_key,
)

MOST_LEVELS = 5
_MOST_TESTS = 40
_UNADJUSTED = (
    "AUC, intercept and slope use the observed outcomes, unadjusted for any treatment. "
    "A perfectly calibrated score has intercept 0 and slope 1."
)


def estimate_heading(settings: Settings) -> str:
    if metric_of(settings).is_gap:
        return "Gap, points"
    return wording.capital(wording.metric_label(settings))


def model_wide(tree: Tree, evidence: Evidence | None) -> Table:
    parts = {"Discovery": tree.cohort.overall} | (
        {"Held-out": evidence.overall} if evidence else {}
    )
    rows = [
        [
            name,
            *wording.size_cells(tree.settings, summary).values(),
            wording.percent(summary.observed),
            wording.expected_text(tree.settings, summary),
            wording.estimate_text(tree.settings, tree.estimate(summary)),
        ]
        for name, summary in parts.items()
    ]
    note = "Expected is the mean risk score." * tree.settings.score_is_risk
    if metric_of(tree.settings).is_gap:
        note += " The gap is observed less expected, in percentage points."
    if (outcome := outcome_of(tree.settings)).meaning:
        note += f" Observed is the estimated {outcome.meaning} ({outcome.adjusted_for})."
    headings = [
        "Data",
        *_sizes(tree),
        "Observed",
        wording.capital(wording.expected_heading(tree.settings)),
        estimate_heading(tree.settings),
    ]
    return Table("The model as a whole", headings, rows, note=note)


def performance(found: dict[str, Performance | None], first: str = "Data") -> Table:
    rows = [
        [name, *map(interval_cell, (item.auc, item.intercept, item.slope))]
        if item
        else [name, *["not recorded"] * 3]
        for name, item in found.items()
    ]
    headings = [first, "AUC", "Calibration intercept", "Calibration slope"]
    return Table(
        "Discrimination and calibration, with 95% intervals", headings, rows, note=_UNADJUSTED
    )


def leaf_rules(tree: Tree) -> Table:
    names = wording.leaf_rules(tree)
    rows = [[f"[{node.id}]", names[node.id]] for node in tree.leaves]
    return Table("Subgroups: rules in full", ["Node", "Rule"], rows, (1,))


def leaves(tree: Tree, *, with_rules: bool = False) -> Table:
    """With each leaf's shortened rule, or else with the reason that it was not split."""
    names, settings = wording.leaf_rules(tree, most_levels=MOST_LEVELS), tree.settings
    others = tree.other_sides()
    rows = []
    for node in verdicts.worst_first(tree):
        relative = tree.relative(node.summary)
        rows.append(
            [
                f"[{node.id}]",
                *wording.size_cells(tree.settings, node.summary).values(),
                wording.percent(node.summary.observed),
                wording.expected_text(settings, node.summary),
                wording.estimate_text(settings, tree.estimate(node.summary)),
                "undefined" if relative is None else f"{relative:+z,.0f}%",
                wording.estimate_text(settings, tree.estimate(others[node.id].summary)),
                names[node.id]
                if with_rules
                else wording.STOP_REASONS[node.stop_reason or "pruned"],
            ]
        )
    headings = [
        "Node",
        *_sizes(tree),
        "Observed",
        wording.capital(wording.expected_heading(tree.settings)),
        estimate_heading(settings),
        "Relative",
        "Other side of its split",
    ]
    note = "Relative is the difference from the model-wide value, in percent of that value."
    if metric_of(settings).is_gap:
        note = (
            "The gap is observed less expected; relative is the gap over the cohort's mean score."
        )
    headings.append("Rule" if with_rules else "Why not split")
    return Table(
        f"Subgroups{wording.order_text(tree)}: discovery estimates",
        headings,
        rows,
        (len(headings) - 1,),
        note,
    )


def held_out(tree: Tree, evidence: Evidence) -> Table:
    settings, found = tree.settings, {leaf.node: leaf for leaf in evidence.leaves}
    rows = []
    for leaf in (found[node.id] for node in verdicts.worst_first(tree)):
        estimate, lower, upper, reference = (
            wording.estimate_text(settings, value)
            for value in (leaf.estimate, leaf.lower, leaf.upper, leaf.reference)
        )
        verdict = "yes" if leaf.confirmed else "no"
        rows.append(
            [
                f"[{leaf.node}]",
                *wording.size_cells(tree.settings, leaf.summary).values(),
                f"{leaf.events:,}",
                estimate,
                "none" if math.isnan(leaf.lower) else f"{lower} to {upper}",
                reference,
                "none"
                if math.isnan(leaf.p_adjusted)
                else _bare(wording.p_value_text(leaf.p_adjusted)),
                f"{verdict} ({leaf.note})" if leaf.note else verdict,
            ]
        )
    events = wording.capital(outcome_of(settings).events)
    headings = ["Node", *_sizes(tree), events, estimate_heading(settings), "95% interval"]
    headings += ["If like model-wide", "Adjusted p", "Confirmed to differ"]
    note = (
        "Each p-value compares the estimate with its value if the subgroup were like the model as "
        "a whole, and is Holm-adjusted. The intervals are not adjusted."
    )
    if len(found) > 2 and not math.isnan(evidence.correlation):
        note += (
            " The weighted correlation of discovery and held-out estimates is "
            f"{evidence.correlation:.2f}."
        )
    return Table("Subgroups: held-out estimates", headings, rows, (len(headings) - 1,), note)


def held_out_splits(tree: Tree, evidence: Evidence) -> Table:
    paths, settings, rows = {node.id: path for node, _, path in tree.walk()}, tree.settings, []
    for item in evidence.splits:
        difference, lower, upper = (wording.estimate_text(settings, x) for x in item.difference)
        condition = rules.rule(tree, paths[item.children[0]][-1:], most_levels=MOST_LEVELS)
        tested = not math.isnan(item.p_adjusted)
        rows.append(
            [
                f"[{item.node}]",
                wording.typeset(condition),
                *(wording.estimate_text(settings, x) for x in item.estimates),
                difference,
                "none" if math.isnan(item.difference[1]) else f"{lower} to {upper}",
                _bare(wording.p_value_text(item.p_adjusted)) if tested else "none",
                "yes" if item.confirmed else "no",
            ]
        )
    headings = ["Node", "Condition", "If so", "If not", "Difference", "95% interval", "Adjusted p"]
    note = (
        f"{estimate_heading(settings)} on each side. Each p-value compares the two sides' "
        f"{contrasts.ratio_name(settings)}, and is Holm-adjusted over the splits."
    )
    return Table("Splits: held-out estimates", [*headings, "Confirmed"], rows, (1,), note)


def splits(tree: Tree) -> Table:
    rows = []
    for node in tree.nodes:
        if (split := node.split) is None:
            continue
        left, right = (f"[{child}]" for child in node.children)
        test = node.chosen_test
        rows.append(
            [
                f"[{node.id}]",
                *wording.size_cells(tree.settings, node.summary).values(),
                wording.typeset(rules.rule(tree, [Step(split, "left")], most_levels=MOST_LEVELS)),
                left,
                right,
                f"{left if split.missing == 'left' else right} ({split.n_missing:,})",
                *(_test_cells(test) if test else ["not tested", "none"]),
            ]
        )
    headings = ["Node", *_sizes(tree), "Condition", "If so", "If not", "If missing (rows)"]
    note = (
        f"Each node has {wording.p_values_text(tree.settings)}, over the covariates tested there."
    )
    return Table(
        "Splits", [*headings, "Statistic", "Adjusted p"], rows, (1 + len(_sizes(tree)),), note
    )


def root_tests(tree: Tree) -> Table:
    tests = sorted(tree.nodes[0].tests, key=selection_key)
    is_scan = tree.settings.statistic == "scan"
    rows = [
        [test.variable, *[wording.typeset(test.candidate or "")] * is_scan, *_test_cells(test)]
        for test in tests[:_MOST_TESTS]
    ]
    note = ""
    if len(tests) > _MOST_TESTS:
        note = f"These are the {_MOST_TESTS} strongest of {len(tests):,}."
    headings = ["Covariate", *["Strongest candidate"] * is_scan, "Statistic", "Adjusted p"]
    return Table(
        "Each covariate, tested on all discovery rows", headings, rows, (0, 1)[: 1 + is_scan], note
    )


def overlap(found: dict[str, Overlap]) -> Table:
    measures: dict[str, Callable[[Overlap], str]] = {
        "Treated": lambda o: f"{o.n_treated:,}",
        "Untreated": lambda o: f"{o.n_untreated:,}",
        "Events among the untreated": lambda o: f"{o.untreated_events:,}",
        "Effective number of untreated, after weighting": lambda o: f"{o.effective_n:,.0f}",
        "Propensity (chance of treatment)": lambda o: (
            f"{o.min_propensity:.3f} to {o.max_propensity:.3f}"
        ),
        f"Rows with propensity above {EXTREME_PROPENSITY}": lambda o: f"{o.n_extreme:,}",
        "Rows whose propensity was clipped": lambda o: f"{o.n_clipped:,}",
        "Largest weight": lambda o: f"{o.max_weight:,.1f}",
        "Models with separation": lambda o: ", ".join(o.separation) or "none",
    }
    rows = [[name, *map(cell, found.values())] for name, cell in measures.items()]
    note = (
        "The untreated stand in for everyone. Where nearly all patients of a kind are treated, few "
        "can, and the estimates rest on the outcome model."
    )
    return Table("", ["", *found], rows, note=note)


def _sizes(tree: Tree) -> list[str]:
    return list(wording.size_cells(tree.settings, tree.cohort.overall))


def _test_cells(test: CovariateTest) -> list[str]:
    return [f"{test.statistic:.3g}", _bare(wording.p_text(test))]


def _bare(p: str) -> str:
    return wording.typeset(p).removeprefix("p ").removeprefix("= ")
