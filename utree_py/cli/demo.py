"""The command that shows the product on an invented hospital."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import utree_py as ut
from utree_py.cli.outputs import (
    notices_in_print,
)
from utree_py.datafiles.writer import write_table
from utree_py.errors import InputError
from utree_py.simulation import hospital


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
