"""Writing output. A failure leaves any earlier file as it was."""

import os
import secrets
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from utree_py.errors import InputError

PathLike = str | os.PathLike[str]
PICTURES = (".png", ".pdf", ".svg")
_DATA = (
    *(".csv", ".tsv", ".tab", ".txt", ".dat", ".psv", ".xlsx", ".xlsm", ".xls", ".parquet", ".pq"),
    *(".sas7bdat", ".xpt", ".sav", ".zsav", ".por", ".dta", ".rds", ".rda", ".rdata"),
    *(".gz", ".bz2", ".xz", ".zip"),
)


def check_writable(path: PathLike) -> Path:
    """Return the file that `path` names, or explain why nothing can be written there."""
    target = Path(os.path.realpath(Path(path).expanduser()))
    problem = None
    if target.exists() and not target.is_file():
        problem = "it is a folder or a device. Give a file name"
    elif not target.parent.is_dir():
        problem = f"the folder {str(target.parent)!r} does not exist. Create it first"
    elif not os.access(target.parent, os.W_OK) or (
        target.exists() and not os.access(target, os.W_OK)
    ):
        problem = "permission is denied. Choose another place"
    if problem:
        raise InputError(f"cannot write {str(path)!r}: {problem}.")
    return target


def picture_format(path: PathLike) -> str:
    """The format that a figure's file name asks for, if the file can be written."""
    if (suffix := Path(path).suffix.lower()) not in PICTURES:
        raise InputError(
            f"cannot tell the format of {str(path)!r}. End its name in .png, .pdf or .svg."
        )
    check_writable(path)
    return suffix[1:]


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path with the same suffix; it replaces `path` once the block succeeds."""
    target = check_writable(path)
    scratch = target.with_name(f".utree-{secrets.token_hex(6)}{target.suffix}")
    try:
        scratch.touch()
        if target.exists():
            shutil.copymode(target, scratch)
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    except OSError as error:
        raise InputError(
            f"cannot write {str(path)!r}: {error.strerror or error}. "
            "Any earlier file is unchanged; free some space or choose another place."
        ) from error
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    """Write a page or a JSON document atomically, in UTF-8, but never over a table of data."""
    target = check_writable(path)
    if target.suffix.lower() in _DATA and target.exists():
        with target.open("rb") as file:
            start = file.read(64).lstrip()
        if start and not start.startswith((b"<!DOCTYPE html>", b"{")):
            raise InputError(
                f"{str(path)!r} seems to hold data, and would be overwritten. Choose another name "
                "for the output, or remove that file first."
            )
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def write_bytes(path: PathLike, content: bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def print_exactly(blocks: Iterable[str]) -> None:
    """UTF-8 whatever the locale, like the files. Another line ending would change a level too."""
    sys.stdout.flush()
    for block in blocks:
        if hasattr(sys.stdout, "buffer"):
            sys.stdout.buffer.write(block.encode())
        else:
            sys.stdout.write(block)
    sys.stdout.flush()
