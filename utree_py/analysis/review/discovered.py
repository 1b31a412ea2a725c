"""The comparisons that a search of all rows suggests, with figures that allow for that search."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from utree_py.analysis.estimation.estimator import Estimator
from utree_py.analysis.estimation.groups import Group
from utree_py.analysis.review.adequacy import Adequacy, Assessor
from utree_py.analysis.review.comparisons import (
    LEVEL,
    SLOPE,
    Comparison,
    Pattern,
    Side,
    deviate,
    two_sided,
)
from utree_py.analysis.review.ordering import survives
from utree_py.analysis.review.reference import Reference
from utree_py.analysis.validation.optimism import Optimism
from utree_py.statistics.arrays import Flags
from utree_py.statistics.estimate import Estimate
from utree_py.statistics.winners_curse import StableScale
from utree_py.tree.nodes import Step
from utree_py.tree.routing import Routed, on_path
from utree_py.tree.rules import path_rule
from utree_py.tree.selections import Contrast

_Path = tuple[Step, ...]


class Discoveries:
    """Reads a familywise tree. Its level is a share of `alpha`, to which p-values are scaled."""

    def __init__(
        self, routed: Routed, estimator: Estimator, assessor: Assessor | None, alpha: float
    ) -> None:
        self._routed, self._tree, self._paths = routed, routed.tree, routed.tree.paths()
        self._estimator, self._assessor, self._alpha = estimator, assessor, alpha
        self._optimism = Optimism(routed, estimator.measures.weights.b)

    def at_threshold(self, metric: str) -> Iterator[Comparison]:
        for contrast in self._optimism.contrasts:
            yield self._compare(metric, contrast, self._paths[contrast.parent.id])

    def of_risks(self, reference: Reference) -> Iterator[Comparison]:
        seen: set[tuple[str, bytes, Pattern | None]] = set()
        for contrast in self._optimism.contrasts:
            for found in self._of_contrast(contrast, reference):
                if (key := (found.metric, found.sides[0].group.key, found.pattern)) not in seen:
                    seen.add(key)
                    yield found

    def _of_contrast(self, contrast: Contrast, reference: Reference) -> Iterator[Comparison]:
        above = self._paths[contrast.parent.id]
        found = self._compare(LEVEL, contrast, self._needed(contrast))
        # A node whose own curve differs from everyone's would split on anything that marks risk.
        is_real = not above or survives(
            self._bare(contrast, above),
            reference,
            reference.refitted([self._routed.rows(contrast.parent.id)]),
        )
        if contrast.pattern and not found.confirmed and (test := contrast.parent.chosen_test):
            p = self._scaled(test.p_adjusted) if is_real else math.nan
            own = path_rule(self._tree.covariates, self._own_steps(contrast))
            pattern = Pattern(
                contrast.pattern, own.columns, path_rule(self._tree.covariates, above)
            )
            yield replace(found, pattern=pattern, p_adjusted=p, confirmed=is_real)
        yield found if is_real else replace(found, p_adjusted=math.nan, confirmed=False)
        yield from self._slopes(contrast, reference)

    def _needed(self, contrast: Contrast) -> _Path:
        """The conditions above a subgroup, less those on whose other side it differs as well.

        A failure that has nothing to do with the first is met only in one branch of the tree.
        """
        above, own = self._paths[contrast.parent.id], self._own_steps(contrast)
        for step in above:
            fewer = tuple(x for x in above if x is not step)
            beside = self._groups((*fewer, step.opposite), own)
            if self._is_alike(self._groups(above, own), beside):
                above = fewer
        return above

    def _is_alike(self, found: tuple[Group, Group], beside: tuple[Group, Group]) -> bool:
        """Whether the second pair differs in the same way as the first, by half as much or more."""
        ratios = [[self._estimator.ratio(x.rows).value for x in pair] for pair in (found, beside)]
        own, other = np.diff(np.log(np.maximum(ratios, 1e-3))).ravel()
        return bool(other * own >= own**2 / 2)

    def _own_steps(self, contrast: Contrast) -> _Path:
        return self._paths[contrast.group.id][len(self._paths[contrast.parent.id]) :]

    def _rows(self, path: _Path) -> Flags:
        return on_path(path, self._routed.columns, self._routed.leaf.size)

    def _groups(self, above: _Path, own: _Path) -> tuple[Group, Group]:
        """Those who meet `own` and those who do not, among those who meet `above`."""
        rule = partial(path_rule, self._tree.covariates)
        group = Group("", rule(above + own), self._rows(above + own))
        if len(own) == 1:
            rest = rule((*above, own[0].opposite))
        else:
            rest = replace(rule(above), without=rule(own)) if above else group.rule.complement
        return group, Group("", rest, self._rows(above) & ~group.rows)

    def _bare(self, contrast: Contrast, above: _Path) -> Comparison:
        first, second = self._groups(above, self._own_steps(contrast))
        sides = Side(first, math.nan, None), Side(second, math.nan, None)
        p, critical = self._scaled(contrast.p_adjusted), contrast.shrinkage.critical
        return Comparison("discovered", LEVEL, sides, Estimate(), p, False, critical)

    def _compare(self, metric: str, contrast: Contrast, above: _Path) -> Comparison:
        bare = self._bare(contrast, above)
        rows, sides = bare.rows, []
        plain = [self._estimator.ratio(x) for x in rows]
        observed = plain[0].minus(plain[1])
        difference = self._optimism.of_difference(observed, rows)
        nodes = [contrast.group.id, contrast.rest[0].id * (len(contrast.rest) == 1)]
        if above != self._paths[contrast.parent.id]:
            nodes = [0, 0]
        for side, own, node in zip(bare.sides, plain, nodes, strict=True):
            value = own.value + self._optimism.shift(side.group.rows)
            adequacy = self._adequacy(side.group, bare.critical, own if metric == LEVEL else None)
            sides.append(Side(side.group, value, adequacy, node))
        ends = difference.value, difference.lower, difference.upper
        return replace(
            bare,
            metric=metric,
            sides=(sides[0], sides[1]),
            difference=difference,
            confirmed=contrast.is_confirmed and difference.excludes(0),
            factors=tuple(x / observed.value for x in ends) if observed.value else (1.0,),
        )

    def _adequacy(
        self, group: Group, critical: float, searched: Estimate | None
    ) -> Adequacy | None:
        """A measure that the search did not choose by gets a simultaneous interval."""
        if self._assessor is None:
            return None
        level = max(two_sided(critical), 1e-12)
        if searched is None:
            return self._assessor.of(group, (level, level))

        def adjust(plain: Estimate) -> Estimate:
            scale = searched.denominator / plain.denominator if plain.denominator > 0 else 1
            found = self._optimism.of_group(plain, group.rows, scale)
            return replace(found, lower=float(np.maximum(found.lower, min(0, plain.lower))))

        return self._assessor.of(group, (0.05, level), adjust=adjust)

    def _slopes(self, contrast: Contrast, reference: Reference) -> Iterator[Comparison]:
        """Where a score does not rank, the tree cuts the group into its high and its low scores.

        So the subgroup is tried again, with each condition left out, and must pass the same limit.
        """
        path, critical = self._paths[contrast.group.id], contrast.shrinkage.critical
        alpha, score = max(two_sided(critical), 1e-12), self._tree.settings.score
        names = dict.fromkeys(step.split.variable for step in path)
        for name in [score] if score in names else names:
            if not (kept := tuple(step for step in path if step.split.variable != name)):
                continue
            groups = self._groups((), kept)
            own, other = (reference.slope(x.rows, alpha) for x in groups)
            if not (z := deviate(own.minus(other), alpha)) > critical:
                continue
            found, gap = StableScale(1).shrinkage(z, critical), own.value - other.value
            factors = found.estimate, found.near, found.far
            values = other.value + gap * found.estimate, other.value
            first, second = (
                Side(group, value, self._adequacy(group, critical, None))
                for group, value in zip(groups, values, strict=True)
            )
            difference = Estimate(*factors).rescaled(gap)
            p = max(self._scaled(contrast.p_adjusted), self._alpha * two_sided(z) / alpha)
            yield Comparison(
                "discovered",
                SLOPE,
                (first, second),
                difference,
                min(p, self._alpha),
                True,
                critical,
                factors=factors,
            )

    def _scaled(self, p: float) -> float:
        return min(1.0, p * self._alpha / self._tree.settings.alpha)
