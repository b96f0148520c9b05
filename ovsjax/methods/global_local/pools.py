"""Values of ``y`` to weigh in a scenario."""

import numpy as np

from ovsjax.problem.columns import distinct, point_ids
from ovsjax.problem.feasibility.regions import probes
from ovsjax.problem.space import Space


def make_pool(rng: np.random.Generator, space: Space, size: int, guesses: np.ndarray) -> np.ndarray:
    """All of a small space; otherwise the ``guesses``, their neighbours, and points anywhere."""
    listing = space.listing(size)
    if listing is not None:
        return listing
    guesses = guesses[distinct(point_ids(guesses))][: 3 * size // 8]
    parts = [guesses]
    if len(guesses):
        starts = guesses[rng.integers(len(guesses), size=size // 2 - len(guesses) // 2)]
        parts.append(space.move(starts, space.steps(rng, len(starts), 0.01, 0.3)))
    pool = np.concatenate([*parts, probes(rng, space, size)])
    return pool[distinct(point_ids(pool))][:size]
