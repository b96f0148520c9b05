"""All of a problem's formulas as JAX functions, and its scenarios as arrays."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ovsjax.problem import Problem
from ovsjax.problem.columns import Columns
from ovsjax.problem.feasibility.constraints import Constraints
from ovsjax.problem.feasibility.recourse import QUICK, Recourse
from ovsjax.problem.formulas.calling import Formula, Kind
from ovsjax.problem.outputs.limits import Bound
from ovsjax.problem.scenarios.draws import Draws
from ovsjax.program import lowering
from ovsjax.program.arguments import Packing, Rows, Signature
from ovsjax.program.lowering import Lowered

TRIAL_ROWS = 128
"""Rows on which a traced formula must agree with the user's."""
OUTCOMES = 16
"""Complete scenarios that stand for one whose columns are not all observed."""


@dataclass(frozen=True)
class Declared:
    """A stage's declared constraints. ``scales`` are the typical sizes of their margins.

    They are ``blind`` if the test can fail with no margin to show it, as a count does.
    """

    test: Lowered | None = None
    residuals: Lowered | None = None
    equal: tuple[bool, ...] = ()
    scales: tuple[float, ...] = ()
    blind: bool = False

    def __call__(self, rows: Rows) -> tuple[Array, Array]:
        """Whether each row is feasible, and its scaled margins, shape (rows, conditions)."""
        allowed, margins = jnp.ones(len(rows.x), bool), jnp.zeros((len(rows.x), 0))
        if self.test is not None:
            found = self.test.function(rows)
            allowed, margins = found[:, 0] > 0, found[:, 1:]
        split = margins.shape[1]
        if self.residuals is not None:
            margins = jnp.hstack([margins, self.residuals.function(rows)])
        margins = jnp.where(jnp.isfinite(margins), margins, 0) / jnp.asarray(self.scales, float)
        balanced = jnp.abs(margins[:, split:]) <= 10 * lowering.tolerance()
        return allowed & balanced.all(axis=1), margins


@dataclass(frozen=True)
class Program:
    """The formulas. ``ends`` has one for each bound, or ``None`` where the end is a number."""

    first_cost: Lowered | None
    second_cost: Lowered | None
    first: Declared
    second: Declared
    ends: tuple[Lowered | None, ...]


class Scenes(NamedTuple):
    """For each case, the complete scenarios that may follow from what is observed.

    ``features`` and the packed ``columns`` have the shape (cases, outcomes, width), and the
    ``weights`` (cases, outcomes). There is one outcome if everything is observed.
    """

    features: Any
    columns: Any
    weights: Any


class Compiler:
    """Lowers the formulas of ``problem``, and packs its scenarios for them.

    Args:
        problem: The definition.
        outputs: The outputs of some runs, on which ``second_cost`` is tried.
        bounds: The bounds on those outputs.
    """

    def __init__(self, problem: Problem, outputs: Columns, bounds: Sequence[Bound]) -> None:
        self.problem, rng = problem, np.random.default_rng(0)
        x = problem.first_region.sample(rng, TRIAL_ROWS)
        xi = problem.scenarios.sample(rng, TRIAL_ROWS)
        y = problem.second.sample(rng, TRIAL_ROWS)
        half = slice(TRIAL_ROWS // 2)  # feasible points, without which a thin test is all false
        y[half] = Recourse(problem, x[half], xi.take(half)).nearest(rng, y[half], QUICK // 8)[0]
        out = {name: rng.choice(values, TRIAL_ROWS) for name, values in outputs.items()}
        self.scenario = Packing(problem.scenarios.typical.columns)
        self._outputs = Packing(out)
        self._trial = Rows(
            x, y, self.scenario.pack(xi.columns, len(x)), self._outputs.pack(out, len(x))
        )
        self._bounds = bounds

    @cached_property
    def second(self) -> Declared:
        """The declared constraints of ``y``, which need no outputs."""
        return self._declared(self.problem.second_feasible, self.problem.second_equal, 3)

    @cached_property
    def program(self) -> Program:
        """All the formulas, at the precision of the scope that first asks for them."""
        problem = self.problem
        return Program(
            first_cost=self._number(_first_cost(problem), "first_cost", "number", 1),
            second_cost=self._number(problem.second_cost, "second_cost", "number", 4),
            first=self._declared(problem.first_feasible, problem.first_equal, 1),
            second=self.second,
            ends=tuple(
                self._number(bound.end.function, bound.end.name, "numbers", 3)
                if isinstance(bound.end, Formula)
                else None
                for bound in self._bounds
            ),
        )

    def scenes(self, xi: Draws, *, whole: bool = False) -> Scenes:
        """What may follow from the observed columns of ``xi``; or if ``whole``, just ``xi``."""
        count, weights = xi.count, np.ones((xi.count, 1))
        if self.problem.observed is not None and not whole:
            xi, weights = self.problem.given(xi, OUTCOMES)
        columns = self.scenario.pack(xi.columns, xi.count)
        features, columns = (
            part.reshape(count, weights.shape[1], part.shape[1]) for part in (xi.features, columns)
        )
        return Scenes(features, columns, weights)

    def _signature(self, count: int) -> tuple[Signature, Rows]:
        """For a formula of ``count`` arguments, with trial rows that lack the others."""
        trial = Rows(*(part if i < count else part[:, :0] for i, part in enumerate(self._trial)))
        return Signature(self.problem, self.scenario, self._outputs, count), trial

    def _steps(self, trial: Rows) -> Rows:
        stages = [
            np.maximum(space.resolution, lowering.DIFFERENCE) * space.ordered
            for space in (self.problem.first, self.problem.second)
        ]
        spreads = lowering.DIFFERENCE * np.ptp(trial.out, axis=0)
        return Rows(stages[0], stages[1][: trial.y.shape[1]], np.zeros(trial.xi.shape[1]), spreads)

    def _number(self, function: Any, name: str, kind: Kind, count: int) -> Lowered | None:
        if function is None:
            return None
        signature, trial = self._signature(count)
        if kind == "residuals":  # which at feasible points are mere rounding, and prove nothing
            space, stage = (self.problem.first, "x") if count == 1 else (self.problem.second, "y")
            trial = trial._replace(**{stage: space.sample(np.random.default_rng(1), TRIAL_ROWS)})
        formula = Formula(function, name, kind, signature.on_host(trial))
        wanted = formula(*signature.on_host(trial)).reshape(len(trial.x), -1)
        return lowering.traced(function, signature, trial, wanted, False) or lowering.hosted(
            lambda rows: formula(*signature.on_host(rows)), wanted.shape[1], self._steps(trial)
        )

    def _declared(self, feasible: Any, equal: Any, count: int) -> Declared:
        space = self.problem.first if count == 1 else self.problem.second
        signature, trial = self._signature(count)
        scattered = space.sample(np.random.default_rng(1), TRIAL_ROWS // 2)
        mixed = np.vstack([trial[count > 1][: TRIAL_ROWS // 2], scattered])
        trial = trial._replace(**{"x" if count == 1 else "y": mixed})
        test = None
        if feasible is not None:
            others = signature.on_host(trial)
            rule = Constraints(space, feasible, None, _resized(others, count > 1))

            def on_host(rows: Rows) -> np.ndarray:
                margins = rule.margins(*signature.on_host(rows))
                return np.column_stack([rule(*signature.on_host(rows)), margins])

            test = lowering.traced(feasible, signature, trial, 1.0 * rule(*others), True)
            test = test or lowering.hosted(
                on_host, 1 + len(rule.equal), self._steps(trial), tuple(rule.equal.tolist())
            )
        residuals = self._number(equal, f"{space.stage}_equal", "residuals", count)
        tested = np.asarray(lowering.evaluate(test, trial)) if test else np.ones((TRIAL_ROWS, 1))
        margins = [tested[:, 1:]]
        margins += [np.asarray(lowering.evaluate(residuals, trial))] if residuals else []
        sizes = np.nan_to_num(np.hstack(margins), posinf=0, neginf=0).std(axis=0)
        flags = test.equal if test else ()
        scales = 2.0 ** np.rint(np.log2(np.where(sizes > 0, 3 * sizes, 1)))
        unexplained = (tested[:, 0] == 0) & (tested[:, 1:][:, ~np.array(flags, bool)] < 0).all(
            axis=1
        )
        flags += (True,) * (len(sizes) - len(flags))
        return Declared(test, residuals, flags, tuple(scales.tolist()), bool(unexplained.any()))


def is_mirrored(problem: Problem) -> bool:
    """Whether the simulator returns a lone profit, which is modelled as its negative."""
    return problem.sign < 0 and not problem.modelled


def _first_cost(problem: Problem) -> Callable[..., Any] | None:
    """In the same sign as the modelled outputs."""
    stated = problem.first_cost
    return (lambda x: -1 * stated(x)) if stated is not None and is_mirrored(problem) else stated


def _resized(
    arguments: tuple[Columns, ...], place: int
) -> Callable[[Columns], tuple[Columns, ...]]:
    """Puts a stage's values at ``place`` among ``arguments``, repeated to their length."""

    def among(values: Columns) -> tuple[Columns, ...]:
        rows = np.arange(len(next(iter(values.values())))) % TRIAL_ROWS
        others = [{name: c[rows] for name, c in part.items()} for part in arguments]
        return (*others[:place], values, *others[place + 1 :])

    return among
