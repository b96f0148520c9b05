"""The time that JAX spends on tracing and compiling, and the time of a call without it."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator
from typing import TypeVar

import jax

Result = TypeVar("Result")


class Compiling:
    """What JAX spends on tracing, lowering and compiling while `watch` is open."""

    def __init__(self) -> None:
        self._spans: list[tuple[float, float]] = []
        self.count = 0
        self._total = (0, 0.0)

    @classmethod
    @contextlib.contextmanager
    def watch(cls) -> Iterator["Compiling"]:
        compiling = cls()
        listener = compiling._note
        jax.monitoring.register_event_time_span_listener(listener)
        try:
            yield compiling
        finally:
            jax.monitoring.unregister_event_time_span_listener(listener)

    def _note(self, event: str, start_time: float, end_time: float, **_: str | int) -> None:
        if event.startswith("/jax/core/compile/"):
            self._spans.append((start_time, end_time))
            self.count += event.endswith("backend_compile_duration")

    @property
    def seconds(self) -> float:
        """A function traced inside another counts once."""
        if self._total[0] < len(self._spans):
            total, reached = 0.0, -math.inf
            for start, end in sorted(self._spans):
                total += max(end - max(start, reached), 0)
                reached = max(reached, end)
            self._total = (len(self._spans), total)
        return self._total[1]


def warm(call: Callable[[], Result]) -> tuple[Result, float]:
    """The result of one call, and its CPU seconds without the share that went on compiling.

    JAX reports compiling on the wall clock, so it is taken off as a share and not in seconds.
    """
    with Compiling.watch() as compiling:
        cpu, wall = time.process_time(), time.perf_counter()
        result = call()
        cpu, wall = time.process_time() - cpu, time.perf_counter() - wall
    return result, round(cpu * max(1 - compiling.seconds / max(wall, 1e-9), 0), 4)
