"""A rule as a clinician would say it, such as "women with diabetes and age above 60"."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np

from utree_py.errors import counted, series
from utree_py.inputs.covariates import Covariate
from utree_py.inputs.labels import Labels, uncapitalised
from utree_py.rules.conditions import Among, Condition, Range, Rule
from utree_py.rules.text import TYPESET, bound_text, has_two_parts, isolated, value_text

MOST_LEVELS = 5
"""A longer list is only counted."""
_ANSWERS = {"true": "yes", "false": "no", "yes": "yes", "no": "no", "1": "yes", "0": "no"}
_PEOPLE = re.compile(r"(?i)(.*[ -])?(women|men|girls|boys|children|adults|patients|people|smokers)")
_QUESTION = re.compile(r"(?i)\?|^(has|have|had|is|are|was|were|does|do|did|ever|on|in) ")
_MODIFIER = re.compile(r"(?i)(with|without|who|whose|aged|on|in|from|at|under|over|born|not) ")


@dataclass(frozen=True)
class _Phrase:
    """It names the `people`, follows them as it is, or follows "with"."""

    role: Literal["people", "modifier", "feature"]
    text: str


def described(rule: Rule, labels: Labels, head: str = "patients") -> str:
    """Those who meet the rule's conditions. `head` is what to call them if no label does."""
    phrases = [_phrase(condition, labels) for condition in rule.conditions]
    people = [x.text for x in phrases if x.role == "people"]
    parts = [f"who are {text}" for text in people[1:]]
    parts += [x.text for x in phrases if x.role == "modifier"]
    if features := [x.text for x in phrases if x.role == "feature"]:
        is_said = bool(parts) and parts[-1].startswith("with ")
        parts += features if is_said else [f"with {series(features)}"]
    return f"{people[0] if people else head} {series(parts)}".strip()


def has_words(condition: Condition, labels: Labels) -> bool:
    """Whether it reads better in English than as a rule."""
    covariate = condition.covariate
    is_labelled = any(name == covariate.name for name, _ in labels.values)
    is_few = isinstance(condition.values, Range) or len(condition.values.values) <= MOST_LEVELS
    return is_few and (
        is_labelled or covariate.kind == "boolean" or _phrase(condition, labels).role != "feature"
    )


def briefly(rule: Rule, labels: Labels) -> str:
    """As `described`, for a table: without a word for the patients, unless a label gives one."""
    phrases = [_phrase(condition, labels) for condition in rule.conditions]
    if all(x.role == "feature" for x in phrases):
        return series([x.text for x in phrases])
    return described(rule, labels, "")


def name_of(column: str, labels: Labels) -> str:
    return isolated(labels.columns.get(column, column))


def _phrase(condition: Condition, labels: Labels) -> _Phrase:
    covariate, values = condition.covariate, _as_codes(condition, labels)
    name = name_of(covariate.name, labels)
    missing = " or not recorded" if has_two_parts(condition) else ""
    if values in (Among(), Range()):
        return _Phrase("feature", f"{name} {'not recorded' if values == Among() else 'recorded'}")
    if isinstance(values, Range):
        return _Phrase("feature", f"{name} {_range(condition, values)}{missing}")
    if values.unnamed or len(values.values) > MOST_LEVELS:
        count = counted(len(values.values), "value")
        return _Phrase("feature", f"{name} among {count} (see the appendix){missing}")
    plain = [
        covariate.levels[int(x)] if covariate.has_levels else value_text(covariate, x)
        for x in values.values
    ]
    given = [labels.of_value(covariate.name, text) for text in plain]
    words = [
        isolated(own)
        if own
        else _ANSWERS[text]
        if covariate.kind == "boolean"
        else value_text(covariate, x, TYPESET)
        for own, text, x in zip(given, plain, values.values, strict=True)
    ]
    if len(words) == 1 and not (values.is_negated or missing):
        if given[0] and _MODIFIER.match(words[0]):
            return _Phrase("modifier", words[0])
        if _PEOPLE.fullmatch(words[0]):
            return _Phrase("people", words[0] if given[0] else uncapitalised(words[0]))
        if (
            is_yes_no(covariate)
            and not given[0]
            and covariate.name in labels.columns
            and not _QUESTION.search(name)
        ):
            is_yes = _ANSWERS[plain[0].casefold()] == "yes"
            return _Phrase("modifier", f"{'with' if is_yes else 'without'} {name}")
    relation = "other than" if values.is_negated else "="
    return _Phrase("feature", f"{name} {relation} {series(words, word='or')}{missing}")


def _as_codes(condition: Condition, labels: Labels) -> Range | Among:
    """A range of a number whose values have labels is a set of codes."""
    covariate, values = condition.covariate, condition.values
    if covariate.has_levels or not isinstance(values, Range) or values == Range():
        return values
    codes = np.array(labels.levels.get(covariate.name, ()), float)
    inside = codes[values.holds(codes)].tolist()
    return (
        Among(tuple(inside))
        if inside and all(labels.of_value(covariate.name, x) for x in inside)
        else values
    )


def _range(condition: Condition, values: Range) -> str:
    low, high = (
        x and bound_text(condition.covariate, x, TYPESET) for x in (values.low, values.high)
    )
    from_low, to_high = (bool(x and x.is_closed) for x in (values.low, values.high))
    if low and high and from_low and to_high:
        return f"from {low} to {high}"
    if condition.covariate.kind == "date":
        start, end = "from" if from_low else "after", "up to" if to_high else "before"
        return " and ".join(f"{word} {x}" for word, x in ((start, low), (end, high)) if x)
    if low and high:
        start, end = "at least" if from_low else "above", "at most" if to_high else "below"
        return f"{start} {low} but {end} {high}"
    if low:
        return f"{low} or above" if from_low else f"above {low}"
    return f"up to {high}" if to_high else f"below {high}"


def is_yes_no(covariate: Covariate) -> bool:
    return len(covariate.levels) == 2 and all(x.casefold() in _ANSWERS for x in covariate.levels)
