"""Clocks, memory, and a fresh process for each measurement."""

import itertools
import multiprocessing
import re
import resource
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import jax
import threadpoolctl

from bench.harness import machine
from bench.harness.compiling import Compiling

Figures = dict[str, Any]
Result = TypeVar("Result")

LIBRARIES = ("jax", "numpy", "scikit-learn", "botorch", "smt", "tinygp", "optuna")
FEWEST_REPEATS, SHORTEST_SECONDS, LONGEST_SECONDS = 4, 0.6, 1.5
"""A call is repeated until it has reached the first two, or the last. The second outlasts the
spinning of BLAS threads after an earlier call, which can slow every library threefold."""


def isolated(function: Callable[..., Result], *arguments: Any, timeout: float = 3600) -> Result:
    """``function(*arguments)`` in a new process, which has compiled and allocated nothing yet."""
    with multiprocessing.get_context("spawn").Pool(1, initializer=_use_no_cache) as pool:
        return pool.apply_async(function, arguments).get(timeout)


def _use_no_cache() -> None:
    jax.config.update("jax_compilation_cache_dir", None)


def surroundings() -> tuple[str, str]:
    """The platform that JAX computes on, and the device, hardware and versions in words."""
    device = jax.devices()[0]
    pools = threadpoolctl.threadpool_info()
    kernels = sorted({pool["architecture"] for pool in pools if pool.get("architecture")})
    blas = f"; BLAS kernels for {', '.join(kernels)}" if kernels else ""
    return (
        device.platform,
        f"JAX's device `{device.device_kind}`; {machine.describe(LIBRARIES)}{blas}",
    )


def seconds_of(call: Callable[[], Result]) -> tuple[Result, float]:
    start = time.perf_counter()
    result = jax.block_until_ready(call())
    return result, time.perf_counter() - start


def timed(call: Callable[[], Result]) -> tuple[Result, Figures]:
    """The result, with the ``seconds`` of the best call and those that went on ``compiling``."""
    with Compiling.watch() as compiling:
        result, first = seconds_of(call)
    blas = threadpoolctl.ThreadpoolController().select(user_api="blas")
    times: list[float] = []
    for threads in itertools.cycle((1, None)):
        with blas.limit(limits=threads):
            times.append(seconds_of(call)[1])
        enough = len(times) >= FEWEST_REPEATS and sum(times) >= SHORTEST_SECONDS
        if enough or sum(times) >= LONGEST_SECONDS:
            break
    return result, {"seconds": min(first, *times), "compiling": compiling.seconds}


def peak_megabytes() -> float:
    """The most memory that this process has held."""
    if sys.platform == "linux":  # There, getrusage counts the parent's peak too.
        return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
