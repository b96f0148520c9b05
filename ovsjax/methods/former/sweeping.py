"""A pattern search for an ``x`` with many variables, such as an order for each hour of tomorrow.

A random step seldom improves so many at once. So each is moved both ways alone, and the moves that
helped are then made together. The second stage is solved anew for each trial, from the ``y`` of
the last: a ``y`` that rests on a kink or a constraint must move with ``x`` for a gain to show.
"""

import numpy as np

from ovsjax.methods.former import tuning
from ovsjax.methods.former.outer import Assessed, Assessor
from ovsjax.problem.columns import point_ids
from ovsjax.problem.recourse import QUICK
from ovsjax.problem.scenarios.source import Weighted
from ovsjax.problem.space import Space
from ovsjax.search import exchanges
from ovsjax.search.inner import Effort


def is_worthwhile(space: Space) -> bool:
    """Whether an ``x`` of this space has enough variables to need sweeps."""
    return bool(space.top.sum() >= tuning.FEWEST_SWEPT)


def sweep(
    assessor: Assessor, best: Assessed, scenarios: Weighted, effort: Effort, reach: np.ndarray
) -> tuple[Assessed, np.ndarray]:
    """One sweep from the single ``x`` of ``best``, with a step of ``reach`` in each coordinate.

    Returns:
        Every ``x`` that was assessed, and the next reach: longer where a step helped, else shorter.
    """
    space, rng = assessor.problem.first, assessor.rng

    def assess(offsets: np.ndarray) -> tuple[Assessed, np.ndarray]:
        x, _ = assessor.problem.first_region.pull_in(space.move(best.x, offsets), best.x[0])
        kept = assessor.screen(x, QUICK)
        found = assessor.assess(kept, scenarios, effort, best.y.repeat(len(kept), axis=0))
        merits = dict(zip(point_ids(found.x), assessor.merit(found), strict=True))
        return found, np.array([merits.get(key, np.inf) for key in point_ids(x)])

    singles = _single_moves(rng, space, reach)
    # Solving again improves every y a little, so the moves are compared with a move of nothing.
    found, merits = assess(np.vstack([np.zeros(space.dimensions), singles]))
    sums = exchanges.together(singles, merits[None, 1:], merits[:1])[0]
    scaled = np.outer([0.5, 2.0], sums[-1] * space.ordered)
    combined, _ = assess(np.vstack([sums, scaled, _swaps(rng, space, best.x[0])]))
    helped = singles[merits[1:] < merits[0]].any(axis=0)
    reach = reach * np.where(helped, tuning.LONGER, tuning.SHORTER)
    return found.joined(combined), reach.clip(max=0.5)


def _single_moves(rng: np.random.Generator, space: Space, reach: np.ndarray) -> np.ndarray:
    """Offsets up and down each ordered coordinate, or runs of them, and to each other choice."""
    columns = np.flatnonzero(space.ordered * space.top)
    cuts = np.sort(rng.permutation(np.arange(1, len(columns)))[: tuning.MOST_SWEPT - 1])
    ways = np.array([np.isin(np.arange(space.dimensions), run) for run in np.split(columns, cuts)])
    steps = ways * np.maximum(reach, space.resolution)
    others = rng.permutation(np.vstack(exchanges.in_groups(space, ~space.ordered)))
    return np.vstack([steps, -steps, others[: 2 * tuning.MOST_SWEPT]])


def _swaps(rng: np.random.Generator, space: Space, x: np.ndarray) -> np.ndarray:
    """Offsets that raise one coarse variable and lower another, as a budget or a demand needs."""
    pairs = np.argwhere(np.outer(space.coarse & (x < space.top), space.coarse & (x > 0)))
    pairs = rng.permutation(pairs[pairs[:, 0] != pairs[:, 1]])[: 2 * tuning.MOST_SWEPT]
    steps = np.diag(space.resolution)
    return steps[pairs[:, 0]] - steps[pairs[:, 1]]
