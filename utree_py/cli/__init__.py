"""The `utree` command. Nothing numerical is imported until a command runs."""

import atexit
import gc
import os
import signal
import sys
import threading
import warnings
from collections.abc import Sequence
from importlib import import_module

from utree_py.cli.parser import build_parser
from utree_py.errors import InputError, UtreeWarning

_HOMES = dict.fromkeys(("review", "repair", "evaluate", "pool", "monitor"), "reviewing") | {
    "demo": "demo",
    "init": "planning",
    "link": "linking",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0, 2 for bad input, 3 for a finding, or 130 if interrupted."""
    args = build_parser().parse_args(argv)
    if argv is None:
        _own_the_process()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", UtreeWarning)
            warnings.showwarning = lambda message, *_: _say("warning", message)
            if args.command == "doctor":
                return import_module("utree_py.cli.doctor").run()
            home = _HOMES.get(args.command, "commands")
            status = getattr(import_module(f"utree_py.cli.{home}"), args.command)(args)
            sys.stdout.flush()
    except InputError as error:
        _say("error", error)
        return 2
    except MemoryError:
        _say("error", "the machine ran out of memory. Use fewer rows, covariates or workers.")
        return 1
    except KeyboardInterrupt:
        _say("interrupted", "no output was left half written.")
        return 130
    except BrokenPipeError:  # as in `utree apply ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return status or 0


def _own_the_process() -> None:
    """Print any name on any terminal, and clean up after a kill as after an interrupt."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    os.environ.setdefault("MPLBACKEND", "agg")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its other threads would only spin
    # Importing the numerical stack makes many objects and no garbage. Collecting among them, then
    # and at exit, would take a large part of a short run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)


def _say(kind: str, message: object) -> None:
    print(f"utree: {kind}: {message}", file=sys.stderr)
