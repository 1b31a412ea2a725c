"""The flags that stand for declared options, and the arguments that they give."""

import argparse
import csv
import textwrap
from collections.abc import Callable, Collection
from dataclasses import MISSING
from typing import Any

from utree_py.inputs.options import HelpTopic, Option, by_heading, declared, defaults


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


def pair(text: str, columns: Collection[str]) -> tuple[str, str]:
    """COL=TEXT. A column's name may itself hold an equals sign.

    >>> pair("sex=a=b", ["sex"]), pair("=x=y", ["=x"])
    (('sex', 'a=b'), ('=x', 'y'))
    """
    splits = [(text[:k].strip(), text[k + 1 :].strip()) for k, c in enumerate(text) if c == "="]
    splits = splits or [(text.strip(), "")]
    known = _folded(columns)
    return next((x for x in splits if x[0].casefold() in known), splits[0])


def crossing(text: str, columns: Collection[str]) -> list[str]:
    """The columns of race*sex. A column's name may itself hold a star.

    >>> crossing("HLA-B*57 * sex", ["sex", "HLA-B*57"])
    ['HLA-B*57', 'sex']
    """
    pieces, known = text.split("*"), _folded(columns)
    readings: dict[int, list[str]] = {len(pieces): []}  # of the pieces from each place on
    for start in reversed(range(len(pieces))):
        for end in sorted(readings, reverse=True):
            if end > start and (name := "*".join(pieces[start:end]).strip()).casefold() in known:
                readings[start] = [name, *readings[end]]
    return readings.get(0) or [piece.strip() for piece in pieces]


def _folded(columns: Collection[str]) -> set[str]:
    return {str(name).strip().casefold() for name in columns}


_READING: dict[str, dict[str, Any]] = {
    "N": {"type": int},
    "X": {"type": float},
    "COLS": {"type": names, "action": "extend"},
    "LIST": {"type": names},
    "COL|P": {"type": _column_or_number},
    "COL=a,b,c": {"action": "append"},
    "COL=a": {"action": "append"},
    "GROUPS": {"type": names, "action": "extend"},
    "RULE": {"action": "append"},
}


class CommandFlags:
    """A command's arguments, which its help lists under the topics of the options."""

    def __init__(self, parser: argparse.ArgumentParser) -> None:
        self.parser, self._needed = parser, list[str]()
        self._groups = {topic: parser.add_argument_group(topic.lower()) for topic in HelpTopic}

    @property
    def usage(self) -> str:
        return " ".join(["%(prog)s", *self._needed, "[options]"])

    def add(self, *names: str, topic: HelpTopic = HelpTopic.USUAL, **how: Any) -> None:
        action = self._groups[topic].add_argument(*names, **how)
        if action.required:
            more = ["..."] if action.nargs == "+" else []
            self._needed += [*action.option_strings[:1], str(action.metavar), *more]

    def result(self, *names: str, **how: Any) -> None:
        self.add(*names, topic=HelpTopic.RESULTS, **how)

    def options(
        self,
        kind: type,
        wanted: Callable[[str, Option], bool] = lambda name, option: True,
        under: HelpTopic | None = None,
    ) -> None:
        """A flag for each wanted option of `kind`. Those put `under` another topic are optional."""
        for name, option in by_heading(kind).items():
            if not (option.help and wanted(name, option)):
                continue
            default, (word, _, text) = defaults(kind)[name], option.help.partition(": ")
            how: dict[str, Any] = {"action": "store_true" if default is False else "store_false"}
            if text:
                how = _READING.get(word, {}) | {"metavar": word}
                text += f" (default: {default})" if isinstance(default, str | int | float) else ""
            self.add(
                option.flag_of(name),
                topic=under or option.heading,
                dest=name,
                default=None,
                required=default is MISSING and under is None,
                help=text or word,
                **{**how, **option.parsing},
            )

    def describe(self, topic: HelpTopic, text: str) -> None:
        self._groups[topic].description = textwrap.fill(text, 76)


def arguments(
    args: argparse.Namespace, kind: type, columns: Collection[str] = ()
) -> dict[str, Any]:
    """Those options of `kind` that the user gave, for a table with these `columns`."""
    given = {k: v for k in declared(kind) if (v := getattr(args, k, None)) is not None}
    for name in given.keys() & {"groups", "by"}:
        given[name] = [crossing(text, columns) for text in given[name]]
    for name in given.keys() & {"ordered", "reference"}:
        given[name] = dict(pair(text, columns) for text in given[name])
    if len(given.get("threshold", ())) == 1:
        (given["threshold"],) = given["threshold"]
    if "ordered" in given:
        given["ordered"] = {name: names(levels) for name, levels in given["ordered"].items()}
    return given
