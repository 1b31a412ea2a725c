"""Reads a printed rule as a person would, knowing nothing of the tree."""

import ast
import operator
import re

import numpy as np
import pandas as pd

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_RELATIONS = {"<=": operator.le, ">=": operator.ge, ">": operator.gt, "=": operator.eq}


def selects(rule, data):
    chosen = np.ones(len(data), bool)
    for part in [] if rule == "all rows" else _split(rule, " and "):
        chosen &= _condition(part[1:-1] if part[0] == "(" else part, data)
    return chosen


def _split(text, mark):
    hidden = re.sub(_QUOTED, lambda m: m[0].replace(" ", "\0"), text)
    return [part.replace("\0", " ") for part in hidden.split(mark)]


def _condition(text, data):
    if match := re.fullmatch(r"(\w+) is (not )?missing", text):
        return data[match[1]].isna().to_numpy() != bool(match[2])
    if text.endswith(" or missing"):
        name = next(word for word in text.split() if word in data)
        return _condition(text.removesuffix(" or missing"), data) | data[name].isna().to_numpy()
    if match := re.fullmatch(r"(\w+) in \{(.*)\}", text):
        return np.any([_compare(data[match[1]], "=", x) for x in _split(match[2], ", ")], axis=0)
    if (match := re.fullmatch(r"(.+?) (<=?) (\w+) <= (.+)", text)) and match[3] in data:
        above = _compare(data[match[3]], match[2].replace("<", ">"), match[1])
        return above & _compare(data[match[3]], "<=", match[4])
    name, relation, value = text.split(" ", 2)
    return _compare(data[name], relation, value)


def _compare(column, relation, text):
    value = ast.literal_eval(text) if text[0] in "'\"" else text
    if pd.api.types.is_bool_dtype(column):
        value = value == "true"
    elif pd.api.types.is_numeric_dtype(column):
        value = float(value)
    elif pd.api.types.is_datetime64_any_dtype(column):
        value = pd.Timestamp(value)
    return (_RELATIONS[relation](column, value) & column.notna()).fillna(False).to_numpy(bool)
