"""Rules that name no level which only a few patients have."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from utree_py.inputs.covariates import Column, Covariate
from utree_py.inputs.labels import Labels
from utree_py.rules.conditions import Among, Condition, Rule
from utree_py.rules.english import is_yes_no


def rare_levels(column: Column, least: int) -> frozenset[int]:
    """The codes of the levels that fewer than `least` rows have."""
    codes = column.values[~np.isnan(column.values)].astype(int)
    sizes = np.bincount(codes, minlength=len(column.covariate.levels))
    return frozenset(np.flatnonzero(sizes < least).tolist())


def without_rare_levels(rule: Rule, columns: Sequence[Column], least: int) -> Rule:
    """A discovered rule, with no needless list, and no level that fewer than `least` rows have."""
    named = {x.covariate.name: x for x in columns}

    def shown(condition: Condition) -> Condition:
        values, covariate = condition.values, condition.covariate
        is_list = covariate.kind == "unordered" and covariate.name in named
        if not (is_list and isinstance(values, Among) and values.values):
            return condition
        rare = rare_levels(named[covariate.name], least)
        others = [k for k in range(len(covariate.levels)) if k not in values.values]
        if len(others) == 1 and len(values.values) > 3 and others[0] not in rare:
            return replace(condition, values=Among((others[0],), is_negated=True))
        return replace(condition, values=replace(values, unnamed=rare & set(values.values)))

    without = without_rare_levels(rule.without, columns, least) if rule.without else None
    return replace(rule, conditions=tuple(map(shown, rule.conditions)), without=without)


class NamedLevels:
    """The unordered levels that some conditions name. A saved review knows no others.

    A column's full list could hold a level that one patient has, or every patient's number.
    """

    def __init__(self, conditions: Iterable[Condition]) -> None:
        self._numeric: set[str] = set()
        self._named: dict[str, dict[str, None]] = {}
        for condition in conditions:
            covariate, values = condition.covariate, condition.values
            if not covariate.has_levels:
                self._numeric.add(covariate.name)
            elif _is_list(covariate) and isinstance(values, Among):
                own = self._named.setdefault(covariate.name, {})
                own |= dict.fromkeys(covariate.levels[int(x)] for x in values.named)

    def only_named(self, condition: Condition) -> Condition:
        """Levels that are only counted get codes past the end of the list."""
        covariate, values = replace(condition.covariate, typical=None), condition.values
        if not _is_list(covariate):
            return replace(condition, covariate=covariate)
        levels = tuple(self._named.get(covariate.name, ()))
        if isinstance(values, Among):
            named = (levels.index(covariate.levels[int(x)]) for x in values.named)
            unnamed = range(len(levels), len(levels) + len(values.values) - len(values.named))
            values = Among((*named, *unnamed), values.is_negated, frozenset(unnamed))
        return Condition(replace(covariate, levels=levels), values, condition.or_missing)

    def labels(self, labels: Labels) -> Labels:
        """Only the codes of a number are needed, to put a range of them into words."""
        return replace(
            labels, levels={k: x for k, x in labels.levels.items() if k in self._numeric}
        )


def _is_list(covariate: Covariate) -> bool:
    return covariate.kind == "unordered" and not is_yes_no(covariate)
