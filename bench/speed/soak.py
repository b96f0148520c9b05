"""A soak for the deadlock of batched LAPACK calls in XLA's CPU thread pool.

Several independent ``vmap``ped factorisations in one ``jit`` hung jax 0.10.2 within 160 calls.
"""

import multiprocessing
import time

import jax
import numpy as np

from bench.speed import work
from bench.speed.measuring import Figures, isolated
from ovsjax import gp
from ovsjax.methods import resolve

CALLS, MODELS, POINTS = 1000, 4, 64
PATIENCE = 180
"""Seconds after which the loop counts as hung."""


def measure() -> Figures:
    try:
        return {"seconds": isolated(_loop, timeout=PATIENCE)}
    except multiprocessing.TimeoutError:
        return {"seconds": None}


def _loop() -> float:
    data, search, key = work.sample(POINTS), work.search(2, 32), jax.random.key(0)

    def one_model(lengths: jax.Array) -> tuple[jax.Array, ...]:
        params = gp.Params(lengths, None, work.NUGGET)
        fitted = gp.fit(key, *data, start=params, restarts=0, evaluations=3)
        posterior = gp.condition(params, *data, kernel="matern52")
        gaps = gp.optimality_gap(key, posterior, *search, paths=16)
        return fitted.log_likelihood, gp.log_likelihood(params, *data), gaps

    step, rng = jax.jit(jax.vmap(one_model)), np.random.default_rng(0)
    start = time.perf_counter()
    with resolve("pooled").computing():
        for _ in range(CALLS):
            results = step(rng.uniform(0.3, 3, (MODELS, work.INPUTS)))
            if not all(np.isfinite(result).all() for result in results):
                raise RuntimeError("The hot loop gave a number that is not finite.")
    return time.perf_counter() - start


def describe(figures: Figures) -> str:
    seconds = figures["seconds"]
    outcome = f"hung for {PATIENCE} s" if seconds is None else f"ended in {seconds:.0f} s"
    return f"""\
### Soak

Batched factorisations can deadlock XLA on a CPU. {CALLS} calls of one jitted function that fits,
conditions and samples {MODELS} models under `vmap` {outcome}."""
