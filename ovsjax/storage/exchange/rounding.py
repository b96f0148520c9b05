"""Values of earlier runs that a file or a data frame has rounded, put back where they were."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from ovsjax.problem import Choice, Grid, Real
from ovsjax.problem.runs import Values
from ovsjax.problem.scenarios.source import Scenarios
from ovsjax.problem.space.variables import Variable

FLOAT32_ERROR = 2.0**-22
SHARE_OF_A_STEP = 0.02
"""A number with few decimals stands for a value of a grid only if it is this near to it."""
SHARE_OF_A_RANGE = 0.001
"""The same for the end of a range, or for a value in a table."""


def restored(variable: Variable, value: float) -> Any:
    """The variable's value that ``value`` is a rounding of, or else ``value`` itself."""
    if isinstance(variable, Real):
        if variable.low <= value <= variable.high:
            return float(value)
        nearest = variable.low if value < variable.low else variable.high
        span = nearest if variable.log else variable.high - variable.low
        return nearest if is_rounding(value, nearest, SHARE_OF_A_RANGE * span) else float(value)
    unit = variable.encode(value)
    if unit is not None:
        return variable.decode(np.array([unit])).item()
    if isinstance(variable, Choice):
        distances = sorted((abs(choice - value), choice) for choice in variable.values)
        nearest = distances[0][1]
        step = abs(distances[1][1] - nearest) if variable.size > 1 else abs(nearest)
    elif isinstance(variable, Grid):
        nearest, step = (
            variable.decode(np.clip([variable.place(value)], 0, 1)).item(),
            variable.step,
        )
    if is_rounding(value, nearest, SHARE_OF_A_STEP * step):
        return nearest
    return int(value) if isinstance(nearest, int) and float(value).is_integer() else value


def is_rounding(value: float, exact: float, slack: float) -> bool:
    """Whether ``value`` is ``exact`` in single precision, or within ``slack`` in fewer decimals."""
    error = abs(value - exact)
    if float(value).is_integer() and float(exact).is_integer():
        with np.errstate(over="ignore"):
            return value in (exact, float(exact), float(np.float32(exact)))
    if error <= FLOAT32_ERROR * abs(exact) + 1e-10 * slack:
        return True
    last_place = 10.0 ** int(Decimal(repr(float(value))).as_tuple().exponent)
    return error <= min(slack, 0.5001 * last_place)


def restored_scenarios(source: Scenarios, records: Sequence[Values]) -> list[Values]:
    """``records``, with each that is a rounding of a finite source's scenario replaced by it."""
    support = source.support()
    if support is None or not records or not source.width:
        return list(records)
    rows, given = support[0], source.from_records(records)
    unknown = np.flatnonzero(~np.isin(given.ids, rows.ids))
    mended = list(records)
    if len(unknown):
        from scipy.spatial import KDTree

        # Rows with equal features may differ in a label, so a few neighbours are tried.
        ranks = list(range(1, min(rows.count, 8) + 1))
        _, nearest = KDTree(rows.features).query(given.features[unknown], ranks)
        for index, near in zip(unknown.tolist(), nearest, strict=True):
            alike = (row for row in rows.take(near).records() if _rounds(records[index], row))
            mended[index] = next(alike, records[index])
    return mended


def _rounds(value: Any, exact: Any) -> bool:
    if isinstance(exact, dict):
        return all(_rounds(value[name], exact[name]) for name in exact)
    if isinstance(exact, list):
        return all(map(_rounds, value, exact))
    if isinstance(exact, str) or not np.isfinite([float(value), float(exact)]).all():
        return str(value) == str(exact)
    return is_rounding(value, exact, SHARE_OF_A_RANGE * abs(exact))
