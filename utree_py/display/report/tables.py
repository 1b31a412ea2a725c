"""The numbers of a tree and its validation, formatted as tables."""

import math
from collections.abc import Callable

from utree_py.analysis.validation import verdicts
from utree_py.analysis.validation.evidence import Evidence
from utree_py.display import contrasts, wording
from utree_py.display.checking import checking
from utree_py.display.documents.blocks import Facts, Table
from utree_py.display.summaries import interval_cell
from utree_py.rules.text import TYPESET
from utree_py.statistics.adjustment.outcomes import Overlap
from utree_py.statistics.adjustment.treatment import EXTREME_PROPENSITY
from utree_py.statistics.performance import Performance
from utree_py.statistics.summary import Summary
from utree_py.tree import rules
from utree_py.tree.nodes import (
    CovariateTest,
    Settings,
    Step,
    Tree,
    metric_of,
    outcome_of,
    selection_key,
    statistic_of,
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
    rows = [[("Data", "Discovery"), *_measures(tree, tree.cohort.overall)]]
    rows += (
        [[("Data", "Held-out"), *_measures(tree, evidence.overall)]]
        if evidence and evidence.is_held_out
        else []
    )
    note = "Expected is the mean risk score." if tree.settings.score_is_risk else ""
    if metric_of(tree.settings).is_gap:
        note += " The gap is observed less expected, in percentage points."
    if (outcome := outcome_of(tree.settings)).meaning:
        note += f" Observed is the estimated {outcome.meaning} ({outcome.adjusted_for})."
    return Table.of("The model as a whole", rows, note=note)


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
    forks, rows = tree.forks(), []
    for node in verdicts.worst_first(tree):
        relative, other = tree.relative(node.summary), tree.estimate(forks[node.id][1].summary)
        reason = wording.STOP_REASONS[node.stop_reason or "pruned"]
        rows.append(
            [
                ("Node", f"[{node.id}]"),
                *_measures(tree, node.summary),
                ("Relative", "undefined" if relative is None else f"{relative:+z,.0f}%"),
                ("Other side of its split", wording.estimate_text(settings, other)),
                ("Rule", names[node.id]) if with_rules else ("Why not split", reason),
            ]
        )
    note = "Relative is the difference from the model-wide value, in percent of that value."
    if metric_of(settings).is_gap:
        note = (
            "The gap is observed less expected; relative is the gap over the cohort's mean score."
        )
    return Table.of(f"Subgroups{wording.order_text(tree)}: discovery estimates", rows, (-1,), note)


def held_out(evidence: Evidence) -> Table:
    settings, rows = evidence.tree.settings, []
    found = {leaf.node: leaf for leaf in evidence.leaves}
    for leaf in (found[node.id] for node in verdicts.worst_first(evidence.tree)):
        verdict = "yes" if leaf.confirmed else "no"
        rows.append(
            [
                ("Node", f"[{leaf.node}]"),
                *wording.size_cells(settings, leaf.summary).items(),
                (wording.capital(outcome_of(settings).events), f"{leaf.events:,}"),
                (estimate_heading(settings), wording.estimate_text(settings, leaf.estimate)),
                _interval(settings, leaf.lower, leaf.upper),
                ("If like model-wide", wording.estimate_text(settings, leaf.reference)),
                _adjusted(leaf.p_adjusted),
                ("Confirmed to differ", f"{verdict} ({leaf.note})" if leaf.note else verdict),
            ]
        )
    note = (
        "Each p-value compares the estimate with its value if the subgroup were like the model as "
        f"a whole, and is {checking(evidence).adjustment}. {checking(evidence).intervals}"
    )
    if len(found) > 2 and not math.isnan(evidence.correlation):
        note += (
            " The weighted correlation of discovery and held-out estimates is "
            f"{evidence.correlation:.2f}."
        )
    return Table.of(f"Subgroups: {checking(evidence).label} estimates", rows, (-1,), note)


def held_out_splits(evidence: Evidence) -> Table:
    tree, settings, paths, rows = evidence.tree, evidence.tree.settings, evidence.tree.paths(), []
    for item in evidence.splits:
        values = (
            wording.estimate_text(settings, x) for x in (*item.estimates, item.difference.value)
        )
        rows.append(
            [
                ("Node", f"[{item.node}]"),
                _condition(tree, paths[item.children[0]][-1]),
                *zip(("If so", "If not", "Difference"), values, strict=True),
                _interval(settings, item.difference.lower, item.difference.upper),
                _adjusted(item.p_adjusted),
                ("Confirmed", "yes" if item.confirmed else "no"),
            ]
        )
    note = (
        f"{estimate_heading(settings)} on each side. Each p-value compares the two sides' "
        f"{contrasts.ratio_name(settings)}, and is {checking(evidence).adjustment} over the splits."
    )
    return Table.of(f"Splits: {checking(evidence).label} estimates", rows, (1,), note)


def splits(tree: Tree) -> Table:
    rows = []
    for node in tree.nodes:
        if (split := node.split) is None:
            continue
        sides = {side: f"[{k}]" for side, k in zip(("left", "right"), node.children, strict=True)}
        rows.append(
            [
                ("Node", f"[{node.id}]"),
                *wording.size_cells(tree.settings, node.summary).items(),
                _condition(tree, Step(split, "left")),
                *zip(("If so", "If not"), sides.values(), strict=True),
                ("If missing (rows)", f"{sides[split.missing]} ({split.n_missing:,})"),
                *_tested(node.chosen_test),
            ]
        )
    note = (
        f"Each node has {wording.p_values_text(tree.settings)}, over the covariates tested there."
    )
    return Table.of("Splits", rows, (-6,), note)


def root_tests(tree: Tree) -> Table:
    tests = sorted(tree.nodes[0].tests, key=selection_key)
    is_joint = statistic_of(tree.settings).is_joint
    rows = [
        [
            ("Covariate", test.variable),
            *([("Strongest candidate", test.candidate or "")] if is_joint else []),
            *_tested(test),
        ]
        for test in tests[:_MOST_TESTS]
    ]
    note = (
        f"These are the {_MOST_TESTS} strongest of {len(tests):,}."
        if len(tests) > _MOST_TESTS
        else ""
    )
    return Table.of("Each covariate, tested on all discovery rows", rows, (0, -3), note)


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


def _measures(tree: Tree, summary: Summary) -> Facts:
    settings = tree.settings
    expected = wording.capital(wording.expected_heading(settings))
    return [
        *wording.size_cells(settings, summary).items(),
        ("Observed", wording.percent(summary.observed)),
        (expected, wording.expected_text(settings, summary)),
        (estimate_heading(settings), wording.estimate_text(settings, tree.estimate(summary))),
    ]


def _condition(tree: Tree, step: Step) -> tuple[str, str]:
    return "Condition", rules.rule(tree, [step], TYPESET.up_to(MOST_LEVELS))


def _interval(settings: Settings, *limits: float) -> tuple[str, str]:
    text = " to ".join(wording.estimate_text(settings, x) for x in limits)
    return "95% interval", "none" if math.isnan(limits[0]) else text


def _adjusted(p: float) -> tuple[str, str]:
    return "Adjusted p", "none" if math.isnan(p) else _bare(*wording.formula_p(p))


def _tested(test: CovariateTest | None) -> Facts:
    statistic = f"{test.statistic:.3g}" if test else "not tested"
    return [
        ("Statistic", statistic),
        ("Adjusted p", _bare(*wording.resampled_p(test, TYPESET)) if test else "none"),
    ]


def _bare(sign: str, p: str) -> str:
    return p if sign == "=" else f"{sign} {p}"
