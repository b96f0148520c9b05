"""The ``y`` at which a local metamodel's mean is lowest, by the solver that all methods share."""

from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ovsjax import gp
from ovsjax.methods.global_local.pools import make_pool
from ovsjax.problem.columns import one_hot
from ovsjax.problem.feasibility.recourse import EXHAUSTIVE
from ovsjax.problem.scenarios.draws import Draws
from ovsjax.problem.space import Space
from ovsjax.program.formulas import Compiler, Declared, Program, Scenes
from ovsjax.solve import efforts
from ovsjax.solve.objective import Appraisal, Attitude, Prices
from ovsjax.solve.searching import POOL, Solver, allowed_y

STARTS, EFFORT = 96, 8
"""Values of ``y`` that are tried before the first walk, and the effort that tries just so many."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class MeanLandscape:
    """The solver's `Landscape` for equation 8.

    Attributes:
        posterior: The local metamodel, over the features of ``y`` and then of the scenario.
        ordered: The coordinates of ``y`` that are features as they stand.
        choices: For each unordered choice, its coordinate and the features of each of its values.
        program: The declared constraints of ``y``.
    """

    posterior: gp.Posterior
    ordered: Any
    choices: tuple[tuple[Any, Any], ...]
    program: Program = field(metadata={"static": True})

    @classmethod
    def of(cls, space: Space, posterior: gp.Posterior, declared: Declared) -> "MeanLandscape":
        """The landscape over a second stage with this ``space`` and these constraints."""
        sizes = {j: int(space.intervals[j]) + 1 for j in np.flatnonzero(~space.ordered)}
        choices = tuple((j, one_hot(np.arange(size), size)) for j, size in sizes.items())
        program = Program(None, None, Declared(), declared, ())
        return cls(posterior, np.flatnonzero(space.ordered), choices, program)

    @property
    def attitude(self) -> Attitude:
        """The plain mean over scenarios, with no limits."""
        return Attitude(1.0, 0.0, 0.0, np.zeros(0), has_tail=False)

    def appraise(self, x: Array, y: Array, scenes: Scenes, path: Array) -> Appraisal:
        """The posterior mean of each case, in the model's units."""
        blocks = [t[jnp.round(y[:, j] * (len(t) - 1)).astype(int)] for j, t in self.choices]
        inputs = jnp.hstack([y[:, self.ordered], *blocks, scenes.features[:, 0]])
        mean, no_limits = gp.predict(self.posterior, inputs).mean, y[:, :0]
        return Appraisal(jnp.zeros_like(mean), mean[:, None], no_limits, no_limits)


def lowest_mean(
    compiler: Compiler,
    posterior: gp.Posterior,
    x: np.ndarray,
    xi: Draws,
    start: np.ndarray,
    guesses: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The best ``y`` at ``x`` in each scenario, and whether it is feasible.

    ``start`` has a ``y`` for each scenario, and ``guesses`` serve all. The random stream is fixed,
    so that a scenario always gets the same ``y``.
    """
    problem, space = compiler.problem, compiler.problem.second
    pool = space.listing(POOL)
    if pool is None:
        pool = make_pool(np.random.default_rng(0), space, STARTS, guesses)
    passes = efforts.second_stage(problem, EFFORT * max(len(pool) / STARTS, 1), walks=3)
    solver = Solver(problem, MeanLandscape.of(space, posterior, compiler.second), pool)
    no_prices = Prices(np.zeros(0), np.float64(0))
    y, _ = solver.alone(jax.random.key(0), x, compiler.scenes(xi), start, no_prices, passes)
    return allowed_y(problem, x, xi, y, guesses, EXHAUSTIVE)
