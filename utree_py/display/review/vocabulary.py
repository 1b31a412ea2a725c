"""Groups and the outcome, as a committee would say them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from utree_py.analysis.review.result import ReviewResult
from utree_py.errors import Notice
from utree_py.inputs.covariates import Covariate
from utree_py.inputs.group_options import GroupOptions
from utree_py.inputs.labels import Labels
from utree_py.rules.conditions import Among, Rule
from utree_py.rules.english import MOST_LEVELS, briefly, described, has_words, name_of
from utree_py.rules.text import EVERYONE_ELSE, TYPESET, isolated, rule_text


@dataclass(frozen=True)
class Vocabulary:
    """`noun` is what a count of rows counts. `outcome` says what is predicted, and `risk` what
    was observed. `score` is that column's name.
    """

    noun: str
    labels: Labels
    outcome: str
    risk: str
    score: str

    def label(self, column: str) -> str:
        return name_of(column, self.labels)

    def who(self, rule: Rule) -> str:
        if rule.is_complement:
            return f"all but the {self.who(rule.complement)}"
        if rule.title:
            return f"patients in “{isolated(rule.title)}”"
        if not rule.conditions:
            return "all patients"
        apart = f", except {described(rule.without, self.labels, 'those')}" if rule.without else ""
        return described(rule, self.labels) + apart

    def comparator(self, rule: Rule, other: Rule) -> str:
        if other == rule.complement and other.is_complement:
            return EVERYONE_ELSE
        if other.without and not rule.without:
            return f"the other {self.who(replace(other, without=None))}"
        return self.who(other)

    def short(self, rule: Rule, most_levels: int | None = MOST_LEVELS) -> str:
        if rule.is_complement:
            return f"all but “{self.short(rule.complement, most_levels)}”"
        notation = replace(TYPESET, name=self.label, level=self._level).up_to(most_levels)
        if rule.title:
            return isolated(rule.title)
        worded = tuple(x for x in rule.conditions if has_words(x, self.labels))
        rest = replace(rule, conditions=tuple(x for x in rule.conditions if x not in worded))
        parts = [briefly(Rule(worded), self.labels)] if worded else []
        if rest.conditions or rest.without or not parts:
            parts.append(rule_text(rest, notation))
        return " and ".join(parts)

    def names_of(self, groups: Iterable[Rule]) -> list[str]:
        """The first is everyone."""
        return [self.short(rule) if k else "Everyone" for k, rule in enumerate(groups)]

    def _level(self, covariate: Covariate, text: str) -> str:
        return TYPESET.level(covariate, self.labels.of_value(covariate.name, text) or text)


def vocabulary_of(review: ReviewResult, labels: Labels | None = None) -> Vocabulary:
    return vocabulary_for(
        review.options, labels or review.labels, bool(review.status), review.notices
    )


def vocabulary_for(
    options: GroupOptions, labels: Labels, has_risks: bool, notices: Sequence[Notice]
) -> Vocabulary:
    usual = {options.score: "predicted risk"} if has_risks else {}
    may_be_counts = any(notice.code == "weights_like_counts" for notice in notices)
    noun = "records" if options.cluster or may_be_counts else "patients"
    horizon = ""
    if options.time is not None:
        within = labels.of_value(options.time, options.horizon)
        horizon = (
            f" within {within}" if within else f" by {options.time!r} = {options.horizon:.15g}"
        )
    event = labels.of_event(options.outcome, options.event)
    risk = "estimated risk" if options.is_adjusted else "observed risk"
    risk += f" of {event}" if event else ""
    risk += (" without treatment" if options.treatment is not None else "") + horizon
    outcome = (event or name_of(options.outcome, labels)) + horizon
    labels = replace(labels, columns={**usual, **labels.columns})
    return Vocabulary(noun, labels, outcome, risk, options.score)


def has_long_list(rule: Rule) -> bool:
    """Whether its words leave a list of values to the appendix."""
    every = (
        x.values for x in (*rule.conditions, *(rule.without.conditions if rule.without else ()))
    )
    return any(isinstance(x, Among) and (x.unnamed or len(x.values) > MOST_LEVELS) for x in every)
