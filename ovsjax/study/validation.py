"""Trying a result's decision and policy on fresh scenarios."""

import math
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ovsjax import display
from ovsjax.capacity import MAX_BUDGET
from ovsjax.errors import OvsError
from ovsjax.execution.pool import Pool, all_failed, prepare
from ovsjax.problem import Problem, Run, checks
from ovsjax.problem.scenarios.draws import Draws, join
from ovsjax.simulators.outcome import Simulator
from ovsjax.storage.identity import answers
from ovsjax.storage.identity.terms import Terms
from ovsjax.storage.store import Store
from ovsjax.study import intervals
from ovsjax.study.findings import Validation
from ovsjax.study.intervals import Control, Estimate
from ovsjax.study.result import Result
from ovsjax.study.streams import Stream, run_info, seeds
from ovsjax.study.trials import Trials

# Scenarios are drawn in blocks, so that a longer validation begins with a shorter one's runs.
BLOCK = 50
# The model's own mean is taken over this many scenarios for each run, which lets the control
# variate cut the width to a quarter. The cap bounds the time spent searching for y.
REFERENCE_PER_RUN = 16
MAX_REFERENCE = 8192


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
    If the result has a store, the runs are kept there with their outputs, and a later validation
    uses them again, under new prices or limits too.

    Args:
        problem: The result's problem. For a stress test, one with the same variables and columns
            but other scenarios, prices or limits.
        simulate: The simulator, as for `minimize`.
        result: The answer to try.
        runs: The most scenarios to run. They are outside the study's budget.
        seed: Chooses the scenarios, and the seed of each run.
        workers: How many runs to keep going, each in a process of its own if more than one.
        executor: A `concurrent.futures.Executor` to run on.
        timeout: Seconds after which a run is killed and marked failed.
        progress: Whether to draw a bar on standard error. By default, if that is a terminal.

    Returns:
        The `Validation`. Unless it was a stress test, its summary becomes ``result.validation``.

    Raises:
        OvsError: If the result is for other variables, its store cannot be written, or too few
            runs succeed for an estimate. An exception that ends the runs has the finished ones as
            ``.runs``.

    Example:
        >>> import ovsjax as ovs
        >>> problem = ovs.Problem(
        ...     first={"pipes": ovs.Integer(1, 3)},
        ...     second={"pumps": ovs.Integer(0, 1)},
        ...     scenarios=ovs.Table({"demand": [1, 2, 2, 4]}),
        ...     first_cost=lambda x: 5 * x["pipes"],
        ...     limits={"spare": (0, None)},
        ...     reliability=0.75,
        ... )
        >>> def simulate(x, y, xi):
        ...     return {"cost": 2 * y["pumps"], "spare": x["pipes"] + y["pumps"] - xi["demand"]}
        >>> result = ovs.minimize(problem, simulate, budget=20)
        >>> check = ovs.validate(problem, simulate, result)
        >>> check.cost, check.exact, check.reliability, check.broken
        (6.5, True, 0.75, {'spare': 1})
    """
    _check_pair(problem, result)
    runs = checks.whole(runs, "runs", least=1, most=MAX_BUDGET)
    seed = checks.whole(seed, "seed", least=0)
    prepare(simulate, problem)
    pool = Pool(simulate, workers=workers, executor=executor, timeout=timeout)
    cases = _fresh_cases(problem, result, runs, seed)
    store = Store(result.store) if result.store else None
    trials = Trials(problem, _runs_for(cases, result), store, seed)
    try:
        trials.make(pool, lambda run_id: run_info(result.seed, run_id, seed), progress)
        check = _conclude(problem, result, cases, trials, seed)
    except BaseException as error:
        vars(error)["runs"] = trials.finished()
        raise
    _remember(problem, result, check, store)
    return check


def _remember(problem: Problem, result: Result, check: Validation, store: Store | None) -> None:
    """Make the validation the result's own, unless it was a stress test."""
    solved, runs, summary = result.state.problem, result.state.runs, check.summary()
    terms = Terms(problem)
    if problem.risk != solved.risk or problem.scenarios.changes_from(solved.scenarios.describe()):
        return
    if not terms.hold_for(Terms(solved).stamp(runs), [terms.derive(run) for run in runs]):
        return
    result._validations.append(summary)
    if store is not None:
        # Its runs are in the store already, and a read-only store must still give its figures.
        with suppress(OvsError), store.transaction(write=True) as stored:
            answers.put_validation(stored, summary, terms, runs)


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
    problem: Problem, result: Result, cases: _Cases, trials: Trials, seed: int
) -> Validation:
    runs = trials.finished()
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
    reliability, reliability_interval, broken = _limits_met(problem, cases, runs)
    alerts = tuple(_alerts(problem, result, reliability, reliability_interval, broken))
    return Validation(
        x=result.x,
        cost=first + sign * found.value,
        interval=(low, high),
        exact=cases.complete and bool(known.all()),
        maximize=result.state.maximize,
        runs=runs,
        failed=len(failures),
        infeasible=tuple(cases.scenarios.take(~cases.feasible).records()),
        notes=(*alerts, *_notes(problem, cases, failures, found), *trials.notes),
        reliability=reliability,
        reliability_interval=reliability_interval,
        broken=broken,
        _alerts=len(alerts),
    )


def _limits_met(
    problem: Problem, cases: _Cases, runs: tuple[Run, ...]
) -> tuple[float | None, tuple[float, float] | None, dict[str, int]]:
    """The share of scenarios that meet every limit, its interval, and the breaches by limit."""
    if not problem.limits:
        return None, None, {}
    good = [run for run in runs if run.status == "ok"]
    broken = problem.broken(good)
    met = np.array([run.id for run in good])[~np.any(list(broken.values()), axis=0)]
    unknown = [run.id for run in runs if run.status == "failed"]
    if cases.complete:
        share, most = (_share(cases.weights, ids) for ids in (met, [*met, *unknown]))
        interval = share, most
    else:
        share = len(met) / cases.scenarios.count
        interval = intervals.share_interval(len(met), len(unknown), cases.scenarios.count)
    return share, interval, {name: int(rows.sum()) for name, rows in broken.items()}


def _share(weights: np.ndarray, rows: Iterable[int]) -> float:
    return math.fsum(weights[list(rows)]) / math.fsum(weights)


def _alerts(
    problem: Problem,
    result: Result,
    reliability: float | None,
    interval: tuple[float, float] | None,
    broken: dict[str, int],
) -> Iterator[str]:
    """What a reader must see before any figure."""
    for _, text in display.feasibility_rows(result.summary()):
        yield f"The result is infeasible: {text}."
    if reliability is not None and interval and interval[1] < problem.reliability - 1e-9:
        worst = max(broken, key=broken.__getitem__)
        yield (
            f"The policy meets the limits in {display.percent(reliability)} of the scenarios, "
            f"short of the {display.percent(problem.reliability)} asked for."
            + (f" It breaks the limit on {worst!r} most often." if broken[worst] else "")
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
    if problem.limits and (infeasible or failures):
        yield "For the reliability, those scenarios count as not meeting the limits."
    if math.isinf(found.high):
        needed = intervals.runs_needed(problem.risk)
        yield f"Too few runs fall in the CVaR's tail to bound it. Use {needed} runs or more."
    elif found.low == found.high and not cases.complete:
        yield "The runs show no spread, so the interval cannot allow for a rare scenario."
    if found.controlled:
        yield "The model served as a control variate, which narrows the interval without bias."
