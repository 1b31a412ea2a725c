"""Many independent fits, through whichever joblib back end is active."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Any, TypeVar

from utree_py.errors import InputError
from utree_py.progress import progress_bar

Item = TypeVar("Item")
Result = TypeVar("Result")
_TASKS_A_ROUND = 8  # for each worker


def threads_per_task(n_jobs: int | None) -> int | None:
    """One thread when tasks run side by side, and every core (None) when left to run in turn."""
    from joblib.parallel import LokyBackend, get_active_backend

    backend, configured = get_active_backend()
    in_turn = n_jobs is None and configured is None and isinstance(backend, LokyBackend)
    return None if in_turn else 1


def run_tasks(
    task: Callable[[Item], Result],
    items: Sequence[Item],
    n_jobs: int | None,
    progress: bool | None,
    unit: str,
    *,
    in_order: bool = True,
) -> Iterator[Result]:
    """Yield results as they finish.

    Data travels inside the function and not as its arguments. joblib would scatter large arguments
    over a Dask cluster, and scattered data is lost for good when its worker dies.
    """
    from joblib import Parallel, delayed, effective_n_jobs
    from joblib.parallel import get_active_backend

    if not items:
        return
    backend, _ = get_active_backend()
    _await_workers(backend)
    calls = (delayed(_Call(partial(task, item)))() for item in items)
    if backend.supports_return_generator:
        form = "generator" if in_order else "generator_unordered"
        results = Parallel(n_jobs, return_as=form)(calls)
    else:
        results = _in_rounds(Parallel(n_jobs), calls, _TASKS_A_ROUND * effective_n_jobs(n_jobs))
    with progress_bar(progress, len(items), "fitting", unit) as bar:
        for result in results:
            bar.update()
            yield result


def _await_workers(backend: Any) -> None:
    """Dask's back end waits for a first worker when it is asked how many there are."""
    if not hasattr(backend, "wait_for_workers_timeout"):
        return
    with suppress(TimeoutError):
        if backend.effective_n_jobs(-1):
            return
    raise InputError(
        f"the Dask cluster has no workers after {backend.wait_for_workers_timeout:g} seconds. "
        "Start some with `dask worker ADDRESS`, and try again. In Python, "
        'parallel_config(backend="dask", wait_for_workers_timeout=SECONDS) waits longer.'
    )


def _in_rounds(parallel: Any, calls: Iterator[Any], size: int) -> Iterator[Any]:
    """For a back end that returns only whole lists, so that an interrupt loses just one round."""
    with parallel:
        while some := list(islice(calls, size)):
            yield from parallel(some)


class _Call:
    """Hides a partial from Dask, which would otherwise look through its arguments."""

    __name__ = "utree"

    def __init__(self, function: Callable[[], object]) -> None:
        self._function = function

    def __call__(self) -> object:
        return self._function()
