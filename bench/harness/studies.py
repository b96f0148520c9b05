"""A study of one of ovsjax's methods, run straight on the driver."""

import functools
import json
from collections.abc import Iterator
from typing import Any

import jax

import ovsjax as ovs
from bench.harness.jobs import Job
from bench.harness.records import Row
from bench.harness.scoring import Answer, Pauses, score_search
from bench.problems import Simulator
from ovsjax import driver
from ovsjax.methods import resolve
from ovsjax.methods.base import Method
from ovsjax.problem import Problem

VALIDATION_RUNS = 100
# These plan a whole round whatever is asked for, so handing it out at once only saves time.
BATCHES = {"random-saa": 100, "dlh-gps": 100}


def run_study(job: Job) -> Iterator[Row]:
    return score_search(lambda example, simulate, job: search(example.problem, simulate, job), job)


def settings(method: str) -> Method:
    """The method for a name with options, such as ``"global-local n0=20 precision=float32"``."""
    name, options = _parse(method)
    options.pop("tolerance", None)  # an option of the study
    return resolve(name, **options)


def _parse(method: str) -> tuple[str, dict[str, Any]]:
    name, *pairs = method.split()
    options = {}
    for option, _, text in (pair.partition("=") for pair in pairs):
        try:
            options[option] = json.loads(text)
        except ValueError:
            options[option] = text
    return name, options


def search(problem: Problem, simulate: Simulator, job: Job) -> Pauses:
    """One run at a time, as ``minimize`` goes with one worker."""
    method = settings(job.method)
    start, asking, concluding = jax.random.split(jax.random.key(job.seed), 3)
    stopping = {key: value for key, value in _parse(job.method)[1].items() if key == "tolerance"}
    state = driver.init(start, problem, budget=job.budgets[-1], method=method, **stopping)
    for budget in job.budgets:
        while state.spent < budget and not state.done:
            key = jax.random.fold_in(asking, state.spent)
            wanted = min(BATCHES.get(method.name, 1), budget - state.spent)
            state, runs = driver.ask(key, state, wanted)
            for run in runs:
                state = driver.tell(key, state, run.id, simulate(run.x, run.y, run.xi))
        yield functools.partial(_answer, concluding, state, job.seed)


def _answer(key: jax.Array, state: driver.State, seed: int) -> Answer:
    best = driver.recommend(key, state)

    def validate(simulate: Simulator) -> tuple[float, float]:
        result = ovs.Result(
            state=state, recommendation=best, stop_reason=state.stop_reason, seed=seed, store=None
        )
        # Scenarios of its own for each result, so that the coverage counts independent trials.
        stream = seed * 10**6 + state.spent
        return ovs.validate(
            state.problem, simulate, result, runs=VALIDATION_RUNS, seed=stream, progress=False
        ).interval

    claims: Row = {"converged": True} if state.stop_reason == "converged" else {}
    if state.problem.limits:
        claims |= {"says_feasible": bool(best.feasible), "says_reliability": best.reliability}
    return Answer(
        x=best.x,
        decide=lambda xi: best.policy.decide(xi).y,
        estimate=best.cost,
        interval=best.interval,
        validate=validate,
        trace=best.trace,
        claims=claims,
    )
