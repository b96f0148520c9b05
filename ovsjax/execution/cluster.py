"""Runs on many machines, through a Dask scheduler."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from ovsjax.errors import OvsError

# A scheduler that is up answers within a second; this allows for one that is still starting.
CONNECT_SECONDS = 15.0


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
