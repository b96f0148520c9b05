"""Values that lie far from all the rest: penalties, glitches, and scenarios that cost a fortune."""

import numpy as np

GAP, LONE_GAP, PLATEAU_GAP = 10.0, 4.0, 2.0
"""How many times the spread of the ordinary values the empty stretch beyond them must be: before
several different values, before a single one, and before one value that repeats, as a penalty
does. A smooth tail, even a lognormal one, very seldom leaves such a gap."""
FEWEST_ORDINARY = 5
"""Fewer values than this say too little about their own spread."""


def extreme(costs: np.ndarray, floor: float = 0.0) -> np.ndarray:
    """For each of ``costs``: 1 if it is far above the rest, -1 if far below, and else 0.

    Args:
        costs: The values. NaN is passed over.
        floor: The least spread to reckon with, such as that of the first-stage costs.
    """
    marks = np.zeros(len(costs), np.int8)
    finite = np.flatnonzero(np.isfinite(costs))
    if (
        len(finite) > FEWEST_ORDINARY
    ):  # wild values on both sides hide each other from one-sided tests
        away = costs[finite] / 4 - np.median(costs[finite] / 4)
        far = np.abs(away) > _last_ordinary(np.sort(np.abs(away)), floor / 4, False)
        if (away[far] > 0).any() and (away[far] < 0).any():
            marks[finite[far]] = np.sign(away[far])
    # Twice, since an extreme value on one side widens the spread that the other is judged by.
    for side in (1, -1, 1):
        rows = np.flatnonzero(np.isfinite(costs) & (marks == 0))
        values = side * costs[rows] / 4  # so that differences of the largest floats are finite
        marks[rows[values > _last_ordinary(np.sort(values), floor / 4, side > 0)]] = side
    return marks


def _last_ordinary(values: np.ndarray, floor: float, penalties: bool) -> float:
    """The value before the first wide gap in sorted ``values``; infinity if there is none."""
    count = len(values)
    if count <= FEWEST_ORDINARY:
        return np.inf
    below, spread = np.arange(1, count), values[:-1] - values[0]
    gaps, above = np.diff(values), values[-1] - values[1:]
    alone = below == count - 1
    needed = np.where(alone, LONE_GAP, np.where(above == 0, PLATEAU_GAP, GAP))
    # Penalties may be the majority. They are then nearly equal, as costs that matter are not.
    plausible = (2 * below > count) | (penalties & (above <= gaps / GAP))
    wide = (gaps / needed > np.maximum(spread, floor)) & (spread > 0) & plausible
    wide &= below >= FEWEST_ORDINARY
    return float(values[np.argmax(wide)]) if wide.any() else np.inf
