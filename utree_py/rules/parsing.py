"""Reading a rule, such as "60 < age <= 75 and sex = female". Nothing in it is run as code."""

import ast
import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NoReturn

import pandas as pd

from utree_py.errors import InputError, suggestion
from utree_py.inputs import times
from utree_py.inputs.covariates import Column, Covariate
from utree_py.inputs.new_data import respell
from utree_py.inputs.values import as_numbers, number_as_written
from utree_py.rules.conditions import Among, Bound, Condition, Range, Rule
from utree_py.rules.logic import QUOTED, alternatives
from utree_py.rules.r_notation import from_r

_SIGN = "<=|>=|!=|==|<|>|="
_FORMS = "x <= 5, 1 < x <= 5, x = a, x in {a, b} or x is missing, joined by 'and' or 'or'"


class RuleParser:
    """`column` encodes one of the `names`."""

    def __init__(self, names: Sequence[str], column: Callable[[str], Column]) -> None:
        self._names, self._column = names, column
        self._name = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))

    def parse(self, text: str, title: str) -> Rule:
        """A level such as "<18" or "Black or Asian" needs quotes only if it is ambiguous."""
        self._rule = text
        with suppress(InputError):
            return Rule(self._conditions(text), title)
        with suppress(InputError):
            return self._of_alternatives(self._with_levels_quoted(text), title)
        text = self._with_levels_quoted(from_r(self._with_levels_quoted(text), self._names))
        return self._of_alternatives(text, title)

    def _of_alternatives(self, text: str, title: str) -> Rule:
        first, *others = (
            tuple(x for part in parts for x in self._conditions(part) or self._first(part)[0])
            for parts in alternatives(text, self._names)
        )
        return Rule(first, title, alternatives=tuple(others))

    def _with_levels_quoted(self, text: str) -> str:
        opening = re.compile(rf"(?:^|(?<=[\s(]))({self._name})\s*(?:{_SIGN}|≤|≥)\s*", re.IGNORECASE)
        at = 0
        while match := opening.search(text, at):
            at, covariate = match.end(), self._column(match[1]).covariate
            levels = sorted(covariate.levels if covariate.has_levels else (), key=len, reverse=True)
            ending = r"(?=( or missing)?\)*(\s+(and|or|&&?|\|\|?)\s|\s*$))"
            pattern = re.compile(f"({'|'.join(map(re.escape, levels))}){ending}", re.IGNORECASE)
            if levels and (level := pattern.match(text, at)):
                quoted = repr(level[0])
                text, at = text[:at] + quoted + text[level.end() :], at + len(quoted)
        return text

    def _conditions(self, text: str) -> tuple[Condition, ...]:
        signs = {"≤": "<=", "≥": ">="}
        rest = re.sub(rf"(?<!\w)(?:{QUOTED})|[≤≥]", lambda x: signs.get(x[0], x[0]), text).strip()
        found: list[Condition] = []
        while rest:
            conditions, rest = self._first(rest)
            found += conditions
        return tuple(found)

    def _first(self, text: str) -> tuple[list[Condition], str]:
        """What the first condition requires, and the text after it."""
        word = rf"(?:{QUOTED}|(?:(?! and | or |[<>=]).)+?)"
        start = rf"(?:(?P<low>{word})\s*(?P<first><=|<)\s*)??(?P<name>{self._name})"
        test = (
            rf"(?:\s+is (?P<known>not )?missing|\s+in\s*\{{(?P<set>(?:{QUOTED}|[^}}])*)\}}"
            rf"|\s*(?P<sign>{_SIGN})\s*(?P<value>{word}))(?P<missing> or missing)?"
        )
        forms = rf"\({start}{test}\)", f"{start}{test}"
        tries = (
            re.match(rf"{form}(?:\s+and\s+(?=\S)|$)", text, flags)
            for flags in (re.NOFLAG, re.IGNORECASE)
            for form in forms
        )
        if (match := next(filter(None, tries), None)) is None:
            first = re.split(rf"\s*(?:{_SIGN})|\s+i[sn]\b", text)[0]
            advice = "" if first in self._names else f" {suggestion(first, self._names)}"
            advice = advice or " Put a level in quotes if it holds a sign, 'and' or 'or'."
            self._refuse(f"{text!r} is no condition on a column. Write {_FORMS}.{advice}")
        covariate = self._column(match["name"]).covariate
        values: Range | Among = Range() if match["known"] else Among()
        if match["set"] is not None:
            items = re.findall(rf"\s*({QUOTED}|[^,]+)", match["set"])
            values = Among(tuple(self._value(covariate, item) for item in items))
            if not items:
                self._refuse(f"the set of {covariate.name!r} is empty. List its values.")
        elif match["sign"]:
            values = self._compared(covariate, match["sign"], match["value"])
        parts = [values]
        if match["low"]:
            above = self._compared(covariate, match["first"].replace("<", ">"), match["low"])
            parts = [above, values]
            if isinstance(above, Range) and isinstance(values, Range) and values.low is None:
                parts = [Range(above.low, values.high)]
        or_missing = bool(match["missing"])
        found = [Condition(covariate, part, or_missing or part == Among()) for part in parts]
        return found, text[match.end() :]

    def _compared(self, covariate: Covariate, sign: str, text: str) -> Range | Among:
        if sign[0] not in "<>":
            return Among((self._value(covariate, text),), is_negated=sign == "!=")
        if covariate.kind == "unordered":
            self._refuse(
                f"the levels of {covariate.name!r} have no order. Use = or in, or give their "
                "order with ordered=."
            )
        bound = Bound(self._value(covariate, text), is_closed=sign.endswith("="))
        return Range(high=bound) if sign[0] == "<" else Range(low=bound)

    def _value(self, covariate: Covariate, text: str) -> float:
        text = text.strip()
        try:
            text = ast.literal_eval(text) if re.fullmatch(QUOTED, text) else text
            if covariate.has_levels:
                return covariate.levels.index(respell([text], covariate.levels)[0])
            if covariate.kind == "date":
                moment = pd.to_datetime(text.removesuffix(f" {covariate.zone}"), format="ISO8601")
                moment = moment if moment.tzinfo else moment.tz_localize(covariate.zone)
                return float(times.as_seconds(pd.Series([moment]))[0])
            if covariate.unit == "duration" and re.search("[a-z]", text):
                return float(as_numbers(pd.Series([pd.Timedelta(text)]))[0])
            if not math.isnan(number := float(text)):
                return number_as_written(number)
        except (ValueError, SyntaxError):
            pass
        kind = "a date such as 2024-01-31" if covariate.kind == "date" else "a number"
        advice = suggestion(text, covariate.levels) if covariate.has_levels else f"Give {kind}."
        self._refuse(f"{text!r} is no value of column {covariate.name!r}. {advice}")

    def _refuse(self, problem: str) -> NoReturn:
        raise InputError(f"cannot read the rule {self._rule!r}: {problem}")
