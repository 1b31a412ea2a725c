"""A study's results file: JSON lines, added as replicates finish, so that it can resume."""

import json
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import Any

from utree_py.errors import InputError
from utree_py.files import PathLike, check_writable, write_text

Record = dict[str, Any]
_FORMAT = {"format": "utree-study", "format_version": 1}


@contextmanager
def journal(
    path: PathLike | None, settings: Record, columns: Collection[str]
) -> Iterator[tuple[list[Record], Callable[[Record], None]]]:
    """Yield the records so far, and a function that adds one to them and to the file."""
    if path is None:
        records: list[Record] = []
        yield records, records.append
        return
    target, header = check_writable(path), _FORMAT | settings
    if not target.exists() or not target.stat().st_size:
        write_text(target, json.dumps(header) + "\n")
    content = target.read_bytes()
    whole = content[: content.rfind(b"\n") + 1]  # a kill can leave half a line
    records = _parse(whole, header, columns, str(path))
    with target.open("r+b", buffering=0) as file:
        file.truncate(file.seek(len(whole)))

        def add(record: Record) -> None:
            file.write(json.dumps(record).encode() + b"\n")
            records.append(record)

        yield records, add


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
    return lines[1:]


def _record(line: bytes) -> Record:
    try:
        value = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    flat = isinstance(value, dict) and not any(isinstance(x, list | dict) for x in value.values())
    return value if flat else {}
