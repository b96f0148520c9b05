"""Trying a decision and its policy on fresh scenarios."""

import os
from concurrent.futures import Executor
from typing import Any

import numpy as np

from ovsjax.errors import OvsError
from ovsjax.execution.pool import Pool, prepare
from ovsjax.problem import Problem
from ovsjax.simulators.outcome import Simulator
from ovsjax.study import intervals
from ovsjax.study.findings import Validation
from ovsjax.study.intervals import Control
from ovsjax.study.measuring.experiment import Experiment
from ovsjax.study.measuring.measurement import Measurement
from ovsjax.study.streams import Stream, seeds

# The model's own mean is taken over this many scenarios for each run, which lets the control
# variate cut the width to a quarter. The cap bounds the time spent searching for y.
REFERENCE_PER_RUN = 16
MAX_REFERENCE = 8192


def validate(
    problem: Problem,
    simulate: Simulator,
    result: Any,
    *,
    runs: int = 100,
    seed: int = 1,
    replications: int | None = None,
    store: str | os.PathLike[str] | None = None,
    maximize: bool | None = None,
    workers: int = 1,
    executor: Executor | None = None,
    timeout: float | None = None,
    progress: bool | None = None,
) -> Validation:
    """Run a decision ``x`` with its policy on fresh scenarios, in up to ``runs`` runs.

    The scenarios come from a stream that no study uses, whatever the ``seed``. If the problem is
    not noisy and has no more than ``runs`` scenarios, each is run once and the answer is exact.
    The policy sees only the observed columns, and runs are made at the dearest fidelity. A store
    keeps them with their outputs, and a later validation or comparison uses them again, under new
    prices or limits too.

    Args:
        problem: The result's problem. For a stress test, one with the same variables and columns
            but other scenarios, prices or limits.
        simulate: The simulator, as for `minimize`.
        result: What to try: a `Result`, a `Plan` with a ``y``, a `Rule`, or what `Result.evaluate`
            returns.
        runs: The most runs to make. They are outside the study's budget.
        seed: Chooses the scenarios, and the seed of each run.
        replications: The fewest runs of a noisy simulator in each scenario. By default it is 1, or
            5 if a limit is on a mean over replications.
        store: The store to keep the runs in. By default it is that of the study behind ``result``.
        maximize: Whether the figures are profits. Only a plan needs it, and only without a store.
        workers: How many runs to keep going, each in a process of its own if more than one.
        executor: A `concurrent.futures.Executor` to run on.
        timeout: Seconds after which a run is killed and marked failed.
        progress: Whether to draw a bar on standard error. By default, if that is a terminal.

    Returns:
        The `Validation`. Unless it was a stress test, its summary becomes a result's
        ``validation``.

    Raises:
        OvsError: If ``result`` is for other variables, the store cannot be written, or too few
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
    if not isinstance(problem, Problem):
        raise OvsError(
            "validate takes a Problem, a simulator and a Result, Plan or Rule, in that order; "
            f"found {type(problem).__name__} first."
        )
    prepare(simulate, problem)
    pool = Pool(simulate, workers=workers, executor=executor, timeout=timeout)
    experiment = Experiment(
        problem,
        {"": result},
        runs=runs,
        seed=seed,
        replications=replications,
        store=store,
        maximize=maximize,
    )
    with experiment.guarded():
        (found,) = experiment.measure(pool, progress).values()
        check = found.validation(_control(found, experiment.seed))
    experiment.remember(found.contender.result, check)
    return check


def _control(found: Measurement, seed: int) -> Control | None:
    """The model's costs in the scenarios that were run, and in many more."""
    # Runs that fail are not a fair sample of the scenarios that the model's mean is over.
    if found.choices.predicted is None or found.sample.complete or found.failures:
        return None
    paired = found.sign * found.choices.predicted[found.choices.found]
    if len(paired) < intervals.MIN_CONTROLLED_RUNS:
        return None
    source, size = found.problem.scenarios, min(REFERENCE_PER_RUN * len(paired), MAX_REFERENCE)
    support = source.support()
    if support is not None and support[0].count <= size:
        (scenarios, weights), exact = support, True
    else:
        scenarios = source.spread(np.random.default_rng(seeds(seed, Stream.CONTROL)), size)
        weights, exact = np.full(size, 1 / size), False
    reference = found.contender.decide(scenarios)
    assert reference.predicted is not None
    predicted, weights = found.sign * reference.predicted[reference.found], weights[reference.found]
    if not (len(weights) and np.isfinite(paired).all() and np.isfinite(predicted).all()):
        return None
    return Control(paired, predicted, weights / weights.sum(), exact)
