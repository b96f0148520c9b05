"""`minimize` and `maximize`: a whole study in one call."""

import inspect
import os
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any, TypeVar

from ovsjax import display
from ovsjax.errors import OvsError
from ovsjax.execution.pool import Pool, prepare
from ovsjax.problem import Problem
from ovsjax.simulators.outcome import Simulator
from ovsjax.storage.exchange.export import write_csv
from ovsjax.storage.ledger import StoredLedger
from ovsjax.study.loop import Callback, Loop
from ovsjax.study.result import Result
from ovsjax.study.session import Session, require_problem
from ovsjax.study.study import DEFAULT_METHOD, Study

Found = TypeVar("Found")


def minimize(
    problem: Problem,
    simulate: Simulator,
    *,
    budget: int,
    seed: int = 0,
    method: Any = DEFAULT_METHOD,
    tolerance: float | None = None,
    workers: int = 1,
    executor: Executor | None = None,
    timeout: float | None = None,
    store: str | os.PathLike[str] | None = None,
    history: Any = None,
    progress: bool | None = None,
    callback: Callback | None = None,
) -> Result:
    """Find the ``x`` with the lowest expected cost, and a policy for ``y``.

    Args:
        problem: The variables, scenarios, constraints, prices and limits.
        simulate: ``simulate(x, y, xi)`` gets three dicts, and returns the second-stage cost or a
            mapping of outputs. It may be ``async``, or a `Command`. A run that raises, or lacks a
            finite cost or modelled output, is marked failed and the study goes on.
        budget: The most runs to make, failed ones included. History is free, and with
            a budget of 0 the answer comes from it alone, and ``simulate`` may be ``None``. With
            fidelities, the budget counts runs of the dearest level.
        seed: With one worker, the same seed gives the same study. Each run's own seed, which
            `current_run` gives, follows from it.
        method: ``"pooled"``, ``"global-local"``, or a `Pooled` or `GlobalLocal` with options.
        tolerance: Stop before the budget once no other ``x`` is likely to be better by this share
            of the cost, such as 0.01, and the policy has settled. It may change between calls.
        workers: How many runs to keep going, each in a process of its own if more than one.
        executor: A `concurrent.futures.Executor` to run on. It is given ``workers`` runs at a
            time, or as many as it has workers if that is left at 1.
        timeout: Seconds after which a run is killed, with its child processes, and marked failed.
        store: An SQLite file that keeps every run. Calling again with it resumes the study, and
            other prices or limits then give a new answer from the same runs.
        history: Earlier runs: `Run` objects, dicts, a data frame, a CSV or xlsx file, or a store.
        progress: Whether to draw a bar on standard error. By default, if that is a terminal.
        callback: Called with each `Run` once it is recorded. Raising `StopIteration` ends the
            study early, with the answer so far.

    Returns:
        The `Result`: the best ``x``, its cost with an interval, the policy and every run.

    Raises:
        OvsError: Before any run, if an argument is wrong, or the store cannot be written, is in
            use or belongs to another study. Later, if the first eight runs all fail. Any exception
            that ends a started study, Ctrl-C included, has the `Study` so far as ``.study``.

    Example:
        >>> import ovsjax as ovs
        >>> problem = ovs.Problem(
        ...     first={"stock": ovs.Integer(0, 2)},
        ...     second={"rush": ovs.Integer(0, 2)},
        ...     scenarios=ovs.Table({"demand": [1, 2]}),
        ...     first_cost=lambda x: 2 * x["stock"],
        ... )
        >>> def simulate(x, y, xi):
        ...     return 3 * y["rush"] + 10 * max(xi["demand"] - x["stock"] - y["rush"], 0)
        >>> result = ovs.minimize(problem, simulate, budget=20)
        >>> result.x, result.cost, result.policy({"demand": 2})
        ({'stock': 1}, 3.5, {'rush': 1})
    """
    return run_study(lambda session: session.result, **locals())


def maximize(
    problem: Problem,
    simulate: Simulator,
    *,
    budget: int,
    seed: int = 0,
    method: Any = DEFAULT_METHOD,
    tolerance: float | None = None,
    workers: int = 1,
    executor: Executor | None = None,
    timeout: float | None = None,
    store: str | os.PathLike[str] | None = None,
    history: Any = None,
    progress: bool | None = None,
    callback: Callback | None = None,
) -> Result:
    """Find the ``x`` with the highest expected profit, and a policy for ``y``.

    The problem's ``first_cost`` and ``second_cost``, and a number that ``simulate`` returns, are
    all read as profits. Limits keep their meaning, and a `CVaR` is of the lowest profits.

    Args:
        problem: The variables, scenarios, constraints, prices and limits.
        simulate: ``simulate(x, y, xi)`` returns the second-stage profit or a mapping of outputs.
        budget: The most runs to make, failed ones included.
        seed: With one worker, the same seed gives the same study.
        method: ``"pooled"``, ``"global-local"``, or a `Pooled` or `GlobalLocal` with options.
        tolerance: Stop early once the answer is known to within this share of the profit.
        workers: How many runs to keep going.
        executor: A `concurrent.futures.Executor` to run on.
        timeout: Seconds after which a run is killed and marked failed.
        store: An SQLite file that keeps every run, and from which the study resumes.
        history: Earlier runs, which are free.
        progress: Whether to draw a bar on standard error.
        callback: Called with each `Run` once it is recorded.

    Returns:
        The `Result`. Its ``cost`` and ``interval``, and the ``cost`` of each run, are profits.

    Raises:
        OvsError: As `minimize` does, which also says more on each argument.

    Example:
        >>> import ovsjax as ovs
        >>> problem = ovs.Problem(
        ...     first={"stock": ovs.Integer(0, 2)},
        ...     second={"price": ovs.Choice([3, 5])},
        ...     scenarios=ovs.Table({"buyers": [1, 2]}),
        ...     first_cost=lambda x: -2 * x["stock"],
        ... )
        >>> def sales(x, y, xi):
        ...     return y["price"] * min(x["stock"], xi["buyers"])
        >>> result = ovs.maximize(problem, sales, budget=20)
        >>> result.x, result.cost
        ({'stock': 2}, 3.5)
    """
    return run_study(lambda session: session.result, maximize=True, **locals())


def run_study(
    question: Callable[[Session], Callable[[str | None], Found]],
    problem: Problem,
    simulate: Simulator,
    *,
    workers: int,
    executor: Executor | None,
    timeout: float | None,
    progress: bool | None,
    callback: Callback | None,
    **options: Any,
) -> Found:
    """Open a `Study` with these ``options``, spend what is left of its budget, and answer.

    ``question`` gets the session before the first run. It returns the function that gives the
    answer, which is called with any reason for an early stop.
    """
    require_problem(problem)
    if callback is not None and not callable(callback):
        raise OvsError(f"callback must be a function of one run, not {callback!r}.")
    if options["budget"] != 0:
        prepare(simulate, problem)
    elif simulate is None:
        simulate = _no_simulator
    pool = Pool(simulate, workers=workers, executor=executor, timeout=timeout)
    study = Study(problem, **options)
    session = study._session
    answer = question(session)
    session.inputs += _files_of(simulate)
    # A finished study only answers, so its store may be read-only or of an older format.
    finished = session.is_finished
    loop = Loop(session, pool, callback)
    with nullcontext() if finished else session.ledger.driving():
        try:
            if not finished:
                with pool:
                    loop.run(progress)
            return answer("callback" if loop.called_off else None)
        except BaseException as error:
            vars(error)["study"] = study
            if advice := _how_to_go_on(session):
                error.add_note(advice)
            raise


def _no_simulator(x: Any, y: Any, xi: Any) -> float:
    raise AssertionError("A study with a budget of 0 makes no run.")


def _files_of(simulate: Any) -> list[Path]:
    """The files that the simulator is made of, as far as they can be known."""
    files = list(simulate.input_files()) if hasattr(simulate, "input_files") else []
    function = getattr(simulate, "func", simulate)  # A functools.partial.
    with suppress(TypeError, OSError, ValueError):
        function = inspect.unwrap(function)
        files.append(inspect.getfile(function if inspect.isroutine(function) else type(function)))
    return [Path(file).absolute() for file in files]


def _how_to_go_on(session: Session) -> str | None:
    ledger = session.ledger
    runs = [run for run in ledger.runs() if run.status != "pending"]
    if not any(run.status == "ok" for run in runs):
        return None
    finished = display.count(len(runs), "finished run")
    if not isinstance(ledger, StoredLedger):
        return (
            f"{finished} in this exception's .study.runs (sys.last_value.study.runs at a prompt). "
            "Pass them as history= to go on. With store=, a study resumes by itself."
        )
    path = ledger.store.path
    if not ledger.is_saved:
        ledger.write_if_possible(lambda _: None)
    if ledger.is_damaged:
        spare = _spare_file(path)
        with suppress(OvsError):
            write_csv(runs, session.state.problem.stage_names, spare)
            return f"{finished} safe in {spare}. Give that file to a new store as its history."
    elif ledger.is_saved:
        return f"{finished} safe in {path}. Run the same again to go on."
    return (
        f"{finished} in this exception's .study.runs. Those that {path} could not take are where "
        "the messages above say; the next run of the study takes in any rescue file."
    )


def _spare_file(store: Path) -> Path:
    number = 1
    while (spare := store.with_name(f"{store.name}-rescued-{number}.csv")).exists():
        number += 1
    return spare
