"""A study of one of ovsjax's methods, run straight on the driver.

It uses only what every release since 8ddc2fc has, and looks up the rest by name.
"""

import functools
import json
from collections.abc import Iterator
from typing import Any

import jax

import ovsjax as ovs
from bench import problems
from bench.harness import coarse_forms, rules, times
from bench.harness.compiling import warm
from bench.harness.jobs import Job, guarded
from bench.harness.records import Row
from bench.harness.scoring import Answer, Meter, Pauses, score_search
from bench.problems.case import Case, Simulator
from bench.problems.stating import COARSE, stated
from ovsjax import driver
from ovsjax.methods import resolve

VALIDATION_RUNS = 100
# These plan a whole round whatever is asked for, so handing it out at once only saves time.
BATCHES = {"random-saa": 100, "dlh-gps": 100}
STUDY_OPTIONS = ("tolerance", "baseline", "coarse", "release", "step")
"""Options in a method's name that are not the method's own."""


def run_study(job: Job) -> Iterator[Row]:
    case, form = problems.load(job.problem), _parse(job.method)[1].get("coarse")
    return score_search(search, job, coarse_forms.changed(case, form))


def settings(method: str) -> Any:
    """The method for a name with options, such as ``"global-local n0=20 precision=float32"``."""
    name, options = _parse(method)
    if "without" in options:
        options["without"] = tuple(options["without"].split(","))
    return resolve(name, **{key: v for key, v in options.items() if key not in STUDY_OPTIONS})


def _parse(method: str) -> tuple[str, dict[str, Any]]:
    name, *pairs = method.split()
    options = {}
    for option, _, text in (pair.partition("=") for pair in pairs):
        try:
            options[option] = json.loads(text)
        except ValueError:
            options[option] = text
    return name, options


def search(case: Case, simulate: Meter, job: Job) -> Pauses:
    """One run at a time, as ``minimize`` goes with one worker."""
    method, options = settings(job.method), _parse(job.method)[1]
    problem = stated(case, **{key: bool(options.get(key)) for key in ("baseline", "coarse")})
    start, asking, concluding = jax.random.split(jax.random.key(job.seed), 3)
    state = driver.init(
        start, problem, budget=job.budgets[-1], method=method, tolerance=options.get("tolerance")
    )
    for budget in job.budgets:
        while state.spent < budget and not state.done:
            key = jax.random.fold_in(asking, simulate.runs)
            wanted = min(BATCHES.get(method.name, 1), max(int(budget - state.spent), 1))
            state, runs = driver.ask(key, state, wanted)
            if not runs and not state.done:
                raise RuntimeError(f"{job.method} asks for no run, though none is pending.")
            for run in runs:
                coarse = getattr(run, "fidelity", None) == COARSE
                state = driver.tell(
                    key, state, run.id, simulate(run.x, run.y, run.xi, coarse=coarse)
                )
        yield functools.partial(_answer, concluding, state, case, job)


def _answer(key: jax.Array, state: driver.State, case: Case, job: Job) -> Answer:
    seed = job.seed
    best, answering = warm(lambda: driver.recommend(key, state))
    result = ovs.Result(
        state=state, recommendation=best, stop_reason=state.stop_reason, seed=seed, store=None
    )

    def validate(simulate: Simulator) -> tuple[float, float]:
        # Scenarios of its own for each result, so that the coverage counts independent trials.
        stream = seed * 10**6 + int(state.spent)
        return ovs.validate(
            state.problem, simulate, result, runs=VALIDATION_RUNS, seed=stream, progress=False
        ).interval

    def extras() -> Row:
        measures = {
            "times": lambda: times.measure(result) | {"answer": answering},
            "rule": lambda: rules.measure(case, result, job),
        }
        return {name: guarded(measures[name]) for name in measures if name in job.extras}

    claims: Row = {"converged": True} if state.stop_reason == "converged" else {}
    if state.problem.limits:
        claims |= {"says_feasible": result.feasible, "says_reliability": result.reliability}
    saving = getattr(result, "saving", None)
    return Answer(
        x=result.x,
        decide=lambda xi: best.policy.decide(xi).y,
        estimate=result.cost,
        interval=result.interval,
        policy_interval=getattr(result, "policy_interval", None) or result.interval,
        saving=saving and tuple(saving[1:]),
        validate=validate,
        trace=best.trace,
        claims=claims,
        extras=extras,
    )
