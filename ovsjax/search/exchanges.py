"""Trial points for a ``y`` with many unordered choices, such as a plant's mode in each hour.

No gradient leads from one such value to another. So each is exchanged for every other in turn, and
the exchanges that helped are then made together, which is exact where the choices do not interact.
"""

import numpy as np

from ovsjax.problem.space import Space
from ovsjax.surrogate.paging import TRIALS

GROUP = 96
"""Exchanges weighed at a time, which bounds the memory."""


def in_groups(space: Space) -> list[np.ndarray]:
    """Offsets for `Space.move`, one a row, that lead to each other value of each choice."""
    others = np.where(space.ordered, 0, space.intervals * space.top).astype(int)
    offsets = np.zeros((others.sum(), space.dimensions))
    columns = np.arange(space.dimensions).repeat(others)
    offsets[np.arange(len(columns)), columns] = np.concatenate([1 + np.arange(n) for n in others])
    return np.split(offsets, range(GROUP, len(offsets), GROUP))


def together(offsets: np.ndarray, merits: np.ndarray, present: np.ndarray) -> np.ndarray:
    """For each case, `TRIALS` sums of the exchanges that help most: from the best one to all.

    Args:
        offsets: One of `in_groups`, or any moves of which no two overlap in part.
        merits: After each of them alone, shape (cases, exchanges). Lower is better.
        present: Each case's merit before any.

    Returns:
        Offsets of shape (cases, trials, dimensions), with at most one exchange for a choice.
    """
    columns = (offsets != 0).argmax(axis=1)
    ranks = np.argsort(np.argsort(merits, axis=1, kind="stable"), axis=1)
    beaten = ((columns[:, None] == columns) & (ranks[:, None] < ranks[..., None])).any(axis=2)
    helps = (merits < present[:, None]) & ~beaten
    place = (helps[:, None] & (ranks[:, None] < ranks[..., None])).sum(axis=2)
    counts = np.rint(helps.sum(axis=1, keepdims=True) ** np.linspace(0, 1, TRIALS))
    return (helps[:, None] & (place[:, None] < counts[..., None])) @ offsets
