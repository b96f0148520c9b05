"""The parts of a compiled expression, and how scalars and vectors combine.

A value has an axis for the rows, unless it is for a single row, and a vector has one more, last.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from ovsjax.errors import OvsError

Kind = Literal["number", "truth", "text"]
Values = Mapping[str, Any]

SCALAR = 0
"""The ``length`` of a term that is not a vector."""

ROW_AXES = "`row axes`"
"""The key, among the values, of the number of row axes: 1 or 0. No name holds a backtick."""


@dataclass(frozen=True)
class Term:
    """A part of an expression.

    Attributes:
        kind: What its values are.
        value: Computes it from the values of the names.
        constant: Whether it depends on no name.
        levels: The values that a text may take, where known.
        length: Its number of elements, `SCALAR`, or ``None`` if only a run can tell.
    """

    kind: Kind
    value: Callable[[Values], Any]
    constant: bool = False
    levels: tuple[str, ...] = ()
    length: int | None = SCALAR


def named_term(
    name: str, kind: type, levels: tuple[str, ...] = (), length: int | None = SCALAR
) -> Term:
    """The term for a variable, scenario column or output whose values are of type ``kind``."""
    if kind is str or kind is bool:
        word: Kind = "text" if kind is str else "truth"
        return Term(word, lambda values: np.asanyarray(values[name]), False, levels, length)
    return Term("number", lambda values: np.multiply(values[name], 1.0), length=length)


def literal(value: float | str) -> Term:
    """The term for a number, a truth value or a text that is written out."""
    if isinstance(value, str):
        return Term("text", lambda _: value, constant=True, levels=(value,))
    if isinstance(value, bool):
        return _constant("truth", np.bool_(value))
    try:
        return _constant("number", np.float64(value))
    except OverflowError:
        return _constant("number", np.inf)


def apply(function: Callable[..., Any], kind: Kind, *parts: Term) -> Term:
    """``function`` of ``parts``, element by element. A scalar goes with every element."""
    known = sorted({part.length for part in parts if part.length})
    if len(known) > 1:
        raise OvsError(
            f"combines vectors of {known[0]} and {known[-1]} elements. Cut one, as in level[1:]."
        )

    def value(values: Values) -> Any:
        arrays = [part.value(values) for part in parts]
        axes = max(map(np.ndim, arrays))
        # A branch that is not taken may divide by zero, and is computed all the same.
        with np.errstate(all="ignore"):
            return function(*(a[..., None] if 0 < np.ndim(a) < axes else a for a in arrays))

    if all(part.constant for part in parts):
        return _constant(kind, value({}))
    unknown = any(part.length is None for part in parts)
    return Term(kind, value, length=known[0] if known else None if unknown else SCALAR)


def along(function: Callable[..., Any], kind: Kind, vector: Term, length: int | None) -> Term:
    """``function(vector, axis=-1)``, a term of this ``length``."""
    if vector.length == SCALAR:
        raise OvsError("uses a single value as a vector.")

    def value(values: Values) -> Any:
        array = vector.value(values)
        if vector.length is None and np.ndim(array) == values[ROW_AXES]:
            array = np.expand_dims(array, -1)  # An output that has proved to be one number.
        return function(array, axis=-1)

    return Term(kind, value, levels=vector.levels, length=length)


def select(vector: Term, place: int | slice) -> Term:
    """One element of ``vector``, or a slice of it."""
    length = None if isinstance(place, slice) else SCALAR
    if vector.length and isinstance(place, slice):
        if not (length := len(range(vector.length)[place])):
            raise OvsError("has a slice with no elements.")
    elif vector.length and isinstance(place, int) and not -vector.length <= place < vector.length:
        raise OvsError(
            f"has the index {place}, but the elements are numbered 0 to {vector.length - 1}."
        )
    return along(lambda array, axis: array[..., place], vector.kind, vector, length)


def everywhere(truth: Term) -> Term:
    """A truth for each row: a comparison of vectors holds if it does for every element."""
    return truth if truth.length == SCALAR else along(np.all, "truth", truth, SCALAR)


def checked(term: Term, kind: Kind) -> Term:
    """A truth serves as the number 0 or 1, as in ``500 * (size > 0)``, but not the reverse."""
    if kind == "truth" and term.kind != "truth":
        raise OvsError(f"has a {term.kind} where a comparison is needed, such as a <= b.")
    if term.kind == "text":
        raise OvsError("computes with text. Compare it first, as in 5 * (mode == 'fast').")
    if kind == "number" and term.kind == "truth":
        return replace(term, kind=kind, value=lambda values: np.multiply(term.value(values), 1.0))
    return term


def _constant(kind: Kind, value: Any) -> Term:
    if not np.isfinite(value):
        raise OvsError("holds a number that is too large or undefined. Check powers and divisions.")
    return Term(kind, lambda _: value, constant=True)
