"""Laws of the solver, on random rugged landscapes that share one compiled search."""

from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize

import ovsjax as ovs
from ovsjax.problem.feasibility.recourse import THOROUGH, Recourse
from ovsjax.program.formulas import Compiler, Program
from ovsjax.solve import efforts
from ovsjax.solve.objective import Appraisal, Attitude, Prices
from ovsjax.solve.searching import CASES, Group, Solver, allowed_x, allowed_y, scenes_at
from tests.driving import KEY, SEED

USAGE = np.array([[1.0, 2, 1], [2, 1, 3]])
PROBLEM = ovs.Problem(
    {"plant": ovs.Real(4, 12), "crew": ovs.Integer(1, 9)},
    {
        "make": ovs.Vector(ovs.Real(0, 8), 3),
        "shifts": ovs.Integer(0, 4),
        "by": ovs.Choice([*"abc"]),
    },
    ovs.Table({"labour": np.linspace(6, 14, 12)}),
    first_feasible=lambda x: x["plant"] + x["crew"] <= 15,
    second_feasible=lambda x, y, xi: (
        (y["make"] @ USAGE[0] <= x["plant"]) & (y["make"] @ USAGE[1] <= xi["labour"] + y["shifts"])
    ),
)
XI, WEIGHTS = PROBLEM.scenarios.support()
NO_PRICES = Prices(np.zeros(0), np.float64(0))
SEEDS = range(SEED, SEED + 6)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Waves:
    """A plane with waves on it, over the unit coordinates of both stages and the scenario."""

    slopes: Any
    frequencies: Any
    program: Program = field(metadata={"static": True})
    attitude = Attitude(1.0, 0.0, 0.0, np.zeros(0), has_tail=False)

    def cost(self, x, y, scenes):
        inputs = jnp.hstack([jnp.broadcast_to(x, (len(y), 2)), y, scenes.features[:, 0]])
        return inputs @ self.slopes + 0.3 * jnp.sin(inputs @ self.frequencies).sum(axis=1)

    def appraise(self, x, y, scenes, path):
        return Appraisal(0 * x[:, 0], self.cost(x, y, scenes)[:, None], y[:, :0], y[:, :0])


@pytest.fixture(scope="module")
def compiler():
    with jax.enable_x64(True):
        yield Compiler(PROBLEM, {}, ())


def posed(compiler, seed, slopes=None):
    """A solver, and a feasible start."""
    rng = np.random.default_rng(seed)
    waves = Waves(rng.normal(size=8), rng.normal(0, 4, (8, 4)), compiler.program)
    if slopes is not None:
        waves = Waves(slopes, 0 * waves.frequencies, compiler.program)
    x = PROBLEM.first_region.sample(rng, 1)
    y, found = Recourse.crossing(PROBLEM, x, XI).nearest(
        rng, PROBLEM.second.sample(rng, XI.count), THOROUGH
    )
    assert found.all()
    return Solver(PROBLEM, waves, PROBLEM.second.sample(rng, 64)), x, y


@pytest.mark.parametrize("seed", SEEDS)
def test_both_stages_end_feasible_and_no_worse_than_their_start(compiler, seed):
    (solver, x, y), scenes = posed(compiler, seed), compiler.scenes(XI)
    passes = efforts.both_stages(PROBLEM, 1, starts=1, nearby=2, walks=2)
    for _ in range(2):  # the second search starts from a point that is hard to improve on
        start = WEIGHTS @ solver.landscape.cost(x, y, scenes)
        (found,) = solver.run(KEY, [Group(x, scenes, WEIGHTS, y, NO_PRICES, True)], passes)
        assert not found.forbidden.any()
        assert found.objective <= start + 1e-9
        x = allowed_x(PROBLEM, found.x[None])
        y, feasible = allowed_y(PROBLEM, x[0], XI, found.y, y)
        assert feasible.all()
        assert PROBLEM.first_region.allows(x).all()
        assert Recourse.crossing(PROBLEM, x, XI).allows(y).all()
        assert WEIGHTS @ solver.landscape.cost(x, y, scenes) == pytest.approx(
            found.objective, abs=1e-3
        )


@pytest.mark.parametrize("seed", SEEDS)
def test_no_scenario_ends_worse_than_its_start_even_after_wild_steps(compiler, seed):
    (solver, x, y), scenes = posed(compiler, seed), compiler.scenes(XI)
    for rate in (0.2, 5.0):
        start = np.asarray(solver.landscape.cost(x, y, scenes))
        passes = efforts.second_stage(PROBLEM, 1, 2, rate)
        y, found = solver.alone(KEY, x[0], scenes, y, NO_PRICES, passes)
        assert (found.cost[:, 0] <= start + 1e-9).all()
        assert allowed_y(PROBLEM, x[0], XI, y, y)[0] == pytest.approx(y, abs=1e-3)


@pytest.mark.parametrize("seed", SEEDS[:3])
def test_an_infeasible_start_ends_feasible(compiler, seed):
    (solver, x, y), scenes = posed(compiler, seed), compiler.scenes(XI)
    group = Group(x, scenes, WEIGHTS, np.ones_like(y), NO_PRICES)
    (found,) = solver.run(KEY, [group], efforts.second_stage(PROBLEM, 1))
    assert not found.forbidden.any()
    assert (found.x == x[0]).all()


@pytest.mark.parametrize("seed", SEEDS[:3])
def test_a_scenarios_decision_does_not_depend_on_its_batch(compiler, seed):
    (solver, x, y), scenes = posed(compiler, seed), compiler.scenes(XI)
    passes = efforts.second_stage(PROBLEM, 1, 2)

    def decided(rows):
        return solver.alone(KEY, x[0], scenes_at(scenes, rows), y[rows], NO_PRICES, passes)[0]

    together = decided(np.arange(XI.count))
    for rows in ([7], np.random.default_rng(seed).integers(XI.count, size=CASES + 9)):
        assert decided(rows) == pytest.approx(together[rows], abs=1e-7)


def test_a_rigid_search_gives_all_scenarios_one_feasible_y(compiler):
    (solver, x, y), scenes = posed(compiler, SEED), compiler.scenes(XI)
    group = Group(x, scenes, WEIGHTS, 0 * y, NO_PRICES)
    (found,) = solver.run(KEY, [group], efforts.second_stage(PROBLEM, 1), rigid=True)
    assert (found.y == found.y[0]).all()
    assert not found.forbidden.any()
    assert found.objective <= WEIGHTS @ solver.landscape.cost(x, 0 * y, scenes) + 1e-9


@pytest.mark.parametrize("seed", SEEDS[:3])
def test_it_finds_the_optimum_of_a_mixed_integer_program(compiler, seed):
    prices = np.append(-np.random.default_rng(seed).uniform(1, 5, 3), 0.6) / 10
    slopes = np.concatenate([[0, 0], prices * [8, 8, 8, 4], [0, 0]])
    (solver, x, y), scenes = posed(compiler, seed, slopes), compiler.scenes(XI)
    _, found = solver.alone(KEY, x[0], scenes, y, NO_PRICES, efforts.second_stage(PROBLEM, 2, 2))
    plant, rows = PROBLEM.first.records(x)[0]["plant"], np.column_stack([USAGE, [0, -1]])
    best = [
        optimize.linprog(
            prices, rows, [plant, labour], bounds=[(0, 8)] * 3 + [(0, 4)], integrality=[0, 0, 0, 1]
        ).fun
        for labour in XI.columns["labour"]
    ]
    assert found.cost.mean() == pytest.approx(np.mean(best), rel=0.01)
