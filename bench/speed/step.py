"""Where the pooled method's own time goes: inside jitted code, and with more modelled outputs."""

import contextlib
import time
from collections.abc import Callable, Iterator
from typing import Any
from unittest import mock

import jax
import numpy as np
from scipy import stats

import ovsjax as ovs
from bench.harness.tables import markdown
from bench.speed.measuring import Compiling, Figures, isolated
from bench.speed.studies import own_seconds
from bench.speed.wording import milliseconds, percent
from ovsjax.gp.compiling import Jitted
from ovsjax.methods import resolve
from ovsjax.problem.runs import Values

RUNS, OUTPUTS = 80, (1, 3, 6)
LIMIT = 1.0
"""Of each output after the first. About a sixth of all runs break each such limit."""


def _problem(**changes: Any) -> ovs.Problem:
    unit = ovs.Real(0, 1)
    return ovs.Problem(
        first={"x0": unit, "x1": unit},
        second={"y0": unit, "y1": unit},
        scenarios=ovs.Distributions({f"xi{k}": stats.uniform() for k in range(3)}),
        first_cost=lambda x: 0.2 * (x["x0"] + x["x1"]),
        **changes,
    )


def _cost(x: Values, y: Values, xi: Values) -> float:
    missed = (xi["xi0"] + xi["xi1"] - x["x0"] - y["y0"]) ** 2 + (xi["xi2"] - x["x1"] * y["y1"]) ** 2
    return float(1 + missed + 0.3 * y["y0"] + 0.1 * np.sin(5 * y["y1"]))


def _outputs(x: Values, y: Values, xi: Values) -> dict[str, float]:
    loads = {
        f"load{k}": float(y[f"y{k % 2}"] + 0.5 * np.sin(k * xi[f"xi{k % 3}"]) * x["x0"])
        for k in range(1, max(OUTPUTS))
    }
    return {"energy": _cost(x, y, xi), **loads}


def _modelling(count: int) -> ovs.Problem:
    return _problem(
        outputs=["energy"],
        second_cost=lambda x, y, xi, out: out["energy"],
        limits={f"load{k}": (None, LIMIT) for k in range(1, count)},
    )


class Clock:
    """The outermost ``calls`` of one method, and their ``seconds`` less those of compiling.

    It waits for each call's result. With ``within``, only calls under that clock's calls count.
    """

    def __init__(self, compiling: Compiling, within: "Clock | None" = None) -> None:
        self._compiling, self._within = compiling, within
        self.seconds, self.calls, self.running = 0.0, 0, False

    @contextlib.contextmanager
    def on(self, owner: type, name: str) -> Iterator["Clock"]:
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


def _study(problem: ovs.Problem, simulate: Callable[..., Any]) -> Figures:
    method = resolve("pooled")
    study = ovs.Study(problem, budget=RUNS, method=method)
    with (
        Compiling.watch() as compiling,
        Clock(compiling).on(type(method), "ask") as steps,
        Clock(compiling, steps).on(Jitted, "__call__") as jitted,
    ):
        seconds = sum(own_seconds(study, simulate) for _ in range(RUNS))
    return {
        "seconds": (seconds - compiling.seconds) / RUNS,
        "steps": steps.seconds / RUNS,
        "jitted": jitted.seconds / RUNS,
    }


def _studies() -> Figures:
    constrained = _problem(second_feasible=lambda x, y, xi: y["y0"] + y["y1"] <= x["x1"] + 0.4)
    return {
        "One number, no constraint": _study(_problem(), _cost),
        "One number, a constraint on y": _study(constrained, _cost),
        **{
            f"{count} modelled output{'s' * (count > 1)}": _study(_modelling(count), _outputs)
            for count in OUTPUTS
        },
    }


def measure() -> Figures:
    return isolated(_studies)


def describe(figures: Figures) -> str:
    header = ["Problem", "Own ms a run", "In the method's steps, ms", "Of that, in jitted code"]
    rows = [
        [
            name,
            milliseconds(study["seconds"]),
            milliseconds(study["steps"]),
            percent(study["jitted"] / study["steps"]),
        ]
        for name, study in figures.items()
    ]
    return f"""\
### A step of the pooled method

{RUNS} runs, asked one at a time, of a smooth problem with 2 + 2 + 3 inputs. One modelled output is
priced, and the others have limits. Own time is all of `ask` and `tell`, without compiling and
without the final answer. A step is the method's part of it; each jitted call in a step is timed
until its result is ready.

{markdown(header, rows)}"""
