"""The large cases on whatever device JAX finds, as a share of its matrix-multiply rate."""

import jax
import numpy as np

from bench.harness.tables import markdown
from bench.speed import libraries, work
from bench.speed.measuring import Figures, isolated, timed
from bench.speed.wording import milliseconds, percent
from ovsjax.methods.base import FLOAT64_BACKENDS

POINTS, SQUARE = 512, 2048


def measure() -> Figures:
    return isolated(_precisions)


def _precisions() -> Figures:
    figures = {}
    for bits in (64, 32) if jax.default_backend() in FLOAT64_BACKENDS else (32,):
        with jax.enable_x64(bits == 64):
            figures[f"float{bits}"] = {"rate": _product_rate(), "work": _work()}
    return figures


def _product_rate() -> float:
    """Operations a second in a large product; on a CPU, JAX's or NumPy's, whichever is faster."""
    square = jax.device_put(np.random.default_rng(0).random((SQUARE, SQUARE)))
    products = [lambda: jax.numpy.matmul(square, square, precision="highest")]
    if jax.default_backend() == "cpu":
        on_host = np.asarray(square)
        products.append(lambda: on_host @ on_host)
    return 2 * SQUARE**3 / min(timed(product)[1]["seconds"] for product in products)


def _work() -> Figures:
    ours, data = libraries.load(libraries.OURS), work.sample(POINTS)
    fit, fitting = timed(lambda: ours.whole_fit(data, restarts=0))
    values, improving = timed(ours.improver(data, work.search()))
    return {
        "Fit": fitting | {"operations": int(fit.evaluations) * POINTS**3},
        "Expected improvement": improving | {"operations": values.size * POINTS**2},
    }


def describe(figures: Figures) -> str:
    header = ["Work", "Precision", "ms", "GFLOP/s", "Matrix product, GFLOP/s", "Share"]
    rows = []
    for precision, measured in figures.items():
        for name, times in measured["work"].items():
            rate, limit = times["operations"] / times["seconds"], measured["rate"]
            rates = (f"{rate / 1e9:.0f}", f"{limit / 1e9:.0f}", percent(rate / limit))
            rows.append([name, precision, milliseconds(times["seconds"]), *rates])
    return f"""\
### Distance to the device's limit

At n = {POINTS} points, against a product of two {SQUARE} x {SQUARE} matrices. Only the operations \
that no
exact method avoids are counted: n^3 for a likelihood with its gradient, n^2 for a variance.

{markdown(header, rows)}"""
