"""A group's measures and a finding's figures, after any rounding of their counts."""

import math
from collections.abc import Sequence
from dataclasses import replace

from utree_py.analysis.estimation.measures import MEASURES
from utree_py.analysis.review.adequacy import Adequacy
from utree_py.analysis.review.comparisons import LEVEL, SLOPE
from utree_py.analysis.review.findings import Figures, Finding
from utree_py.analysis.review.small_counts.disclosure import OUTCOMES, SIZE
from utree_py.analysis.review.small_counts.rounding import (
    EXACT,
    Counts,
    Rounding,
    around,
    digits,
    in_hundredths,
)
from utree_py.statistics.estimate import Estimate


def shown_values(
    estimates: dict[str, Estimate], counts: Counts, adequacy: Adequacy | None
) -> tuple[dict[str, Estimate], frozenset[str]]:
    """A group's measures that may be shown, and the names of the rounded ones."""
    values, rounded = {}, {"n"} if not counts.exact[SIZE] else set()
    for name, found in estimates.items():
        change = counts.rate(name) if MEASURES[name].uses_flag else counts.risks
        if change is None:
            continue
        if name == LEVEL and adequacy:  # a group has one interval, wherever it appears
            values[name] = adequacy.ratio
        elif change.is_exact or MEASURES[name].uses_flag or name == "observed":
            values[name] = found if change.is_exact else change.estimate(found).within(0, 1)
        else:
            values[name] = in_hundredths(found, MEASURES[name].digits or 3)
        if not change.is_exact and (MEASURES[name].uses_flag or name in (LEVEL, "observed")):
            rounded.add(name)
    return values, frozenset(rounded | ({"events"} if not counts.exact[OUTCOMES] else set()))


def shown_contrast(finding: Finding, sides: Sequence[Counts]) -> Figures | None:
    """None if it must be withheld."""
    figures, is_gap = finding.figures, finding.kind == "threshold"
    first, second = (x.rate(finding.metric, may_bound=True) if is_gap else x.risks for x in sides)
    if first is None or second is None:
        return None
    if first.is_exact and second.is_exact:
        return figures
    if finding.metric == SLOPE:
        own, other = (round(x, 2) for x in figures.estimates)
        difference = in_hundredths(figures.difference)
    else:
        own, other = first.value(figures.estimates[0]), second.value(figures.estimates[1])
        slack = first.room(figures.estimates[0]) + second.room(figures.estimates[1])
        difference = around(figures.difference, digits(own - other), slack, 0)
    difference = difference.within(-1, 1) if is_gap else difference
    sign = 1 if finding.is_higher else -1
    if first.bound == -sign or second.bound == sign:  # such a bound says nothing of the gap
        return None
    if (finding.confirmed or first.bound or second.bound) and sign * difference.value <= 0:
        return None
    scale = difference.value / figures.difference.value if figures.difference.value else 1
    odds = figures.odds_ratio
    return replace(
        figures,
        estimates=(own, other),
        bounds=(first.bound, second.bound),
        difference=difference,
        p_adjusted=_coarse_p(figures.p_adjusted),
        affected=digits(figures.affected * (abs(scale) if math.isfinite(scale) else 1), 2),
        odds_ratio=Rounding(
            first.factor / second.factor, 0, first.slack + second.slack, is_relative=True
        ).estimate(odds, null=1),
        auc=round(figures.auc, 2),
        possible_auc=round(figures.possible_auc, 2),
        left=in_hundredths(figures.left),
    )


def shown_counts(shown: Figures, true: Figures, own: Counts, is_withheld: bool) -> Figures:
    """With the subject's events and expected events. If its events are few, only the second."""
    expected = true.expected_events
    if math.isnan(true.events) or own.size is None:
        return replace(shown, events=math.nan, expected_events=math.nan)
    if is_withheld or own.events is None:
        has_few = true.events < own.least <= own.cells[0].sum() and expected >= own.least
        return replace(
            shown, events=math.nan, expected_events=digits(expected, 2) if has_few else math.nan
        )
    if not own.exact[OUTCOMES]:
        expected = digits(expected * own.size / own.cells.sum(), 2)
    return replace(shown, events=own.events, expected_events=expected)


def _coarse_p(p: float) -> float:
    """Rounded up to one digit, and to no less than 0.001."""
    if math.isnan(p):
        return p
    unit = 10.0 ** math.floor(math.log10(max(p, 0.001)))
    return digits(max(1, math.ceil(p / unit - 1e-9)) * unit)


def shown_risks(figures: Figures, own: Counts, other: Counts) -> Figures:
    """Both sides' risks, which a gap at the threshold may have to go without."""
    first, second = own.risks, other.risks
    if first == second == EXACT:
        return figures
    figures = replace(figures, other_oe=second.value(figures.other_oe) if second else math.nan)
    if first is None:
        return replace(
            figures, predicted=math.nan, observed=math.nan, oe=Estimate(), excess=math.nan
        )
    if first.is_exact:
        return figures
    predicted, observed = digits(figures.predicted), first.value(figures.observed)
    gap = figures.observed - figures.predicted
    return replace(
        figures,
        predicted=predicted,
        observed=observed,
        oe=first.estimate(figures.oe, null=1),
        excess=digits(figures.excess * (observed - predicted) / gap, 2) if gap else 0,
    )
