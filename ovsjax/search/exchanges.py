"""Trial points among many discrete choices, such as a plant's mode in each hour.

No gradient leads from one such value to another. So each is exchanged for others in turn, and the
exchanges that helped are then made together, which is exact where the choices do not interact.
"""

import numpy as np

from ovsjax.problem.space import Space
from ovsjax.surrogate.paging import TRIALS

GROUP = 96
"""Exchanges weighed at a time, which bounds the memory."""


def in_groups(space: Space, among: np.ndarray) -> list[np.ndarray]:
    """Offsets for `exchanged`, one a row, for the discrete coordinates that ``among`` marks.

    They lead to each other value of an unordered choice, and to both neighbours of an ordered one.
    """
    levels, unit = np.rint(space.intervals * space.top).astype(int) + 1, np.eye(space.dimensions)
    offsets = [
        shift * unit[column]
        for column in np.flatnonzero(among)
        for shift in range(1, levels[column])
        if not space.ordered[column] or shift in (1, levels[column] - 1)
    ]
    rows = np.reshape(offsets, (-1, space.dimensions))
    return np.split(rows, range(GROUP, len(rows), GROUP))


def exchanged(space: Space, y: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """``y`` moved on by so many values in each coordinate, from the last round to the first."""
    turned = np.rint(y * space.intervals + offsets) % (space.intervals + 1) / space.intervals
    return np.where(offsets != 0, turned, y)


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
