"""Rules that name no level which only a few patients have."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from utree_py.inputs.covariates import Column
from utree_py.rules.conditions import Among, Condition, Rule


def without_rare_levels(rule: Rule, columns: Sequence[Column], least: int) -> Rule:
    """A discovered rule, with no needless list, and no level that fewer than `least` rows have."""
    named = {x.covariate.name: x for x in columns}

    def shown(condition: Condition) -> Condition:
        values, covariate = condition.values, condition.covariate
        is_list = covariate.kind == "unordered" and covariate.name in named
        if not (is_list and isinstance(values, Among) and values.values):
            return condition
        codes = named[covariate.name].values
        sizes = np.bincount(codes[~np.isnan(codes)].astype(int), minlength=len(covariate.levels))
        others = [k for k in range(sizes.size) if k not in values.values]
        if len(others) == 1 and len(values.values) > 3 and sizes[others[0]] >= least:
            return replace(condition, values=Among((others[0],), is_negated=True))
        rare = frozenset(k for k in values.values if sizes[int(k)] < least)
        return replace(condition, values=replace(values, unnamed=rare))

    without = without_rare_levels(rule.without, columns, least) if rule.without else None
    return replace(rule, conditions=tuple(map(shown, rule.conditions)), without=without)
