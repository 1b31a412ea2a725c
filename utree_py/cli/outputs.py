"""A command's outputs: checked before the work starts, and with nothing said twice."""

import os
import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from utree_py.datafiles.writer import write_table
from utree_py.errors import InputError, UtreeWarning
from utree_py.files import check_writable

FINDING_STATUS = 3
TABLES = (".csv", ".tsv", ".csv.gz", ".tsv.gz", ".xlsx", ".parquet")

Output = tuple[str | None, tuple[str, ...] | None]
"""A path, if one was given, and the suffixes that it may have."""


def check_outputs(inputs: Sequence[str | None], *outputs: Output) -> None:
    """Refuse an output that cannot be written, is an input, or is named twice."""
    targets: set[Path] = set()
    for path, suffixes in outputs:
        if path is None or (path == "-" and suffixes is TABLES):
            continue
        if path == "-":
            raise InputError("only a table can go to standard output (-). Give a file name.")
        target = check_writable(path)
        if any(_is_same(target, source) for source in inputs if source is not None):
            raise InputError(
                f"{path!r} is an input of this command, and would be overwritten. "
                "Choose another name for the output."
            )
        if target in targets:
            raise InputError(f"{path!r} is named for two outputs. Give each its own name.")
        if suffixes and not path.lower().endswith(suffixes):
            raise InputError(
                f"cannot tell the format of {path!r}. End it in {', '.join(suffixes)}."
            )
        targets.add(target)


def _is_same(target: Path, source: str) -> bool:
    """By identity, so that links and a redirected standard input count too."""
    try:
        read = os.fstat(0) if source == "-" else Path(source).expanduser().stat()
        return os.path.samestat(target.stat(), read)
    except OSError:
        return False


def put_out(result: object, table: pd.DataFrame, output: str | None) -> None:
    """Write the table if there is an output, and print the result unless that would mix in."""
    if output:
        write_table(table, output)
    if output != "-":
        print(result)


@contextmanager
def notices_in_print(printed: bool = True) -> Iterator[None]:
    """Do not also warn of the notices that the printed result lists."""
    with warnings.catch_warnings():
        if printed:
            warnings.simplefilter("ignore", UtreeWarning)
        yield


def report_headings(args: Namespace) -> dict[str, Any]:
    """Those of `--title`, `--model` and `--cohort` that were given."""
    given = {"title": args.title, "model": args.model, "cohort": args.cohort}
    if not args.report and any(given.values()):
        raise InputError("--title, --model and --cohort are for a report. Add --report.")
    return {name: text for name, text in given.items() if text is not None}


def require_new_plan(path: str) -> None:
    if Path(path).expanduser().exists():
        raise InputError(
            f"{path!r} exists, and may hold your own changes. Delete it, or name another file."
        )
