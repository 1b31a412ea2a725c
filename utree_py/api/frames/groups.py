"""The measures of named groups as a DataFrame."""

import pandas as pd

from utree_py.analysis.estimation import caveats
from utree_py.analysis.estimation.evaluation import EvaluationResult
from utree_py.statistics.estimate import Estimate


def evaluation_table(found: EvaluationResult) -> pd.DataFrame:
    rows = []
    for group in found.groups:
        counts = {"n_clusters": group.n_clusters, "effective_n": group.effective_n}
        for metric, own in group.estimates.items():
            difference = group.differences.get(metric, Estimate())
            rows.append(
                {
                    "variable": group.grouping,
                    "group": group.name,
                    "metric": metric,
                    "n": group.n,
                    "denominator": float(own.denominator),
                    "estimate": own.value,
                    "lower": own.lower,
                    "upper": own.upper,
                    "reference": group.reference,
                    "difference": difference.value,
                    "difference_lower": difference.lower,
                    "difference_upper": difference.upper,
                    **{name: count for name, count in counts.items() if count is not None},
                    "note": caveats.reason(own.caveat),
                }
            )
    return pd.DataFrame(rows)
