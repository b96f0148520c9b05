"""Waiting for an ``async def`` simulator from ordinary code."""

import asyncio
import functools
import os
import threading
from collections.abc import Awaitable
from typing import Any

_starting = threading.Lock()


def wait_for(awaitable: Awaitable[Any]) -> Any:
    """The result of ``awaitable``, or its exception.

    All runs of a process share one event loop in a thread of its own. A client or a lock that the
    simulator keeps between runs is tied to its first loop, and a notebook's loop is already busy.
    """

    async def capture() -> tuple[Any, BaseException | None]:
        try:
            return await awaitable, None
        except asyncio.CancelledError:
            return None, RuntimeError("the simulator was cancelled")
        except BaseException as error:  # SystemExit would otherwise stop the loop.
            return None, error

    with _starting:
        loop = _loop(os.getpid())
    future = asyncio.run_coroutine_threadsafe(capture(), loop)
    try:
        value, error = future.result()
    finally:
        future.cancel()
    if error is not None:
        raise error
    return value


@functools.cache
def _loop(_pid: int) -> asyncio.AbstractEventLoop:
    """The loop of this process. A forked child inherits the cache, but not the thread."""
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, name="ovsjax-async", daemon=True).start()
    return loop
