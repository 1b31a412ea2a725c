"""A measure's values and differences, with their intervals."""

import math

from utree_py.analysis.estimation.measures import MEASURES
from utree_py.display.wording import hundredths
from utree_py.statistics.estimate import Estimate


def in_percent(measure: str) -> bool:
    return MEASURES[measure].digits is None


def number(measure: str, value: float, unit: str = "%") -> str:
    if math.isnan(value):
        return "undefined"
    if math.isinf(value):
        return "infinite"
    if in_percent(measure):
        return hundredths(value) + unit
    return f"{value:z.{MEASURES[measure].digits}f}"


def change(measure: str, value: float) -> str:
    """A signed difference; in points, for a proportion."""
    if in_percent(measure):
        return f"{100 * value:+z.1f}"
    return f"{value:+z.{MEASURES[measure].digits}f}"


def with_interval(measure: str, found: Estimate, space: str = " ") -> str:
    limits = f"{space}({number(measure, found.lower, '')} to {number(measure, found.upper)})"
    return number(measure, found.value) + (limits if found.has_interval else "")


def change_with_interval(measure: str, found: Estimate, space: str = " ") -> str:
    if math.isnan(found.value):
        return ""
    limits = f"{space}({change(measure, found.lower)} to {change(measure, found.upper)})"
    return change(measure, found.value) + (limits if found.has_interval else "")


def about(count: float, least: int = 0) -> str:
    """An estimated count, to two digits."""
    if count < max(least, 1):
        return f"fewer than {max(least, 1)}"
    return f"about {round(float(f'{count:.2g}')):,}"
