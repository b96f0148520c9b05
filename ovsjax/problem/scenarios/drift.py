"""Whether a sampler still draws what it drew, judged from a summary of its pilot sample.

A function cannot be compared, and one that draws in another order gives other numbers from the
same distribution. So shares are compared within their sampling error. Where the function plainly
uses the random stream as before, there is no such error, and any change in the numbers counts.
"""

from itertools import combinations
from typing import Any

import numpy as np

from ovsjax.problem.columns import Columns
from ovsjax.problem.scenarios.features import FEW_LEVELS

STANDARD_ERRORS = 5.5
"""A difference this large arises by chance in about one comparison in 25 million."""
SHARE_LEVELS = (0.005, 0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98, 0.995)
MARKED_ROWS = 48
"""The highest draws, whose places show whether the stream is used as before."""
PAIRED_AXES = 12
"""Axes whose correlations are kept; the number of pairs grows with its square."""
ELEMENTS = 4
"""Elements of a profile that are followed, beside its mean and its roughness."""

Summary = dict[str, Any]


def summarise(columns: Columns) -> Summary:
    """Plain data that `drifted` can compare with another sample of the same size."""
    axes = _axes(columns)
    pairs = combinations(list(axes)[:PAIRED_AXES], 2)
    return {
        "axes": [[*key, _summarise_axis(values)] for key, values in axes.items()],
        "pairs": [[*a, *b, *_correlation(axes[a], axes[b])] for a, b in pairs],
    }


def drifted(stored: Summary, columns: Columns) -> set[str]:
    """The columns that differ from the ``stored`` summary, alone or in how they move together."""
    axes = _axes(columns)
    changed = set()
    for name, part, summary in stored["axes"]:
        if name not in columns:
            continue
        column = columns[name]
        values = (
            (column == part).astype(float) if column.dtype.kind == "U" else axes.get((name, part))
        )
        if values is None or _axis_differs(summary, values):
            changed.add(name)
    for a, a_part, b, b_part, before, variance in stored["pairs"]:
        if (a, a_part) in axes and (b, b_part) in axes and not changed & {a, b}:
            now, own_variance = _correlation(axes[a, a_part], axes[b, b_part])
            if abs(now - before) > STANDARD_ERRORS * np.sqrt(variance + own_variance) + 0.01:
                changed |= {a, b}
    return changed


def _axes(columns: Columns) -> dict[tuple[str, str], np.ndarray]:
    """Numbers that stand for the columns, by column and part. A label, such as an id, has none."""
    axes = {}
    for name, column in sorted(columns.items()):
        if column.dtype.kind == "U":
            levels = np.unique(column).tolist()
            for level in levels if len(levels) <= FEW_LEVELS else ():
                axes[name, level] = (column == level).astype(float)
            continue
        values = np.nan_to_num(column.astype(float), posinf=0, neginf=0)
        if column.ndim == 1:
            axes[name, ""] = values
            continue
        axes[name, "mean"] = values.mean(axis=1)
        axes[name, "roughness"] = np.abs(np.diff(values, axis=1)).sum(axis=1)
        for index in np.linspace(0, values.shape[1] - 1, ELEMENTS).astype(int):
            axes[name, f"[{index}]"] = values[:, index]
    return axes


def _summarise_axis(values: np.ndarray) -> Summary:
    thresholds = np.unique([values.min(), *np.quantile(values, SHARE_LEVELS, method="lower")])
    highest = np.argsort(-values, kind="stable")[:MARKED_ROWS]
    return {
        "thresholds": thresholds.tolist(),
        "shares": _shares(values, thresholds).tolist(),
        "highest": highest[values[highest] > values.min()].tolist(),
        "moments": _moments(values),
    }


def _axis_differs(stored: Summary, values: np.ndarray) -> bool:
    if np.allclose(_moments(values), stored["moments"], rtol=1e-6, atol=1e-6 * values.std()):
        return False
    before, now = np.array(stored["shares"]), _shares(values, np.array(stored["thresholds"]))
    # The arcsine transform gives every share the same standard error, small shares included.
    gaps = np.abs(np.arcsin(np.sqrt(before)) - np.arcsin(np.sqrt(now))) * np.sqrt(2 * len(values))
    rows = np.abs(before - now) * len(values)
    if ((gaps > STANDARD_ERRORS) & (rows > STANDARD_ERRORS**2)).any():
        return True
    return _same_stream(stored["highest"], values)


def _same_stream(highest: list[int], values: np.ndarray) -> bool:
    """Whether the rows that were highest are still high, far more often than by chance."""
    from scipy.special import bdtrc

    if not highest:
        return False
    cut = values[np.argsort(-values, kind="stable")[MARKED_ROWS]]
    high = values >= cut if cut > values.min() else values > cut
    hits = int(high[highest].sum())
    return hits >= len(highest) / 4 and bdtrc(hits - 1, len(highest), high.mean()) < 1e-9


def _moments(values: np.ndarray) -> list[float]:
    return [float(values.mean()), float(np.abs(values - values.mean()).mean())]


def _shares(values: np.ndarray, thresholds: np.ndarray) -> np.ndarray:
    """The share of values below each threshold, and then the share up to it."""
    ordered, slack = np.sort(values), 1e-9 * np.abs(thresholds)
    below = np.searchsorted(ordered, thresholds - slack, "left")
    return np.append(below, np.searchsorted(ordered, thresholds + slack, "right")) / len(values)


def _correlation(a: np.ndarray, b: np.ndarray) -> tuple[float, float]:
    """The covariance of the ranks, scaled to be Spearman's rho without ties, and its variance."""
    products = 12 * _centred_ranks(a) * _centred_ranks(b)
    return float(products.mean()), float(products.var() / len(products))


def _centred_ranks(values: np.ndarray) -> np.ndarray:
    ordered = np.sort(values)
    ranks = np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right")
    return ranks / (2 * len(values)) - 0.5
