"""The nearest point that meets a stage's constraints, found from their margins."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ovsjax.problem.columns import Columns
from ovsjax.problem.feasibility.constraints import Constraints
from ovsjax.problem.feasibility.integers import whole_point

ITERATIONS = 150
"""The most steps of `dual_ascent`. Bounds on a long vector's running sums need about this many."""
NEWTON_STEPS = 8
"""Times that a curved constraint is linearised afresh."""
SWITCHINGS = 40
"""The most rounds of mending discrete variables."""
DIFFERENCE = 1e-6
"""The step in unit coordinates that gives the slope of a curved constraint."""
INSETS = (0.01, 1e-4, 1e-8)
"""How far inside a projection aims: well inside if there is room, and else at the boundary."""
WHOLE_INSETS = (0.0, 1e-4)
"""An integer program aims at the boundary, and just inside if a strict test refuses that."""
LARGEST_MULTIPLIER = 1e3
"""A bound on the dual variables, which keeps them finite where nothing is feasible."""
NUMBERS = 2**22
"""Numbers in one working array, which bounds the memory."""


class Polytope(NamedTuple):
    """For each case, the ``y`` with ``rows @ y <= bounds``, and equality where ``equal`` is set.

    ``rows`` has shape (cases, conditions, dimensions), or (1, ...) if all cases share it. Each row
    has norm 1, or 0 if its condition does not depend on ``y``. ``bounds`` is (cases, conditions).
    """

    rows: Any
    bounds: Any
    equal: Any

    def take(self, cases: np.ndarray) -> "Polytope":
        """The polytopes of the cases at these indices."""
        rows = self.rows if len(self.rows) == 1 else self.rows[cases]
        return Polytope(rows, self.bounds[cases], self.equal)

    def excess(self, y: Any) -> Any:
        """``rows @ y - bounds`` for one point a case. It takes NumPy and JAX arrays alike."""
        if len(self.rows) == 1:
            return y @ self.rows[0].T - self.bounds
        return (self.rows @ y[..., None])[..., 0] - self.bounds

    def push(self, multipliers: Any) -> Any:
        """The sum of the rows, weighted by each case's ``multipliers``."""
        if len(self.rows) == 1:
            return multipliers @ self.rows[0]
        return (multipliers[:, None, :] @ self.rows)[:, 0]

    def rates(self) -> Any:
        """Safe dual step sizes: the inverse of Gershgorin's bound on ``rows @ rows.T``."""
        size = abs(self.rows)
        return 1 / ((size * size.sum(axis=1, keepdims=True)).sum(axis=2) + 1e-9)


def dual_ascent(
    polytope: Polytope, target: Any, box: tuple[Any, Any], rates: Any, cap: Any, state: Any
) -> Any:
    """One accelerated step toward the point of ``polytope`` and ``box`` nearest to ``target``.

    ``state`` holds the multipliers, their extrapolation, and each case's count of steps since its
    momentum was last dropped. A multiplier at its ``cap`` gives way, so where the conditions cannot
    all be met, the point comes closest to them. It takes NumPy and JAX arrays alike.
    """
    multipliers, ahead, age = state
    y = (target - polytope.push(ahead)).clip(*box)
    new = (ahead + rates * polytope.excess(y)).clip(-cap * polytope.equal, cap)
    change = new - multipliers
    age = (age + 1) * (((new - ahead) * change).sum(axis=1, keepdims=True) >= 0)
    return new, new + age / (age + 3) * change, age


def nearest_in(polytope: Polytope, target: np.ndarray, box: tuple[Any, Any]) -> np.ndarray:
    """For each case, nearly the point of ``polytope`` and ``box`` that is nearest to ``target``."""
    zeros, rates = np.zeros(polytope.bounds.shape), polytope.rates()
    state = (zeros, zeros, zeros[:, :1])
    for _ in range(ITERATIONS):
        before, state = (
            state[0],
            dual_ascent(polytope, target, box, rates, LARGEST_MULTIPLIER, state),
        )
        if np.abs(state[0] - before).max() < 1e-11:
            break
    return (target - polytope.push(state[0])).clip(*box)


class Projector:
    """Moves points of a stage onto its feasible set, in each of ``count`` cases.

    ``arguments(values, cases)`` puts values of the stage's variables among those of their cases.
    """

    def __init__(
        self,
        constraints: Constraints,
        arguments: Callable[[Columns, np.ndarray], tuple[Columns, ...]],
        count: int,
    ) -> None:
        self._constraints, self._arguments, self._count = constraints, arguments, count
        self._space = constraints.space

    def polytope(self, y: np.ndarray, cases: np.ndarray) -> Polytope:
        """The constraints of these ``cases``, linearised at their ``y``."""
        if self._constraints.linear and self._space.ordered.all():
            return self._exact.take(cases)
        return self._linearised(y, cases, DIFFERENCE)

    def project(self, y: np.ndarray, cases: np.ndarray, *, inside: bool = False) -> np.ndarray:
        """Each row of ``y`` moved to a nearby point of the space that is feasible in its case.

        The caller must test the result, since a projection can fail. With ``inside``, it aims
        some way within the boundary where there is room.
        """
        found, open_rows = y.copy(), np.arange(len(y))
        for inset in INSETS if inside else INSETS[1:]:
            trial = self._project(y[open_rows], cases[open_rows], inset)
            found[open_rows] = trial
            open_rows = open_rows[~self._allows(trial, cases[open_rows])]
            if not len(open_rows):
                break
        return found

    def branch(self, y: np.ndarray, cases: np.ndarray) -> np.ndarray:
        """`project` by branch and bound, as a last resort where rounding and mending have failed.

        It takes an integer program for each row, and serves only linear constraints on a stage
        with whole numbers. A row that it cannot mend is left as it is.
        """
        space, found = self._space, y.copy()
        if not (len(y) and self._constraints.linear and (space.discrete & space.ordered).any()):
            return found
        polytope, hopeless = self._linearised(np.where(space.ordered, 0, y), cases, 1.0), set()
        for row in range(len(y)):
            (rows,), (bounds,), equal = polytope.take(np.array([row]))
            program = rows.tobytes(), bounds.tobytes()
            for inset in () if program in hopeless else WHOLE_INSETS:
                point = whole_point(space, rows, bounds, equal, y[row], inset)
                if point is None:
                    hopeless.add(program)
                    break
                point = self.balance(point[None], cases[[row]])
                if self._allows(point, cases[[row]])[0]:
                    found[row] = point[0]
                    break
        return found

    def _allows(self, y: np.ndarray, cases: np.ndarray) -> np.ndarray:
        return self._constraints(*self._arguments(self._space.decode(y), cases))

    def balance(self, y: np.ndarray, cases: np.ndarray) -> np.ndarray:
        """``y`` moved as little as meets the equalities to rounding, where that can be done."""
        equal = self._constraints.equal
        if not equal.any() or not len(y):
            return y
        for _ in range(1 if self._constraints.linear else NEWTON_STEPS):
            rows, bounds, _ = self.polytope(y, cases)
            plane = Polytope(rows[:, equal], bounds[:, equal], equal[equal])
            y, real = self._stepped(plane, y, ~self._real_rows(plane)), ~self._space.discrete
            if not real.all():  # a discrete variable may pin a real one to its end
                y = self._on_plane(plane, y, real & (y > 0) & (y < 1))
            y = self._on_plane(plane, y, np.tile(real, (len(y), 1)))
        return y

    def _project(self, y: np.ndarray, cases: np.ndarray, inset: float) -> np.ndarray:
        space, fixed = self._space, ~self._space.ordered
        for _ in range(1 if self._constraints.linear else NEWTON_STEPS):
            polytope = self.polytope(y, cases)
            tight = polytope._replace(bounds=polytope.bounds - inset * ~polytope.equal)
            y = nearest_in(tight, y, (np.where(fixed, y, 0), np.where(fixed, y, space.top)))
        if space.discrete.any():
            y = self._stepped(polytope, space.round(y), ~self._real_rows(polytope))
            if not space.discrete.all():
                y = self._reals_in(tight, y)
                y = self._switched(tight, y) if inset == INSETS[-1] else y
        return self.balance(y, cases)

    def _reals_in(self, polytope: Polytope, y: np.ndarray) -> np.ndarray:
        """A real that is all but at an end goes there: a unit that is off must give exactly 0."""
        held = self._space.discrete
        y = nearest_in(polytope, y, (np.where(held, y, 0), np.where(held, y, 1)))
        return np.where(np.minimum(y, 1 - y) < 2 * INSETS[-1], np.rint(y), y)

    def _switched(self, polytope: Polytope, y: np.ndarray) -> np.ndarray:
        """Step the discrete variables that keep the real ones from meeting the conditions.

        Rounding may leave too few units on to meet a demand. Each round moves a random half of the
        variables that broken conditions press on, since moving all would overshoot for ever.
        """
        space, rows, y = self._space, np.arange(len(y)), y.copy()
        for chosen in np.random.default_rng(0).random((SWITCHINGS, space.dimensions)) < 0.5:
            own = polytope.take(rows)
            excess = own.excess(y[rows])
            pressure = own.push(np.where(own.equal, excess, np.maximum(excess, 0)))
            steps = space.snap(y[rows] - np.sign(pressure) * space.resolution) - y[rows]
            pressure = np.abs(pressure) * (steps != 0) * space.ordered
            least = np.maximum(0.05 * pressure.max(axis=1, keepdims=True), INSETS[1])
            pressed = (pressure > least).any(axis=1)
            rows, steps = rows[pressed], (steps * (pressure > least) * chosen)[pressed]
            if not len(rows):
                break
            y[rows] = self._reals_in(polytope.take(rows), space.snap(y[rows] + steps))
        return y

    def _real_rows(self, polytope: Polytope) -> np.ndarray:
        """Whether each condition depends on a continuous variable."""
        return (polytope.rows[..., ~self._space.discrete] != 0).any(axis=(0, 2))

    def _stepped(self, polytope: Polytope, y: np.ndarray, heeded: np.ndarray) -> np.ndarray:
        """Mend the ``heeded`` conditions greedily, by one step of a discrete variable at a time."""
        space = self._space
        columns = np.tile(np.flatnonzero(space.discrete & space.ordered), 2)
        if not len(columns) or not heeded.any():
            return y
        steps = space.resolution[columns] * np.repeat([1, -1], len(columns) // 2)
        polytope = Polytope(
            polytope.rows[:, heeded], polytope.bounds[:, heeded], polytope.equal[heeded]
        )

        def breach(excess: np.ndarray) -> np.ndarray:
            return np.where(polytope.equal, np.abs(excess), np.maximum(excess, 0)).sum(axis=-1)

        y, size = y.copy(), len(columns) * heeded.sum()
        for rows in np.array_split(np.arange(len(y)), -(-len(y) * size // NUMBERS)):
            for _ in range(2 * len(columns)):
                rows = rows[breach(polytope.take(rows).excess(y[rows])) > 1e-9]
                if not len(rows):
                    break
                own = polytope.take(rows)
                excess, ends = own.excess(y[rows]), y[rows][:, columns] + steps
                after = breach(excess[:, None] + (own.rows[..., columns] * steps).swapaxes(1, 2))
                after[(ends < -1e-9) | (ends > space.top[columns] + 1e-9)] = np.inf
                gains = after.min(axis=1) < breach(excess) - 1e-12
                rows, move = rows[gains], after.argmin(axis=1)[gains]
                y[rows, columns[move]] += steps[move]
        return space.snap(y)

    def _on_plane(self, plane: Polytope, y: np.ndarray, free: np.ndarray) -> np.ndarray:
        """``y`` moved onto the equalities of ``plane`` by least-norm steps in its ``free`` entries.

        A variable that reaches an end of its range is held there in later steps.
        """
        y, free = y.copy(), free.copy()
        rows = np.arange(len(y) if free.any() else 0)
        for _ in range(2 * NEWTON_STEPS):
            rows = rows[np.abs(plane.take(rows).excess(y[rows])).max(axis=1, initial=0) > 1e-13]
            if not len(rows):
                break
            own = plane.take(rows)
            slopes = own.rows * free[rows, None, :]
            gram = slopes @ slopes.swapaxes(1, 2) + 1e-12 * np.eye(slopes.shape[1])
            weights = np.linalg.solve(gram, own.excess(y[rows])[..., None])
            moved = y[rows] - (slopes * weights).sum(axis=1)
            y[rows] = moved.clip(0, 1)
            free[rows] &= moved == y[rows]
            rows = rows[free[rows].any(axis=1)]
        return y

    @cached_property
    def _exact(self) -> Polytope:
        corner = np.zeros((self._count, self._space.dimensions))
        return self._linearised(corner, np.arange(self._count), 1.0)

    def _linearised(self, y: np.ndarray, cases: np.ndarray, step: float) -> Polytope:
        count, width = len(self._constraints.equal), self._space.dimensions
        pieces = max(-(-len(y) * (width + 1) * max(count, width) // NUMBERS), 1)
        rows: list[np.ndarray] = []
        bounds, shared = [], True
        for part in np.array_split(np.arange(len(y)), min(pieces, len(y))):
            slopes, bound = self._differences(y[part], cases[part], step)
            bounds.append(bound)
            first = rows[0][:1] if rows else slopes[:1]
            shared = shared and np.abs(slopes - first).max() < 1e-12
            rows.append(np.broadcast_to(first, slopes.shape) if shared else slopes)
        matrix = rows[0][:1].copy() if shared else np.concatenate(rows)
        return Polytope(matrix, np.concatenate(bounds), self._constraints.equal)

    def _differences(
        self, y: np.ndarray, cases: np.ndarray, step: float
    ) -> tuple[np.ndarray, np.ndarray]:
        space, (count, width) = self._space, y.shape
        steps = np.where(y > 0.5, -step, step)
        shifts = np.eye(width + 1, width) * (steps * space.ordered)[:, None, :]
        values = space.relax((y[:, None, :] + shifts).reshape(-1, width))
        margins = self._constraints.margins(*self._arguments(values, cases.repeat(width + 1)))
        margins = margins.reshape(count, width + 1, -1).swapaxes(1, 2)
        margins = np.where(np.isfinite(margins).all(axis=2, keepdims=True), margins, 0)
        slopes = (margins[..., :-1] - margins[..., -1:]) / steps[:, None, :]
        length = np.linalg.norm(slopes, axis=2)
        scale = np.divide(1, length, out=np.zeros_like(length), where=length > 0)
        slopes *= scale[..., None]
        return slopes, (slopes @ y[..., None])[..., 0] - scale * margins[..., -1]
