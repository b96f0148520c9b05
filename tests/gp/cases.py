"""A few models in one shape, since each new shape is compiled anew."""

import functools
from dataclasses import dataclass, replace

import jax
import numpy as np

from ovsjax import gp
from ovsjax.gp import compiling
from tests.gp import dense

QUICKEST = compiling._options() | {"xla_backend_optimization_level": 0}
jit = functools.partial(jax.jit, compiler_options=QUICKEST)
"""A caller's own ``jax.jit``, which compiles quickly."""

ROWS, WIDTH, SPLIT = 16, 3, 1
_rng = np.random.default_rng(0)
POINTS = _rng.random((6, WIDTH))
DECISIONS, CONTEXTS = _rng.random((5, SPLIT)), _rng.random((4, WIDTH - SPLIT))


def response(inputs):
    return 3 + np.sin(5 * inputs[:, 0]) + 2 * inputs[:, 1] * np.cos(4 * inputs[:, -1])


def crossed(decisions, contexts):
    return np.array([[*y, *context] for context in contexts for y in decisions])


@dataclass(frozen=True)
class Case:
    params: gp.Params
    inputs: np.ndarray
    outputs: np.ndarray
    mask: np.ndarray
    kernel: gp.Kernel
    trend: str = "constant"
    noise: np.ndarray | None = None

    def but(self, **changes):
        fields = {name: changes.pop(name) for name in gp.Params._fields if name in changes}
        return replace(self, params=self.params._replace(**fields), **changes)

    def as_type(self, dtype):
        return self.but(inputs=self.inputs.astype(dtype), outputs=self.outputs.astype(dtype))

    @property
    def options(self):
        return {"mask": self.mask, "noise": self.noise, "kernel": self.kernel, "trend": self.trend}

    def posterior(self):
        return gp.condition(self.params, self.inputs, self.outputs, **self.options)

    def log_likelihood(self):
        return gp.log_likelihood(self.params, self.inputs, self.outputs, **self.options)

    def reference(self, jitter=1e-10):
        lengths, scale, nugget, shares = self.params
        kernel = {"family": self.kernel.family, "split": self.kernel.split}
        kernel |= {"lengths": lengths, "shares": shares}
        noise = np.full(len(self.mask), scale**2 * (nugget + jitter))
        noise += 0 if self.noise is None else self.noise
        inputs, outputs = (rows[self.mask].astype(float) for rows in (self.inputs, self.outputs))
        return dense.Kriging(inputs, outputs, kernel, scale, noise[self.mask], self.trend)


def plain(rows=ROWS, width=WIDTH, used=ROWS - 3):
    inputs = np.random.default_rng(1).random((rows, width))
    params = gp.Params(np.linspace(0.3, 0.6, width), 1.5, 0.0)
    return Case(params, inputs, response(inputs), np.arange(rows) < used, gp.Kernel())


ORDINARY = plain()
STOCHASTIC = ORDINARY.but(
    kernel=gp.Kernel("matern52"), trend="linear", noise=np.linspace(0.0, 0.1, ROWS)
)
MIXTURE = ORDINARY.but(
    kernel=gp.Kernel("matern52", SPLIT),
    length_scales=np.array([[0.9, 1.2, 0.7], [0.2, 0.4, 0.3]]),
    shares=np.array([0.8, 0.2]),
    nugget=1e-3,
)
CASES = {"ordinary": ORDINARY, "stochastic": STOCHASTIC, "mixture": MIXTURE}
