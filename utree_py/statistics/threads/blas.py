"""Keeping BLAS on one thread.

Its threads change the last digits of a result with their number, and go on spinning afterwards on
the cores that the resampling needs.
"""

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from typing import Any

_lock = threading.Lock()
_users: list[Any] = []
_limit = ExitStack()


@lru_cache(1)
def _controller(n_modules: int) -> Any:
    """An import can bring another BLAS, so the libraries are looked for again after any."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def single_blas_thread() -> Iterator[None]:
    """The limit is the whole process's, so the last user restores what the first one found."""
    with _lock:
        controller = _controller(len(sys.modules))
        if controller not in _users:
            _limit.enter_context(controller.limit(limits=1, user_api="blas"))
        _users.append(controller)
    try:
        yield
    finally:
        with _lock:
            _users.remove(controller)
            if not _users:
                _limit.close()
