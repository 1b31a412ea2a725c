"""A rule's conditions as clauses, such as "age is above 60 and at most 75"."""

from utree_py.rules.conditions import Among, Condition, Range
from utree_py.rules.text import bound_text, has_two_parts, value_text

_ANSWERS = {"true": "yes", "false": "no"}


def clause(condition: Condition, name: str) -> str:
    """`name` is what to call the column."""
    return f"{name} is {_values(condition)}{' or missing' if has_two_parts(condition) else ''}"


def _values(condition: Condition) -> str:
    covariate, values = condition.covariate, condition.values
    if isinstance(values, Among):
        *others, last = [value_text(covariate, x) for x in values.values] or ["missing"]
        listed = f"{', '.join(others)} or {last}" if others else _ANSWERS.get(last, last)
        return f"not {listed}" if values.is_negated else listed
    if values == Range():
        return "not missing"
    low, high = values.low, values.high
    if low and high and low.is_closed and high.is_closed:
        return f"from {bound_text(covariate, low)} to {bound_text(covariate, high)}"
    ends = ((low, "above", "at least"), (high, "below", "at most"))
    return " and ".join(
        f"{if_closed if bound.is_closed else if_open} {bound_text(covariate, bound)}"
        for bound, if_open, if_closed in ends
        if bound
    )
