"""The time from one row of a series to the next, which may change on the way."""

import numpy as np

from ovsjax.tables.series.spellings import DAY

WHOLE_MINUTES_FROM = 280
"""Steps of about five minutes or more are whole minutes, whatever the jitter."""

# A stretch of equal distances has its own step if it lasts a day, or in a series of less than two
# days if it has many rows. Anything shorter is a few missing rows, or a quiet night.
_FEWEST_ROWS, _MANY_ROWS = 3, 20


def row_steps(times: np.ndarray, *, ends: bool = False) -> np.ndarray:
    """The seconds that each row covers, for two or more distinct ``times``.

    Args:
        times: The stamps in seconds, in any order.
        ends: Whether a stamp is the end of its step, and not the start.
    """
    distinct, index = np.unique(-times if ends else times, return_inverse=True)
    gaps = np.diff(distinct)
    if np.median(gaps) > WHOLE_MINUTES_FROM:
        gaps = np.maximum((gaps + 30) // 60, 1) * 60
    starts = np.flatnonzero(np.diff(gaps, prepend=0))
    counts, lengths = np.diff(starts, append=len(gaps)), gaps[starts]
    brief = np.ptp(distinct) < 2 * DAY
    lasting = (counts >= _FEWEST_ROWS) & ((counts + 1) * lengths >= DAY)
    lasting |= brief & (counts >= _MANY_ROWS)
    # One value for a day says nothing of its hours.
    lasting &= lengths < (DAY if lengths[lasting].min(initial=DAY) < DAY else 28 * DAY)
    starts, counts, lengths = starts[lasting], counts[lasting], lengths[lasting]
    if len(set(lengths)) < 2:
        return np.full(len(times), commonest(gaps))
    places = np.arange(len(distinct))
    latest = np.searchsorted(starts, places, side="right") - 1
    before, after = np.maximum(latest, 0), np.minimum(latest + 1, len(starts) - 1)
    inside = places < (starts + counts)[before]
    # Between two stretches, a row has its distance to the next if that is the step of either.
    distance = np.append(gaps, lengths[-1])
    either = (distance == lengths[before]) | (distance == lengths[after])
    between = np.where(either, distance, np.minimum(lengths[before], lengths[after]))
    return np.where(inside, lengths[before], between)[index]


def commonest(values: np.ndarray) -> int:
    """The value that occurs most often; the smallest if several do."""
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[np.argmax(counts)])
