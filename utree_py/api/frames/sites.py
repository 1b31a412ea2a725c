"""The sites, and the spread between them, as DataFrames."""

from collections.abc import Sequence

import pandas as pd

from utree_py.analysis.estimation import caveats
from utree_py.analysis.review.sites.between import BetweenSites
from utree_py.analysis.review.small_counts.suppression import GroupReport

_COUNTS = ("n", "events")
_FIGURES = ("expected_events", "oe", "lower", "upper", "shrunk")
_FLAGS = ("withheld", "rounded")
_POOLED = ("estimate", "lower", "upper", "tau", "prediction_lower", "prediction_upper")


def sites_table(between: BetweenSites | None) -> pd.DataFrame:
    rows = [
        (
            *(x.name, x.n, x.events, x.expected_events, x.oe.value, x.oe.lower, x.oe.upper),
            *(x.shrunk, x.stands_out, x.slope.value, x.auc.value, x.is_withheld, x.is_rounded),
            caveats.reason(x.caveat),
        )
        for x in (between.sites if between else ())
    ]
    columns = ["site", *_COUNTS, *_FIGURES, "stands_out", "slope", "auc", *_FLAGS, "note"]
    types = dict.fromkeys(_COUNTS, "Int64") | dict.fromkeys([*_FIGURES, "slope", "auc"], "float")
    types |= dict.fromkeys(["stands_out", *_FLAGS], "bool")
    return pd.DataFrame(rows, columns=columns).astype(types)


def heterogeneity_table(
    between: BetweenSites | None, groups: Sequence[GroupReport] | None = None
) -> pd.DataFrame:
    """For everyone or, given the `groups`, for those that follow everyone."""
    rows = [
        (
            *((groups[x.group].grouping, groups[x.group].name) if groups else ()),
            *(x.metric, x.pooled.value, x.pooled.lower, x.pooled.upper, x.tau),
            *(x.new_site.lower, x.new_site.upper, x.n_sites),
        )
        for x in (between.heterogeneity if between else ())
        if bool(x.group) == bool(groups)
    ]
    columns = [*(("variable", "group") if groups else ()), "metric", *_POOLED, "n_sites"]
    types = dict.fromkeys(_POOLED, "float") | {"n_sites": "int64"}
    return pd.DataFrame(rows, columns=columns).astype(types)
