import numpy as np
import pytest
from numpy.testing import assert_allclose

from ovsjax.gp import cholesky
from tests.gp.cases import jit


@pytest.mark.parametrize("rows", [2 * cholesky.BLOCK, cholesky.WHOLE_PRODUCT + 3])
def test_a_matrix_worked_in_blocks_gets_its_inverse(rows):
    matrix = np.corrcoef(np.random.default_rng(0).normal(size=(rows, 2 * rows)))
    found = jit(lambda given: cholesky.precision_matrix(cholesky.factor(given).whitener))(matrix)
    assert_allclose(found, np.linalg.inv(matrix), atol=1e-7)
