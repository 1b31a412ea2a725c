"""The phrases and number formats that text, figures and the report share."""

import math
from collections.abc import Sequence

from utree_py.analysis.distributions import RoutedRows
from utree_py.analysis.power import detectable_gap
from utree_py.analysis.validation.evidence import Evidence, LeafEvidence
from utree_py.analysis.validation.verdicts import differs_for_the_better
from utree_py.cohort.notices import unit_name
from utree_py.display.checking import checking
from utree_py.errors import counted, listing, series
from utree_py.rules.text import PLAIN, TYPESET, Notation
from utree_py.statistics.adjustment.outcomes import FollowUp, Overlap
from utree_py.statistics.adjustment.treatment import EXTREME_PROPENSITY
from utree_py.statistics.summary import Summary
from utree_py.tree import rules
from utree_py.tree.nodes import CovariateTest, Settings, Tree, metric_of, statistic_of
from utree_py.tree.notices import leaf_caution

STOP_REASONS = {
    "not_significant": "no evidence of further differences",
    "max_depth": "the depth limit was reached",
    "too_small": "too few rows to divide",
    "no_weight": "the metric has nothing to compare here",
    "no_cut": "no covariate has an admissible cut",
    "pruned": "pruned",
    "imported": "a leaf of the imported tree",
}


def metric_label(settings: Settings) -> str:
    return metric_of(settings).label


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def subject(settings: Settings) -> str:
    flag = "" if settings.threshold is None else f" at threshold {settings.threshold:g}"
    if settings.inclusive:
        flag += " or more"
    score = ("the recalibrated " if settings.recalibrate else "") + repr(settings.score)
    return f"{metric_label(settings)}{flag} of {score} against {settings.outcome!r}"


def baseline_text(names: Sequence[str], most: int = 40) -> str | None:
    """No screen catches every column that was filled in later, so readers get the list."""
    if not names:
        return None
    return f"Taken as known when the score was given: {series(names, most)}."


def method_text(settings: Settings) -> str:
    return settings.statistic if statistic_of(settings).has_own_null else f"{settings.null} null"


def p_values_text(settings: Settings) -> str:
    return statistic_of(settings).p_values


def searched_names(tree: Tree) -> list[str]:
    """The scan's score is no covariate of the user's, though a tree may split on it."""
    score = tree.settings.score if statistic_of(tree.settings).uses_risks else None
    return [covariate.name for covariate in tree.covariates if covariate.name != score]


def leaf_rules(tree: Tree, *, most_levels: int | None = None) -> dict[int, str]:
    return {
        node.id: rules.rule(tree, path, TYPESET.up_to(most_levels))
        for node, path in tree.walk()
        if node.split is None
    }


def source_of(placed: RoutedRows) -> str:
    if placed.grew_tree:
        return "the discovery rows"
    return f"the {counted(placed.measures.y.size, 'row')} given"


def percent(value: float | None) -> str:
    """A proportion, with a second decimal when it is small."""
    if value is None or math.isnan(value):
        return "undefined"
    return f"{hundredths(value)}%"


def hundredths(value: float) -> str:
    return f"{100 * value:.{2 if 0 < abs(value) < 0.01 else 1}f}"


def points(difference: float) -> str:
    """The size of a difference between proportions, in percentage points."""
    return f"{hundredths(abs(difference))} points"


def metric_value(settings: Settings, value: float | None) -> str:
    """A value of Σa/Σb: a percentage, except for a custom metric."""
    return percent(value) if metric_of(settings).is_proportion or value is None else f"{value:.3g}"


def estimate_text(settings: Settings, value: float | None) -> str:
    """An estimate for a table: signed percentage points for calibration."""
    if value is None or math.isnan(value):
        return "undefined"
    if metric_of(settings).is_gap:
        return f"{100 * value:+z.{2 if abs(value) < 0.01 else 1}f}"
    return metric_value(settings, value)


def p_text(test: CovariateTest, notation: Notation = PLAIN) -> str:
    return "p {} {}".format(*resampled_p(test, notation))


def resampled_p(test: CovariateTest, notation: Notation) -> tuple[str, str]:
    """A sign and the adjusted p-value; a bound, rounded up, if no resample was as large."""
    if not test.at_floor:
        return "=", _p_digits(test.p_adjusted)
    unit = 10.0 ** (math.floor(math.log10(test.p_adjusted)) - 1)
    return notation.at_most, f"{math.ceil(test.p_adjusted / unit - 1e-9) * unit:.2g}"


def p_value_text(p: float) -> str:
    return "p {} {}".format(*formula_p(p))


def formula_p(p: float) -> tuple[str, str]:
    """A sign and a p-value from a formula, whose far tail deserves no digits."""
    return ("<", "0.001") if p < 0.001 else ("=", _p_digits(p))


def _p_digits(p: float) -> str:
    return f"{p:.{3 if 0.04 < p < 0.06 else 2}g}"


def interval_text(settings: Settings, leaf: LeafEvidence) -> str:
    if math.isnan(leaf.lower):
        return "no interval"
    if metric_of(settings).is_gap:
        low, high = (f"{100 * x:+.{2 if abs(x) < 0.01 else 1}f}" for x in (leaf.lower, leaf.upper))
        return f"95% interval for observed - expected {low} to {high} points"
    low, high = (metric_value(settings, x) for x in (leaf.lower, leaf.upper))
    return f"95% interval {low} to {high}"


def row_noun(settings: Settings) -> str:
    """A row is a patient only where no cluster says otherwise."""
    return "patient" if settings.cluster is None else "row"


def size_text(settings: Settings, summary: Summary, noun: str = "") -> str:
    """The number of rows, as a count of `noun` if given, with clusters and the effective size."""
    text = counted(summary.n, noun) if noun else f"{summary.n:,}"
    if summary.n_clusters is not None:
        rows = text if noun else counted(summary.n, "row")
        text = f"{rows} of {counted(summary.n_clusters, unit_name(settings.cluster))}"
    if summary.weighted is not None:
        text += f", effectively {summary.weighted.effective_n:,.0f} after weighting"
    return text


def size_cells(settings: Settings, summary: Summary) -> dict[str, str]:
    """The same counts by their headings, for a table."""
    cells = {f"{capital(row_noun(settings))}s": f"{summary.n:,}"}
    if summary.n_clusters is not None:
        cells[f"{capital(unit_name(settings.cluster))}s"] = f"{summary.n_clusters:,}"
    if summary.weighted is not None:
        cells["Effective"] = f"{summary.weighted.effective_n:,.0f}"
    return cells


def sampling_text(settings: Settings) -> str | None:
    parts = []
    if settings.cluster is not None:
        parts.append(f"rows that share {settings.cluster!r} go together")
    if settings.weights is not None:
        parts.append(f"estimates are weighted by {settings.weights!r}")
    return f"Sampling: {'; '.join(parts)}." if parts else None


def follow_up_text(found: FollowUp | None) -> str | None:
    if found is None:
        return None
    competing = f", {counted(found.n_competing, 'competing event')}" if found.n_competing else ""
    return (
        f"Follow-up: {counted(found.n_events, 'event')}{competing} and {found.n_censored:,} "
        f"censored before the horizon; {found.n_unfollowable:,} could not have been followed to it."
    )


def expected_heading(settings: Settings) -> str:
    return "expected" if settings.score_is_risk else "mean score"


def expected_text(settings: Settings, summary: Summary) -> str:
    return percent(summary.expected) if settings.score_is_risk else f"{summary.expected:.3g}"


def risks(settings: Settings, summary: Summary) -> str:
    expected = f"{expected_heading(settings)} {expected_text(settings, summary)}"
    return f"observed {percent(summary.observed)}, {expected}"


def order_text(tree: Tree) -> str:
    """How subgroups are listed, to follow their name. Only some metrics have a worst."""
    metric = metric_of(tree.settings)
    if not (metric.is_gap or metric.better):
        return ""
    unreliable = any(leaf_caution(tree, node.summary) for node in tree.leaves)
    return ", worst first" + (" and unreliable ones last" if unreliable else "")


def described(tree: Tree, summary: Summary) -> str:
    """Which way the model errs in a subgroup, with any reason for doubt."""
    caution = leaf_caution(tree, summary)
    return direction(tree, summary) + (f" (caution: {caution})" if caution else "")


def direction(tree: Tree, summary: Summary) -> str:
    """Which way the model errs in a set of rows."""
    settings, estimate = tree.settings, tree.estimate(summary)
    if estimate is None:
        return f"{metric_label(settings)} undefined"
    if metric_of(settings).is_gap:
        after = " after recalibration" if settings.recalibrate else ""
        if abs(estimate) < 5e-5:
            return f"matches the observed risk{after}"
        return f"{metric_of(settings).meanings[estimate > 0]} risk by {points(estimate)}{after}"
    overall = tree.cohort.overall.ratio
    text = f"{metric_label(settings)} {metric_value(settings, estimate)}"
    if metric_of(settings).uses_flag:
        text += f" of {summary.denominator:,.0f} {metric_of(settings).counts}"
    if overall is None or summary == tree.cohort.overall:
        return text
    text += f", against {metric_value(settings, overall)} model-wide"
    if math.isclose(estimate, overall, abs_tol=5e-5):
        return text
    return f"{text}: {metric_of(settings).meanings[estimate > overall]}"


def confirmed_note(evidence: Evidence) -> str:
    """For figures, which mark with a star each leaf that differs for the better."""
    settings, meaning = evidence.tree.settings, checking(evidence).confirmed
    if not any(differs_for_the_better(settings, leaf) for leaf in evidence.leaves):
        return meaning
    if metric_of(settings).is_gap:
        return f"{meaning} A star marks no clear error, or a smaller one than model-wide."
    return f"{meaning} A star marks where the model does better."


def model_wide_text(tree: Tree, rows: str = "", end: str = ".", is_new: bool = False) -> str:
    """`is_new` says that the tree's model-wide values are those of rows that did not grow it."""
    overall = tree.cohort.overall
    text = f"Model-wide{rows}: {risks(tree.settings, overall)}; {direction(tree, overall)}"
    if (line := tree.cohort.recalibration) is not None and not line.is_line:
        text += ". The score was first turned into risks by its own calibration curve"
    elif line is not None:
        text += (
            f". {'In the rows that grew the tree' if is_new else 'As given'}, the score needed the "
            f"intercept {line.intercept:z.2f} and the slope {line.slope:.2f}, where 0 and 1 are "
            "right"
        )
    if line is not None and is_new:
        text += ". That same recalibration is applied here, and may no longer fit"
    return text + end


def overlap_text(overlap: Overlap) -> str:
    text = (
        f"{overlap.n_treated:,} treated and {overlap.n_untreated:,} untreated, who count as "
        f"{overlap.effective_n:,.0f} after weighting; propensity {overlap.min_propensity:.3f} to "
        f"{overlap.max_propensity:.3f}"
    )
    if overlap.n_extreme:
        text += f", above {EXTREME_PROPENSITY} in {counted(overlap.n_extreme, 'row')}"
    return text + "."


def no_split_text(tree: Tree, notation: Notation = PLAIN) -> str:
    """What a tree without a split does and does not show."""
    root, label = tree.nodes[0], metric_label(tree.settings)
    if root.stop_reason != "not_significant" or (best := root.chosen_test) is None:
        verb = "No split is shown" if root.tests else "No subgroups were tested"
        return f"{verb}: {STOP_REASONS[root.stop_reason or 'pruned']}."
    text = (
        f"No evidence of differential performance: {label} does not differ detectably over the "
        f"{counted(len(root.tests), 'covariate')} tested (closest: "
        f"{best.candidate or best.variable}, adjusted {p_text(best, notation)}). This is not "
        "proof that the model does equally well for everyone."
    )
    return f"{text} {detectable_text(tree)}"


def detectable_text(tree: Tree) -> str:
    half, tenth = detectable_gap(tree, 0.5), detectable_gap(tree, 0.1)
    if half is None:
        return "The sample is too small to promise that any gap would have been detected."
    metric, expected = metric_of(tree.settings), tree.cohort.overall.expected

    def size(gap: float) -> str:
        if metric.is_gap:
            return f"{gap:.2f} ({points(gap * expected)} at the mean score)"
        return points(gap) if metric.is_proportion else f"{gap:.2g}"

    what = "observed/expected" if metric.is_gap else metric.label
    text = (
        f"With 80% power, this sample could have detected a gap in {what} of about {size(half)} "
        "between two halves of the cohort marked by a yes/no covariate"
    )
    if tenth is None:
        return f"{text}. A tenth of the cohort is too few for any such promise."
    return f"{text}, and {size(tenth)} between a tenth and the rest."


def untested_text(tree: Tree) -> str | None:
    """The covariates that had no admissible cut even at the root."""
    tested = {test.variable for test in tree.nodes[0].tests}
    untested = [name for name in searched_names(tree) if name not in tested]
    if not tested or not untested:
        return None
    return (
        f"not tested, for lack of a cut with {counted(tree.settings.min_leaf, 'row')} and some "
        f"weight on each side: {listing(untested, 20)}."
    )


def threshold_caveat(settings: Settings) -> str | None:
    if not metric_of(settings).uses_flag:
        return None
    return (
        f"The {metric_label(settings)} varies with a subgroup's risk even under a perfect model, "
        "so splits on the model's own predictors are expected."
    )


def caveats(tree: Tree, evidence: Evidence | None = None) -> list[str]:
    """What readers of this tree are likely to misread."""
    found = []
    if len(tree.nodes) > 1 and evidence and not evidence.is_held_out:
        found.append(
            "Discovery estimates overstate the differences, since the search chose the largest. "
            "Quote the adjusted estimates, which allow for that. They speak for patients like "
            "these, not for other hospitals or later years."
        )
    elif len(tree.nodes) > 1 and evidence:
        found.append(
            "Discovery estimates come from the data that chose the subgroups, so they overstate "
            "the differences. Quote the held-out estimates. They speak for patients like the "
            "held-out ones, not for other hospitals or later years."
        )
    elif len(tree.nodes) > 1:
        found.append(
            "These are discovery estimates, from the data that chose the subgroups, so they "
            "overstate the differences. "
            + (
                "confint() gives estimates that allow for the search."
                if any(node.selection for node in tree.nodes)
                else "Confirm them on held-out data."
            )
        )
    if statistic_of(tree.settings).pairs_conditions and len(tree.nodes) > 3:
        found.append(
            "Where a subgroup has two conditions, its two splits share one test and one p-value."
        )
    if tree.settings.recalibrate:
        found.append(
            "Expected risks are the recalibrated ones, not those that the model gives. An error "
            "that everyone shares in the log odds shows only in the intercept and the slope."
        )
    elif metric_of(tree.settings).is_gap:
        found.append(
            "The test compares subgroups with one another. An error that multiplies everyone's "
            "risk by one factor shows only in the model-wide values. Any other error that "
            "everyone shares, as in the log odds, causes splits on the risk factors."
        )
    elif caveat := threshold_caveat(tree.settings):
        found.append(caveat)
    if tree.settings.null == "permutation":
        found.append(
            "The permutation null takes all rows to be equally noisy. Where risk or propensity "
            "varies widely it splits falsely far more often than alpha."
        )
    return found
