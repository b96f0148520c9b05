"""Reading how far a constraint is from failing, out of a function that answers yes or no.

The function is called with NumPy arrays of a subclass that notes ``a - b`` whenever it evaluates
``a <= b``, and carries those margins through ``&``, ``and`` and ``all``. The margins of the result
are conditions that every feasible point meets. What cannot be read, such as ``|``, adds none.
"""

import warnings
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np

from ovsjax.problem.columns import Columns
from ovsjax.problem.formulas.calling import count_rows, read_only
from ovsjax.tables import AnyCase

ROUNDING = 1e-10
"""Two numbers are equal if they differ by less than this share of their size."""


class Reading(NamedTuple):
    """Whether each row is ``allowed``, and its ``margins``, shape (rows, conditions).

    A margin must be zero where ``equal`` marks its condition, and at most zero elsewhere. They
    are ``partial`` if some part of the test has none.
    """

    allowed: np.ndarray
    margins: np.ndarray
    equal: np.ndarray
    partial: bool


class _Call(NamedTuple):
    """The state of one call of a constraint by `read_margins`.

    ``assumed`` collects the comparisons that Python's ``and`` has consumed. They are answered as
    true, so that the rest of the expression is evaluated too.
    """

    assumed: list["_Noting"]
    smallest: float
    forgiving: bool


_call: ContextVar[_Call] = ContextVar("call")

_ORDER = {np.less_equal: 1, np.less: 1, np.greater_equal: -1, np.greater: -1}
_EXTREMES = {np.maximum: 1, np.minimum: -1}
_METHODS = {np.all: "all", np.sum: "sum", np.mean: "mean"}
_METHODS |= {np.max: "max", np.amax: "max", np.min: "min", np.amin: "min"}


class _Noting(np.ndarray):
    """An array that remembers how it was made.

    Truth values have ``margins``, on an extra last axis, and ``equal``. A maximum or an absolute
    value has its ``pieces`` there and ``side`` 1, and a minimum has ``side`` -1: a bound on it is
    one smooth bound on each piece.
    """

    margins: np.ndarray | None = None
    equal: np.ndarray = np.zeros(0, bool)
    pieces: np.ndarray | None = None
    side = 0
    partial = False

    def __bool__(self) -> bool:
        if self.margins is None:
            return bool(np.asarray(self))
        _call.get().assumed.append(self)
        return True

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        options.pop("out", None)  # ``a &= b`` then binds a new array, with its own margins
        plain = [_bare(item) for item in inputs]
        if method == "reduce" and options.get("axis") is None and plain[0].ndim == 2:
            options["axis"] = 1  # written for one row, of which it means the whole vector
        result = _noting(getattr(ufunc, method)(*plain, **options))
        if not isinstance(result, _Noting) or options.get("keepdims"):
            return result
        if method == "reduce" and options.get("axis", 0) in (1, -1) and plain[0].ndim == 2:
            return _reduced(ufunc, inputs[0], result)
        return _applied(ufunc, inputs, result) if method == "__call__" else result

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function in _METHODS and isinstance(args[0], _Noting):
            return getattr(args[0], _METHODS[function])(*args[1:], **kwargs)
        if function in (np.isclose, np.allclose):
            close = _noting(np.isclose(*_bare(args), **kwargs))
            close.margins = np.subtract(*_bare(args[:2]), dtype=float)[..., None]
            close.equal = np.ones(1, bool)
            return close
        return _noting(function(*_bare(args), **{k: _bare(v) for k, v in kwargs.items()}))


def _bare(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_bare(item) for item in value]
    return np.asarray(value) if isinstance(value, _Noting) else value


def _noting(value: Any) -> Any:
    return value.view(_Noting) if isinstance(value, np.ndarray) and value.ndim else value


def _pieces(value: Any, side: int, shape: tuple[int, ...]) -> np.ndarray:
    own = value.pieces if getattr(value, "side", 0) == side else np.asarray(value, float)[..., None]
    return np.broadcast_to(own, (*shape, own.shape[-1]))


def _applied(ufunc: Any, inputs: tuple[Any, ...], result: _Noting) -> _Noting:
    if ufunc in (np.bitwise_and, np.logical_and):
        return _conjunction(inputs, result)
    if any(np.asarray(item).dtype.kind not in "iuf" for item in inputs):
        return result
    if ufunc in (np.absolute, np.fabs):
        signed = np.asarray(inputs[0], float)
        result.pieces, result.side = np.stack([signed, -signed], axis=-1), 1
    elif ufunc in _EXTREMES:
        result.side = _EXTREMES[ufunc]
        result.pieces = np.concatenate([_pieces(i, result.side, result.shape) for i in inputs], -1)
    elif ufunc in (np.multiply, np.divide, np.add, np.subtract):
        first, other = inputs if getattr(inputs[0], "side", 0) else inputs[::-1]
        keeps_order = ufunc in (np.add, np.subtract) or (np.asarray(other) >= 0).all()
        commutes = first is inputs[0] or ufunc in (np.multiply, np.add)
        if getattr(first, "side", 0) and keeps_order and commutes:
            pieces = _pieces(first, first.side, result.shape)
            result.pieces, result.side = ufunc(pieces, np.asarray(other)[..., None]), first.side
    elif ufunc in _ORDER or ufunc is np.equal:
        return _compared(ufunc, inputs, result)
    return result


def _compared(ufunc: Any, inputs: tuple[Any, ...], result: _Noting) -> _Noting:
    call, side = _call.get(), _ORDER.get(ufunc, 2)
    low, high = inputs[::-1] if side == -1 else inputs
    if side == 2 or call.forgiving:
        a, b = (np.asarray(item, float) for item in inputs)
        close = np.abs(a - b) < ROUNDING * np.maximum(np.abs(a) + np.abs(b), call.smallest)
        result = _noting(np.where(close, ufunc(0, 0), _bare(result)))
    upper = _pieces(low, abs(side), result.shape)[..., :, None]
    lower = _pieces(high, -abs(side), result.shape)[..., None, :]
    result.margins = (upper - lower).reshape(*result.shape, -1)
    result.equal = np.full(result.margins.shape[-1], side == 2)
    return result


def _conjunction(parts: Sequence[Any], result: _Noting) -> _Noting:
    known = [(p.margins, p.equal) for p in parts if getattr(p, "margins", None) is not None]
    result.partial = any(
        getattr(p, "partial", False) or (np.ndim(p) and getattr(p, "margins", None) is None)
        for p in parts
    )
    if known:
        spread = [np.broadcast_to(m, (*result.shape, len(equal))) for m, equal in known]
        result.margins = np.concatenate(spread, axis=-1)
        result.equal = np.concatenate([equal for _, equal in known])
    return result


def _reduced(ufunc: Any, source: _Noting, result: _Noting) -> _Noting:
    if ufunc is np.logical_and and source.margins is not None:
        result.margins = source.margins.reshape(len(source), -1)
        result.equal, result.partial = np.tile(source.equal, source.shape[1]), source.partial
    elif ufunc in _EXTREMES and source.dtype.kind in "iuf":
        result.side = _EXTREMES[ufunc]
        result.pieces = _pieces(source, result.side, source.shape).reshape(len(source), -1)
    return result


def read_margins(
    function: Callable[..., Any],
    arguments: tuple[Columns, ...],
    *,
    upright: bool,
    smallest: float,
    forgiving: bool,
) -> Reading | None:
    """Call a constraint, and note its margins. ``None`` if it cannot be called in this way.

    Args:
        function: The user's constraint.
        arguments: Its columns.
        upright: Whether scalars are passed with shape (rows, 1).
        smallest: The size of the smallest variable, against which a zero is judged.
        forgiving: Whether ``<=`` and ``<`` forgive rounding too. ``==`` always does.
    """
    rows, call = count_rows(arguments), _Call([], smallest, forgiving)
    token = _call.set(call)
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            views = [read_only(columns, upright) for columns in arguments]
            value = function(*(AnyCase({n: _noting(c) for n, c in v.items()}) for v in views))
            parts = call.assumed if value is True else [*call.assumed, value]
            if not parts or any(part.dtype != bool or len(part) != rows for part in parts):
                return None
            flat = [_noting(part) if type(part) is np.ndarray else part for part in parts]
            flat = [part.all(axis=1) if part.ndim == 2 else part for part in flat]
            whole = _conjunction(flat, _noting(np.all(_bare(flat), axis=0)))
    except Exception:
        return None
    finally:
        _call.reset(token)
    margins = np.zeros((rows, 0)) if whole.margins is None else whole.margins
    return Reading(_bare(whole), margins, whole.equal, whole.partial)
