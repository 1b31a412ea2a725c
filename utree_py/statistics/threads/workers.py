"""A pool of threads that an interrupt can stop."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Self, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_MIN_CELLS = 1_000_000  # with fewer, handing work over costs more than it saves
_thread = threading.local()


def thread_count(n_jobs: int | None) -> int:
    """The threads to use: None is every available core, and negative numbers are as in joblib."""
    if n_jobs is not None and n_jobs > 0:
        return n_jobs
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    if n_jobs is not None:
        return max(1, cores + 1 + n_jobs)
    cap = os.environ.get("NUMBA_NUM_THREADS", "")  # set by joblib in its worker processes
    return min(cores, int(cap)) if cap.isdigit() and int(cap) > 0 else cores


class Workers:
    """Runs independent tasks on threads and returns their results in order."""

    def __init__(self, n_jobs: int | None) -> None:
        self.threads = thread_count(n_jobs)
        self._pools: dict[int, ThreadPoolExecutor] = {}
        self._closed = threading.Event()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closed.set()
        for pool in self._pools.values():
            pool.shutdown(cancel_futures=True)

    def threads_for(self, cells: int) -> int:
        """The threads worth using on tasks of about this many rows times resamples."""
        return self.threads if cells >= _MIN_CELLS else 1

    def check(self) -> None:
        """Abandon the running task if the caller has gone."""
        if self._closed.is_set():
            raise CancelledError

    def map(
        self, task: Callable[[Item], Result], items: Iterable[Item], threads: int
    ) -> Iterator[Result]:
        """Results of `task` in order. At most `threads` threads run it, and so hold buffers.

        A task may call this in turn, and its own tasks then run on its thread.
        """
        if getattr(_thread, "is_worker", False):
            self.check()
            threads = 1
        if threads == 1:
            yield from map(task, items)
            return
        if threads not in self._pools:
            self._pools[threads] = ThreadPoolExecutor(
                threads, "utree", setattr, (_thread, "is_worker", True)
            )
        pending: deque[Future[Result]] = deque(self._pools[threads].submit(task, x) for x in items)
        while pending:
            yield pending.popleft().result()
