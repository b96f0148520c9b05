"""A simulator's named outputs: the cost that is derived from them, and the limits on them."""

import math
import reprlib
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ovsjax.capacity import MAX_MODELLED
from ovsjax.errors import OvsError, did_you_mean
from ovsjax.problem import checks
from ovsjax.problem.columns import Columns
from ovsjax.problem.formulas import Formula, count_rows, read_only
from ovsjax.problem.limits import Bound as Bound
from ovsjax.problem.limits import Inputs as Inputs
from ovsjax.problem.limits import bounds_of
from ovsjax.problem.runs import Values

COST = "cost"
"""The output that is the cost when there is no formula for it."""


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
        self.bounds = tuple(b for item in self.limits.items() for b in bounds_of(*item, trial))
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
        """For each limit, whether each row lies past it. For a mean, that is no breach yet."""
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

    def arrays(self, inputs: Inputs, returned: Sequence[Values | None]) -> Columns:
        """The arrays of `for_model`, without their bounds."""
        return self.for_model(inputs, returned)[0]

    def for_model(
        self, inputs: Inputs, returned: Sequence[Values | None]
    ) -> tuple[Columns, tuple[Bound, ...]]:
        """What a model should learn from these runs, and the bounds that apply to it.

        Args:
            inputs: The values of ``x``, ``y`` and the scenario, a row a run.
            returned: Each run's outputs, or ``None``. Failed and pending runs may be among them.

        Returns:
            Arrays by name, of shape (runs,) or (runs, elements), and a `Bound` for each of
            ``bounds``, in the same order, whose ``output`` names one of the arrays. An array is NaN
            where a run did not return that output, and keeps infinities.
        """
        arrays = {}
        for name in self.names or (COST,):
            cells = [_numbers((each or {}).get(name)) for each in returned]
            shapes = Counter(cell.shape for cell in cells if cell is not None)
            shape = max(shapes, key=shapes.__getitem__, default=())
            arrays[name] = np.full((len(cells), *shape), np.nan)
            for row, cell in enumerate(cells):
                if cell is not None and cell.shape == shape:
                    arrays[name][row] = cell
        return arrays, self.bounds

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


def _numbers(value: Any) -> np.ndarray | None:
    try:
        array = np.array(value)
    except ValueError:
        return None
    if array.dtype.kind not in "biuf" or not array.size:
        return None
    return array.astype(float).ravel() if array.ndim else array.astype(float)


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
