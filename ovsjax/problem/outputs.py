"""A simulator's named outputs: the cost that is derived from them, and the limits on them."""

import math
import reprlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ovsjax.capacity import MAX_MODELLED
from ovsjax.errors import OvsError, did_you_mean
from ovsjax.problem import checks
from ovsjax.problem.columns import Columns
from ovsjax.problem.formulas import Formula, count_rows, read_only
from ovsjax.problem.runs import Values

COST = "cost"
"""The output that is the cost when there is no formula for it."""

Inputs = tuple[Columns, Columns, Columns]
"""The values of ``x``, ``y`` and the scenario, a row a run."""


class Bound(NamedTuple):
    """One end of a limit: ``side`` is 1 if the output must stay below ``end``, and -1 if above."""

    output: str
    side: int
    end: float | Formula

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


class Outputs:
    """The modelled outputs of a problem, with its cost formula and limits.

    Attributes:
        names: The outputs that are modelled. There are none in a study of one number.
        bounds: Each end of each limit.
    """

    def __init__(
        self,
        outputs: Iterable[str] | str | None,
        second_cost: Callable[..., Any] | None,
        limits: Mapping[str, Any] | None,
        trial: Inputs,
    ) -> None:
        listed = _listed(outputs)
        if limits is not None and not isinstance(limits, Mapping):
            raise OvsError(f"limits must be a dict such as {{'pressure': (70, None)}}: {limits!r}.")
        self.limits = dict(limits or {})
        self.bounds = tuple(b for item in self.limits.items() for b in _bounds(*item, trial))
        names = [*listed, *self.limits]
        if names and second_cost is None:
            names.append(COST)
        self.names = tuple(dict.fromkeys(names))
        if len(self.names) > MAX_MODELLED:
            raise OvsError(_too_many(len(self.names)))
        self._formula = None
        if second_cost is not None:
            self._formula = Formula(second_cost, "second_cost", "number")
            self._check_formula(second_cost, trial)

    def costs(self, inputs: Inputs, outputs: Columns) -> np.ndarray:
        """The second-stage cost of each row, in the user's sign."""
        return outputs[COST] if self._formula is None else self._formula(*inputs, outputs)

    def broken(self, inputs: Inputs, outputs: Columns) -> dict[str, np.ndarray]:
        """For each limit, whether each row breaks it."""
        broken = {name: np.zeros(count_rows(inputs), bool) for name in self.limits}
        for bound in self.bounds:
            broken[bound.output] |= (bound.excess(inputs, outputs[bound.output]) > 0).any(axis=1)
        return broken

    def fault(self, returned: Values) -> str | None:
        """Why the ``returned`` outputs make a run fail, or ``None`` if they are all usable."""
        count = 0
        for name in self.names or (COST,):
            if name not in returned:
                hint = did_you_mean(name, returned) if returned else "It returned none."
                return f"the simulator returned no output {name!r}. {hint}"
            value = returned[name]
            cells = value if isinstance(value, list) and self._may_be_list(name) else [value]
            if not cells or not all(isinstance(c, int | float) and _finite(c) for c in cells):
                return f"the output {name!r} is {reprlib.repr(value)}, not a finite number"
            count += len(cells)
        return _too_many(count) if count > MAX_MODELLED else None

    def columns(self, returned: Sequence[Values]) -> Columns:
        """The modelled outputs of runs that have no `fault`, as arrays."""
        try:
            return {n: np.array([r[n] for r in returned], float) for n in self.names or (COST,)}
        except ValueError:
            raise OvsError("A list output must have the same length in every run.") from None

    def _may_be_list(self, name: str) -> bool:
        return name != COST or self._formula is not None

    def _check_formula(self, function: Callable[..., Any], trial: Inputs) -> None:
        """Refuse a formula that reads an output which is not modelled, before a run is paid for.

        Whether an output is a list is not known yet, so any other error proves nothing.
        """
        lengths = {c.shape[1:] for columns in trial for c in columns.values()}
        unknown: list[str] = []

        class Spy(dict[str, np.ndarray]):
            def __missing__(self, name: str) -> np.ndarray:
                unknown.append(name)
                raise KeyError(name)

        for length in lengths:
            outputs = Spy({name: np.ones((count_rows(trial), *length)) for name in self.names})
            with suppress(Exception), np.errstate(all="ignore"):
                function(*map(read_only, trial), outputs)
        if unknown:
            hint = did_you_mean(unknown[0], self.names) if self.names else ""
            raise OvsError(
                f"second_cost reads the output {unknown[0]!r}, which is in neither outputs nor "
                f"limits. Add it to outputs. {hint}".strip()
            )
        if not self.names:
            raise OvsError("second_cost needs outputs: list the names that it reads in outputs.")


def _finite(value: float) -> bool:
    return abs(value) < 10**309 and math.isfinite(value)


def _too_many(count: int) -> str:
    return (
        f"There are {count:,} modelled numbers; the limit is {MAX_MODELLED:,}. Let the simulator "
        "return a minimum, a maximum or a total in place of a long list."
    )


def _listed(outputs: Iterable[str] | str | None) -> list[str]:
    if outputs is not None and not isinstance(outputs, Iterable):
        raise OvsError(f"outputs must be a list of names, not {outputs!r}.")
    names = [outputs] if isinstance(outputs, str) else list(outputs or ())
    seen = set()
    for name in names:
        if checks.name(name, "Each output") in seen:
            raise OvsError(f"The name {name!r} is used twice in outputs. List it once.")
        seen.add(name)
    return names


def _bounds(name: str, ends: Any, trial: Inputs) -> Iterator[Bound]:
    checks.name(name, "Each limit")
    if isinstance(ends, str) or not isinstance(ends, Sequence | np.ndarray) or len(ends) != 2:
        raise OvsError(
            f"The limit on {name!r} must be a pair (low, high), with None for an open end; "
            f"found {ends!r}."
        )
    bounds = []
    for side, word, end in zip((-1, 1), ("low", "high"), ends, strict=True):
        what = f"The {word} end of the limit on {name!r}"
        if callable(end):
            bounds.append(Bound(name, side, Formula(end, what, "numbers", trial)))
        elif end is not None and not (isinstance(end, float) and end == side * math.inf):
            bounds.append(Bound(name, side, float(checks.number(end, what))))
    if len(bounds) == 2 and (bounds[0].level(trial) > bounds[1].level(trial)).any(axis=1).all():
        raise OvsError(f"The limit on {name!r} has its low above its high: {tuple(ends)}.")
    yield from bounds
