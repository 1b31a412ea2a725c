"""Groups and numbers as a committee would say them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from utree_py.analysis.evaluation import PROPORTIONS
from utree_py.display.wording import percent, series, typeset
from utree_py.rules.conditions import Rule
from utree_py.rules.english import clause
from utree_py.rules.text import EVERYONE_ELSE, rule_text


@dataclass(frozen=True)
class Voice:
    """`labels` replace the names of columns, and `noun` is what a count of rows counts."""

    noun: str = "patients"
    labels: Mapping[str, str] = field(default_factory=dict)

    def label(self, column: str) -> str:
        return self.labels.get(column, column)

    def who(self, rule: Rule) -> str:
        if rule.is_complement:
            return f"all but the {self.who(rule.complement)}"
        if rule.title:
            return f"patients in “{rule.title}”"
        if not rule.conditions:
            return "all patients"
        clauses = [clause(x, self.label(x.covariate.name)) for x in rule.conditions]
        return f"patients whose {series(clauses)}"

    def comparator(self, rule: Rule, other: Rule) -> str:
        """The conditions that the two share are not said again."""
        if other.is_complement:
            return EVERYONE_ELSE
        own = tuple(x for x in other.conditions if x not in rule.conditions)
        if other.title or len(own) == len(other.conditions):
            return self.who(other)
        return f"otherwise similar {self.who(Rule(own))}"

    def short(self, rule: Rule) -> str:
        if rule.is_complement:
            return f"all but “{self.short(rule.complement)}”"
        return typeset(rule_text(rule, labels=self.labels))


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
