import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel

from ovsjax import OvsError, gp
from ovsjax.gp import cholesky, kernels, posterior
from tests.gp import dense
from tests.gp.cases import CASES, MIXTURE, ORDINARY, POINTS, ROWS, STOCHASTIC, jit, plain

each_case = pytest.mark.parametrize("case", CASES.values(), ids=CASES)


@each_case
def test_kernel_matrix_is_scikit_learns(case):
    matrix = gp.kernel_matrix(case.params, case.inputs, POINTS, kernel=case.kernel)
    assert_allclose(matrix, dense.correlation(case.inputs, POINTS, **case.reference().kernel))


def test_kernel_matrix_of_many_inputs_far_from_the_origin():
    inputs = 1e6 + plain(width=kernels.UNROLLED + 1).inputs
    lengths = np.linspace(1, 3, inputs.shape[1])
    matrix = gp.kernel_matrix(gp.Params(lengths), inputs, inputs, kernel="matern52")
    assert_allclose(matrix, dense.correlation(inputs, inputs, lengths, "matern52"), atol=1e-8)


@each_case
@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-9), (np.float32, 2e-4)])
def test_posterior_is_the_best_linear_unbiased_predictor(case, dtype, tolerance):
    model = case.as_type(dtype).posterior()
    mean, covariance = case.reference(float(model.jitter)).predict(POINTS)
    prediction = gp.predict(model, POINTS)
    assert {leaf.dtype for leaf in jax.tree.leaves((model, prediction))} == {np.dtype(dtype)}
    assert_allclose(prediction.mean, mean, atol=tolerance)
    assert_allclose(prediction.variance, np.diag(covariance), atol=tolerance)
    assert_allclose(gp.covariance(model, POINTS), covariance, atol=tolerance)


def test_ordinary_kriging_is_scikit_learn_with_a_vague_constant():
    reference = ORDINARY.reference()
    kernel = reference.scale**2 * RBF(ORDINARY.params.length_scales) + ConstantKernel(1e7)
    peer = GaussianProcessRegressor(kernel, optimizer=None).fit(reference.inputs, reference.outputs)
    mean, covariance = peer.predict(POINTS, return_cov=True)
    assert_allclose(gp.predict(ORDINARY.posterior(), POINTS).mean, mean, atol=1e-5)
    assert_allclose(gp.covariance(ORDINARY.posterior(), POINTS), covariance, atol=1e-5)


def test_a_model_large_enough_to_be_worked_in_blocks_and_chunks():
    case = plain(rows=cholesky.BLOCK + 23, used=140).but(nugget=1e-3)
    points = np.random.default_rng(2).random((posterior.CHUNK + 3, 3))
    prediction = gp.predict(case.posterior(), points)
    mean, covariance = case.reference().predict(points)
    assert_allclose(prediction.mean, mean, atol=1e-8)
    assert_allclose(prediction.variance, np.diag(covariance), atol=1e-9)


@each_case
def test_leave_one_out_is_refitting_without_each_row(case):
    prediction, residuals = gp.leave_one_out(case.posterior())
    reference = case.reference()
    for row, (point, output) in enumerate(zip(reference.inputs, reference.outputs, strict=True)):
        (mean,), ((variance,),) = reference.without(row).predict(point[None])
        std = np.sqrt(variance + reference.noise[row])
        found = (prediction.mean[row], prediction.std[row], residuals[row])
        assert_allclose(found, (mean, std, (output - mean) / std), atol=1e-8)
    assert not residuals[~case.mask].any()


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_jitter_rises_until_the_matrix_factors_and_gradients_stay_finite(dtype):
    indefinite = (np.ones((3, 3)) - 2e-3 * np.eye(3)).astype(dtype)

    def log_determinant(matrix):
        found = cholesky.factor(matrix)
        return found.log_determinant, found.jitter

    (value, jitter), gradient = jit(jax.value_and_grad(log_determinant, has_aux=True))(indefinite)
    raised = indefinite + float(jitter) * np.eye(3)
    assert 2e-3 < jitter < 4e-2
    assert_allclose(value, np.linalg.slogdet(raised)[1], rtol=1e-4)
    assert_allclose(np.trace(gradient), np.trace(np.linalg.inv(raised)), rtol=1e-3)


def test_lists_of_whole_numbers_are_accepted():
    model = gp.condition(gp.Params(1), [[0], [2]], [1, 3], mask=[1, 1])
    assert_allclose(gp.predict(model, [[1]]).mean, [2])


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (ORDINARY.but(inputs=ORDINARY.outputs), r"\(16,\) and \(16,\)"),
        (ORDINARY.but(outputs=ORDINARY.inputs), r"\(16, 3\) and \(16, 3\)"),
        (ORDINARY.but(inputs=np.zeros((0, 3)), outputs=np.zeros(0)), "at least one"),
        (ORDINARY.but(mask=np.ones(ROWS + 1, bool)), r"mask .* not \(17,\)"),
        (ORDINARY.but(noise=np.eye(ROWS)), r"noise .* not \(16, 16\)"),
        (ORDINARY.but(length_scales=np.ones(2)), r"3 inputs; its shape is \(2,\)"),
        (MIXTURE.but(shares=np.ones(3)), r"shares .* not \(3,\)"),
        (STOCHASTIC.but(scale=None), "scale must be given"),
        (ORDINARY.but(kernel="matern"), "matern52"),
        (ORDINARY.but(trend="lineal"), "linear"),
    ],
)
def test_a_wrong_model_is_refused_by_name(case, message):
    with pytest.raises(OvsError, match=message):
        case.posterior()


def test_wrong_points_and_kernels_are_refused_by_name():
    with pytest.raises(OvsError, match=r"\(n, 3\), not \(3,\)"):
        gp.predict(ORDINARY.posterior(), POINTS[0])
    with pytest.raises(OvsError, match=r"\(6, 3\) and \(6, 2\)"):
        gp.kernel_matrix(ORDINARY.params, POINTS, POINTS[:, :2])
    with pytest.raises(OvsError, match=r"split .* not 1\.5"):
        gp.Kernel("matern52", 1.5)
