"""Running a function that was written for NumPy, or for plain numbers, on JAX tracers.

`Traced` forwards NumPy's protocols to ``jax.numpy``. Where Python needs a truth value, as in
``if``, ``and`` or ``max``, the function is run once for each way it could go, and the results are
selected by their conditions. Comparisons also note their margins, ``a - b`` for ``a <= b``, and
carry them through ``&``, ``and`` and ``all``.
"""

import functools
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

MOST_BRANCHES = 64

_SIDES = {"less_equal": 1, "less": 1, "greater_equal": -1, "greater": -1, "equal": 0, "isclose": 0}
_CONJUNCTIONS = {"bitwise_and", "logical_and", "all", "broadcast_to"}
_REDUCTIONS = {"add": "sum", "multiply": "prod", "maximum": "max", "minimum": "min"}
_REDUCTIONS |= {"logical_and": "all", "logical_or": "any"}


class Condition(NamedTuple):
    """Numbers that are at most zero, or if ``equal`` just zero, wherever a test is passed."""

    margins: Array
    equal: bool


class _Run(NamedTuple):
    """One way through a function: the answers to give, the questions met, and a tolerance."""

    script: list[bool]
    asked: list["Traced"]
    tolerance: float


_run: ContextVar[_Run] = ContextVar("run")


class Traced(np.lib.mixins.NDArrayOperatorsMixin):
    """A JAX array that passes for NumPy's. Text is held as indices into its ``levels``."""

    def __init__(
        self, value: Any, conditions: tuple[Condition, ...] = (), levels: tuple[str, ...] = ()
    ) -> None:
        self.value, self.conditions, self.levels = jnp.asarray(value), conditions, levels
        self._word: str | None = None

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        options.pop("out", None)  # ``a += b`` then binds a new array
        if method == "reduce":
            return _apply(_REDUCTIONS[ufunc.__name__], inputs, {"axis": 0} | options)
        if method != "__call__":
            return Traced(getattr(getattr(jnp, ufunc.__name__), method)(*_bare(inputs), **options))
        return _apply(ufunc.__name__, inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function is np.allclose:
            return _apply("isclose", args, kwargs).all()
        if function is np.isin and self.levels:
            return functools.reduce(np.logical_or, [self == word for word in args[1]])
        if function.__module__.startswith("numpy.linalg"):
            return Traced(getattr(jnp.linalg, function.__name__)(*_bare(args), **kwargs))
        return _apply(function.__name__, args, kwargs)

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        """An array of traced scalars, so that ``np.array([a, b])`` can be computed with."""
        cells = np.empty(self.value.shape, object)
        for index in np.ndindex(cells.shape):
            cells[index] = self[index]
        return cells

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name in ("shape", "ndim", "size", "dtype"):
            return getattr(self.value, name)
        if name == "T":
            return Traced(self.value.T)
        if name in ("reshape", "astype", "flatten"):
            return lambda *args: Traced(getattr(self.value, name)(*args))
        return lambda *args, **options: _apply(name, (self, *args), options)

    def __getitem__(self, index: Any) -> "Traced":
        whole = isinstance(index, tuple) and all(part is None or part is ... for part in index)
        return Traced(self.value[_bare(index)], self.conditions if whole else (), self.levels)

    def __len__(self) -> int:
        return len(self.value)

    def __iter__(self) -> Iterator["Traced"]:
        return (self[index] for index in range(len(self)))

    def __round__(self, digits: int = 0) -> "Traced":
        return Traced(jnp.round(self.value, digits))

    def __bool__(self) -> bool:
        script, asked, _ = _run.get()
        if self.value.size != 1 or len(asked) >= MOST_BRANCHES:
            raise TypeError("no single truth value")
        asked.append(self)
        return script[len(asked) - 1] if len(asked) <= len(script) else True

    def __eq__(self, other: object) -> Any:
        return _apply("equal", (self, other), {}) if self._word is None else self._word == other

    def __hash__(self) -> int:
        """A word that is looked up in a dict is each of its ``levels`` in turn."""
        if self._word is None:
            self._word = next((w for w in self.levels[:-1] if self == w), self.levels[-1])
        return hash(self._word)


def _bare(value: Any) -> Any:
    if isinstance(value, Traced):
        return value.value
    if isinstance(value, np.ndarray) and value.dtype == object:
        return jnp.asarray(_bare(value.tolist()))
    return type(value)(map(_bare, value)) if type(value) in (list, tuple) else value


def _apply(name: str, args: Any, options: dict[str, Any]) -> Any:
    """The function of ``jax.numpy`` with this ``name``, and the conditions behind its result."""
    traced = [arg for arg in args if isinstance(arg, Traced)]
    if name in ("equal", "not_equal") and (text := [arg for arg in traced if arg.levels]):
        (word,) = (str(arg) for arg in args if not isinstance(arg, Traced))
        code = text[0].levels.index(word) if word in text[0].levels else -2
        return Traced(getattr(jnp, name)(text[0].value, code))
    plain = [np.asarray(arg) if _is_table(arg) else arg for arg in args]
    operands = _bare(tuple(plain))
    result = getattr(jnp, name)(*operands, **{key: _bare(v) for key, v in options.items()})
    if not isinstance(result, jax.Array):
        return [Traced(part) for part in result] if isinstance(result, list) else result
    if name in _CONJUNCTIONS:
        return Traced(result, tuple(c for arg in traced for c in arg.conditions))
    if name not in _SIDES or not any(jnp.issubdtype(a.dtype, jnp.floating) for a in traced):
        return Traced(result)
    left, right = operands[:2]
    margins, tolerance = (_SIDES[name] or 1) * (left - right), _run.get().tolerance
    if tolerance and name not in ("less", "greater"):
        slack = tolerance * (jnp.abs(left) + jnp.abs(right) + tolerance**0.5)
        result |= jnp.abs(margins) <= slack
    return Traced(result, (Condition(margins, not _SIDES[name]),))


def _is_table(values: Any) -> bool:
    return isinstance(values, list) and all(isinstance(value, int | float) for value in values)


def as_vector(value: Any) -> Array:
    """All the numbers that a formula returned, in one vector."""
    if isinstance(value, list | tuple):
        return jnp.concatenate([as_vector(part) for part in value])
    return jnp.ravel(_bare(value))


def trace(call: Callable[[], Any], tolerance: float = 0.0) -> tuple[Array, tuple[Condition, ...]]:
    """What ``call`` returns as a vector, over all its branches, and the conditions behind it.

    The conditions are those that must all hold for the result to be true. ``<=``, ``>=`` and ``==``
    forgive a relative ``tolerance``.

    Raises:
        Exception: Of any kind, if the function cannot be traced.
    """
    scripts: list[list[bool]] = [[]]
    result, conditions = jnp.zeros(0), ()
    for count, script in enumerate(scripts):
        if count == MOST_BRANCHES:
            raise TypeError("too many branches")
        run = _Run(script, [], tolerance)
        token = _run.set(run)
        try:
            value = call()
        finally:
            _run.reset(token)
        answers = script + [True] * (len(run.asked) - len(script))
        scripts += [[*answers[:depth], False] for depth in range(len(script), len(answers))]
        if not script:
            result = as_vector(value)
            conditions = sum((getattr(t, "conditions", ()) for t in (*run.asked, value)), ())
            continue
        here = [(t.value.ravel()[0] != 0) == a for t, a in zip(run.asked, answers, strict=True)]
        result = jnp.where(jnp.stack(here).all(), as_vector(value), result)
        if value is not False and (value is not run.asked[-1] or answers[-1]):
            conditions = ()  # another branch may pass the test too
    return result, conditions
