"""Counting and timing the calls of a method, and those of jitted code within them."""

import contextlib
import sys
import time
from collections.abc import Iterator
from typing import Any
from unittest import mock

import jax

from bench.harness.compiling import Compiling
from ovsjax.gp.compiling import Jitted


class Clock:
    """The outermost ``calls`` of one method, and their ``seconds`` less those of compiling.

    It waits for each call's result. With ``within``, only calls under that clock's calls count.
    """

    def __init__(self, compiling: Compiling, within: "Clock | None" = None) -> None:
        self._compiling, self._within = compiling, within
        self.seconds, self.calls, self.running = 0.0, 0, False

    @contextlib.contextmanager
    def on(self, owner: object, name: str) -> Iterator["Clock"]:
        method = getattr(owner, name)

        def clocked(*args: Any, **kwargs: Any) -> Any:
            if self.running or not (self._within is None or self._within.running):
                return method(*args, **kwargs)
            self.running, compiled = True, self._compiling.seconds
            self.calls += 1
            start = time.perf_counter()
            try:
                return jax.block_until_ready(method(*args, **kwargs))
            finally:
                self.seconds += time.perf_counter() - start
                self.seconds -= self._compiling.seconds - compiled
                self.running = False

        with mock.patch.object(owner, name, clocked):
            yield self


@contextlib.contextmanager
def on_jitted(clock: Clock) -> Iterator[Clock]:
    """Put a clock on every `Jitted` function, and on those of ovsjax under a plain ``jax.jit``."""
    plain = type(jax.jit(lambda: None))
    modules = [module for name, module in sys.modules.items() if name.startswith("ovsjax.")]
    with contextlib.ExitStack() as stack:
        stack.enter_context(clock.on(Jitted, "__call__"))
        for module in modules:
            for name in [name for name, value in vars(module).items() if type(value) is plain]:
                stack.enter_context(clock.on(module, name))
        yield clock
