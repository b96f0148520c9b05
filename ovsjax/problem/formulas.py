"""The user's cheap functions, called on whole columns when they allow it."""

import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ovsjax.errors import OvsError
from ovsjax.problem.columns import Columns, to_records
from ovsjax.problem.runs import Values
from ovsjax.tables import AnyCase


class Formula:
    """A first-stage cost or a constraint that maps columns to one ``kind`` value a row.

    A function written for scalars may raise on arrays, or quietly give something else
    (``np.max([a, b])``, ``(a > 0) + (b > 0)``). So arrays are used only if they agree with scalars
    on the ``trial`` rows.
    """

    def __init__(
        self, function: Callable[..., Any], name: str, kind: type, trial: tuple[Columns, ...]
    ) -> None:
        if not callable(function):
            raise OvsError(f"{name} must be a function, not {function!r}.")
        self._function, self._name, self._kind = function, name, kind
        together = self._together(trial)
        self.vectorised = together is not None
        if together is not None:
            try:
                apart = self._apart(trial)
            except OvsError:  # it is written for arrays alone
                return
            self.vectorised = bool(np.allclose(together, apart, rtol=1e-9, atol=0, equal_nan=True))
        else:
            self._apart(trial)

    def __call__(self, *arguments: Columns) -> np.ndarray:
        result = self._together(arguments) if self.vectorised else None
        return self._apart(arguments) if result is None else result

    def _together(self, arguments: tuple[Columns, ...]) -> np.ndarray | None:
        rows = len(next(iter(arguments[0].values())))
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
                result = np.asarray(self._function(*map(_read_only, arguments)))
        except Exception:
            return None
        allowed = "b" if self._kind is bool else "biuf"
        if result.shape != (rows,) or result.dtype.kind not in allowed:
            return None
        return result.astype(self._kind)

    def _apart(self, arguments: tuple[Columns, ...]) -> np.ndarray:
        count = len(next(iter(arguments[0].values())))
        records: list[Iterable[Values]] = [to_records(c) if c else [{}] * count for c in arguments]
        records[2:] = [map(AnyCase, scenarios) for scenarios in records[2:]]
        rows = zip(*records, strict=True)
        return np.fromiter(map(self._one, rows), self._kind, count)

    def _one(self, row: tuple[Values, ...]) -> Any:
        try:
            value = self._function(*row)
            if type(value) is self._kind or self._fits(value):
                return value
        except Exception as error:
            raise OvsError(f"{self._name} raised {error!r} for {_show(row)}.") from error
        wanted = "True or False" if self._kind is bool else "a number"
        raise OvsError(f"{self._name} must return {wanted}, but gave {value!r} for {_show(row)}.")

    def _fits(self, value: Any) -> bool:
        array = np.asarray(value)
        if array.shape != () or array.dtype.kind not in "biuf":
            return False
        return self._kind is float or value in (0, 1)


def _read_only(columns: Columns) -> Columns:
    """Views that keep ``x["size"] *= 2`` from changing our arrays."""
    views = AnyCase({name: column.view() for name, column in columns.items()})
    for view in views.values():
        view.flags.writeable = False
    return views


def _show(row: tuple[Values, ...]) -> str:
    return ", ".join(f"{n} = {v}" for n, v in zip(("x", "y", "xi"), row, strict=False))
