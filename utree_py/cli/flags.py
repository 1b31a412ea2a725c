"""The flags that stand for declared options, and the arguments that they give."""

import argparse
import csv
from collections.abc import Callable
from dataclasses import MISSING
from typing import Any, get_args

from utree_py.inputs.options import Group, Option, declared, defaults


def names(text: str) -> list[str]:
    """A comma-separated list. An item with a comma in it goes in double quotes.

    >>> names('age, "weight, kg"')
    ['age', 'weight, kg']
    """
    row = next(csv.reader([text.replace("\n", " ")], skipinitialspace=True), [])
    return [item.strip() for item in row if item.strip()]


def _column_or_number(text: str) -> str | float:
    try:
        return float(text)
    except ValueError:
        return text


def _order(text: str) -> tuple[str, list[str]]:
    column, _, levels = text.partition("=")
    return column.strip(), names(levels)


def _crossings(text: str) -> list[list[str]]:
    return [[name.strip() for name in item.split("*")] for item in names(text)]


def pair(text: str) -> tuple[str, str]:
    column, _, value = text.partition("=")
    return column.strip(), value.strip()


_READING: dict[str, dict[str, Any]] = {
    "N": {"type": int},
    "X": {"type": float},
    "COLS": {"type": names, "action": "extend"},
    "LIST": {"type": names},
    "COL|P": {"type": _column_or_number},
    "COL=a,b,c": {"type": _order, "action": "append"},
    "COL=a": {"type": pair, "action": "append"},
    "GROUPS": {"type": _crossings, "action": "extend"},
    "RULE": {"action": "append"},
}


def add_flags(
    parser: argparse.ArgumentParser,
    kind: type,
    wanted: Callable[[str, Option], bool] = lambda name, option: True,
    title: str = "",
    about: str | None = None,
) -> None:
    """Add a flag for each wanted option of `kind`, in its own group or all under `title`."""
    flagged = {n: x for n, x in declared(kind).items() if x.help and wanted(n, x)}
    groups = {}
    for name, option in sorted(flagged.items(), key=lambda x: get_args(Group).index(x[1].group)):
        if (heading := title or option.group) not in groups:
            groups[heading] = parser.add_argument_group(heading, about)
        usual, (word, _, text) = defaults(kind)[name], option.help.partition(": ")
        how: dict[str, Any] = {"action": "store_true" if usual is False else "store_false"}
        if text:
            how = _READING.get(word, {}) | {"metavar": word}
            text += f" (default: {usual})" if isinstance(usual, str | int | float) else ""
        groups[heading].add_argument(
            option.flag_of(name),
            dest=name,
            default=None,
            required=usual is MISSING and not title,
            help=text or word,
            **{**how, **option.parsing},
        )


def arguments(args: argparse.Namespace, kind: type) -> dict[str, Any]:
    """Those options of `kind` that the user gave."""
    given = {k: v for k in declared(kind) if (v := getattr(args, k, None)) is not None}
    return given | {name: dict(given[name]) for name in ("ordered", "reference") if name in given}
