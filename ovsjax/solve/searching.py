"""The solver's shell: groups of cases in, decisions out that the user's own tests have passed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np

from ovsjax.problem import Problem
from ovsjax.problem.feasibility.recourse import THOROUGH, Recourse
from ovsjax.problem.feasibility.regions import retract
from ovsjax.problem.scenarios.draws import Draws
from ovsjax.problem.space import Space
from ovsjax.program.formulas import Scenes
from ovsjax.solve import solver
from ovsjax.solve.moves import Lattice
from ovsjax.solve.objective import GROUPS, Appraisal, Cases, Prices
from ovsjax.solve.task import Landscape, Pass, Search, Task, schedule

CASES, POOL, STARTS, PASSES = 512, 256, 8, 64
"""The capacities of the one compiled search."""


class Group(NamedTuple):
    """One candidate ``x`` with its scenarios.

    Attributes:
        x: Its starts, one a row.
        scenes: The scenarios.
        weights: Their probabilities. A scenario of weight 0 only has its constraints and limits.
        y: A start for each.
        prices: The first prices, without the axis of the groups.
        free: Whether ``x`` may move.
        path: The posterior path to solve on, or -1 for the whole posterior.
    """

    x: np.ndarray
    scenes: Scenes
    weights: np.ndarray
    y: np.ndarray
    prices: Prices
    free: bool = False
    path: int = -1


class Found(NamedTuple):
    """A group's best decisions. The fields are those of `solver.Solution` and its standing."""

    x: np.ndarray
    objective: float
    shortfall: float
    merit: float
    prices: Prices
    y: np.ndarray
    appraisal: Appraisal
    forbidden: np.ndarray
    multipliers: np.ndarray

    @property
    def breach(self) -> np.ndarray:
        """The sum of each case's excesses over its limits."""
        return np.maximum(self.appraisal.excess, 0).sum(axis=1)


def key_of(rng: np.random.Generator) -> jax.Array:
    """A PRNG key from the host's stream."""
    return jax.random.wrap_key_data(
        jax.device_put(rng.integers(2**32, size=2, dtype=np.uint32)), impl="threefry2x32"
    )


def padded(rows: np.ndarray, size: int) -> np.ndarray:
    """``rows`` with its first row repeated up to ``size``."""
    return np.concatenate([rows, rows[:1].repeat(size - len(rows), axis=0)])


def scenes_at(scenes: Scenes, rows: np.ndarray | slice) -> Scenes:
    """The cases at ``rows``."""
    return Scenes(*(part[rows] for part in scenes))


@dataclass(frozen=True)
class Solver:
    """Searches of one ``landscape``, which try the values of ``y`` in ``pool`` among others."""

    problem: Problem
    landscape: Landscape
    pool: np.ndarray

    def run(
        self,
        key: jax.Array,
        groups: Sequence[Group],
        passes: list[Pass],
        *,
        pricing: bool = True,
        rigid: bool = False,
    ) -> list[Found]:
        """The best of each group, with the options of `Search`. Any number may be given."""
        sizes = np.cumsum([len(group.y) for group in groups])
        fit = min(int((sizes <= CASES).sum()), GROUPS)
        options = {"pricing": pricing, "rigid": rigid}
        if fit < len(groups):
            assert fit, "a group has more cases than the solver has room for"
            return [
                f
                for part in (groups[:fit], groups[fit:])
                for f in self.run(key, part, passes, **options)
            ]
        first, second = self.problem.first, self.problem.second
        counts = np.diff(sizes, prepend=0)

        def by_case(parts: Sequence[np.ndarray]) -> np.ndarray:
            return padded(np.concatenate(parts), CASES)

        def by_group(parts: Sequence[object]) -> np.ndarray:
            return padded(np.array(parts), GROUPS)

        cases = Cases(
            group=by_case([np.arange(len(groups)).repeat(counts)]),
            weight=by_case([g.weights for g in groups]) * (np.arange(CASES) < sizes[-1]),
            path=by_case([np.repeat([g.path for g in groups], counts)]),
            scenes=Scenes(*map(by_case, zip(*(g.scenes for g in groups), strict=True))),
            used=sizes[-1],
        )
        search = Search(
            x=by_group([g.x[np.arange(STARTS) % len(g.x)] for g in groups]).swapaxes(0, 1),
            free=by_group([g.free for g in groups]),
            y=by_case([g.y for g in groups]),
            pool=padded(self.pool[:POOL], POOL),
            pool_size=np.int64(min(len(self.pool), POOL)),
            prices=Prices(*map(by_group, zip(*(g.prices for g in groups), strict=True))),
            passes=schedule(passes, PASSES),
            length=np.int64(len(passes)),
            **{name: np.bool_(value) for name, value in options.items()},
        )
        task = Task(self.landscape, Lattice.of(first), Lattice.of(second), cases, search)
        end = solver.solve(key, task)
        end = jax.tree.map(lambda part: np.asarray(part, float), end)
        return [
            Found(
                first.snap(end.x[index]),
                float(end.standing.objective[index]),
                float(end.standing.shortfall[index]),
                float(end.standing.merit[index]),
                Prices(*(part[index] for part in end.prices)),
                second.snap(end.cases.y[rows]),
                Appraisal(*(part[rows] for part in end.cases.found)),
                end.cases.forbidden[rows],
                end.multipliers[rows],
            )
            for index, rows in enumerate(map(slice, sizes - counts, sizes))
        ]

    def alone(
        self,
        key: jax.Array,
        x: np.ndarray,
        scenes: Scenes,
        y: np.ndarray,
        prices: Prices,
        passes: list[Pass],
    ) -> tuple[np.ndarray, Appraisal]:
        """The best ``y`` at ``x`` in any number of scenarios, none of which affects another."""
        parts = [slice(start, start + CASES) for start in range(0, len(y), CASES)]
        groups = [
            Group(x[None], scenes_at(scenes, p), np.zeros(len(y[p])), y[p], prices) for p in parts
        ]
        found = [self.run(key, [group], passes, pricing=False)[0] for group in groups]
        return jax.tree.map(
            lambda *each: np.concatenate(each), *((f.y, f.appraisal) for f in found)
        )


def allowed_x(problem: Problem, x: np.ndarray) -> np.ndarray:
    """Each row of ``x``, or if the user's constraints refuse it, a point nearby that they allow."""
    region, x = problem.first_region, x.copy()
    rows = np.flatnonzero(~region.allows(x))
    if len(rows):
        known = region.sample(np.random.default_rng(0), 256)
        nearest = known[((known - x[rows, None]) ** 2).sum(axis=2).argmin(axis=1)]
        x[rows], _ = region.pull_in(x[rows], x[rows])
        x[rows] = _toward(problem.first, lambda trial, _: region.allows(trial), x[rows], nearest)
    return x


def allowed_y(
    problem: Problem,
    x: np.ndarray,
    xi: Draws,
    y: np.ndarray,
    hints: np.ndarray,
    effort: int = THOROUGH,
) -> tuple[np.ndarray, np.ndarray]:
    """Likewise for a ``y`` in each case, and whether one was found in ``effort`` trials."""
    cases = Recourse(problem, np.broadcast_to(x, (xi.count, x.shape[-1])), xi)
    y, found = y.copy(), cases.allows(y)
    rows = np.flatnonzero(~found)
    if len(rows) and (own := cases.take(rows)).projector is not None:
        projected = own.projector.project(y[rows], np.arange(len(rows)))
        found[rows] = own.allows(projected)
        y[found & np.isin(np.arange(len(y)), rows)] = projected[found[rows]]
        rows = np.flatnonzero(~found)
    if len(rows):
        inside, found[rows] = cases.take(rows).find(np.random.default_rng(0), effort, hints)
        rows, inside = rows[found[rows]], inside[found[rows]]
        y[rows] = _toward(problem.second, cases.take(rows).allows, y[rows], inside)
    return y, found


def _toward(
    space: Space,
    allows: Callable[[np.ndarray, np.ndarray], np.ndarray],
    wanted: np.ndarray,
    inside: np.ndarray,
) -> np.ndarray:
    """The allowed points closest to ``wanted`` on the way from the allowed points ``inside``."""
    near, allowed = retract(space, allows, wanted, inside, 20)
    return np.where(allowed[:, None], near, inside)
