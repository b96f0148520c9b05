"""Scenarios drawn from independent named distributions."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ovsjax.errors import OvsError
from ovsjax.problem import checks
from ovsjax.problem.columns import Columns
from ovsjax.problem.scenarios.cleaning import clean_columns
from ovsjax.problem.scenarios.draws import Draws
from ovsjax.problem.scenarios.source import PILOT_SIZE, Scenarios, Weighted

TAIL = 1e-12
"""Quantiles stay this far from 0 and 1, where an unbounded distribution is infinite."""
MAX_SUPPORT = 100_000
"""Discrete distributions with no more joint outcomes than this count as a finite table."""


class Distributions(Scenarios):
    """Independent inputs, each a frozen ``scipy.stats`` distribution: ``stats.norm(150, 20)``."""

    def __init__(self, distributions: Mapping[str, Any]) -> None:
        if not isinstance(distributions, Mapping) or not distributions:
            raise OvsError(
                "Distributions takes a dict of at least one frozen scipy.stats distribution, "
                f"such as {{'demand': stats.norm(150, 20)}}; found {distributions!r}."
            )
        self.distributions = dict(distributions)
        self._whole = {
            name: _check(checks.name(name, "Each distribution"), distribution)
            for name, distribution in self.distributions.items()
        }
        pilot = self._sobol(np.random.default_rng(0), PILOT_SIZE)
        super().__init__(clean_columns(self._columns(pilot), "the distributions"), None)

    def __repr__(self) -> str:
        return f"Distributions({list(self.names)})"

    def sample(self, rng: np.random.Generator, n: int) -> Draws:
        return self.at(rng, rng.random((n, len(self.names))))

    def spread(self, rng: np.random.Generator, n: int) -> Draws:
        return self.at(rng, self._sobol(rng, n))

    def at(self, rng: np.random.Generator, quantiles: np.ndarray) -> Draws:
        return self._draws(self._columns(quantiles))

    def support(self) -> Weighted | None:
        return self._support

    def _sobol(self, rng: np.random.Generator, n: int) -> np.ndarray:
        from scipy.stats import qmc

        sobol = qmc.Sobol(len(self.distributions), rng=int(rng.integers(2**63)))
        return sobol.random_base2(max(n - 1, 0).bit_length())[:n]

    def _columns(self, quantiles: np.ndarray) -> Columns:
        inner = np.clip(quantiles, TAIL, 1 - TAIL).T
        return {
            name: np.asarray(distribution.ppf(column), int if self._whole[name] else float)
            for column, (name, distribution) in zip(inner, self.distributions.items(), strict=True)
        }

    @cached_property
    def _support(self) -> Weighted | None:
        if not all(self._whole.values()):
            return None
        ends = [tuple(map(float, d.support())) for d in self.distributions.values()]
        if math.prod(high - low + 1 for low, high in ends) > MAX_SUPPORT:
            return None
        grids = np.meshgrid(*(np.arange(int(lo), int(hi) + 1) for lo, hi in ends), indexing="ij")
        columns = {name: grid.ravel() for name, grid in zip(self.names, grids, strict=True)}
        weights = np.prod([d.pmf(columns[n]) for n, d in self.distributions.items()], axis=0)
        return self._draws(columns).take(weights > 0), weights[weights > 0] / weights.sum()

    def describe(self) -> dict[str, Any]:
        """Quantiles stand for each distribution, however its arguments were spelled."""
        levels = [0.01, 0.25, 0.5, 0.75, 0.99]
        quantiles = {
            name: [float(f"{value:.8g}") for value in distribution.ppf(levels)]
            for name, distribution in self.distributions.items()
        }
        return {"kind": "Distributions", "quantiles": quantiles}


def _check(name: str, distribution: Any) -> bool:
    """Refuse what cannot be drawn from, and say whether the draws are whole numbers."""
    levels = np.linspace(0.001, 0.999, 101)
    try:
        values = np.asarray(distribution.ppf(levels), float)
    except (AttributeError, TypeError, ValueError):
        values = None
    if values is None or values.shape != levels.shape:
        raise OvsError(
            f"{name!r} is {distribution!r}. Give a frozen scipy.stats distribution of one number, "
            "such as stats.norm(150, 20); use a Sampler for correlated inputs."
        )
    if not np.isfinite(values).all():
        raise OvsError(
            f"The distribution of {name!r} has impossible parameters, such as a scale of 0 or less."
        )
    return hasattr(distribution, "pmf") and bool((values == np.rint(values)).all())
