"""The second-stage search on exact landscapes, against linear and integer programs."""

import jax
import numpy as np
import pytest
from scipy import optimize

import ovsjax as ovs
from ovsjax.problem.recourse import Recourse
from ovsjax.search import inner
from ovsjax.surrogate.landscapes import Slope

RNG = np.random.default_rng(0)
SUPPLY = np.array([4.0, 7.0, 11.0])


class Linear:
    pool_size = 1024

    def __init__(self, prices, cases):
        self.prices, self.count = prices, cases.count

    def shared(self, pool):
        return np.tile(pool @ self.prices, (self.count, 1))

    def own(self, y, exact=False):
        return y @ self.prices

    def slope(self, y, reach):
        return Slope(np.tile(self.prices, (len(y), 1)))

    def focus(self, y):
        return False


def search(prices, second, landscape=Linear, **constraints):
    problem = ovs.Problem(
        {"x": ovs.Integer(0, 0)}, second, ovs.Table({"supply": SUPPLY}), **constraints
    )
    cases = Recourse.crossing(problem, np.zeros((1, 1)), problem.scenarios.typical)
    with jax.enable_x64(True):
        y, found = inner.policy(
            lambda block: landscape(prices, block), cases, np.zeros((0, len(prices)))
        )
    assert found.all()
    assert cases.allows(y).all()
    return y


def test_ten_reals_reach_their_vertex():
    prices, usage = -RNG.uniform(1, 5, 10), RNG.uniform(1, 6, (4, 10))

    def fits(x, y, xi):
        return all(sum(a * y[f"y{j}"] for j, a in enumerate(row)) <= xi["supply"] for row in usage)

    y = search(prices, {f"y{j}": ovs.Real(0, 1) for j in range(10)}, second_feasible=fits)
    best = [optimize.linprog(prices, usage, [supply] * 4, bounds=(0, 1)).fun for supply in SUPPLY]
    assert y @ prices == pytest.approx(best, rel=0.002)


def test_a_schedule_keeps_its_ramps_and_its_total():
    prices, change = RNG.uniform(1, 5, 24), np.diff(np.eye(24), axis=0)
    y = search(
        prices,
        {"flow": ovs.Vector(ovs.Real(0, 1), 24)},
        second_feasible=lambda x, y, xi: np.abs(np.diff(y["flow"])).max(axis=-1) <= 0.2,
        second_equal=lambda x, y, xi: [y["flow"].sum(axis=-1) - xi["supply"]],
    )
    ramps = np.vstack([change, -change]), np.full(46, 0.2)
    best = [
        optimize.linprog(prices, *ramps, np.ones((1, 24)), [s], bounds=(0, 1)).fun for s in SUPPLY
    ]
    assert y.sum(axis=1) == pytest.approx(SUPPLY, abs=1e-9)
    assert y @ prices == pytest.approx(best, rel=0.005)


def test_on_and_off_picks_the_cheapest_hours():
    prices = RNG.uniform(1, 5, 24)
    y = search(
        prices,
        {"on": ovs.Vector(ovs.Integer(0, 1), 24)},
        second_feasible=lambda x, y, xi: y["on"].sum(axis=-1) == xi["supply"],
    )
    assert y @ prices == pytest.approx(np.sort(prices).cumsum()[SUPPLY.astype(int) - 1])


def test_a_plant_runs_in_just_the_hours_whose_load_pays_for_being_on():
    """Relaxed, it would be on by the share of its load in every hour."""
    load = np.random.default_rng(2).permutation(np.linspace(0.32, 0.99, 12))

    class Plant(Linear):
        def shared(self, pool):
            return self.own(np.tile(pool, (self.count, 1, 1)))

        def own(self, y, exact=False):
            return (0.6 * y[..., :12] + np.abs(y[..., 12:] - load)).sum(axis=-1)

        def slope(self, y, reach):
            return Slope(np.hstack([0.6 + 0 * y[:, :12], np.tanh((y[:, 12:] - load) / reach)]))

    def tied(x, y, xi):
        return np.all((y["output"] <= y["on"]) & (y["output"] >= 0.3 * y["on"]), axis=-1)

    second = {"on": ovs.Vector(ovs.Integer(0, 1), 12), "output": ovs.Vector(ovs.Real(0, 1), 12)}
    y = search(np.zeros(24), second, Plant, second_feasible=tied)
    assert (y[:, :12] == (load > 0.6)).all()
    assert y[0, 12:] == pytest.approx(load * (load > 0.6), abs=0.03)


class Tabled(Linear):
    """Each hour has a price for each mode, and there is no slope."""

    def shared(self, pool):
        return self.own(np.tile(pool, (self.count, 1, 1)))

    def own(self, y, exact=False):
        hours, modes = self.prices.shape
        return self.prices[np.arange(hours), np.rint(y * (modes - 1)).astype(int)].sum(axis=-1)

    def slope(self, y, reach):
        return Slope(np.zeros(y.shape))


@pytest.mark.parametrize(("hours", "modes"), [(24, "ab"), (24, "abc"), (60, "abcde")])
def test_a_quick_search_finds_each_hours_best_mode_among_those_allowed(hours, modes):
    prices = np.random.default_rng(1).random((hours, len(modes)))
    prices[0, 0] = -1
    problem = ovs.Problem(
        {"x": ovs.Integer(0, 0)},
        {"mode": ovs.Vector(ovs.Choice(list(modes)), hours)},
        ovs.Table({"supply": SUPPLY}),
        second_feasible=lambda x, y, xi: (y["mode"][..., 0] != "a") | (xi["supply"] > 5),
    )
    cases = Recourse.crossing(problem, np.zeros((1, 1)), problem.scenarios.support()[0])
    effort = inner.POLICY._replace(pool=32, rounds=1)
    with jax.enable_x64(True):
        y, _ = inner.solve(
            np.random.default_rng(0),
            lambda block: Tabled(prices, block),
            cases,
            np.zeros((0, hours)),
            effort,
        )
    first = [prices[0, 1:].min(), -1, -1]
    assert Tabled(prices, cases).own(y) == pytest.approx(
        prices[1:].min(axis=1).sum() + np.array(first)
    )


def test_a_constraint_that_can_be_read_only_in_part_is_searched_as_a_blind_one():
    def rule(test):
        second = {"a": ovs.Real(0, 1), "b": ovs.Real(0, 1)}
        table = ovs.Table({"supply": SUPPLY})
        return ovs.Problem({"x": ovs.Real(0, 1)}, second, table, second_feasible=test).second_rule

    assert not rule(lambda x, y, xi: (y["a"] <= x["x"]) & (y["b"] <= 0.9)).blind
    assert rule(lambda x, y, xi: (y["a"] <= x["x"]) & (np.array(y["b"]) <= 0.9)).blind
    assert rule(lambda x, y, xi: (y["a"] <= x["x"]) | (y["b"] <= 0.9)).blind
