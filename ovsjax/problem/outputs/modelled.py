"""A simulator's named outputs: the cost that is derived from them, and the limits on them."""

import math
import reprlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ovsjax.capacity import MAX_MODELLED
from ovsjax.errors import OvsError, did_you_mean
from ovsjax.problem import checks
from ovsjax.problem.columns import Columns
from ovsjax.problem.formulas.calling import Formula, count_rows, read_only
from ovsjax.problem.outputs.arrays import Cell, as_cell, padded, reduced, stacked, usual_shape
from ovsjax.problem.outputs.limits import Bound as Bound
from ovsjax.problem.outputs.limits import Inputs as Inputs
from ovsjax.problem.outputs.limits import bounds_of
from ovsjax.problem.runs import Values

COST = "cost"
"""The output that is the cost when there is no formula for it."""

LONGEST = 48
"""A list that only has a limit is modelled by its extremes if it is longer than this, and than
every vector of ``y``. A shorter one is modelled by element, since an extreme has kinks."""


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
        self._priced = {COST} if second_cost is None else set(listed)
        self._longest = max([LONGEST, *(c.shape[1] for c in trial[1].values() if c.ndim == 2)])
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

    def safe_infinity(self, name: str) -> float | None:
        """The infinity that keeps the limit on an output which no cost reads, if there is one."""
        sides = {bound.side for bound in self.bounds if bound.output == name}
        return -sides.pop() * math.inf if len(sides) == 1 and name not in self._priced else None

    def fault(self, returned: Values) -> str | None:
        """Why the ``returned`` outputs make a run fail, or ``None`` if they are all usable."""
        for name in self.names or (COST,):
            if name not in returned:
                hint = did_you_mean(name, returned) if returned else "It returned none."
                return f"the simulator returned no output {name!r}. {hint}"
            if not self._is_usable(name, as_cell(returned[name])):
                return f"the output {name!r} is {reprlib.repr(returned[name])}, not a finite number"
        return None

    def refusal(self, inputs: Inputs, returned: Values) -> str | None:
        """Why no run can be used whose outputs have the shapes that one run ``returned``."""
        cells = {name: as_cell(returned.get(name)) for name in self.names or (COST,)}
        lists = {name: cell for name, cell in cells.items() if cell is not None and cell.ndim}
        if COST in lists and self._formula is None:
            return "the output 'cost' is a list. Return one number, or give a formula for the cost."
        for bound in self.bounds:
            if (cell := lists.get(bound.output)) is not None and isinstance(bound.end, Formula):
                try:
                    bound.excess(inputs, cell[None])
                except OvsError as error:
                    return str(error)
        if not lists or self.fault(returned):
            return None
        if (count := len(cells) + sum(cell.size - 1 for cell in lists.values())) > MAX_MODELLED:
            spare = [name for name in lists if self._only_limited(name, [(inputs, cells)])]
            if (count := count - sum(lists[name].size - 1 for name in spare)) > MAX_MODELLED:
                return _too_many(count)
        return self._misread(inputs, returned, cells)

    def columns(self, returned: Sequence[Values]) -> Columns:
        """The modelled outputs of runs that have no `fault`, as arrays with every element.

        Where an output that only has a limit varies in length, short rows are `padded`.
        """
        columns = {}
        for name in self.names or (COST,):
            try:
                array = np.array([each[name] for each in returned], float)
            except ValueError:
                cells = [cell for each in returned if (cell := as_cell(each[name])) is not None]
                if name in self._priced and len({cell.shape for cell in cells}) > 1:
                    raise OvsError(
                        "A list output must have the same length in every run."
                    ) from None
                array = padded(cells)
            columns[name] = array.reshape(len(array), -1) if array.ndim > 2 else array
        return columns

    def arrays(self, inputs: Inputs, returned: Sequence[Values | None]) -> Columns:
        """The arrays of `for_model`, without their bounds."""
        return self.for_model(inputs, returned)[0]

    def for_model(
        self, inputs: Inputs, returned: Sequence[Values | None]
    ) -> tuple[Columns, tuple[Bound, ...]]:
        """What a model should learn from these runs, and the bounds that apply to it.

        An output that the cost does not read is *reduced* if its length varies or it is long. It
        keeps its name, and has one column for each end of its limit: its lowest element for the low
        end, and its highest for the high end. Its bounds are then as they were, and each applies to
        all its columns. But if an end differs from element to element, the columns are the worst
        excess over each end, and each bound becomes "at most 0". A run may change which outputs
        are reduced, so take the arrays and the bounds from the same call.

        The mean of the worst element is stricter than the worst mean, so an output with a limit on
        its mean is reduced only if its length varies or there is no room for it.

        Args:
            inputs: The values of ``x``, ``y`` and the scenario, a row a run.
            returned: Each run's outputs, or ``None``. Failed and pending runs may be among them.

        Returns:
            Arrays by name, of shape (runs,) or (runs, elements), and a `Bound` for each of
            ``bounds``, in the same order, whose ``output`` names one of the arrays. An array is NaN
            where a run did not return that output, or not in its usual length. It keeps infinities.
        """
        names = self.names or (COST,)
        cells = {name: [as_cell((each or {}).get(name)) for each in returned] for name in names}
        good = [
            row
            for row in range(len(returned))
            if all(self._is_usable(n, cells[n][row]) for n in names)
        ]
        judged = {name: [cells[name][row] for row in good] or cells[name] for name in names}
        shapes = {name: usual_shape(judged[name]) for name in names}
        crowded = sum(math.prod(shape) for shape in shapes.values()) > MAX_MODELLED
        arrays, bounds = {}, {}
        for name, shape in shapes.items():
            own = [bound for bound in self.bounds if bound.output == name]
            varies = any(cell is not None and cell.shape != shape for cell in judged[name])
            long = math.prod(shape) > self._longest and not any(b.mean_over for b in own)
            runs = ((_row(inputs, row), {n: cells[n][row] for n in names}) for row in good)
            if not ((varies or long or (crowded and shape)) and self._only_limited(name, runs)):
                arrays[name] = stacked(cells[name], shape)
            elif own:
                arrays[name], own = reduced(cells[name], own, inputs)
            else:  # Both ends are open, so any element serves.
                arrays[name] = stacked([c if c is None else c.max() for c in cells[name]], ())
            bounds[name] = own
        return arrays, tuple(bound for name in self.limits for bound in bounds[name])

    def _is_usable(self, name: str, cell: Cell) -> bool:
        """Whether a value is finite, or infinite on the safe side of all that reads it."""
        if cell is None or (cell.ndim and name == COST and self._formula is None):
            return False
        beyond = cell[~np.isfinite(cell)]
        return not beyond.size or bool((beyond == self.safe_infinity(name)).all())

    def _only_limited(self, name: str, runs: Iterable[tuple[Inputs, dict[str, Cell]]]) -> bool:
        """Whether the cost of each of ``runs`` is the same without the output ``name``.

        A formula may read an output that is named only in the limits, so it has to be tried.
        """
        if name in self._priced or self._formula is None:
            return name not in self._priced
        return all(
            self._cost_of(inputs, cells) == self._cost_of(inputs, cells | {name: None})
            for inputs, cells in runs
        )

    def _cost_of(self, inputs: Inputs, cells: dict[str, Cell]) -> float | None:
        """The cost of one run, or ``None`` if the formula fails on these outputs."""
        try:
            cost = self.costs(inputs, {n: c[None] for n, c in cells.items() if c is not None})[0]
        except OvsError:
            return None
        return float(cost) if np.isfinite(cost) else None

    def _misread(self, inputs: Inputs, returned: Values, cells: dict[str, Cell]) -> str | None:
        """A reason if the cost formula counts on axes that an output loses by being flattened."""
        grids: dict[str, Cell] = {}
        for name in cells:
            if isinstance(value := returned[name], list) and isinstance(value[0], list):
                with suppress(ValueError):
                    grids[name] = np.array(value, float)
        if (
            self._formula is None
            or not grids
            or (meant := self._cost_of(inputs, cells | grids)) is None
        ):
            return None
        flat = self._cost_of(inputs, cells)
        if flat is not None and math.isclose(flat, meant, rel_tol=1e-9, abs_tol=1e-12):
            return None
        return (
            f"second_cost depends on the axes of {' or '.join(map(repr, grids))}, but a formula "
            "gets an output as one flat list. Let the simulator return the totals that it needs."
        )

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


def _row(inputs: Inputs, row: int) -> Inputs:
    x, y, xi = ({name: c[row : row + 1] for name, c in columns.items()} for columns in inputs)
    return x, y, xi


def _too_many(count: int) -> str:
    return (
        f"There are {count:,} modelled numbers; the limit is {MAX_MODELLED:,}. Let the simulator "
        "return a total in place of a long list that the cost formula reads."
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
