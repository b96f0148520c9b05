"""Runs on many machines, through a Dask scheduler."""

import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from ovsjax.errors import OvsError
from ovsjax.execution.shipping import Parcel

# A scheduler that is up answers within a second; this allows for one that is still starting.
CONNECT_SECONDS = 15.0
# A smaller simulator goes with each task, which leaves Dask free to place the task anywhere.
SHARED_BYTES = 1_000_000
# Tidying up after a study must not hang on a worker that no longer answers.
TIDY_SECONDS = 5.0


@contextmanager
def dask_executor(address: str, *, connect_timeout: float = CONNECT_SECONDS) -> Iterator[Executor]:
    """An executor on the Dask scheduler at ``address``, such as ``tcp://10.0.0.5:8786``."""
    try:
        from distributed import Client
    except ImportError as error:
        raise OvsError(
            "A scheduler address needs Dask. Install it with: pip install 'ovsjax[dask]'"
        ) from error
    try:
        client = Client(address, timeout=connect_timeout, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OvsError(
            f"No Dask scheduler answers at {address!r} ({error}). Give the address that "
            "`dask scheduler` prints when it starts."
        ) from error
    with client:
        yield client.get_executor(pure=False)


def client_of(executor: Any) -> Any:
    """The Dask client behind an executor, or ``None`` if it is of another kind."""
    client = getattr(executor, "_client", None)
    return client if hasattr(client, "nthreads") else None


def capacity(client: Any) -> int:
    """How many runs to keep going on a cluster.

    An adaptive cluster grows only while tasks wait, so it gets more runs than it has threads. One
    that is known only by its address may be adaptive too.
    """
    threads = client.nthreads()
    total = sum(threads.values())
    if client.cluster is None:
        return total + max(1, total // 4)
    adaptive = getattr(client.cluster, "_adaptive", None)
    may_grow = adaptive is not None and len(threads) < adaptive.maximum
    return max(1, 2 * total if may_grow else total)


def share(client: Any, parcel: Parcel) -> Any:
    """What stands for ``parcel`` among a task's arguments, so that a large one is sent once.

    It is a task's result rather than scattered data, since that outlives the loss of a worker.
    """
    if parcel.size < SHARED_BYTES:
        return parcel
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(_simulator, parcel, pure=False)


def submit(executor: Any, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
    """``executor.submit`` on Dask, which forgets the task as soon as its result is here.

    A result that Dask still holds is computed again if its worker dies. The executor's own
    ``submit`` leaves the release to the garbage collector, which may come hours later.
    """
    if executor._shutdown:
        raise RuntimeError("cannot schedule new futures after shutdown")
    task = executor._client.submit(function, *arguments, **executor._kwargs)
    executor._futures.add(task)
    future = executor._wrap_future(task)
    future.add_done_callback(lambda _: task.release())
    return future


def run_everywhere(client: Any, function: Callable[..., None], *arguments: Any) -> None:
    """Call a function on each worker that answers."""
    with suppress(Exception):
        run = partial(client._run, function, *arguments, on_error="ignore")
        client.sync(run, callback_timeout=TIDY_SECONDS)


def _simulator(parcel: Parcel) -> Parcel:
    return parcel
