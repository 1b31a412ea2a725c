"""The embedded R: starting it, passing values to it, and calling the R package."""

import os
import re
import signal
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

from utree_py.errors import InputError, warn
from utree_py.inputs.covariates import Column
from utree_py.rbridge import installation

_LIBRARY_PATH = "LD_LIBRARY_PATH"
_UNUSABLE = re.compile("[\0\ud800-\udfff]")
# Exceptions that arose in Python while R was running. They cannot travel through R's stack.
_pending: list[BaseException] = []


def interface() -> Any:
    """rpy2's low-level interface, which has no conversion rules that a user could have changed."""
    if threading.current_thread() is not threading.main_thread():
        raise InputError(
            "R can only be called from the main thread, and this call comes from "
            f"{threading.current_thread().name!r}. Make it from the main thread, or use worker "
            'processes instead of threads. The default plots, with engine="matplotlib", need no R.'
        )
    return _start()


@cache
def _start() -> Any:
    installation.r_home()
    installation.rpy2_version()
    handler, libraries = signal.getsignal(signal.SIGINT), os.environ.get(_LIBRARY_PATH)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Environment variable .* redefined by R")
            from rpy2 import rinterface

            rinterface.initr()
    except Exception as error:  # a mismatch shows as any of ImportError, OSError and cffi's errors
        raise installation.unusable_rpy2(error) from error
    finally:
        if handler is not None:
            signal.signal(signal.SIGINT, handler)
        # rpy2 puts the system's libraries first. That does nothing for this process, and makes
        # every later Python subprocess, such as a joblib worker, load the system's libpython.
        os.environ[_LIBRARY_PATH] = libraries or ""
        if libraries is None:
            del os.environ[_LIBRARY_PATH]
    return rinterface


def package() -> Any:
    """An R environment with the package's functions."""
    interface()
    return _load()


@cache
def _load() -> Any:
    r, folder = interface(), installation.package_folder()
    code = (folder / "inst" / "bridge" / "load.R").read_text(encoding="utf-8")
    loaded = r.baseenv["eval"](r.parse(code), r.baseenv)(to_r(str(folder)))
    if isinstance(loaded, r.StrSexpVector):
        raise installation.missing_package(loaded[0])
    return loaded


def call(name: str, /, **arguments: Any) -> Any:
    """Call a function of the package. Its refusals and warnings become Python's."""
    guarded = package()["guarded"]
    with _interrupts_deferred():
        kind, value, messages, codes = guarded(to_r(name), to_r(arguments))
    for message, code in zip(messages, codes, strict=True):
        warn(message, code)
    if kind[0] == "input":
        error = InputError(value[0])
        error.code = value[1]
        raise error
    if kind[0] == "error":
        raise RuntimeError(f"R failed in {name}: {value[0]}")
    return value


@contextmanager
def _interrupts_deferred() -> Iterator[None]:
    """Hold an interrupt until R next calls back or returns; rpy2 would swallow it."""
    before = signal.getsignal(signal.SIGINT)
    if callable(before):
        signal.signal(signal.SIGINT, lambda *_: _pending.append(KeyboardInterrupt()))
    try:
        yield
    finally:
        if callable(before):
            signal.signal(signal.SIGINT, before)
        if _pending:
            first = _pending[0]
            _pending.clear()
            raise first


def callback(function: Callable[..., Any]) -> Any:
    """An R function over NumPy arrays. After a failure it gives NULL, which stops the R code."""

    def called(*arguments: Any) -> Any:
        try:
            if not _pending:
                return to_r(function(*map(to_numpy, arguments)))
        except BaseException as error:
            _pending.append(error)
        return to_r(None)

    result = interface().rternalize(called)
    result.python_function = called  # R's reference does not keep it alive
    return result


def to_r(value: Any) -> Any:
    """Plain values and arrays as R vectors, and sequences and mappings as R lists."""
    r = interface()
    if value is None:
        return r.NULL
    if isinstance(value, r.Sexp):
        return value
    if isinstance(value, str):
        if _UNUSABLE.search(value):
            raise InputError(
                f"R cannot hold the text {value[:60]!r}, which has a NUL or an invalid character. "
                "Remove it from the column's name or levels."
            )
        return r.StrSexpVector([value])
    if isinstance(value, bool):
        return r.BoolSexpVector([value])
    if isinstance(value, int | float):
        return r.FloatSexpVector([float(value)])
    if isinstance(value, np.ndarray):
        vector = r.IntSexpVector if value.dtype == np.int32 else r.FloatSexpVector
        if not value.size:
            return vector([])
        flat = value.ravel("F") if value.dtype == np.int32 else value.astype(float).ravel("F")
        return vector.from_memoryview(flat.data)
    if isinstance(value, Mapping):
        result = to_r(list(value.values()))
        if value:
            result.names = r.StrSexpVector(list(value))
        return result
    return r.ListSexpVector([to_r(item) for item in value])


def to_numpy(vector: Any) -> np.ndarray:
    return np.array(vector.memoryview()) if len(vector) else np.zeros(0)


def data_frame(columns: Sequence[Column], n_rows: int) -> Any:
    """Encoded columns as an R data frame. Unseen levels follow the known ones."""
    parts = [
        vars(c.covariate) | {"values": c.values, "levels": (*c.covariate.levels, *c.unseen)}
        for c in columns
    ]
    names = [column.covariate.name for column in columns]
    return call("bridge_frame", columns=parts, names=names, n=n_rows)
