"""Padding and paging, so that jitted functions meet only a few fixed shapes."""

from typing import Any, NamedTuple

import numpy as np

from ovsjax import gp

PAGE = 256
"""Points in one compiled call. Fewer are padded, and more are paged."""


def pad(array: np.ndarray, rows: int) -> np.ndarray:
    """``array`` with zeros after it, up to ``rows``."""
    if len(array) == rows:
        return array
    padded = np.zeros((rows, *array.shape[1:]), array.dtype)
    padded[: len(array)] = array
    return padded


def _gather(results: Any, rows: int) -> np.ndarray:
    """The results of several pages, joined, in float64 and without the padding."""
    return np.concatenate([np.asarray(result) for result in results], dtype=float)[:rows]


class Sample(NamedTuple):
    """Training data padded to a compiled size, with ``outputs = (given - centre) / spread``.

    Scaling here, in float64, lets a float32 device model costs of any size or offset.
    """

    inputs: np.ndarray
    outputs: np.ndarray
    mask: np.ndarray
    centre: float
    spread: float

    @classmethod
    def of(cls, inputs: np.ndarray, outputs: np.ndarray, rows: int) -> "Sample":
        """The sample of these runs, in ``rows`` rows."""
        centre = float(outputs.min())
        spread = float(outputs.max() - centre) or 1.0
        scaled = pad((outputs - centre) / spread, rows)
        return cls(pad(inputs, rows), scaled, np.arange(rows) < len(inputs), centre, spread)


def predict(posterior: gp.Posterior, inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The posterior mean and standard deviation at any number of inputs."""
    pages = [pad(inputs[start : start + PAGE], PAGE) for start in range(0, len(inputs), PAGE)]
    results = [gp.predict(posterior, page) for page in pages]
    mean, std = (_gather(part, len(inputs)) for part in zip(*results, strict=True))
    return mean, std


def leave_one_out(posterior: gp.Posterior, rows: int) -> tuple[np.ndarray, np.ndarray]:
    """The leave-one-out mean and standardised residual of the first ``rows`` training rows."""
    (mean, _), residuals = gp.leave_one_out(posterior)
    return _gather([mean], rows), _gather([residuals], rows)
