"""Run pyreadstat in a process of its own.

A damaged file can crash its C library or make it claim all memory, which would take the user's
session along. This file is run as a script, and imports nothing from the package.
"""

import contextlib
import io
import os
import pickle
import subprocess
import sys
from typing import Any

_METADATA = (
    "column_names",
    "column_names_to_labels",
    "number_rows",
    "original_variable_types",
    "value_labels",
    "variable_measure",
    "variable_storage_width",
    "variable_to_label",
    "variable_value_labels",
)


def read_apart(
    kind: str, data: bytes, encoding: str | None, most: tuple[int, int] | None = None
) -> tuple[Any, dict[str, Any]]:
    """The columns by name and the metadata that `pyreadstat.read_<kind>` gives for these bytes.

    Dates and times stay numbers. Past the `most` columns and values, only the metadata is read.
    """
    done = subprocess.run(
        [sys.executable, "-P", __file__],
        input=pickle.dumps((kind, data, encoding, most)),
        capture_output=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
    )
    if done.returncode:
        lines = done.stderr.decode(errors="replace").splitlines()
        if lines and lines[-1].startswith(("MemoryError", "Unable to allocate")):
            raise MemoryError
        raise ValueError(lines[-1] if lines else "it crashed the library that reads it")
    return pickle.loads(done.stdout)


def _serve() -> None:
    import pyreadstat

    kind, data, encoding, most = pickle.load(sys.stdin.buffer)
    if sys.platform == "linux":
        import resource

        with contextlib.suppress(ValueError, OSError):  # a lower limit is in force already
            resource.setrlimit(resource.RLIMIT_DATA, (2**30 + 5000 * len(data),) * 2)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # a core dump would hold patient data
    settings: dict[str, Any] = {"encoding": encoding} if encoding else {}
    if kind != "sas7bcat":
        settings["disable_datetime_conversion"] = True
    read = getattr(pyreadstat, f"read_{kind}")
    try:
        if most is not None:
            _, metadata = read(
                io.BytesIO(data), output_format="dict", metadataonly=True, **settings
            )
            width, height = len(metadata.column_names), metadata.number_rows or 0
            settings["metadataonly"] = width > most[0] or width * height > most[1]
        columns, metadata = read(io.BytesIO(data), output_format="dict", **settings)
    except Exception as error:
        sys.exit(" ".join(str(error).split()) or type(error).__name__)
    pickle.dump((columns, {name: getattr(metadata, name) for name in _METADATA}), sys.stdout.buffer)


if __name__ == "__main__":
    _serve()
