"""Laws of the model of a study's runs, which hold for any runs."""

import numpy as np
import pytest

import ovsjax as ovs
from ovsjax import driver
from ovsjax.methods.base import Situation
from ovsjax.storage.exchange.history import read_history
from tests.driving import DEMANDS, KEY, SEED, cover, design, plant

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

RUNS = 40
RNG = np.random.default_rng(SEED)
X, Y, DEMAND = RNG.random((64, 1)), RNG.random((64, 1)), RNG.choice(DEMANDS, 64)


def wavy(x, y, xi):
    return np.sin(x["size"] / 2 + 2 * y["effort"]) + (y["effort"] - xi["demand"] / 150) ** 2


SHAPES = {
    "smooth": (wavy, -np.inf, np.inf),
    "floor": (lambda *run: 100 * max(1 - cover(*run), 0), 0, np.inf),
    "ceiling": (lambda *run: min(cover(*run), 1), -np.inf, 1),
    "pass-or-fail": (lambda *run: float(cover(*run) >= 0.8), 0, 1),
    # No run is at 0 itself, so the model knows of no floor, and may pass it by a hair.
    "magnitudes": (lambda *run: np.exp(-12 * cover(*run)), -1e-3, np.inf),
    "constant": (lambda *run: 4.0, 4, 4),
}


def fitted(history, problem=None, **options):
    """A function from runs, by default fresh ones, to their costs on each posterior path."""
    problem, method = problem or plant(), ovs.Pooled(**options)
    state = driver.init(KEY, problem, budget=0, history=read_history(problem, history))
    situation = Situation(state.problem, len(history), state.observations)
    engine = method.model(situation, method.init(state.problem), SEED).engine

    def paths(x=X, y=Y, demand=DEMAND):
        scenes = engine.compiler.scenes(problem.read_scenario({"demand": demand})[0])
        with method.computing():
            return engine.paths(x, y, scenes, stream=0).values["cost"][..., 0]

    return paths


@pytest.fixture(scope="module")
def history():
    return design(plant(), wavy, RUNS)


@pytest.fixture(scope="module")
def paths(history):
    return fitted(history)


def assert_alike(found, wanted, share):
    """The means and deviations agree to this ``share`` of the means' range."""
    reach = share * np.ptp(wanted.mean(axis=1))
    assert found.mean(axis=1) == pytest.approx(wanted.mean(axis=1), abs=reach)
    assert found.std(axis=1) == pytest.approx(wanted.std(axis=1), abs=reach)


def test_the_order_of_the_runs_changes_nothing_but_the_calibration(history):
    """The calibration, one factor on all deviations, gives later runs more weight on purpose."""
    shuffled = [history[row] for row in np.random.default_rng(SEED).permutation(RUNS)]
    assert_alike(*(fitted(runs, without=["calibration"])() for runs in (shuffled, history)), 0.005)


@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_the_unit_of_an_output_changes_nothing(history, paths, unit):
    scaled = [run | {"cost": unit * run["cost"]} for run in history]
    assert_alike(fitted(scaled)() / unit, paths(), 0.001)


@pytest.mark.parametrize("offset", [-1e6, 1e6])
def test_the_offset_of_an_output_changes_nothing(history, paths, offset):
    shifted = [run | {"cost": offset + run["cost"]} for run in history]
    assert_alike(fitted(shifted)() - offset, paths(), 0.005)


def test_the_units_and_offsets_of_the_inputs_change_nothing(history, paths):
    problem = plant(
        first={"size": ovs.Real(1e6 + 1e3, 1e6 + 1e4)},
        scenarios=ovs.Table({"demand": DEMANDS / 1e4 - 5}),
    )
    moved = [
        run
        | {"x": {"size": 1e6 + 1e3 * run["x"]["size"]}}
        | {"xi": {"demand": run["xi"]["demand"] / 1e4 - 5}}
        for run in history
    ]
    assert_alike(fitted(moved, problem)(demand=DEMAND / 1e4 - 5), paths(), 0.001)


@pytest.mark.usefixtures("quick_compiling")
def test_single_precision_gives_much_the_same_model(history):
    """Without the calibration, which rests on a few residuals and so magnifies rounding."""
    single, double = (
        fitted(history, precision=precision, without=["calibration"])()
        for precision in ("float32", "float64")
    )
    assert_alike(single, double, 0.03)


def test_a_point_does_not_depend_on_the_others_that_are_asked(paths):
    assert paths(X[9:4:-1], Y[9:4:-1], DEMAND[9:4:-1]) == pytest.approx(paths()[9:4:-1], abs=1e-9)


def test_the_paths_cover_the_truth_and_their_mean_is_near_it(paths):
    truth, drawn = wavy({"size": 1 + 9 * X[:, 0]}, {"effort": Y[:, 0]}, {"demand": DEMAND}), paths()
    errors = drawn.mean(axis=1) - truth
    assert np.sqrt(np.mean(errors**2)) < 0.1 * truth.std()
    assert np.mean(np.abs(errors) <= 3 * drawn.std(axis=1)) >= 0.85


@pytest.mark.parametrize("shape", SHAPES)
def test_paths_pass_through_exact_runs_and_stay_within_the_outputs_range(shape):
    simulate, low, high = SHAPES[shape]
    runs = design(plant(), simulate, RUNS)
    size, effort, demand, cost = np.array(
        [[r["x"]["size"], r["y"]["effort"], r["xi"]["demand"], r["cost"]] for r in runs]
    ).T
    paths, rounding = fitted(runs), 1e-9 * np.abs(cost).max()
    at_runs = paths((size[:, None] - 1) / 9, effort[:, None], demand)
    assert np.abs(at_runs - cost[:, None]).max() <= 1e-4 * np.ptp(cost) + rounding
    assert low - rounding <= paths().min() <= paths().max() <= high + rounding
