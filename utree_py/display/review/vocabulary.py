"""Groups as a committee would say them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from utree_py.display.wording import series
from utree_py.rules.conditions import Rule
from utree_py.rules.english import clause
from utree_py.rules.text import EVERYONE_ELSE, TYPESET, rule_text


@dataclass(frozen=True)
class Vocabulary:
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
        apart = f", except those whose {self._clauses(rule.without)}" if rule.without else ""
        return f"patients whose {self._clauses(rule)}{apart}"

    def _clauses(self, rule: Rule) -> str:
        return series([clause(x, self.label(x.covariate.name)) for x in rule.conditions])

    def comparator(self, rule: Rule, other: Rule) -> str:
        if other == rule.complement and other.is_complement:
            return EVERYONE_ELSE
        if other.without and not rule.without:
            return f"the other {self.who(replace(other, without=None))}"
        return self.who(other)

    def short(self, rule: Rule) -> str:
        if rule.is_complement:
            return f"all but “{self.short(rule.complement)}”"
        return rule_text(rule, replace(TYPESET, name=self.label))
