"""The gaps at a threshold that a tree of all rows suggests, allowing for that search."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from utree_py.analysis.estimation.estimator import Estimator
from utree_py.analysis.estimation.groups import Group
from utree_py.analysis.review.adequacy import Adequacy, Assessor
from utree_py.analysis.review.comparisons import (
    GroupDifference,
    Side,
    simultaneous_level,
)
from utree_py.analysis.validation.optimism import Optimism
from utree_py.statistics.arrays import Flags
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

    def at_threshold(self, metric: str) -> Iterator[GroupDifference]:
        return (self._compare(metric, x) for x in self._optimism.contrasts)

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

    def _compare(self, metric: str, contrast: Contrast) -> GroupDifference:
        groups = self._groups(self._paths[contrast.parent.id], self._own_steps(contrast))
        plain = [self._estimator.ratio(x.rows) for x in groups]
        observed, critical = plain[0].minus(plain[1]), contrast.shrinkage.critical
        difference = self._optimism.of_difference(observed, (groups[0].rows, groups[1].rows))
        nodes = contrast.group.id, contrast.rest[0].id if len(contrast.rest) == 1 else 0
        first, second = (
            Side(x, own.value + self._optimism.shift(x.rows), self._adequacy(x, critical), node)
            for x, own, node in zip(groups, plain, nodes, strict=True)
        )
        ends = difference.value, difference.lower, difference.upper
        return GroupDifference(
            "discovered",
            metric,
            (first, second),
            difference,
            self._scaled(contrast.p_adjusted),
            confirmed=contrast.is_confirmed and difference.excludes(0),
            critical=critical,
            factors=tuple(x / observed.value for x in ends) if observed.value else (1.0,),
        )

    def _adequacy(self, group: Group, critical: float) -> Adequacy | None:
        """The search did not choose by risk, so that gets a simultaneous interval."""
        level = simultaneous_level(critical)
        return self._assessor.of(group, (level, level)) if self._assessor else None

    def _scaled(self, p: float) -> float:
        return min(1.0, p * self._alpha / self._tree.settings.alpha)
