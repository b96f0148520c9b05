"""The settings of a process that is ours alone, as a command's is and a library's is not."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_STOPPING = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_GPU_SETTINGS = (
    "XLA_PYTHON_CLIENT_PREALLOCATE",
    "XLA_PYTHON_CLIENT_MEM_FRACTION",
    "XLA_CLIENT_MEM_FRACTION",
)


class Shutdown(KeyboardInterrupt):
    """SIGTERM or SIGHUP, which stops a command as Ctrl-C does."""

    def __init__(self, number: int) -> None:
        super().__init__(number)
        self.signal = signal.Signals(number)


def share_the_gpu() -> None:
    """Keep JAX from reserving most of a GPU's memory, unless the user has said how much."""
    if not any(name in os.environ for name in _GPU_SETTINGS):
        os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"


@contextmanager
def stopping_on_signals() -> Iterator[None]:
    """Raise `Shutdown` on SIGTERM and SIGHUP. One that is ignored, as under nohup, stays so."""

    def stop(number: int, _frame: object) -> None:
        # A scheduler may signal twice, and the second must not cut the saving of runs short.
        if not stopping.is_set():
            stopping.set()
            raise Shutdown(number)

    stopping = threading.Event()
    may_handle = threading.current_thread() is threading.main_thread()
    handled = [n for n in _STOPPING if may_handle and signal.getsignal(n) is signal.SIG_DFL]
    for number in handled:
        signal.signal(number, stop)
    try:
        yield
    finally:
        for number in handled:
            signal.signal(number, signal.SIG_DFL)
