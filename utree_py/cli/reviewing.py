"""The commands for named groups, and those whose reports a committee reads."""

from argparse import Namespace
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import pandas as pd

import utree_py as ut
from utree_py.cli.flags import arguments, pair
from utree_py.cli.outputs import (
    FINDING_STATUS,
    TABLES,
    Output,
    check_outputs,
    notices_in_print,
    put_out,
    report_headings,
)
from utree_py.cli.reading import read_for_review
from utree_py.datafiles.writer import write_table
from utree_py.display.documents.files import report_format
from utree_py.errors import InputError
from utree_py.files import write_text
from utree_py.inputs.group_options import EvaluateOptions, RepairOptions, ReviewOptions
from utree_py.inputs.monitor_options import MonitorOptions
from utree_py.plans.document import read_plan

Result = TypeVar("Result")
_TABLE_FLAGS = ("changes", "sites", "periods")  # each writes the result's table of that name
_FAILS_ON = {
    "fail_on_finding": "needs_attention",
    "fail_on_fault": "has_fault",
    "fail_on_worse": "has_worse_group",
    "fail_on_alarm": "has_alarm",
}


def evaluate(args: Namespace) -> None:
    check_outputs([args.file, args.plan], (args.output, TABLES))
    data = read_for_review(args, EvaluateOptions)
    with notices_in_print(args.output != "-"):
        found = ut.evaluate(data, **arguments(args, EvaluateOptions, data.columns))
    put_out(found, found.table, args.output)


def review(args: Namespace) -> int:
    others = (args.json, None), (args.paper_table, (".docx", *TABLES))
    outputs = _Outputs(args, [args.file, args.plan], *others)
    if (args.paper_table or "").lower().endswith(".docx"):
        report_format(args.paper_table)
    plan = read_plan(args.plan) if args.plan else None

    def has(role: str) -> bool:
        return bool(getattr(args, role) or (plan and plan.having(role)))

    if args.sites and not has("site"):
        raise InputError("--sites is a table to write. Name the column of sites with --site.")
    if not has("baseline") and (args.fail_on_worse or args.changes):
        raise InputError(
            "--fail-on-worse and --changes need a score to compare with. Add --baseline."
        )
    found = _run(ut.review, ReviewOptions, args)
    if args.paper_table:
        found.paper_table(args.paper_table)
    if args.json:
        write_text(args.json, found.to_json())
    return outputs.finish(found, found.findings)


def repair(args: Namespace) -> int:
    outputs = _Outputs(args, [args.file, args.plan])
    found = _run(ut.repair, RepairOptions, args)
    return outputs.finish(found, found.terms)


def monitor(args: Namespace) -> int:
    outputs = _Outputs(args, [args.file, args.plan])
    found = _run(ut.monitor, MonitorOptions, args)
    return outputs.finish(found, found.alarms)


def pool(args: Namespace) -> int:
    outputs = _Outputs(args, args.reviews)
    with notices_in_print(args.output != "-"):
        found = ut.pool(args.reviews)
    return outputs.finish(found, found.heterogeneity)


def _run(function: Callable[..., Result], kind: type, args: Namespace) -> Result:
    data = read_for_review(args, kind)
    given, labels = arguments(args, kind, data.columns), _labels(args, list(data.columns))
    with notices_in_print(args.output != "-"):
        return function(data, **given, labels=labels)


class _Outputs:
    """Refuses, before any work is done, whatever could not be written afterwards."""

    def __init__(self, args: Namespace, inputs: Sequence[str | None], *others: Output) -> None:
        self._args, self._save = args, getattr(args, "save", None)
        self._tables = {x: path for x in _TABLE_FLAGS if (path := getattr(args, x, None))}
        tables = ((path, TABLES) for path in (args.output, *self._tables.values()))
        check_outputs(inputs, *tables, (args.report, None), (self._save, None), *others)
        self._headings = report_headings(args)
        for flag in (name for name, path in self._tables.items() if path == "-"):
            raise InputError(f"--{flag} cannot go to standard output (-). Give a file name.")
        if args.report:
            report_format(args.report)

    def finish(self, found: Any, main_table: pd.DataFrame) -> int:
        """Write and print all that was asked for, and give the exit status."""
        args = self._args
        if self._save:
            found.save(self._save)
        if args.report:
            found.report(args.report, **self._headings)
        for name, path in self._tables.items():
            write_table(getattr(found, name), path)
        put_out(found, main_table, args.output)
        asked = (member for flag, member in _FAILS_ON.items() if getattr(args, flag, False))
        return FINDING_STATUS if any(getattr(found, member) for member in asked) else 0


def _labels(args: Namespace, columns: list[str]) -> dict[object, str]:
    labels: dict[object, str] = dict(pair(text, columns) for text in args.label)
    for text in args.value_label:
        column, rest = pair(text, columns)
        value, _, label = rest.rpartition("=")
        if not (value and label):
            raise InputError(
                f"--value-label takes COL=VALUE=TEXT, as in sex=F=women, not {text!r}."
            )
        labels[column, value] = label.strip()
    return labels
