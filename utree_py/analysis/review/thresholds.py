"""What each of several thresholds would do, for everyone and in the named groups."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from utree_py.analysis.estimation.groups import Grouping
from utree_py.analysis.estimation.measures import estimators
from utree_py.analysis.review.small_counts.disclosure import with_complements
from utree_py.analysis.review.small_counts.published import shown_values
from utree_py.analysis.review.small_counts.suppression import Suppression
from utree_py.cohort.preparation import PreparedCohort
from utree_py.inputs.group_options import ReviewOptions
from utree_py.statistics.arrays import Flags
from utree_py.statistics.metrics import flags

THRESHOLD_MEASURES = ("selection_rate", "precision", "tpr", "fpr", "net_benefit")


@dataclass(frozen=True)
class OperatingPoint:
    """`group` is a position among the review's groups. What is withheld is absent from `values`."""

    score: str
    threshold: float
    group: int
    values: dict[str, float]
    is_rounded: bool


def other_thresholds(
    prepared: PreparedCohort, given: ReviewOptions, named: Sequence[Grouping], shown: Suppression
) -> Iterator[OperatingPoint]:
    """At each threshold but the first, whose figures the groups have; and the baseline's."""
    cuts = [(given.score, x) for x in given.thresholds[1:]]
    if given.baseline is not None:
        own = given.thresholds if given.baseline_threshold is None else [given.baseline_threshold]
        cuts += [(given.baseline, x) for x in own]
    event, scores = prepared.outcome.seen > 0, prepared.cohort.scores
    earlier = {name: list[Flags]() for name in scores}
    if (first := flags(scores[given.score], given.threshold, given.inclusive)) is not None:
        earlier[given.score].append(first)
    for score, cut in cuts:
        options = replace(given, score=score, threshold=cut, baseline=None, baseline_threshold=None)
        flagged = prepared.scored(options.for_metric("tpr")).x > 0
        each, counts = estimators(prepared, options), shown.counts_by(flagged)
        between = [(flagged != x) & own for x in earlier[score] for own in (event, ~event)]
        earlier[score].append(flagged)
        place = 0
        for grouping in named:
            withheld = _too_close(grouping, between, given.min_count)
            for group, is_withheld in zip(grouping.groups, withheld, strict=True):
                wanted = () if is_withheld else [x for x in THRESHOLD_MEASURES if x in each]
                estimates = {name: each[name](group.rows) for name in wanted}
                values, rounded = shown_values(estimates, counts[group.key], None)
                plain = {name: x.value for name, x in values.items()}
                yield OperatingPoint(score, cut, place, plain, bool(rounded & plain.keys()))
                place += 1


def _too_close(grouping: Grouping, between: Sequence[Flags], least: int) -> Flags:
    """The groups with a small count between two thresholds, and enough others to hide it in."""
    every = np.ones(len(grouping.groups), bool)
    if not between:
        return ~every
    counts = np.array([[(group.rows & x).sum() for x in between] for group in grouping.groups])
    sizes = np.array([group.rows.sum() for group in grouping.groups])
    is_small = np.count_nonzero((counts > 0) & (counts < least), axis=1) > 0
    return with_complements(is_small, counts, sizes, least, [(every, True)])
