"""The commands for named groups, the review and the repair."""

import shlex
from argparse import Namespace
from pathlib import Path
from typing import Any

import utree_py as ut
from utree_py.cli.flags import arguments, pair
from utree_py.cli.outputs import (
    FINDING_STATUS,
    TABLES,
    check_outputs,
    notices_in_print,
    put_out,
    report_headings,
    require_new_plan,
)
from utree_py.cli.reading import read_for_review
from utree_py.datafiles.options import ReaderOptions
from utree_py.datafiles.writer import write_table
from utree_py.display.documents.files import report_format
from utree_py.errors import InputError, counted
from utree_py.files import write_text
from utree_py.inputs.frame import as_frame
from utree_py.inputs.group_options import EvaluateOptions, RepairOptions, ReviewOptions
from utree_py.inputs.monitor_options import MonitorOptions
from utree_py.plans.document import read_plan
from utree_py.plans.drafting import draft
from utree_py.simulation import hospital


def evaluate(args: Namespace) -> None:
    check_outputs([args.file, args.plan], (args.output, TABLES))
    data = read_for_review(args, EvaluateOptions)
    with notices_in_print(args.output != "-"):
        found = ut.evaluate(data, **arguments(args, EvaluateOptions, data.columns))
    put_out(found, found.table, args.output)


def review(args: Namespace) -> int:
    outputs = (args.output, TABLES), (args.report, None), (args.json, None), (args.changes, TABLES)
    check_outputs(
        [args.file, args.plan],
        *outputs,
        (args.save, None),
        (args.sites, TABLES),
        (args.paper_table, (".docx", *TABLES)),
    )
    words = report_words(args)
    plan = read_plan(args.plan) if args.plan else None

    def has(role: str) -> bool:
        return bool(getattr(args, role) or (plan and plan.having(role)))

    if args.sites and not has("site"):
        raise InputError("--sites is a table to write. Name the column of sites with --site.")
    if not has("baseline") and (args.fail_on_worse or args.changes):
        raise InputError(
            "--fail-on-worse and --changes need a score to compare with. Add --baseline."
        )
    data = read_for_review(args, ReviewOptions)
    given = arguments(args, ReviewOptions, data.columns)
    with notices_in_print(args.output != "-"):
        found = ut.review(data, **given, labels=labels_of(args, list(data.columns)))
    if args.save:
        found.save(args.save)
    if args.report:
        found.report(args.report, **words)
    if args.paper_table:
        found.paper_table(args.paper_table)
    if args.changes:
        write_table(found.changes, args.changes)
    if args.sites:
        write_table(found.sites, args.sites)
    if args.json:
        write_text(args.json, found.to_json())
    put_out(found, found.findings, args.output)
    fails = (
        args.fail_on_finding and found.needs_attention,
        args.fail_on_fault and found.has_fault,
        args.fail_on_worse and found.has_worse_group,
    )
    return FINDING_STATUS * any(fails)


def pool(args: Namespace) -> int:
    check_outputs(args.reviews, (args.output, TABLES), (args.sites, TABLES), (args.report, None))
    words = report_words(args)
    with notices_in_print(args.output != "-"):
        found = ut.pool(args.reviews)
    if args.report:
        found.report(args.report, **words)
    if args.sites:
        write_table(found.sites, args.sites)
    put_out(found, found.heterogeneity, args.output)
    return FINDING_STATUS * (args.fail_on_finding and found.needs_attention)


def repair(args: Namespace) -> int:
    outputs = (args.output, TABLES), (args.changes, TABLES), (args.report, None), (args.save, None)
    check_outputs([args.file, args.plan], *outputs)
    words, data = report_words(args), read_for_review(args, RepairOptions)
    given = arguments(args, RepairOptions, data.columns)
    with notices_in_print(args.output != "-"):
        found = ut.repair(data, **given, labels=labels_of(args, list(data.columns)))
    if args.save:
        found.save(args.save)
    if args.report:
        found.report(args.report, **words)
    if args.changes:
        write_table(found.changes, args.changes)
    put_out(found, found.terms, args.output)
    return FINDING_STATUS * (args.fail_on_worse and found.has_worse_group)


def init(args: Namespace) -> None:
    check_outputs([args.file], (args.output, None))
    require_new_plan(args.output)
    data = read_for_review(args, ReviewOptions)
    given = ReviewOptions.of(arguments(args, ReviewOptions, data.columns))
    write_text(
        args.output,
        draft(
            as_frame(data), given, arguments(args, ReaderOptions), arguments(args, MonitorOptions)
        ),
    )
    plan = read_plan(args.output)
    print(
        f"Drafted {args.output}, which uses {counted(len(plan.used), 'column')} and excludes "
        f"{len(plan.having('excluded')):,}. Check each of its lines, and then run:\n"
        f"{shlex.join(['utree', 'review', args.file, '--plan', args.output])} --report review.html"
    )


def report_words(args: Namespace) -> dict[str, Any]:
    """Also refuses outputs that could not be written, before any work is done."""
    words = report_headings(args)
    for flag in (x for x in ("changes", "sites", "periods") if getattr(args, x, None) == "-"):
        raise InputError(f"--{flag} cannot go to standard output (-). Give a file name.")
    if args.report:
        report_format(args.report)
    return words


def labels_of(args: Namespace, columns: list[str]) -> dict[object, str]:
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
    cohort, later = hospital.admissions(), hospital.admissions(seed=1)
    table, later_table, saved = (folder / x for x in ("admissions.csv", "later.csv", "repair.json"))
    reports = [folder / f"{name}.html" for name in ("review", "repair", "later", "monitor")]
    history, history_table = hospital.history(), folder / "history.csv"
    write_table(history, history_table)
    write_table(cohort, table)
    write_table(later, later_table)
    options: dict[str, Any] = {
        "groups": ["sex", "ethnicity"],
        "cluster": "patient_id",
        "labels": hospital.LABELS,
    }
    with notices_in_print():
        found = ut.review(cohort, "died_30d", "risk", **options)
        fix = ut.repair(cohort, "died_30d", "risk", **options)
        check = fix.validate(later)
        watch = ut.monitor(history, "died_30d", "risk", "admitted", matures="30d", **options)
    fix.save(saved)
    model, patients = "the admission risk score", "admissions to an invented hospital"
    found.report(reports[0], model=model, cohort=patients)
    fix.report(reports[1], model=model, cohort=patients)
    check.report(reports[2], model="the repaired score", cohort=f"later {patients}")
    watch.report(reports[3], model=model, cohort=patients)
    flags = "--outcome died_30d --score risk --groups sex,ethnicity --cluster patient_id"
    print(
        f"FIND\n\n{found}\n\n\nREPAIR\n\n{fix}\n\n\nCHECK ON LATER PATIENTS\n\n{check}\n\n\n"
        f"WATCH IT IN USE\n\n{watch}\n\n\n"
        f"The patients are invented, and the score was made to fail for {hospital.PLANTED}.\n"
        f"Its history was given a {hospital.CHANGE}, from {hospital.CHANGED_ON}.\n"
        f"The four reports are in {folder}. These commands make them from the tables, with the\n"
        "columns' names for labels unless you add --label and --value-label:\n\n"
        f"utree review {table} {flags} --report {reports[0]}\n"
        f"utree repair {table} {flags} --save {saved} --report {reports[1]}\n"
        f"utree validate {saved} {later_table} --report {reports[2]}\n"
        f"utree monitor {history_table} {flags} --date admitted --matures 30d --report {reports[3]}"
    )
