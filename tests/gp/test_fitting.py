import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from ovsjax import OvsError, gp
from ovsjax.gp import compiling
from ovsjax.gp.lbfgs import descend
from tests.gp.cases import ORDINARY, POINTS, ROWS, STOCHASTIC, jit

KEY = jax.random.key(0)
FIRST = gp.Params(np.full(3, 0.5), 1.0, 0.0)


def fit(case, start=FIRST, *, evaluations=100, **options):
    options |= case.options | {"start": start, "evaluations": evaluations}
    return gp.fit(KEY, case.inputs, case.outputs, **options)


def with_params(case, params):
    return case.but(**jax.tree.map(lambda leaf: np.asarray(leaf, float), params)._asdict())


def gain_nearby(case, bonus=lambda lengths: 0):
    """What a search without gradients adds to the reference's likelihood, starting at the fit."""

    def loss(logs):
        lengths, scale = np.exp(logs[:-1]), np.exp(logs[-1])
        reference = case.but(length_scales=lengths, scale=scale).reference()
        return -reference.log_likelihood() - bonus(lengths)

    start = np.log([*case.params.length_scales, case.params.scale])
    bounds = [(value - 1, value + 1) for value in start]
    return loss(start) - optimize.minimize(loss, start, method="Nelder-Mead", bounds=bounds).fun


@pytest.mark.parametrize(
    ("case", "tolerance"),
    [(ORDINARY, 1e-8), (STOCHASTIC, 1e-8), (ORDINARY.as_type(np.float32), 1e-2)],
    ids=["ordinary", "stochastic", "float32"],
)
def test_fit_reaches_a_maximum_of_the_reference(case, tolerance):
    found = fit(case)
    fitted = with_params(case, found.params)
    assert found.params.length_scales.dtype == found.log_likelihood.dtype == case.inputs.dtype
    assert_allclose(found.log_likelihood, fitted.reference().log_likelihood(), atol=tolerance)
    assert gain_nearby(fitted) < 0.01


def test_a_warm_start_needs_few_evaluations_and_the_limit_holds():
    cold = fit(ORDINARY, restarts=0)
    start = FIRST._replace(length_scales=np.asarray(cold.params.length_scales))
    warm = fit(ORDINARY, start, restarts=0)
    assert warm.evaluations < cold.evaluations
    assert warm.log_likelihood >= cold.log_likelihood - 1e-9
    assert fit(ORDINARY, restarts=0, evaluations=3).evaluations == 3


def test_restarts_leave_a_plateau():
    stuck = FIRST._replace(length_scales=np.full(3, 0.03))
    alone, restarted = fit(ORDINARY, stuck, restarts=0), fit(ORDINARY, stuck)
    assert restarted.log_likelihood > alone.log_likelihood + 0.5


def test_with_a_prior_and_a_nugget_the_fit_is_the_posterior_mode():
    inputs = np.tile(ORDINARY.inputs[: ROWS // 2], (2, 1))
    errors = 0.1 * np.repeat([1, -1], ROWS // 2)
    outputs = np.tile(ORDINARY.outputs[: ROWS // 2], 2) + errors
    case = ORDINARY.but(inputs=inputs, outputs=outputs, mask=np.ones(ROWS, bool))
    found = fit(case, None, prior=FIRST, prior_width=0.5, fit_nugget=True, restarts=0)
    fitted = with_params(case, found.params)
    assert_allclose(fitted.params.nugget * fitted.params.scale**2, 0.02, rtol=0.2)
    assert_allclose(found.log_likelihood, fitted.reference().log_likelihood(), atol=1e-8)
    assert gain_nearby(fitted, lambda lengths: -2 * (np.log(lengths / 0.5) ** 2).sum()) < 0.01


@pytest.mark.parametrize(("factor", "offset"), [(1e-100, 0), (1e100, 0), (1, 1e8)])
def test_the_fit_does_not_depend_on_the_outputs_units(factor, offset):
    usual = fit(ORDINARY).params
    moved = fit(ORDINARY.but(outputs=factor * ORDINARY.outputs + offset)).params
    assert_allclose(moved.length_scales, usual.length_scales, rtol=1e-2)
    assert_allclose(moved.scale / factor, usual.scale, rtol=1e-2)


AWKWARD = {
    "one point": {"mask": np.arange(ROWS) == 4},
    "two points": {"mask": np.arange(ROWS) < 2},
    "constant outputs": {"outputs": np.full(ROWS, -7e5)},
    "zero outputs": {"outputs": np.zeros(ROWS)},
    "duplicates that disagree": {"inputs": np.tile(ORDINARY.inputs[:4], (4, 1))},
    "one point many times": {"inputs": np.ones((ROWS, 3)), "outputs": np.ones(ROWS)},
    "a constant input": {"inputs": ORDINARY.inputs * [1, 0, 1]},
    "inputs far away": {"inputs": 1e4 + ORDINARY.inputs},
    "huge outputs": {"outputs": 1e15 * ORDINARY.outputs},
    "tiny outputs": {"outputs": 1e-15 * ORDINARY.outputs},
}


@pytest.mark.parametrize("changes", AWKWARD.values(), ids=AWKWARD)
@pytest.mark.parametrize(
    ("model", "dtype"),
    [(ORDINARY, np.float64), (ORDINARY, np.float32), (STOCHASTIC, np.float64)],
    ids=["ordinary", "float32", "stochastic"],
)
def test_awkward_data_give_finite_answers_and_no_negative_variance(changes, model, dtype):
    case = model.but(**changes).as_type(dtype)
    found = fit(case)
    lengths, scale = np.asarray(found.params.length_scales, float), float(found.params.scale)
    posterior = case.but(length_scales=lengths, scale=scale).posterior()
    prediction, covariance = gp.predict(posterior, POINTS), gp.covariance(posterior, POINTS)
    answers = (found, prediction, covariance, gp.leave_one_out(posterior))
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(answers))
    assert (prediction.std > 0).all()
    assert (np.diag(covariance) >= 0).all()
    if np.ptp(case.outputs[case.mask]) == 0:
        assert_allclose(prediction.mean, case.outputs[case.mask][0])


def test_fit_under_the_callers_jit_vmap_and_grad():
    def likelihood(outputs):
        return fit(ORDINARY.but(outputs=outputs), restarts=0).log_likelihood

    batch = np.stack([ORDINARY.outputs, ORDINARY.outputs**2])
    values, gradients = jit(jax.vmap(jax.value_and_grad(likelihood)))(batch)
    assert_allclose(values, [likelihood(outputs) for outputs in batch], atol=1e-3)
    assert not gradients.any()


def rosenbrock(point):
    x, y = point
    return (1 - x) ** 2 + 100 * (y - x**2) ** 2, x


def nan_below_zero(point):
    return (10 * point - jnp.log(point)).sum(), point[0]


@pytest.mark.parametrize(
    ("loss", "start", "lowest"), [(rosenbrock, [-1.2, 1], 1), (nan_below_zero, [0.3, 0.2], 0.1)]
)
def test_descent_follows_a_curved_valley_and_backs_out_of_nan(loss, start, lowest):
    end = compiling.jitted()(lambda point: descend(loss, point, 200, 1e-12))(np.array(start))
    assert_allclose([*end.point, end.extra], lowest, atol=1e-4)


def test_the_defaults_reach_the_peak_at_long_length_scales_that_one_start_misses():
    """A kink in a smooth cost gives the likelihood two peaks."""
    inputs = np.random.default_rng(0).random((128, 7))
    y, xi = inputs[:, :3], inputs[:, 3:]
    outputs = np.sin(4 * y[:, 0] + 2 * xi[:, 0]) + 3 * ((y - xi[:, 1:]) ** 2).sum(axis=1)
    outputs += np.maximum(xi.sum(axis=1) - y.sum(axis=1) - 0.5, 0)
    start = gp.Params(np.full(7, 0.8), None, 1e-6)
    alone, found = (gp.fit(KEY, inputs, outputs, start=start, **o) for o in ({"restarts": 0}, {}))
    assert found.log_likelihood > alone.log_likelihood + 10
    assert found.evaluations < 3 * alone.evaluations  # the two starts that trail are cut short


def test_the_shared_fitter_finds_the_mode_under_a_split_normal_prior():
    def likelihood(point):
        return -0.5 * ((point - np.array([3.0, -3.0, 9.0])) ** 2).sum(), point[0]

    def search(start):
        ones = np.ones(3)
        below, above = np.array([1, 1, np.inf]), np.array([2, 2, np.inf])
        return gp.maximise_posterior(
            likelihood, start, -5 * ones, 5 * ones, 0 * ones, below, above, 50, 1e-12
        )

    point, loss = jit(search)(np.zeros(3))
    assert_allclose(point, [2.4, -1.5, 5 + 4 / 21], atol=1e-5)
    assert_allclose(loss, 0.9 + 2.25 + 160 / 21)


def test_a_negative_number_of_restarts_is_refused():
    with pytest.raises(OvsError, match="restarts"):
        fit(ORDINARY, restarts=-1)
