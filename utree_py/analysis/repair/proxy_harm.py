"""Whom a stand-in harms. If height stands in for sex, they are short men and tall women.

No outcome has a part in drawing these groups, so their intervals need only allow for their number.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from utree_py.analysis.estimation.estimator import Estimator
from utree_py.analysis.repair.proxies import FEWEST_ROWS, Proxy, part
from utree_py.analysis.review.small_counts.suppression import are_people
from utree_py.cohort.preparation import PreparedCohort
from utree_py.inputs.covariates import Column
from utree_py.inputs.group_options import RepairOptions
from utree_py.repaired.formula import Formula, Term
from utree_py.rules.conditions import Bound, Condition, Range, Rule
from utree_py.statistics.arrays import Flags, Floats, Rows
from utree_py.statistics.sampling import Sampling
from utree_py.tree.nodes import Step
from utree_py.tree.rules import path_rule
from utree_py.tree.splitting import split_at

_LEAST_MOVE = 0.05  # of a group's mean risk


@dataclass(frozen=True)
class ProxyHarm:
    """A group whose mean risk went from `before` to `after`, and so further from its outcomes.

    It `is_shown` if the interval of the observed risk leaves out `after`.
    """

    who: Rule
    before: float
    after: float
    is_shown: bool


@dataclass(frozen=True)
class _Exposed:
    who: Rule
    rows: Flags
    sign: float  # of the term's change to these rows


class ProxyHarms:
    """`unnaming` takes the levels that few patients have out of a rule."""

    def __init__(
        self,
        formula: Formula,
        columns: Mapping[str, Column],
        before: Floats,
        prepared: PreparedCohort,
        given: RepairOptions,
        unnaming: Callable[[Rule], Rule],
    ) -> None:
        self._formula, self._columns, self._unnaming = formula, columns, unnaming
        self._before, self._after = before, formula.risks(columns)
        self._sampling, self._given = prepared.cohort.sampling, given
        self._estimator = Estimator(prepared, given.for_metric("calibration"), risk=self._after)

    def of(self, proxy: Proxy) -> list[ProxyHarm]:
        """The clearest that is shown in each direction or, failing those, the likeliest."""
        groups, found = list(self._groups(proxy)), []
        for group in groups:
            w = self._sampling.w[group.rows]
            before, after = (
                float(w @ x[group.rows] / w.sum()) for x in (self._before, self._after)
            )
            gap = self._estimator.estimate(group.rows, self._given.alpha / len(groups))
            moved, excess = group.sign * (after - before), -group.sign * gap.value
            is_moved = moved > _LEAST_MOVE * before
            if is_moved and excess > moved / 2 and gap.has_interval:
                harm = ProxyHarm(group.who, before, after, gap.excludes(0))
                found.append((excess / (gap.upper - gap.lower), group.sign, harm))
        found.sort(key=lambda item: -item[0])
        shown: dict[float, ProxyHarm] = {}
        for _, sign, harm in found:
            if harm.is_shown:
                shown.setdefault(sign, harm)
        return list(shown.values()) or [harm for _, _, harm in found[:1]]

    def _groups(self, proxy: Proxy) -> Iterator[_Exposed]:
        for own in proxy.terms:
            term = own.term
            values = part(term, own.column).values(self._columns)
            for rule, rows, side in self._sides(term):
                if (unusual := self._unusual(proxy, side * values)) is None:
                    continue
                if _n_patients(rows & unusual[1], self._sampling) >= self._fewest:
                    who = Rule((*unusual[0].conditions, *rule.conditions))
                    yield _Exposed(who, rows & unusual[1], side * np.sign(term.log_odds))

    @property
    def _fewest(self) -> int:
        return max(FEWEST_ROWS, self._given.min_count)

    def _sides(self, term: Term) -> Iterator[tuple[Rule, Flags, int]]:
        """Those to whom the term adds its log odds, with 1, or from whom it takes them, with -1."""
        values = term.values(self._columns)
        if (trend := term.trend) is None:
            yield self._unnaming(self._formula.rule(term)), values > 0, 1
            return
        covariate, centre = self._formula.covariate(trend.variable), Bound(trend.centre, False)
        for side, span in ((1, Range(centre, None)), (-1, Range(None, centre))):
            yield Rule((Condition(covariate, span),)), side * values > 0, side

    def _unusual(self, proxy: Proxy, values: Floats) -> tuple[Rule, Flags] | None:
        """The side with the lower values, of the cut of the forbidden column that parts them most.

        Rare levels are left out of it.
        """
        bins, column, w = proxy.bins, proxy.forbidden, self._sampling.w
        sizes = np.bincount(bins.of_row, w)
        sums = np.bincount(bins.of_row, w * (values - self._sampling.mean(values)))
        order = np.arange(bins.codes.size)
        if bins.unordered:
            order = np.flatnonzero(bins.sizes >= self._fewest)
            counts = np.array([_n_patients(bins.of_row == k, self._sampling) for k in order])
            order = order[counts >= self._fewest]
            order = order[np.argsort(sums[order] / sizes[order], kind="stable")]
        options = [order[:k] for k in range(1, order.size + 1)]
        if not bins.unordered:
            missing = np.arange(order.size, sizes.size)
            options += [*(order[k:] for k in range(1, order.size)), missing]
        options = [x for x in options if x.size < sizes.size and sums[x].sum() < 0]
        if not options:
            return None

        def between(chosen: Rows) -> float:
            size = sizes[chosen].sum()
            return float(sums[chosen].sum() ** 2 / (size * (sizes.sum() - size)))

        chosen = np.isin(np.arange(sizes.size), max(options, key=between))
        cut, is_left = bins.cut(chosen)
        everyone = np.arange(w.size, dtype=np.int32)
        split = split_at(column, None, everyone, cut)[0]
        step = Step(split, "left" if is_left else "right")
        return path_rule([column.covariate], [step]), chosen[bins.of_row]


def _n_patients(rows: Flags, sampling: Sampling) -> int:
    if are_people(sampling):
        return int(np.count_nonzero(sampling.totals(rows.astype(float))))
    return int(rows.sum())
