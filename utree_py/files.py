"""Writing files so that a failure leaves the earlier file as it was."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from utree_py.errors import InputError

PathLike = str | os.PathLike[str]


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
    """Write UTF-8 text atomically."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")
