"""The lists of passes that the solver is given, by the job and by the kinds of variable."""

import math

from ovsjax.problem import Problem
from ovsjax.problem.space import Space
from ovsjax.solve.searching import POOL
from ovsjax.solve.task import LISTED, NEARBY, WALKED, Pass

FIRST_RATE, SHRINKING = 0.2, 0.2
"""The first walk's first step in unit coordinates, and each later walk's as a share of the last."""


def _trials(space: Space, effort: float) -> tuple[int, int]:
    """Trials from the pool and of neighbours. Discrete values have no gradient, so need more."""
    if not space.dimensions:
        return 0, 0
    listed = min(space.size or POOL, math.ceil(12 * effort))
    if listed == space.size:
        return listed, 0
    values = (space.intervals * ~space.ordered).sum() + (space.discrete & space.ordered).sum()
    return listed, min(math.ceil(effort * (2 + 2 * values)), 500)


def _steps(effort: float, *spaces: Space) -> int:
    """Steps of a walk, which a long vector needs more of."""
    walking = sum(int((space.ordered & (space.top > 0)).sum()) for space in spaces)
    return math.ceil(effort * (8 + 3 * math.sqrt(walking))) if walking else 0


def second_stage(
    problem: Problem, effort: float, walks: int = 1, rate: float = FIRST_RATE
) -> list[Pass]:
    """For the best ``y`` at a fixed ``x``: trials, then ``walks`` walks with ever shorter steps."""
    space = problem.second
    listed, moves = _trials(space, effort)
    if listed == (space.size or -1) or not space.dimensions:
        return [Pass(LISTED, listed)]
    steps = _steps(effort, space)
    passes = [Pass(LISTED, listed, moves // 2, steps, 0, rate)]
    passes += [Pass(WALKED, 0, moves // 2, steps, 0, rate * SHRINKING**k) for k in range(1, walks)]
    return [*passes, Pass(WALKED, 0, moves)]


def both_stages(
    problem: Problem,
    effort: float,
    *,
    starts: int,
    nearby: int,
    walks: int = 1,
    rate: float = FIRST_RATE,
) -> list[Pass]:
    """For the best ``x`` with every ``y``: a walk from each of some ``starts``, then from some
    points ``nearby`` the best, and last ``walks - 1`` from the best with ever shorter steps."""
    first, second = problem.first, problem.second
    listed, moves = _trials(second, effort)
    steps, still = _steps(effort, first, second), _steps(effort / 2, second)
    again = listed if listed == second.size else 0
    still *= not again
    passes = []
    for start in range(starts):
        own = rate / 3 if starts > 1 and not start else rate  # the first start is a good one
        passes += [
            Pass(LISTED, listed, moves // 2, steps, own, own),
            Pass(WALKED, again, moves // 2),
        ]
    # Whole numbers in y make the cost jump, so a real x also walks while they are held.
    jumps = (second.discrete & second.ordered).any() and not first.discrete.all()
    for _ in range(nearby):
        if jumps:
            passes += [Pass(NEARBY, again, moves, steps, rate / 4, rate / 4, False), Pass()]
        else:
            passes += [Pass(NEARBY, again, moves // 2, still, 0, rate / 2)]
            passes += [Pass(WALKED, 0, moves // 2)] * bool(still)
    for k in range(1, walks):
        shorter = rate * SHRINKING**k
        relaxed = not jumps or k < walks - 1
        shorter = shorter if relaxed else rate / 4
        passes += [Pass(WALKED, 0, 0, steps, shorter, shorter, relaxed)]
        passes += [Pass(WALKED, again, moves // 2)]
    return passes
