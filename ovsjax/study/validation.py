"""Trying a result's decision and policy on fresh scenarios."""

import math
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ovsjax import display
from ovsjax.capacity import MAX_BUDGET
from ovsjax.errors import OvsError
from ovsjax.execution.pool import Pool, all_failed
from ovsjax.problem import Problem, Run, checks
from ovsjax.problem.runs import Values
from ovsjax.problem.scenarios.draws import Draws, join
from ovsjax.simulators.outcome import Simulator
from ovsjax.storage.store import Store
from ovsjax.study import intervals
from ovsjax.study.intervals import Control, Estimate
from ovsjax.study.result import Result
from ovsjax.study.streams import Stream, seeds
from ovsjax.study.trials import Trials

# Scenarios are drawn in blocks, so that a longer validation begins with a shorter one's runs.
BLOCK = 50
# The model's own mean is taken over this many scenarios for each run, which lets the control
# variate cut the width to a quarter. The cap bounds the time spent searching for y.
REFERENCE_PER_RUN = 16
MAX_REFERENCE = 8192


@dataclass(frozen=True, kw_only=True, repr=False)
class Validation(display.Printable):
    """What a decision and its policy really cost.

    Attributes:
        x: The decision that was tried.
        cost: The estimate of the objective with this ``x`` and the policy's ``y``.
        interval: A 95 % interval for it, which holds whether or not the model is right.
        exact: Whether every scenario was run, so that ``cost`` has no error.
        maximize: Whether the figures are profits.
        runs: One record for each scenario that was run.
        failed: How many of those gave no cost.
        infeasible: The scenarios for which the policy found no feasible ``y``.
        notes: What a reader should know, in sentences.
    """

    x: Values
    cost: float
    interval: tuple[float, float]
    exact: bool
    maximize: bool
    runs: tuple[Run, ...]
    failed: int
    infeasible: tuple[Values, ...]
    notes: tuple[str, ...]

    def summary(self) -> dict[str, Any]:
        """The figures as plain data, fit for JSON."""
        return {
            "x": self.x,
            "cost": self.cost,
            "interval": display.plain_interval(self.interval),
            "exact": self.exact,
            "maximize": self.maximize,
            "runs": len(self.runs),
            "failed": self.failed,
            "infeasible": len(self.infeasible),
            "notes": list(self.notes),
        }

    def _rows(self) -> display.Rows:
        return [
            *display.answer_rows(
                self.x, self.cost, self.interval, exact=self.exact, profit=self.maximize
            ),
            ("runs", display.tally(len(self.runs), {"failed": self.failed})),
            *(("note", note) for note in self.notes),
        ]


class _Cases(NamedTuple):
    """Weighted scenarios with the policy's answers. ``complete`` if there are no others."""

    scenarios: Draws
    weights: np.ndarray
    complete: bool
    y: np.ndarray
    predicted: np.ndarray
    feasible: np.ndarray


def validate(
    problem: Problem,
    simulate: Simulator,
    result: Result,
    *,
    runs: int = 100,
    seed: int = 1,
    workers: int = 1,
    executor: Executor | None = None,
    timeout: float | None = None,
    progress: bool | None = None,
) -> Validation:
    """Run ``result.x`` with ``result.policy`` on up to ``runs`` fresh scenarios.

    The scenarios come from a stream that no study uses, whatever the ``seed``. If the problem is
    not noisy and has no more than ``runs`` scenarios, each is run once and the answer is exact.
    If the result has a store, the runs are kept there and used again. The other options are those
    of `minimize`. An exception that ends the validation has the finished runs as ``.runs``.
    """
    _check_pair(problem, result)
    runs = checks.whole(runs, "runs", least=1, most=MAX_BUDGET)
    seed = checks.whole(seed, "seed", least=0)
    pool = Pool(simulate, workers=workers, executor=executor, timeout=timeout)
    cases = _fresh_cases(problem, result, runs, seed)
    store = Store(result.store) if result.store else None
    trials = Trials(_runs_for(cases, result), store, seed if problem.noisy else None)
    try:
        trials.make(pool, progress)
        return _conclude(problem, result, cases, trials.finished(), seed)
    except BaseException as error:
        vars(error)["runs"] = trials.finished()
        raise


def _check_pair(problem: Problem, result: Result) -> None:
    if not isinstance(problem, Problem) or not isinstance(result, Result):
        raise OvsError(
            "validate takes a Problem, a simulator and a Result, in that order; found "
            f"{type(problem).__name__} first and {type(result).__name__} third."
        )
    solved = result.state.problem
    same_variables = all(
        mine.describe() == theirs.describe()
        for mine, theirs in [(problem.first, solved.first), (problem.second, solved.second)]
    )
    if not same_variables or set(problem.scenarios.names) != set(solved.scenarios.names):
        raise OvsError(
            f"The result is for other variables or scenario columns: {solved!r}. "
            "Pass the problem that it was found for."
        )


def _fresh_cases(problem: Problem, result: Result, runs: int, seed: int) -> _Cases:
    support = problem.scenarios.support()
    if support is not None and support[0].count <= runs and not problem.noisy:
        return _decide(result, *support, complete=True)
    checks.whole(runs, "For an interval, runs", least=2)
    rng = np.random.default_rng(seeds(seed, Stream.VALIDATION))
    blocks = [problem.scenarios.sample(rng, BLOCK) for _ in range(math.ceil(runs / BLOCK))]
    return _decide(result, join(blocks).take(slice(runs)), np.full(runs, 1 / runs), complete=False)


def _reference_cases(problem: Problem, result: Result, runs: int, seed: int) -> _Cases:
    size = min(REFERENCE_PER_RUN * runs, MAX_REFERENCE)
    support = problem.scenarios.support()
    if support is not None and support[0].count <= size:
        return _decide(result, *support, complete=True)
    scenarios = problem.scenarios.spread(np.random.default_rng(seeds(seed, Stream.CONTROL)), size)
    return _decide(result, scenarios, np.full(size, 1 / size), complete=False)


def _decide(result: Result, scenarios: Draws, weights: np.ndarray, *, complete: bool) -> _Cases:
    # The policy sees scenarios on the scales that it learned, which differ in a stress test.
    as_learned = result.state.problem.scenarios.from_columns(scenarios.columns)
    y, predicted, feasible = result.policy.decide(as_learned)
    return _Cases(scenarios, weights, complete, y, predicted, feasible)


def _runs_for(cases: _Cases, result: Result) -> list[Run]:
    """A run for each scenario that has a feasible y. Its id is the scenario's place."""
    places = np.flatnonzero(cases.feasible)
    decisions = result.state.problem.second.records(cases.y[places])
    rows = zip(places.tolist(), decisions, cases.scenarios.take(places).records(), strict=True)
    return [Run(place, result.x, y, xi) for place, y, xi in rows]


def _conclude(
    problem: Problem, result: Result, cases: _Cases, runs: tuple[Run, ...], seed: int
) -> Validation:
    sign = -1.0 if result.state.maximize else 1.0
    costs = np.full(cases.scenarios.count, np.nan)
    for run in runs:
        if run.cost is not None:
            costs[run.id] = sign * run.cost
    failures = [run for run in runs if run.status == "failed"]
    if failures and len(failures) == len(runs):
        raise all_failed(failures, "Mend the simulator and validate again.")
    known = ~np.isnan(costs)
    if known.sum() < (1 if cases.complete else 2):
        raise OvsError(
            f"Of {len(costs)} scenarios, {len(costs) - len(runs)} have no feasible y for x = "
            f"{result.x} and {len(failures)} failed, which leaves no estimate. Use more runs."
        )
    if cases.complete:
        found = _over_every_scenario(problem, costs, cases.weights)
    else:
        # Runs that fail are not a fair sample of the scenarios that the model's mean is over.
        control = None if failures else _control(problem, result, cases, sign, seed)
        found = intervals.estimate(costs[known], problem.risk, control)
    first = problem.sign * float(problem.first_costs(problem.first.encode([result.x]))[0])
    low, high = sorted((first + sign * found.low, first + sign * found.high))
    return Validation(
        x=result.x,
        cost=first + sign * found.value,
        interval=(low, high),
        exact=cases.complete and bool(known.all()),
        maximize=result.state.maximize,
        runs=runs,
        failed=len(failures),
        infeasible=tuple(cases.scenarios.take(~cases.feasible).records()),
        notes=tuple(_notes(problem, cases, failures, found)),
    )


def _over_every_scenario(problem: Problem, costs: np.ndarray, weights: np.ndarray) -> Estimate:
    """The objective. Its ends give each missing cost the best, or the worst, of the others."""
    known = ~np.isnan(costs)
    value = problem.objective(costs[known], weights[known] / weights[known].sum())
    low, high = (
        problem.objective(np.where(known, costs, extreme(costs)), weights)
        for extreme in (np.nanmin, np.nanmax)
    )
    if known.all():
        value = low
    return Estimate(float(value), float(low), float(high))


def _control(
    problem: Problem, result: Result, cases: _Cases, sign: float, seed: int
) -> Control | None:
    paired = sign * cases.predicted[cases.feasible]
    if len(paired) < intervals.MIN_CONTROLLED_RUNS:
        return None
    reference = _reference_cases(problem, result, len(paired), seed)
    predicted = sign * reference.predicted[reference.feasible]
    weights = reference.weights[reference.feasible]
    if not (len(weights) and np.isfinite(paired).all() and np.isfinite(predicted).all()):
        return None
    return Control(paired, predicted, weights / weights.sum(), reference.complete)


def _notes(problem: Problem, cases: _Cases, failures: list[Run], found: Estimate) -> Iterator[str]:
    total = cases.scenarios.count
    rest = "The figures are for the other scenarios only, and may flatter this decision."
    if infeasible := int((~cases.feasible).sum()):
        yield f"The policy found no feasible y in {infeasible} of {total} scenarios. {rest}"
    if failures:
        reason = " ".join(str(failures[0].reason).split())
        yield f"{len(failures)} of {total} runs failed (the first: {reason}). {rest}"
    if math.isinf(found.high):
        needed = intervals.runs_needed(problem.risk)
        yield f"Too few runs fall in the CVaR's tail to bound it. Use {needed} runs or more."
    elif found.low == found.high and not cases.complete:
        yield "The runs show no spread, so the interval cannot allow for a rare scenario."
    if found.controlled:
        yield "The model served as a control variate, which narrows the interval without bias."
