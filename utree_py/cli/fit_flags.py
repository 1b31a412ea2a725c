"""The flags that stand for the arguments of `fit`."""

import argparse
import csv
from typing import Any

METRIC_NAMES = "calibration, tpr, fpr, precision, npv or selection_rate"
_ARGUMENTS = (
    "outcome score covariates treatment confounders metric threshold null alpha max_depth min_leaf "
    "n_resamples seed n_jobs early_stop event treated categorical drop_missing propensity "
    "untreated_risk cross_fit clip progress"
)


def names(text: str) -> list[str]:
    """A comma-separated list. An item with a comma in it goes in double quotes.

    >>> names('age, "weight, kg"')
    ['age', 'weight, kg']
    """
    row = next(csv.reader([text.replace("\n", " ")], skipinitialspace=True), [])
    return [item.strip() for item in row if item.strip()]


def _column_or_number(text: str) -> str | float:
    try:
        return float(text)
    except ValueError:
        return text


def _order(text: str) -> tuple[str, list[str]]:
    column, _, levels = text.partition("=")
    return column.strip(), names(levels)


def add_fit_flags(parser: argparse.ArgumentParser, *, many: bool = False) -> None:
    """With `many`, the command takes lists of scores and metrics."""
    columns: dict[str, Any] = {"type": names, "action": "extend", "metavar": "COLS"}
    add = parser.add_argument_group("columns").add_argument
    add("--outcome", required=True, metavar="COL", help="the binary outcome")
    if many:
        add("--scores", required=True, **columns, help="the predicted risks, separated by commas")
    else:
        add("--score", required=True, metavar="COL", help="the predicted risk, from 0 to 1")
    add("--covariates", **columns, help="a,b,c: what may define subgroups (default: all the rest)")
    add("--categorical", **columns, help="coded columns to treat as unordered")
    add(
        "--ordered",
        type=_order,
        action="append",
        metavar="COL=a,b,c",
        help="a column's levels in order (repeatable)",
    )
    add_coding_flags(add)

    add = parser.add_argument_group("what to audit").add_argument
    if many:
        add("--metrics", type=names, default=["calibration"], help=f"any of {METRIC_NAMES}")
    else:
        add("--metric", metavar="M", help=f"{METRIC_NAMES} (default: calibration)")
    add(
        "--threshold",
        type=float,
        metavar="T",
        help="a patient is flagged when score > T; needed by every metric but calibration",
    )

    add = parser.add_argument_group("treatment").add_argument
    add("--treatment", metavar="COL", help="judge the score against the outcome without this")
    add("--confounders", **columns, help="for the nuisance models (default: the covariates)")
    add_supplied_flags(add)
    add("--cross-fit", type=int, metavar="K", help="cross-fit the nuisance models over K folds")
    add("--clip", type=float, metavar="P", help="cap the propensity at P (default: no cap)")

    add = parser.add_argument_group("growing").add_argument
    add("--null", metavar="NAME", help="stratified (default), or permutation as in the paper")
    add("--alpha", type=float, help="chance of a false split at each node (default: 0.05)")
    add("--max-depth", type=int, metavar="N", help="most splits above a leaf (default: 5)")
    add("--min-leaf", type=int, metavar="N", help="fewest rows in a leaf (default: 50)")
    add("--n-resamples", type=int, metavar="B", help="resamples in a test (default: 999 or more)")
    add(
        "--no-early-stop",
        dest="early_stop",
        action="store_false",
        default=None,
        help="run every resample even for covariates that cannot be significant",
    )
    add_run_flags(add)


def add_coding_flags(add: Any) -> None:
    add("--event", metavar="VALUE", help="the outcome's value for the event, unless 1, true or yes")
    add("--treated", metavar="VALUE", help="the treatment's value for treated, likewise")
    add(
        "--drop-missing",
        action="store_true",
        default=None,
        help="drop and count rows that lack the outcome, score or treatment",
    )


def add_supplied_flags(add: Any) -> None:
    add(
        "--propensity",
        type=_column_or_number,
        metavar="COL|P",
        help="known chance of treatment, as in a trial: a column or a number",
    )
    add("--untreated-risk", metavar="COL", help="your own predictions of the risk if untreated")


def add_run_flags(add: Any) -> None:
    add("--seed", type=int, metavar="N", help="one seed gives one result (default: 0)")
    add("--n-jobs", type=int, metavar="N", help="cores to use (default: all)")
    add("--quiet", dest="progress", action="store_false", default=None, help="show no progress")


def fit_arguments(args: argparse.Namespace) -> dict[str, Any]:
    """Those arguments of `fit` that the command has and the user gave."""
    given = {name: getattr(args, name, None) for name in _ARGUMENTS.split()}
    if orders := getattr(args, "ordered", None):
        given["ordered"] = dict(orders)
    return {name: value for name, value in given.items() if value is not None}
