"""A whole step of the pooled method, and its answer, at several sizes on any device."""

from collections.abc import Callable
from typing import Any

import numpy as np

import ovsjax as ovs
from bench.harness.compiling import Compiling
from bench.harness.tables import markdown
from bench.speed.clocks import Clock, on_jitted
from bench.speed.measuring import Figures, isolated, peak_megabytes, seconds_of, timed
from bench.speed.studies import own_seconds
from bench.speed.wording import milliseconds, percent
from ovsjax.problem.runs import Values

SIZES = ((7, 64), (7, 256), (25, 256), (100, 256))
"""Inputs, and the runs that the model has room for."""
STEPS, EARLIER = 3, 0.75
"""The steps that are timed, and the share of the runs that are there before them."""
ROWS = 64
"""Of the table of scenarios."""


def _posed(inputs: int) -> tuple[ovs.Problem, Callable[[Values, Values, Values], float]]:
    """A bowl whose best ``y`` follows the scenario, with a third of the inputs in each stage."""
    stage, unit = inputs // 3, ovs.Real(0, 1)
    columns = np.random.default_rng(0).random((inputs - 2 * stage, ROWS))
    problem = ovs.Problem(
        first={f"x{k}": unit for k in range(stage)},
        second={f"y{k}": unit for k in range(stage)},
        scenarios=ovs.Table({f"xi{k}": column for k, column in enumerate(columns)}),
        first_cost=lambda x: 0.2 * x["x0"],
    )

    def simulate(x: Values, y: Values, xi: Values) -> float:
        misses = [xi[f"xi{k}"] - 0.5 * x[f"x{k}"] - y[f"y{k}"] for k in range(stage)]
        return float(1 + np.square(misses) @ (1 / np.arange(1, stage + 1)) + np.sin(3 * y["y0"]))

    return problem, simulate


def _history(problem: ovs.Problem, simulate: Callable[..., float], runs: int) -> list[Any]:
    rng = np.random.default_rng(0)
    stages = [space.records(space.sample(rng, runs)) for space in (problem.first, problem.second)]
    questions = zip(*stages, problem.scenarios.sample(rng, runs).records(), strict=True)
    return [{"x": x, "y": y, "xi": xi, "cost": simulate(x, y, xi)} for x, y, xi in questions]


def _size(inputs: int, runs: int) -> Figures:
    problem, simulate = _posed(inputs)
    earlier, method = int(EARLIER * runs), ovs.Pooled(initial=3, explore=0)
    history = _history(problem, simulate, earlier)
    study = ovs.Study(problem, budget=runs - earlier, method=method, history=history)
    with Compiling.watch() as compiling:
        own_seconds(study, simulate)  # The first step fits from nothing, and traces the formulas.
        with (
            Clock(compiling).on(ovs.Pooled, "ask") as steps,
            on_jitted(Clock(compiling, steps)) as jitted,
        ):
            while steps.calls < STEPS:
                own_seconds(study, simulate)
        before = compiling.seconds
        result, answer = seconds_of(study.result)
    scenario = problem.scenarios.sample(np.random.default_rng(1), 1).records()[0]
    return {
        "inputs": inputs,
        "runs": runs,
        "step": steps.seconds / steps.calls,
        "calls": jitted.calls / steps.calls,
        "jitted": jitted.seconds / steps.seconds,
        "answer": answer - (compiling.seconds - before),
        "policy": timed(lambda: result.policy(scenario))[1]["seconds"],
        "compiling": compiling.seconds,
        "megabytes": peak_megabytes(),
    }


def measure() -> Figures:
    return {"sizes": [isolated(_size, *size) for size in SIZES]}


def describe(figures: Figures) -> str:
    header = ["Inputs", "Runs", "A step, ms", "Jitted calls", "Their share", "The answer, s"]
    header += ["A policy call, ms", "Compiling, s", "Peak MB"]
    rows = [
        [
            size["inputs"],
            size["runs"],
            milliseconds(size["step"]),
            f"{size['calls']:.0f}",
            percent(size["jitted"]),
            f"{size['answer']:.1f}",
            milliseconds(size["policy"]),
            f"{size['compiling']:.0f}",
            f"{size['megabytes']:.0f}",
        ]
        for size in figures["sizes"]
    ]
    return f"""\
### A whole step at several sizes

A smooth problem with a third of its inputs in each stage, and a table of {ROWS} scenarios. Each \
study
starts in a new process from random runs that fill {percent(EARLIER)} of its size. A step fits the \
model,
solves on it and plans a batch; the figure is the mean of {STEPS} steps after the first. Each jitted
call in a step is timed until its result is ready. A policy call is for one scenario. The step, the
answer and the policy call are without compiling. Precision is
float64 where the device has it, and memory is the host's.

{markdown(header, rows)}"""
