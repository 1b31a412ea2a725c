"""The commands for named groups and the review."""

from argparse import Namespace
from pathlib import Path

import utree_py as ut
from utree_py.cli.flags import arguments, pair
from utree_py.cli.outputs import TABLES, check_outputs, notices_in_print, put_out
from utree_py.cli.reading import read
from utree_py.datafiles.writer import write_table
from utree_py.display.formats import report_format
from utree_py.errors import InputError
from utree_py.files import write_text
from utree_py.inputs.group_options import EvaluateOptions, ReviewOptions
from utree_py.simulation import hospital

FINDING_STATUS = 3


def evaluate(args: Namespace) -> None:
    check_outputs([args.file], (args.output, TABLES))
    data = read(args)
    with notices_in_print(args.output != "-"):
        found = ut.evaluate(data, **arguments(args, EvaluateOptions, data.columns))
    put_out(found, found.table, args.output)


def review(args: Namespace) -> int:
    outputs = (args.output, TABLES), (args.report, None), (args.json, None), (args.changes, TABLES)
    check_outputs([args.file], *outputs, (args.paper_table, (".docx", *TABLES)))
    words = {"title": args.title, "model": args.model, "cohort": args.cohort}
    if not args.report and any(words.values()):
        raise InputError("--title, --model and --cohort are for a report. Add --report.")
    if args.baseline is None and (args.fail_on_worse or args.changes):
        raise InputError(
            "--fail-on-worse and --changes need a score to compare with. Add --baseline."
        )
    if args.changes == "-":
        raise InputError("--changes cannot go to standard output (-). Give a file name.")
    if args.report:
        report_format(args.report)
    data = read(args)
    given = arguments(args, ReviewOptions, data.columns)
    with notices_in_print(args.output != "-"):
        found = ut.review(data, **given, labels=_labels(args, list(data.columns)))
    if args.report:
        found.report(args.report, **words)
    if args.paper_table:
        found.paper_table(args.paper_table)
    if args.changes:
        write_table(found.changes, args.changes)
    if args.json:
        write_text(args.json, found.to_json())
    put_out(found, found.findings, args.output)
    fails = (
        args.fail_on_finding and found.needs_attention,
        args.fail_on_fault and found.has_fault,
        args.fail_on_worse and found.has_worse_group,
    )
    return FINDING_STATUS * any(fails)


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


def demo(args: Namespace) -> None:
    folder = Path(args.folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot make the folder {args.folder!r}: {error.strerror}. Choose another with "
            "--folder."
        ) from error
    cohort, table, report = hospital.admissions(), folder / "admissions.csv", folder / "review.html"
    write_table(cohort, table)
    found = ut.review(cohort, "died_30d", "risk", groups=["sex", "ethnicity"], cluster="patient_id")
    found.report(
        report,
        model="the admission risk score",
        cohort="admissions to an invented hospital",
        labels=hospital.LABELS,
    )
    print(
        f"{found}\n\nThe patients are invented, and the score was made to fail for "
        f"{hospital.PLANTED}.\nThe report is {report}. To make it from the table:\n\n"
        f"utree review {table} --outcome died_30d --score risk --groups sex,ethnicity "
        f"--cluster patient_id --report {report}"
    )
