import numpy as np
import pytest

from ovsjax.surrogate.step_inputs import FIXED_PARAMETERS, Steps, step_inputs


@pytest.mark.parametrize("opening", [-3.0, 3.0])
def test_no_parameters_cast_the_first_step_far_from_the_others(opening):
    levels = np.random.default_rng(0).random((5, 1, 6))
    nothing = np.zeros((5, 0), np.float32)
    steps = Steps(levels, np.full((5, 1), 0.5), np.zeros((5, 0, 6)), nothing, nothing)
    parameters = np.append([opening, opening], np.zeros(FIXED_PARAMETERS - 2))
    inputs = np.asarray(step_inputs(parameters, steps))
    assert np.abs(inputs[:, 0] - inputs[:, 1]).max() < 1.5
