"""`tradeoff`: one study that serves several levels of a limit."""

import copy
import os
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

from ovsjax.driver import State
from ovsjax.errors import OvsError, did_you_mean
from ovsjax.problem import Limit, Problem, checks
from ovsjax.problem.outputs.limits import Bound
from ovsjax.simulators.outcome import Simulator
from ovsjax.study.curve import Tradeoff
from ovsjax.study.loop import Callback
from ovsjax.study.optimize import run_study
from ovsjax.study.result import Result
from ovsjax.study.session import Session, require_problem
from ovsjax.study.study import DEFAULT_METHOD

SIDES = {"low": -1, "high": 1}
SWEEPS = 4
"""How often the study passes through the levels. Each stay is long enough for the search to reach
that level's optimum, and each level is visited again once the model is better."""


def tradeoff(
    problem: Problem,
    simulate: Simulator,
    output: str,
    levels: Iterable[float],
    *,
    budget: int,
    end: str | None = None,
    maximize: bool = False,
    seed: int = 0,
    method: Any = DEFAULT_METHOD,
    workers: int = 1,
    executor: Executor | None = None,
    timeout: float | None = None,
    store: str | os.PathLike[str] | None = None,
    history: Any = None,
    progress: bool | None = None,
    callback: Callback | None = None,
) -> Tradeoff:
    """Find the best decision at each of some levels of a limit, from one set of runs.

    The study aims its runs at the levels in turn, and every run informs every level. A store whose
    budget is spent, by this function or by `minimize`, gives the curve with no run.

    Args:
        problem: The variables, scenarios, constraints, prices and limits.
        simulate: The simulator, as for `minimize`.
        output: A modelled output. Its limit keeps its ``mean_over``.
        levels: The numbers that take the place of the limit's end.
        budget: The most runs, for all levels together.
        end: ``"low"`` or ``"high"``: the end that moves, if the output has two or none.
        maximize: Whether the figures are profits.
        seed: As for `minimize`, and so are ``method``, ``workers``, ``executor``, ``timeout``,
            ``store``, ``history``, ``progress`` and ``callback``.

    Returns:
        The `Tradeoff`, which maps each level to a `Result`.

    Raises:
        OvsError: As `minimize` does. Also before any run, if the output is not modelled, it is
            unclear which end moves, or a level is no number or lies beyond the other end.

    Example:
        >>> import ovsjax as ovs
        >>> problem = ovs.Problem(
        ...     first={"pipes": ovs.Integer(1, 3)},
        ...     second={"pumps": ovs.Integer(0, 1)},
        ...     scenarios=ovs.Table({"demand": [1, 3]}),
        ...     first_cost=lambda x: 5 * x["pipes"],
        ...     limits={"spare": (0, None)},
        ... )
        >>> def simulate(x, y, xi):
        ...     return {"cost": 2 * y["pumps"], "spare": x["pipes"] + y["pumps"] - xi["demand"]}
        >>> curve = ovs.tradeoff(problem, simulate, "spare", [0, 1, 2], budget=20)
        >>> curve[0].x, curve[1].x, curve[2].feasible
        ({'pipes': 2}, {'pipes': 3}, False)
    """
    require_problem(problem)
    bound, levels = _moving_end(problem, output, end), _checked_levels(levels)
    problems = {level: with_end(problem, bound._replace(end=float(level))) for level in levels}
    signed = {level: own.as_profit() if maximize else own for level, own in problems.items()}

    def at_each_level(session: Session) -> Callable[[str | None], list[Result]]:
        if session.state.universe is None:
            session.state.method.check_features(signed[levels[0]], None)
        session.aim = partial(_in_turn, [signed[level] for level in sorted(levels)])
        return partial(session.results_under, list(signed.values()))

    results = run_study(
        at_each_level,
        problem,
        simulate,
        budget=budget,
        seed=seed,
        method=method,
        store=store,
        history=history,
        maximize=maximize,
        workers=workers,
        executor=executor,
        timeout=timeout,
        progress=progress,
        callback=callback,
    )
    return Tradeoff(bound, dict(zip(levels, results, strict=True)), problems)


def _in_turn(problems: list[Problem], state: State) -> Problem:
    """The level that the next runs aim at: up and down the list, as the budget is spent."""
    sweep, place = divmod(int(SWEEPS * len(problems) * state.spent / state.budget), len(problems))
    return problems[-1 - place if sweep % 2 else place]


def _moving_end(problem: Problem, output: str, end: str | None) -> Bound:
    if not isinstance(output, str) or output not in problem.modelled:
        hint = did_you_mean(str(output), problem.modelled) if problem.modelled else ""
        raise OvsError(
            f"{output!r} is not a modelled output. Give it a limit in the problem. {hint}".strip()
        )
    if end is not None and (not isinstance(end, str) or end not in SIDES):
        raise OvsError(f"end must be 'low' or 'high', not {end!r}.")
    sides = [bound.side for bound in problem.outputs.bounds if bound.output == output]
    if end is None and len(sides) != 1:
        raise OvsError(
            f"The limit on {output!r} has {'two ends' if sides else 'no end'}. Say which one the "
            "levels are for, with end='low' or end='high'."
        )
    side = sides[0] if end is None else SIDES[end]
    return Bound(output, side, 0.0, _limit(problem, output).mean_over)


def _checked_levels(levels: Any) -> list[float]:
    if isinstance(levels, str) or not isinstance(levels, Iterable):
        raise OvsError(f"levels must be a list of numbers, not {levels!r}.")
    listed = list(dict.fromkeys(checks.number(level, "Each level") for level in levels))
    if not listed:
        raise OvsError("levels is empty. Give at least one level of the limit.")
    return listed


def _limit(problem: Problem, output: str) -> Limit:
    stated = problem.limits.get(output, Limit())
    return stated if isinstance(stated, Limit) else Limit(*stated)


def with_end(problem: Problem, bound: Bound) -> Problem:
    """``problem`` with ``bound`` in place of that end of its output's limit."""
    assert isinstance(bound.end, float)
    name, word = bound.output, "high" if bound.side > 0 else "low"
    ends = {(own.output, own.side): own for own in (*problem.outputs.bounds, bound)}
    other = ends.get((name, -bound.side))
    if other and isinstance(other.end, float) and bound.side * (bound.end - other.end) < 0:
        raise OvsError(
            f"The level {bound.end:g} lies beyond the other end of the limit on {name!r}, "
            f"{other.end:g}."
        )
    moved, outputs = copy.copy(problem), copy.copy(problem.outputs)
    change: dict[str, Any] = {word: bound.end}
    outputs.limits = problem.limits | {name: replace(_limit(problem, name), **change)}
    order = list(outputs.limits)
    outputs.bounds = tuple(sorted(ends.values(), key=lambda b: (order.index(b.output), b.side)))
    moved.outputs, moved.limits = outputs, outputs.limits
    return moved
