"""Running a command's fits on Dask."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from utree_py.errors import InputError
from utree_py.optional import require
from utree_py.statistics.threads.workers import thread_count

_PATIENCE = 60


@contextmanager
def scheduler(address: str | None, n_jobs: int | None) -> Iterator[None]:
    """Make Dask joblib's back end, if there is an address. "local" starts a cluster on loopback."""
    if address is None:
        yield
        return
    from joblib import parallel_config

    dask = require("distributed", "--scheduler", install="'dask[distributed]'")
    with ExitStack() as stack:
        target = address
        if address == "local":
            cluster = dask.LocalCluster(
                n_workers=thread_count(n_jobs),
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
            )
            target = stack.enter_context(cluster)
        try:
            client = stack.enter_context(dask.Client(target, timeout=10))
        except (OSError, ValueError) as error:
            raise InputError(
                f"cannot reach the Dask scheduler at {address!r}: {error}. Check that it is "
                "running, or use --scheduler local."
            ) from error
        if not client.nthreads():
            print(f"utree: waiting up to {_PATIENCE} seconds for a Dask worker.", file=sys.stderr)
        with parallel_config(backend="dask", wait_for_workers_timeout=_PATIENCE):
            yield
