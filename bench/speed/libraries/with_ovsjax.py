from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from bench.speed.work import FIRST_LENGTH, INPUTS, NUGGET, Sample, Search
from ovsjax import gp

KEY = jax.random.key(0)
FIRST = gp.Params(np.full(INPUTS, FIRST_LENGTH), 1.0, NUGGET)


def whole_fit(data: Sample, **options: Any) -> gp.Fit:
    return gp.fit(KEY, *data, start=FIRST, **options)


def fit(data: Sample, **options: Any) -> np.ndarray:
    return np.asarray(whole_fit(data, **options).params.length_scales)


def improver(data: Sample, search: Search) -> Callable[[], np.ndarray]:
    posterior = gp.condition(FIRST, *data)
    return lambda: np.asarray(gp.scenario_improvement(posterior, *search))
