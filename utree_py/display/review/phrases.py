"""Groups and numbers as a committee would say them."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from utree_py.analysis.evaluation import PROPORTIONS
from utree_py.analysis.groups import EVERYONE_ELSE, NAME, Who
from utree_py.display.wording import percent, series, typeset

_SPOKEN = (
    (f"^{NAME} = true\\b", f"{NAME} is yes"),
    (f"^{NAME} = false\\b", f"{NAME} is no"),
    (f"^(.+) < {NAME} <= ", f"{NAME} is above \\1 and at most "),
    (f"^(.+) <= {NAME} <= ", f"{NAME} is from \\1 to "),
    (f"^{NAME} in {{(.*), ('[^']*'|\"[^\"]*\"|[^,'\"]*)}}", f"{NAME} is \\1 or \\2"),
    (f"^{NAME} in {{(.*)}}", f"{NAME} is one of \\1"),
    (f"^{NAME} <= ", f"{NAME} is at most "),
    (f"^{NAME} >= ", f"{NAME} is at least "),
    (f"^{NAME} > ", f"{NAME} is above "),
    (f"^{NAME} = ", f"{NAME} is "),
)


@dataclass(frozen=True)
class Voice:
    """`labels` replace the names of columns, and `noun` is what a count of rows counts."""

    noun: str = "patients"
    labels: Mapping[str, str] = field(default_factory=dict)

    def label(self, column: str) -> str:
        return self.labels.get(column, column)

    def who(self, who: Who) -> str:
        if who.title:
            return who.title if who.title == EVERYONE_ELSE else f"patients in “{who.title}”"
        if not who.conditions:
            return "all patients"
        return f"patients whose {series([self._condition(*x) for x in who.conditions])}"

    def comparator(self, who: Who, other: Who) -> str:
        """The conditions that the two share are not said again."""
        own = tuple(x for x in other.conditions if x not in who.conditions)
        if len(own) == len(other.conditions):
            return self.who(other)
        return f"otherwise similar {self.who(Who(own))}"

    def short(self, who: Who) -> str:
        named = tuple((self.label(name), text) for name, text in who.conditions)
        return typeset(Who(named, who.title).rule)

    def _condition(self, column: str, text: str) -> str:
        for pattern, spoken in _SPOKEN:
            text = re.sub(pattern, spoken, text)
        return text.replace(NAME, self.label(column))


def number(metric: str, value: float) -> str:
    if math.isnan(value):
        return "undefined"
    if metric in PROPORTIONS:
        return percent(value)
    return f"{value:z.{3 if metric in ('brier', 'net_benefit') else 2}f}"


def change(metric: str, value: float) -> str:
    """A signed difference; in points, for a proportion."""
    if metric in PROPORTIONS:
        return f"{100 * value:+z.1f}"
    return f"{value:+z.{3 if metric in ('brier', 'net_benefit') else 2}f}"


def with_interval(metric: str, value: float, lower: float, upper: float) -> str:
    limits = f" ({number(metric, lower)} to {number(metric, upper)})".replace("% to", " to")
    return number(metric, value) + ("" if math.isnan(lower) else limits)


def change_with_interval(metric: str, value: float, lower: float, upper: float) -> str:
    if math.isnan(value):
        return ""
    limits = "" if math.isnan(lower) else f" ({change(metric, lower)} to {change(metric, upper)})"
    return change(metric, value) + limits


def about(count: float, least: int = 0) -> str:
    """An estimated count, to two digits."""
    if count < max(least, 1):
        return f"fewer than {max(least, 1)}"
    return f"about {round(float(f'{count:.2g}')):,}"
