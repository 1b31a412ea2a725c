"""Each matured row's outcome, and the risk that the history gives a patient like it.

That risk holds the score's old flaws. So a new case mix, which only weighs those flaws otherwise,
changes nothing.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from utree_py.analysis.monitor.reading import Stream
from utree_py.analysis.review.risks.outcomes import TestedOutcomes
from utree_py.cohort.preparation import adjust
from utree_py.cohort.sites import site_terms
from utree_py.errors import InputError
from utree_py.inputs.covariates import Column, Covariate
from utree_py.inputs.monitor_options import MonitorOptions
from utree_py.statistics.arrays import Floats, Rows
from utree_py.statistics.calibration import clipped_risk, log_odds
from utree_py.statistics.logistic import RIDGE, expit, fit_logistic, log_likelihood
from utree_py.statistics.metrics import flags
from utree_py.statistics.multilevel.random_effects import random_intercepts
from utree_py.statistics.scan.bins import Bins

_PRIOR_SDS = (0.02, 0.08, 0.25)  # of a covariate's effect, for one standard deviation of it
_KNOTS, _RANGE = (0.25, 0.5, 0.75, 0.9), (0.002, 0.998)
_MOST_LEVELS = 12


@dataclass(frozen=True)
class Outcomes:
    """Period k has the rows `ends[k]` to `ends[k + 1]`, which are these `rows` of the stream.

    `y` may hold pseudo-outcomes, and `seen` the events behind them. `predicted` is the score or,
    for points, what they meant in the history. `baseline_risk` is by the history's own record.
    A row's weighted residual has `design_effect` times the binomial variance, and `skew` times the
    third moment.
    """

    rows: Rows
    ends: Rows
    y: Floats
    seen: Floats
    w: Floats
    predicted: Floats
    baseline_risk: Floats
    design_effect: Floats
    skew: Floats

    def span(self, first: int, last: int) -> slice:
        return slice(self.ends[first], self.ends[last + 1])


def outcomes_of(stream: Stream, given: MonitorOptions, bins: Mapping[int, Bins]) -> Outcomes:
    """`bins` are each covariate's in the history, but hold every row of the stream."""
    cohort, history = stream.matured, stream.history
    if stream.site is not None:  # a site without a history has nothing to change from
        is_known = stream.site.values < len(stream.site.covariate.levels)
        cohort = cohort.take(np.flatnonzero(is_known[cohort.rows]))
    rows, n_settled = cohort.rows, stream.calendar.n_settled
    ends = rows.searchsorted(stream.ends[: stream.calendar.n_matured + 1])
    w = cohort.values.get("weights", np.ones(rows.size))
    w = w / w[: ends[n_settled]].mean()
    predicted, baseline = (x[rows] for x in _risks(stream, given, bins))
    y, design, skew = cohort.outcome.copy(), np.ones(rows.size), np.ones(rows.size)
    seen = cohort.outcome * (1 - cohort.values.get("treatment", 0))
    found = Outcomes(rows, ends, y, seen, w, predicted, baseline, design, skew)
    if history.is_plain:
        return found

    options = given.for_review().for_metric("calibration")
    for first, block, own in _blocks(found, n_settled, stream.calendar.per_year):
        part = cohort.take(np.arange(block.start, block.stop))
        if given.is_adjusted:
            terms = _further_terms(stream, given, part.rows, part.values, first)
            part = replace(part, confounders=(*part.confounders, *terms))
        try:
            prepared = adjust(part, options, to_grow=False)
        except InputError as error:
            raise InputError(f"in the year to {stream.calendar.label(first)}, {error}") from error
        risk, unit = baseline[block], w[block].mean()
        second, third = TestedOutcomes.as_estimated(prepared, options, risk).moments(risk)
        last, binomial = slice(own.start - block.start, None), risk * (1 - risk)
        y[own], design[own] = prepared.outcome.values[last], (unit**2 * second / binomial)[last]
        skew[own] = _skew(unit, second, third, risk)[last] * design[own]
    return found


def _skew(unit: float, second: Floats, third: Floats, risk: Floats) -> Floats:
    """The size of a row's step, over the binomial's. Near even odds the moments cannot tell it."""
    lean = 1 - 2 * risk
    step = third / np.maximum(second, 1e-300) / np.where(np.abs(lean) > 0.2, lean, np.inf)
    return unit * np.maximum(step, 0)


def _blocks(found: Outcomes, n_settled: int, per_year: int) -> Iterator[tuple[int, slice, slice]]:
    """A period is adjusted among the rows of the year up to it, so later rows never change it."""
    yield n_settled - 1, found.span(0, n_settled - 1), found.span(0, n_settled - 1)
    for k in range(n_settled, found.ends.size - 1):
        if (own := found.span(k, k)).stop > own.start:
            yield k, found.span(max(k + 1 - per_year, 0), k), own


def _further_terms(
    stream: Stream, given: MonitorOptions, rows: Rows, values: Mapping[str, Floats], last: int
) -> Iterator[Column]:
    """Care follows the alerts, and changes with time."""
    is_recent = rows >= stream.ends[max(last + 1 - stream.calendar.per_year // 4, 0)]
    terms = {"the latest quarter": is_recent}
    if (flagged := flags(stream.score[rows], given.threshold, given.inclusive)) is not None:
        terms |= {"the alert": flagged, "the alert, lately": flagged & is_recent}
    yield from (Column(Covariate(name, "numeric", ()), 1.0 * x) for name, x in terms.items())
    if stream.site is not None:
        yield from site_terms(stream.site.take(rows), values, given.horizon)


def _risks(
    stream: Stream, given: MonitorOptions, bins: Mapping[int, Bins]
) -> tuple[Floats, Floats]:
    """For every row of the stream: the predicted risk, and that by the history's record."""
    history, score = stream.history, stream.score
    rows, y, sampling = history.cohort.rows, history.outcome.values, history.cohort.sampling
    score = np.where(np.isnan(score), np.median(score[rows]), score)
    x = log_odds(score) if stream.has_risks else score
    offset = x if stream.has_risks else np.zeros(x.size)
    x = x.clip(*np.quantile(x[rows], _RANGE))
    hinges = [np.maximum(x - knot, 0) for knot in np.unique(np.quantile(x[rows], _KNOTS))]
    line = [np.ones(x.size), *_standardised([x], rows)]

    def fitted(others: list[Floats], start: Floats) -> Floats:
        """The prior of the `others` is the one with the most evidence, by Laplace's method."""
        design, best = np.array([own[rows] for own in (*line, *others)]).T, (-np.inf, start)
        dispersion = history.dispersion(expit(start[rows]))
        beta = np.zeros(design.shape[1])
        for sd in _PRIOR_SDS:
            ridge = np.array([RIDGE] * len(line) + [dispersion / sd**2] * len(others))
            fit = fit_logistic(design, y, sampling.w, offset=offset[rows], ridge=ridge, start=beta)
            beta = fit.coefficients
            gain = log_likelihood(offset[rows] + design @ beta, y, sampling.w) - ridge @ beta**2 / 2
            evidence = (
                gain / dispersion
                + (np.log(ridge).sum() - np.linalg.slogdet(fit.information)[1]) / 2
            )
            best = max(best, (evidence, beta), key=lambda pair: pair[0])
        return sum((b * own for b, own in zip(best[1], (*line, *others), strict=True)), offset)

    curve = _standardised(hinges, rows)
    mean = np.full(x.size, log_odds(np.array(sampling.mean(y))))
    start = offset if stream.has_risks else fitted(curve, mean)
    baseline = fitted(curve + _standardised(list(_main_effects(stream, bins)), rows), start)
    if history.cohort.has_sites and stream.site is not None:
        site, dispersion = history.cohort.site_numbers, history.dispersion(expit(baseline[rows]))
        intercepts = random_intercepts(site, baseline[rows], y, sampling.w, dispersion).shrunk
        known_site = np.nan_to_num(stream.site.values, nan=np.inf).clip(0, site.max() + 1)
        baseline = baseline + np.append(intercepts, 0)[known_site.astype(np.intp)]
    return score if stream.has_risks else expit(start), clipped_risk(expit(baseline))


def _main_effects(stream: Stream, bins: Mapping[int, Bins]) -> Iterator[Floats]:
    """Ranks and the commoner levels, and each version that was already out of use."""
    for own in bins.values():
        number, of_row = np.arange(own.sizes.size), own.of_row
        if own.unordered:
            common = np.argsort(-own.sizes, kind="stable")[: min(number.size - 1, _MOST_LEVELS)]
            yield from ((of_row == k).astype(np.float32) for k in common)
            continue
        ranks = own.sizes.cumsum() - own.sizes / 2
        if own.has_missing:
            ranks[-1] = ranks[:-1].mean()
            yield (of_row == number[-1]).astype(np.float32)
        yield ranks.astype(np.float32).take(of_row)
    if stream.version is not None:
        codes = stream.version.values[stream.history.cohort.rows]
        earlier = np.unique(codes[(codes != codes[-1]) & ~np.isnan(codes)])[:_MOST_LEVELS]
        yield from ((stream.version.values == k).astype(np.float32) for k in earlier)


def _standardised(columns: list[Floats], rows: Rows) -> list[Floats]:
    return [(x - x[rows].mean()) / sd for x in columns if (sd := x[rows].std()) > 0]
