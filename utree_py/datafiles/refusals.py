"""Why a file is not read: it is too large, it is damaged, or it has something unsupported."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from utree_py import limits
from utree_py.errors import InputError, UtreeWarning


def check_bytes(count: int) -> None:
    """Refuse a file of which this many bytes are known."""
    if count > limits.MAX_FILE_BYTES:
        raise InputError(
            f"its unpacked size is over the limit of {limits.MAX_FILE_BYTES / 2**30:g} GiB. "
            "Export fewer rows or columns."
        )


def check_shape(rows: int, columns: int) -> None:
    """Refuse a table of this shape before it is built."""
    if columns > limits.MAX_FILE_COLUMNS:
        raise InputError(
            f"it has {columns:,} columns, over the limit of {limits.MAX_FILE_COLUMNS:,}. "
            "Export only the columns that you need."
        )
    if rows * columns > limits.MAX_FILE_VALUES:
        raise InputError(
            f"it holds {rows * columns:,} values in {rows:,} rows, over the limit of "
            f"{limits.MAX_FILE_VALUES:,} values. Export fewer rows or columns."
        )


def unsupported(kind: str, what: object) -> InputError:
    """The error for a file that may well be valid."""
    return InputError(
        f"this {kind} file has something that utree cannot read ({_brief(what)}). "
        "Save the table on its own, or as CSV."
    )


def _brief(cause: object) -> str:
    return " ".join(str(cause).split())[:120] or type(cause).__name__


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a file into an `InputError`."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module=r"openpyxl|rdata|pyreadstat")
            yield
    except (InputError, UtreeWarning, MemoryError):
        raise
    except RecursionError as error:
        raise unsupported(kind, "objects nested too deeply") from error
    except NotImplementedError as error:
        raise unsupported(kind, error) from error
    except Exception as error:
        if "unsupported features" in str(error):  # ReadStat cannot tell which of the two it is
            raise InputError(
                f"it may be a valid {kind} file with a feature that the reader lacks, or else be "
                "damaged. Save it as CSV from the program that made it."
            ) from error
        raise InputError(
            f"it is damaged, cut short, or not a readable {kind} file ({_brief(error)}). "
            "Export or copy it again, or save it as CSV."
        ) from error
