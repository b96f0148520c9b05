"""What easing or tightening a limit would do to the best decision and to its objective."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ovsjax.analysis.limits import Margins
from ovsjax.analysis.outcomes import quantile_rows
from ovsjax.problem import Problem
from ovsjax.problem.outputs.modelled import Bound
from ovsjax.problem.runs import Values

Solver = Callable[[np.ndarray], tuple[np.ndarray, float] | None]
"""From how far each end of each limit is eased to the best ``x`` and its objective, if any."""

STEP = 0.2
"""A limit is moved by about this share of its output's standard deviation over the runs: enough to
stand out from the error of the search, and little enough to stay near the runs."""
REMEDY_FACTORS = (1.0, 1.5, 3.0)
"""Multiples of what the policy lacks, tried in turn until some ``x`` is feasible."""


class Move(NamedTuple):
    """The best ``x`` once a limit is moved, and its extra cost or forgone profit.

    The ``loss`` is negative for a gain.
    """

    x: Values
    loss: float


class Easing(NamedTuple):
    """The effect of moving one end of a limit by ``step`` each way.

    ``tightened`` is ``None`` if no ``x`` is then feasible.
    """

    bound: Bound
    step: float
    eased: Move
    tightened: Move | None


class Remedy(NamedTuple):
    """How far to ease some ends of limits, all together, and the best ``x`` and objective then."""

    steps: list[tuple[Bound, float]]
    x: Values
    objective: float


def price_limits(
    problem: Problem, solve: Solver, margins: list[Margins], most: int, whole: set[str]
) -> list[Easing] | None:
    """Ease and tighten the ``most`` tightest ends of limits, one at a time.

    The outputs named in ``whole`` are counts, and move by whole steps. The result is ``None`` if
    ``solve`` finds no feasible ``x`` to compare with.
    """
    base = solve(np.zeros(len(margins)))
    if base is None:
        return None
    tightest = sorted(range(len(margins)), key=lambda index: margins[index].tightness)[:most]
    unmoved, found = Move(problem.first.records(base[0][None])[0], 0.0), []
    for index in sorted(tightest):
        bound, step = margins[index].bound, _round_number(STEP * margins[index].spread)
        step = max(step, 1.0) if bound.output in whole else step
        easing = step * (np.arange(len(margins)) == index)
        # The answer keeps the tighter limit too, unless its runs scatter and so need the room.
        has_room = margins[index].cautious.min() > step and not problem.looks_noisy
        eased, tightened = (
            best and Move(problem.first.records(best[0][None])[0], best[1] - base[1])
            for best in (solve(easing), base if has_room else solve(-easing))
        )
        # More freedom cannot cost more, so a change of the wrong sign is the search's error.
        eased = eased if eased and eased.loss < 0 else unmoved
        tightened = unmoved if tightened and tightened.loss <= 0 else tightened
        found.append(Easing(bound, step, eased, tightened))
    return found


def find_remedy(
    problem: Problem, solve: Solver, margins: list[Margins], at_fault: tuple[str, ...]
) -> Remedy | None:
    """An easing of the limits ``at_fault`` that makes some ``x`` feasible, if one is found.

    It starts from what the policy lacks in the worst scenario that ``reliability`` does not waive.
    """
    blamed = [m.bound.output in at_fault for m in margins]
    waived = (1 - problem.reliability) / max(len(at_fault), 1)
    waived += 1e-9 * (waived > 0)  # a scenario that is waived exactly must not count
    lacking = np.array(
        [-m.cautious[quantile_rows(m.cautious, m.weights, [waived])[0]] for m in margins]
    )
    if not (lacking * blamed > 0).any():  # the scenarios at fault are too rare for the sample
        nearest = [max(-m.cautious.min(), 0) or STEP * m.spread * m.binding.any() for m in margins]
        lacking = np.array(nearest)
    for factor in REMEDY_FACTORS:
        easing = np.array([_rounded_up(factor * gap) for gap in np.maximum(lacking, 0) * blamed])
        if easing.any() and (best := solve(easing * (1 + 1e-12))):
            steps = [(m.bound, float(e)) for m, e in zip(margins, easing, strict=True) if e]
            return Remedy(steps, problem.first.records(best[0][None])[0], problem.sign * best[1])
    return None


def _round_number(value: float) -> float:
    """The nearest of 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(value))
    return power * min((1, 2, 5, 10), key=lambda digit: abs(math.log(digit * power / value)))


def _rounded_up(value: float) -> float:
    """To two significant digits."""
    if not value:
        return 0.0
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return math.ceil(value / unit - 1e-12) * unit
