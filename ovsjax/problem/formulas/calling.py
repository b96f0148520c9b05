"""The user's formulas for costs and constraints, called on whole columns when they allow it."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any, Literal

import numpy as np

from ovsjax.errors import OvsError
from ovsjax.problem.columns import Columns
from ovsjax.problem.formulas.observing import UnobservedError
from ovsjax.problem.runs import Values
from ovsjax.tables import AnyCase

Kind = Literal["truth", "number", "numbers", "residuals"]
"""What a formula gives for one row: true or false, a number, a number or a list, or a list of
numbers and lists. The last two come back as a matrix with a line for each row."""

TRIAL_ROWS = 256
"""Rows on which a formula is tried, both as arrays and row by row."""

_WANTED = {"truth": "True or False", "number": "a number"}


class Formula:
    """A function of ``x``, or of ``(x, y, xi)`` and perhaps the outputs, that costs no run.

    A function written for one row may raise on arrays, or quietly give something else
    (``np.max([a, b])``, ``(a > 0) + (b > 0)``). So arrays are used only if they agree with single
    rows on a trial. A scalar that meets a vector must be a column of shape (rows, 1), which is
    tried second.

    Args:
        function: The user's function.
        name: What the user calls it, for messages.
        kind: What it returns.
        trial: Columns to try it on. Without them, the first call with several rows serves.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        name: str,
        kind: Kind,
        trial: tuple[Columns, ...] | None = None,
    ) -> None:
        if not callable(function):
            raise OvsError(f"{name} must be a function, not {function!r}.")
        self.function, self.name, self._kind = function, name, kind
        self._tried = self.vectorised = self.upright = False
        if trial is not None:
            self._try(trial)

    def __call__(self, *arguments: Columns) -> np.ndarray:
        if not self._tried and count_rows(arguments) >= TRIAL_ROWS // 8:
            rows = np.linspace(0, count_rows(arguments) - 1, TRIAL_ROWS // 2 - 1).astype(int)
            self._try(tuple({n: c[rows] for n, c in columns.items()} for columns in arguments))
        if self.vectorised and (result := self._together(arguments, self.upright)) is not None:
            return result
        try:
            return self._apart(arguments)
        except OvsError:
            if self._tried or (result := self._together(arguments, False)) is None:
                raise
            return result

    def _try(self, trial: tuple[Columns, ...]) -> None:
        """Set ``vectorised`` if a call on the whole ``trial`` agrees with calls row by row."""
        try:
            apart = self._apart(trial)
        except OvsError:
            if self._together(trial, False) is None:
                raise
            apart = None  # it is written for arrays alone
        self._tried = True
        for upright in (False, True):
            together = self._together(trial, upright)
            if together is not None and (apart is None or _agree(together, apart)):
                self.vectorised, self.upright = True, upright
                return

    def _together(self, arguments: tuple[Columns, ...], upright: bool) -> np.ndarray | None:
        """The result of one call on whole columns, or ``None`` if it fails or is misshapen."""
        rows = count_rows(arguments)
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
                value = self.function(*(read_only(columns, upright) for columns in arguments))
                parts = value if self._is_list(value) else [value]
                matrix = np.hstack([_by_row(part, rows) for part in parts])
        except Exception:
            return None
        if matrix.dtype.kind not in ("b" if self._kind == "truth" else "biuf"):
            return None
        if self._kind == "truth":
            return np.asarray(matrix.all(axis=1))
        if self._kind == "number":
            return matrix[:, 0].astype(float) if matrix.shape[1] == 1 else None
        return matrix.astype(float)

    def _is_list(self, value: Any) -> bool:
        return self._kind == "residuals" and isinstance(value, list | tuple)

    def _apart(self, arguments: tuple[Columns, ...]) -> np.ndarray:
        """The result of one call for each row."""
        count = count_rows(arguments)
        rows = zip(*(_records(c, count, i) for i, c in enumerate(arguments)), strict=True)
        with np.errstate(all="ignore"):
            values = [self._one(row) for row in rows]
        return np.array(values, bool if self._kind == "truth" else float)

    def _one(self, row: tuple[Values, ...]) -> Any:
        try:
            value = self.function(*row)
            if (checked := self._checked(value)) is not None:
                return checked
        except UnobservedError:
            raise
        except Exception as error:
            raise OvsError(f"{self.name} raised {error!r} for {_show(row)}.") from error
        wanted = _WANTED.get(self._kind, "numbers")
        raise OvsError(f"{self.name} must return {wanted}, but gave {value!r} for {_show(row)}.")

    def _checked(self, value: Any) -> Any:
        if type(value) is {"truth": bool, "number": float}.get(self._kind):
            return value
        parts = value if self._is_list(value) else [value]
        array = np.concatenate([np.ravel(part) for part in parts])
        if array.dtype.kind not in "biuf" or not array.size:
            return None
        if self._kind == "truth":
            return bool(array.all()) if np.isin(array, (0, 1)).all() else None
        if self._kind == "number":
            return float(array[0]) if array.size == 1 else None
        return array


def count_rows(arguments: tuple[Columns, ...]) -> int:
    """The number of rows in a formula's arguments."""
    return len(next(iter(arguments[0].values())))


def read_only(columns: Columns, upright: bool = False) -> Columns:
    """Read-only views of ``columns``, so that a formula's ``x["size"] *= 2`` cannot change them.

    If ``upright``, scalars have shape (rows, 1), and so broadcast against vectors.
    """
    views = {n: c[:, None] if upright and c.ndim == 1 else c.view() for n, c in columns.items()}
    for view in views.values():
        view.flags.writeable = False
    return AnyCase(views)


def _by_row(value: Any, rows: int) -> np.ndarray:
    array = np.asarray(value)
    if array.ndim not in (1, 2) or len(array) != rows:
        raise ValueError("not a value for each row")
    return array.reshape(rows, -1)


def _agree(together: np.ndarray, apart: np.ndarray) -> bool:
    if together.shape != apart.shape:
        return False
    rounding = 1e-12 * np.abs(apart[np.isfinite(apart)].astype(float)).max(initial=0)
    return bool(np.allclose(together, apart, rtol=1e-9, atol=rounding, equal_nan=True))


def _records(columns: Columns, count: int, position: int) -> Iterator[Values]:
    """A dict a row: scalars as plain values, and vectors as arrays of their own."""
    cells = [c.tolist() if c.ndim == 1 else map(np.array, c) for c in columns.values()]
    rows = zip(*cells, strict=True) if cells else [()] * count
    kind = AnyCase if position == 2 else dict
    return (kind(dict(zip(columns, row, strict=True))) for row in rows)


def _show(row: tuple[Values, ...]) -> str:
    with np.printoptions(threshold=8, precision=6):
        return ", ".join(f"{n} = {v}" for n, v in zip(("x", "y", "xi", "out"), row, strict=False))
