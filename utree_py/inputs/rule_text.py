"""Reading a rule, such as "60 < age <= 75 and sex = female". Nothing in it is run as code."""

import ast
import operator
import re
from collections.abc import Callable, Sequence
from typing import NoReturn

import numpy as np
import pandas as pd

from utree_py.errors import InputError, suggestion
from utree_py.inputs import times
from utree_py.inputs.covariates import Column
from utree_py.inputs.new_data import respell
from utree_py.inputs.values import as_numbers, number_as_written
from utree_py.statistics.arrays import Flags

_COMPARE = {
    **{"<=": operator.le, ">=": operator.ge, "!=": operator.ne, "==": operator.eq},
    **{"<": operator.lt, ">": operator.gt, "=": operator.eq},
}
_SIGN = "|".join(_COMPARE)
_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_FORMS = "x <= 5, 1 < x <= 5, x = a, x in {a, b} or x is missing, joined by 'and'"


class RuleReader:
    """`column` encodes one of the `names`. A missing value meets only a condition that says so."""

    def __init__(self, names: Sequence[str], column: Callable[[str], Column]) -> None:
        self._names, self._column = names, column
        self._name = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))

    def rows(self, rule: str) -> Flags:
        self._rule, rest = rule, rule.replace("≤", "<=").replace("≥", ">=").strip()
        found = []
        while rest:
            chosen, rest = self._condition(rest)
            found.append(chosen)
        return np.logical_and.reduce(found)

    def _condition(self, text: str) -> tuple[Flags, str]:
        """The rows that meet the first condition, and the text after it."""
        word = rf"(?:{_QUOTED}|(?:(?! and | or |[<>=]).)+?)"
        start = rf"(?:(?P<low>{word})\s*(?P<first><=|<)\s*)??(?P<name>{self._name})"
        test = (
            rf"(?:\s+is (?P<known>not )?missing|\s+in\s*\{{(?P<set>(?:{_QUOTED}|[^}}])*)\}}"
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
            self._refuse(f"{text!r} is no condition on a column. Write {_FORMS}.{advice}")
        column = self._column(match["name"])
        missing = np.isnan(column.values)
        if match["set"] is not None:
            items = re.findall(rf"\s*({_QUOTED}|[^,]+)", match["set"])
            chosen = np.isin(column.values, [self._value(column, item) for item in items])
        elif match["sign"]:
            chosen = self._compare(column, match["sign"], match["value"]) & ~missing
        else:
            chosen = ~missing if match["known"] else missing
        if match["low"]:
            chosen = chosen & self._compare(column, match["first"].replace("<", ">"), match["low"])
        return chosen | (missing & bool(match["missing"])), text[match.end() :]

    def _compare(self, column: Column, sign: str, text: str) -> Flags:
        if column.covariate.kind == "unordered" and sign[0] in "<>":
            self._refuse(
                f"the levels of {column.covariate.name!r} have no order. Use = or in, or give "
                "their order with ordered=."
            )
        return np.asarray(_COMPARE[sign](column.values, self._value(column, text)))

    def _value(self, column: Column, text: str) -> float:
        covariate, text = column.covariate, text.strip()
        try:
            text = ast.literal_eval(text) if re.fullmatch(_QUOTED, text) else text
            if covariate.has_levels:
                return covariate.levels.index(respell([text], covariate.levels)[0])
            if covariate.kind == "date":
                moment = pd.to_datetime(text.removesuffix(f" {covariate.zone}"), format="ISO8601")
                moment = moment if moment.tzinfo else moment.tz_localize(covariate.zone)
                return float(times.as_seconds(pd.Series([moment]))[0])
            if covariate.unit == "duration" and re.search("[a-z]", text):
                return float(as_numbers(pd.Series([pd.Timedelta(text)]))[0])
            if not np.isnan(number := float(text)):
                return number_as_written(number)
        except (ValueError, SyntaxError):
            pass
        kind = "a date such as 2024-01-31" if covariate.kind == "date" else "a number"
        advice = suggestion(text, covariate.levels) if covariate.has_levels else f"Give {kind}."
        self._refuse(f"{text!r} is no value of column {covariate.name!r}. {advice}")

    def _refuse(self, problem: str) -> NoReturn:
        raise InputError(f"cannot read the rule {self._rule!r}: {problem}")
