"""Limits on a simulator's outputs: as the user states them, and as one bound for each end."""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import numpy as np

from ovsjax.errors import OvsError, did_you_mean
from ovsjax.problem import checks
from ovsjax.problem.columns import Columns
from ovsjax.problem.formulas.calling import Formula, count_rows

REPLICATIONS, SCENARIOS = MEANS = ("replications", "scenarios")
"""What a limit may take the mean over."""

Inputs = tuple[Columns, Columns, Columns]
"""The values of ``x``, ``y`` and the scenario, a row a run."""


@dataclass(frozen=True)
class Limit:
    """A limit on an output, for `Problem`'s ``limits``. On a list it holds for every element.

    Args:
        low: The least value allowed: a number, a formula of ``(x, y, xi)``, or ``None`` for no
            such end. ``True`` says that a pass or fail output must be true.
        high: Likewise the greatest value allowed. ``False`` says that the output must be false.
        mean_over: ``None`` limits each single run. ``"replications"`` limits the expected value in
            each scenario, over the simulator's own randomness. ``"scenarios"`` limits the expected
            value over all scenarios; the problem's ``reliability`` does not apply to that.

    Raises:
        OvsError: If ``mean_over`` is none of those, or a mean has an end of true or false.

    Example:
        >>> Limit(low=0.95, mean_over="replications")
        Limit(low=0.95, high=None, mean_over='replications')
    """

    low: float | Callable[..., Any] | None = None
    high: float | Callable[..., Any] | None = None
    _: KW_ONLY
    mean_over: str | None = None

    def __post_init__(self) -> None:
        if self.mean_over is None:
            return
        if not isinstance(self.mean_over, str) or self.mean_over not in MEANS:
            hint = did_you_mean(self.mean_over, MEANS)
            raise OvsError(f"mean_over cannot be {self.mean_over!r}. {hint}")
        if any(isinstance(end, bool | np.bool_) for end in (self.low, self.high)):
            raise OvsError(
                "The mean of a pass or fail output is the share of passes, so a limit on it needs "
                "a number, such as low=0.95."
            )


class Bound(NamedTuple):
    """One end of a limit: ``side`` is 1 if the output must stay below ``end``, and -1 if above.

    With ``mean_over``, it is the mean of `excess` that must not be above zero, in each element.
    """

    output: str
    side: int
    end: float | Formula
    mean_over: str | None = None

    def level(self, inputs: Inputs) -> np.ndarray:
        """Where the end lies in each row, shape (rows, 1) or (rows, elements)."""
        if isinstance(self.end, Formula):
            return self.end(*inputs)
        return np.full((count_rows(inputs), 1), self.end)

    def excess(self, inputs: Inputs, values: np.ndarray) -> np.ndarray:
        """How far each element of the output lies past the end, shape (rows, elements)."""
        matrix, level = values.reshape(len(values), -1), self.level(inputs)
        if matrix.shape[1] == 1:
            return (self.side * (matrix - level)).max(axis=1, keepdims=True)
        if level.shape[1] not in (1, matrix.shape[1]):
            raise OvsError(
                f"The limit on {self.output!r} has {level.shape[1]} values, and the output "
                f"{matrix.shape[1]}. Give one value, or one for each element."
            )
        return self.side * (matrix - level)


def bounds_of(name: str, given: Any, trial: Inputs) -> list[Bound]:
    """The ends of the `Limit` or pair ``given`` for the output ``name``, tried on ``trial``."""
    limit = _as_limit(checks.name(name, "Each limit"), given)
    bounds = []
    for side, word, end in ((-1, "low", limit.low), (1, "high", limit.high)):
        what = f"The {word} end of the limit on {name!r}"
        if isinstance(end, bool | np.bool_):  # Every answer is at least False, and at most True.
            end = 0.5 if end == (side < 0) else None
        if callable(end):
            bounds.append(Bound(name, side, Formula(end, what, "numbers", trial), limit.mean_over))
        elif end is not None and not (isinstance(end, float) and end == side * math.inf):
            bounds.append(Bound(name, side, float(checks.number(end, what)), limit.mean_over))
    if (limit.low is True and limit.high is False) or (
        len(bounds) == 2 and (bounds[0].level(trial) > bounds[1].level(trial)).any(axis=1).all()
    ):
        raise OvsError(
            f"The limit on {name!r} has its low above its high: {limit.low, limit.high}."
        )
    return bounds


def _as_limit(name: str, given: Any) -> Limit:
    if isinstance(given, Limit):
        return given
    if isinstance(given, str) or not isinstance(given, Sequence | np.ndarray) or len(given) != 2:
        raise OvsError(
            f"The limit on {name!r} must be a pair (low, high), with None for an open end, or a "
            f"Limit; found {given!r}."
        )
    return Limit(*given)
