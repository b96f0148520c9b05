"""`minimize` and `maximize`: a whole study in one call."""

import os
from concurrent.futures import Executor
from contextlib import nullcontext
from typing import Any

from ovsjax import display
from ovsjax.errors import OvsError
from ovsjax.execution.pool import Pool
from ovsjax.problem import Problem
from ovsjax.simulators.outcome import Simulator
from ovsjax.study.loop import Callback, Loop
from ovsjax.study.result import Result
from ovsjax.study.session import Session
from ovsjax.study.study import DEFAULT_METHOD, Study


def minimize(
    problem: Problem,
    simulate: Simulator,
    *,
    budget: int,
    seed: int = 0,
    method: Any = DEFAULT_METHOD,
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
        problem: The variables, scenarios and constraints.
        simulate: ``simulate(x, y, xi)`` gets three dicts and returns the second-stage cost. A run
            that raises, or gives no finite number, is marked failed and the study goes on.
        budget: The most runs to make, failed ones included. History is free.
        seed: With one worker, the same seed gives the same study.
        method: ``"pooled"``, ``"global-local"``, or a `Pooled` or `GlobalLocal` with options.
        workers: How many runs to keep going, each in a process of its own if more than one.
        executor: A `concurrent.futures.Executor` to run on. It is given ``workers`` runs at a
            time, or as many as it has workers if that is left at 1.
        timeout: Seconds after which a run is killed, with its child processes, and marked failed.
        store: An SQLite file that keeps every run. Calling again with it resumes the study.
        history: Earlier runs: `Run` objects, dicts, a data frame, or a CSV or xlsx file.
        progress: Whether to draw a bar on standard error. By default, if that is a terminal.
        callback: Called with each `Run` once it is recorded. Raising `StopIteration` ends the
            study early, with the answer so far.

    Any exception that ends the study, Ctrl-C included, has the `Study` so far as ``.study``.
    """
    pool = Pool(simulate, workers=workers, executor=executor, timeout=timeout)
    study = Study(problem, budget=budget, seed=seed, method=method, store=store, history=history)
    return _finish(study, pool, progress, callback)


def maximize(
    problem: Problem,
    simulate: Simulator,
    *,
    budget: int,
    seed: int = 0,
    method: Any = DEFAULT_METHOD,
    workers: int = 1,
    executor: Executor | None = None,
    timeout: float | None = None,
    store: str | os.PathLike[str] | None = None,
    history: Any = None,
    progress: bool | None = None,
    callback: Callback | None = None,
) -> Result:
    """Like `minimize`, where ``first_cost`` and ``simulate`` are both profits.

    Every figure of the result keeps that sign.
    """
    pool = Pool(simulate, workers=workers, executor=executor, timeout=timeout)
    study = Study(
        problem,
        budget=budget,
        seed=seed,
        method=method,
        store=store,
        history=history,
        maximize=True,
    )
    return _finish(study, pool, progress, callback)


def _finish(study: Study, pool: Pool, progress: bool | None, callback: Callback | None) -> Result:
    if callback is not None and not callable(callback):
        raise OvsError(f"callback must be a function of one run, not {callback!r}.")
    session = study._session
    loop = Loop(session, pool, callback)
    with session.store.sole_use("run") if session.store else nullcontext():
        try:
            with pool:
                loop.run(progress)
            return session.result("callback" if loop.called_off else None)
        except BaseException as error:
            vars(error)["study"] = study
            if advice := _how_to_go_on(session):
                error.add_note(advice)
            raise


def _how_to_go_on(session: Session) -> str | None:
    runs = session.state.runs
    if not any(run.status == "ok" for run in runs):
        return None
    finished = display.count(sum(run.status != "pending" for run in runs), "finished run")
    if session.store is not None:
        return f"{finished} safe in {session.store.path}. Run the same again to go on."
    return (
        f"{finished} in this exception's .study.runs (sys.last_value.study.runs at a prompt). "
        "Pass them as history= to go on. With store=, a study resumes by itself."
    )
