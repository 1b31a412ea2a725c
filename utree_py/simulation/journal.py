"""A study's results file: JSON lines, added as replicates finish, so that it can resume."""

import json
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from utree_py._version import __version__
from utree_py.errors import InputError, warn
from utree_py.files import PathLike, check_writable, write_text

Record = dict[str, Any]
_FORMAT = {"format": "utree-study", "format_version": 1}
_VERSION = "utree_version"


@contextmanager
def journal(
    path: PathLike | None,
    settings: Record,
    columns: Collection[str],
    is_complete: Callable[[list[Record]], bool],
) -> Iterator[tuple[list[Record], Callable[[Record], None]]]:
    """Yield the records so far, and a function that adds one to them and to the file.

    Another version's records may be read if they are complete, but are never added to.
    """
    if path is None:
        records: list[Record] = []
        yield records, records.append
        return
    target, header, stamp = check_writable(path), _FORMAT | settings, {_VERSION: __version__}
    if target.exists() and target.stat().st_size:  # leave no lock beside a file of another kind
        with target.open("rb") as existing:
            _parse(existing.readline(), header, columns, str(path))
    with _locked(target, str(path)):
        if not target.exists() or not target.stat().st_size:
            write_text(target, json.dumps(header | stamp) + "\n")
        content = target.read_bytes()
        whole = content[: content.rfind(b"\n") + 1]  # a kill can leave half a line
        lines = _parse(whole, header, columns, str(path))
        versions, records = [line.pop(_VERSION, None) for line in lines], lines[1:]
        _check_versions(versions, str(path), adding=not is_complete(records))
        # Where the first line has no version, the new records carry it.
        extra = {} if versions[0] else stamp
        with target.open("r+b", buffering=0) as file:
            file.truncate(file.seek(len(whole)))

            def add(record: Record) -> None:
                file.write(json.dumps(record | extra).encode() + b"\n")
                records.append(record)

            yield records, add


@contextmanager
def _locked(target: Path, name: str) -> Iterator[None]:
    """The system releases the lock when its process ends, so a killed study blocks nothing."""
    lock = FileLock(target.with_name(f".{target.name}.lock"))
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"another study is writing to {name!r}. Wait until it ends, or choose another file."
        ) from None
    except (OSError, NotImplementedError) as error:
        raise InputError(
            f"cannot lock {name!r} against other studies: {error}. Choose a file on a local disk."
        ) from error
    try:
        yield
    finally:
        lock.release()


def _check_versions(versions: list[str | None], name: str, *, adding: bool) -> None:
    other = next((x for x in versions if x not in (None, __version__)), None)
    if other is not None:
        said = f"{name!r} holds a study run by utree-py {other}, and this is {__version__}"
        if adding:
            raise InputError(
                f"{said}, whose results may differ. Resume it with {other}, or choose another file."
            )
        warn(f"{said}. Nothing was run again, so the results are those of {other}.")
    elif adding and len(versions) > 1 and not any(versions):
        warn(
            f"{name!r} does not say which version of utree-py began it, and {__version__} now adds "
            "to it. If it was another, choose a new file, so that results are not mixed."
        )


def _parse(content: bytes, header: Record, columns: Collection[str], name: str) -> list[Record]:
    lines = [_record(line) for line in content.splitlines()]
    if not lines or not _FORMAT.items() <= lines[0].items():
        raise InputError(
            f"{name!r} exists and is not a study's results file, so it is left as it is. "
            "Choose another name."
        )
    for key, value in header.items():
        if lines[0].get(key) != value:
            raise InputError(
                f"{name!r} holds a study with {key}={lines[0].get(key)!r}, not {value!r}. "
                "Resume it with the same setting, or choose another file."
            )
    for number, record in enumerate(lines[1:], start=2):
        if not all(column in record for column in columns):
            raise InputError(
                f"line {number} of {name!r} is damaged. Delete that line, and its replicate will "
                "be run again."
            )
    return lines


def _record(line: bytes) -> Record:
    try:
        value = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    flat = isinstance(value, dict) and not any(isinstance(x, list | dict) for x in value.values())
    return value if flat else {}
