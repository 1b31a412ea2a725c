"""Running a command's fits on Dask."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from utree_py.errors import InputError
from utree_py.statistics.workers import thread_count


@contextmanager
def scheduler(address: str | None, n_jobs: int | None) -> Iterator[None]:
    """Make Dask joblib's back end, if there is an address. "local" starts a cluster on loopback."""
    if address is None:
        yield
        return
    from joblib import parallel_config

    try:
        from distributed import Client, LocalCluster
    except ImportError as error:
        raise InputError(
            "--scheduler needs Dask. Run `pip install 'dask[distributed]'`."
        ) from error
    with ExitStack() as stack:
        target = address
        if address == "local":
            cluster = LocalCluster(
                n_workers=thread_count(n_jobs),
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
            )
            target = stack.enter_context(cluster)
        try:
            stack.enter_context(Client(target, timeout=10))
        except (OSError, ValueError) as error:
            raise InputError(
                f"cannot reach the Dask scheduler at {address!r}: {error}. Check that it is "
                "running, or use --scheduler local."
            ) from error
        with parallel_config(backend="dask"):
            yield
