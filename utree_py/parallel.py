"""Many independent fits, through whichever joblib back end is active."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TypeVar

from utree_py.progress import progress_bar

Item = TypeVar("Item")
Result = TypeVar("Result")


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
    from joblib import Parallel, delayed

    parallel = Parallel(n_jobs, return_as="generator" if in_order else "generator_unordered")
    with progress_bar(progress, len(items), "fitting", unit) as bar:
        for result in parallel(delayed(_Call(partial(task, item)))() for item in items):
            bar.update()
            yield result


class _Call:
    """Hides a partial from Dask, which would otherwise look through its arguments."""

    __name__ = "utree"

    def __init__(self, function: Callable[[], object]) -> None:
        self._function = function

    def __call__(self) -> object:
        return self._function()
