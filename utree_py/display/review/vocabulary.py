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
        return rule_text(rule, replace(TYPESET, name=self.label))
