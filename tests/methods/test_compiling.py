"""What the methods compile: how often, and for which devices."""

import jax
import jax.extend
import numpy as np
import pytest
from scipy import stats

import ovsjax as ovs
from ovsjax import driver
from ovsjax.gp.compiling import Jitted
from ovsjax.methods import resolve
from tests import toy
from tests.driving import KEY, SEED, advance, design, newsvendor, newsvendor_objective, sales

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

ENGINE = {"fit", "condition", "solve", "draw", "choose"}


@pytest.fixture
def compilations(monkeypatch):
    """Each outermost call of a jitted function with shapes that it has not had before.

    It is kept as a function of its arrays alone, with those arrays.
    """
    seen, call = {}, Jitted.__call__

    def record(function, *args, **kwargs):
        leaves, structure = jax.tree.flatten((args, kwargs))
        arrays = {
            place: leaf
            for place, leaf in enumerate(leaves)
            if isinstance(leaf, jax.Array | np.ndarray | np.generic | float)
        }

        def of_arrays(arrays):
            args, kwargs = structure.unflatten([arrays.get(*pair) for pair in enumerate(leaves)])
            return function.plain(*args, **kwargs)

        if not any(isinstance(leaf, jax.core.Tracer) for leaf in leaves):
            kinds = [jax.typeof(leaf) if i in arrays else leaf for i, leaf in enumerate(leaves)]
            seen.setdefault((function, structure, *kinds), (of_arrays, arrays))
        return call(function, *args, **kwargs)

    monkeypatch.setattr(Jitted, "__call__", record)
    return seen


@pytest.mark.parametrize(
    ("method", "budget"),
    [(ovs.Pooled(max_points=64), 640), (ovs.GlobalLocal(), 2000)],
    ids=["pooled", "global-local"],
)
def test_a_study_long_past_convergence_stays_sound_and_compiles_no_more(
    method, budget, compilations
):
    """Each new array shape keeps a compiled function in memory, so their number must level off.

    The pooled model is kept small, so that the study soon has ten times the runs that it can hold.
    """
    problem = toy.problem(scenarios=ovs.Distributions({"demand": stats.uniform(2, 8)}))
    study, compiled = ovs.Study(problem, budget=budget, method=method, seed=SEED), []
    while runs := study.ask(100):
        for run in runs:
            study.tell(run.id, toy.bowl(run.x, run.y, run.xi))
        compiled.append((runs[-1].id, len(jax.extend.backend.get_backend().live_executables())))
    result = study.result()
    assert (len(result.runs), result.x) == (budget, {"stock": 7})
    assert result.cost == pytest.approx(1, abs=0.05)
    assert -np.inf < result.interval[0] <= result.cost <= result.interval[1] < np.inf
    assert np.ptp([count for spent, count in compiled if spent >= budget / 2]) <= 4
    assert 0 < len(compilations) <= 24


def assert_all_lower(compilations):
    for function, arrays in list(compilations.values()):
        exported = jax.export.export(jax.jit(function), platforms=["cuda", "tpu"])(arrays)
        assert "callback" not in exported.mlir_module()


@pytest.mark.parametrize("method", ["pooled", "global-local"])
@pytest.mark.usefixtures("quick_compiling")
def test_a_study_is_sound_in_float32_and_lowers_for_gpu_and_tpu(method, compilations):
    settings = resolve(method, precision="float32")
    state = advance(driver.init(KEY, newsvendor(), budget=64, method=settings), sales, at_once=8)
    answer = driver.recommend(KEY, state)
    sold = answer.policy({"demand": 13.7})["sold"]
    assert_all_lower(compilations)
    assert np.isfinite(answer.interval).all()
    assert sold <= min(13.7, answer.x["stock"])
    if method == "pooled":
        assert {signature[0].__name__ for signature in compilations} >= ENGINE
        assert (answer.x["stock"], sold) == (pytest.approx(70, abs=4), pytest.approx(13.7, abs=0.1))
        assert answer.cost == pytest.approx(newsvendor_objective(answer.x), rel=0.02)


@pytest.mark.usefixtures("quick_compiling")
def test_a_step_on_a_schedule_with_a_limit_and_failures_lowers_too(compilations):
    problem = ovs.Problem(
        first={"size": ovs.Real(0, 1)},
        second={"plan": ovs.Vector(ovs.Real(0, 1), 4)},
        scenarios=ovs.Table({"load": np.random.default_rng(0).random((4, 4))}),
        outputs=["miss"],
        second_cost=lambda x, y, xi, out: out["miss"].sum(axis=-1),
        limits={"miss": (None, 0.5)},
    )

    def simulate(x, y, xi):
        return None if x["size"] > 0.6 else {"miss": (np.asarray(y["plan"]) - xi["load"]) ** 2}

    method = ovs.Pooled(precision="float32", initial=3, explore=0)
    assert ovs.Study(problem, budget=4, method=method, history=design(problem, simulate, 40)).ask()
    assert {signature[0].__name__ for signature in compilations} >= ENGINE
    assert_all_lower(compilations)
