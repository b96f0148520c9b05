"""Scenarios drawn from independent named distributions."""

import math
from collections.abc import Mapping
from functools import cached_property, reduce
from typing import Any

import numpy as np

from ovsjax.errors import OvsError
from ovsjax.problem import checks
from ovsjax.problem.columns import Columns
from ovsjax.problem.scenarios.cleaning import clean_columns
from ovsjax.problem.scenarios.draws import Draws
from ovsjax.problem.scenarios.marginal import MAX_OUTCOMES, Marginal
from ovsjax.problem.scenarios.source import PILOT_SIZE, Scenarios, Weighted, renamed_columns

_DESCRIBED_LEVELS = np.array([0.01, 0.25, 0.5, 0.75, 0.99])


class Distributions(Scenarios):
    """Scenarios whose columns are independent, each with its own distribution.

    If every distribution is discrete and bounded, with at most 100,000 joint outcomes, the
    scenarios are those outcomes with their exact probabilities.

    Args:
        distributions: A ``scipy.stats`` distribution of one number for each column. It may be a
            frozen classic one such as ``stats.norm(150, 20)``, or a newer one: ``stats.Normal``,
            ``stats.Mixture``, or an instance of a class from ``stats.make_distribution``.

    Raises:
        OvsError: If a value is no such distribution, or has impossible parameters.

    Example:
        >>> from scipy import stats
        >>> Distributions({"demand": stats.norm(150, 20), "outage": stats.bernoulli(0.02)})
        Distributions(['demand', 'outage'])
    """

    def __init__(self, distributions: Mapping[str, Any]) -> None:
        if not isinstance(distributions, Mapping) or not distributions:
            raise OvsError(
                "Distributions takes a dict of at least one frozen scipy.stats distribution, "
                f"such as {{'demand': stats.norm(150, 20)}}; found {distributions!r}."
            )
        self.distributions = dict(distributions)
        self.marginals = {
            checks.name(name, "Each distribution"): Marginal(name, distribution)
            for name, distribution in self.distributions.items()
        }
        pilot = self._columns(self._sobol(np.random.default_rng(0), PILOT_SIZE))
        ends = {n: m.quantiles(np.arange(2.0)) for n, m in self.marginals.items() if m.discrete}
        super().__init__(clean_columns(pilot, "Distributions"), None, rare=ends)

    def __repr__(self) -> str:
        return f"Distributions({list(self.names)})"

    def sample(self, rng: np.random.Generator, n: int) -> Draws:
        return self.at(rng, rng.random((n, len(self.names))))

    def spread(self, rng: np.random.Generator, n: int) -> Draws:
        return self.at(rng, self._sobol(rng, n))

    def at(self, rng: np.random.Generator, quantiles: np.ndarray) -> Draws:
        return self.draws(self._columns(quantiles))

    def support(self) -> Weighted | None:
        return self._support

    def _sobol(self, rng: np.random.Generator, n: int) -> np.ndarray:
        from scipy.stats import qmc

        sobol = qmc.Sobol(len(self.distributions), rng=int(rng.integers(2**63)))
        return sobol.random_base2(max(n - 1, 0).bit_length())[:n]

    def _columns(self, quantiles: np.ndarray) -> Columns:
        named = zip(self.marginals.items(), quantiles.T, strict=True)
        return {name: marginal.quantiles(levels) for (name, marginal), levels in named}

    @cached_property
    def _support(self) -> Weighted | None:
        outcomes = [m.outcomes for m in self.marginals.values() if m.outcomes is not None]
        sizes = [len(values) for values, _ in outcomes]
        if len(outcomes) < len(self.names) or math.prod(sizes) > MAX_OUTCOMES:
            return None
        weights = reduce(lambda a, b: np.outer(a, b).ravel(), (chances for _, chances in outcomes))
        columns = {
            name: np.tile(np.repeat(values, math.prod(sizes[j + 1 :])), math.prod(sizes[:j]))
            for j, (name, (values, _)) in enumerate(zip(self.names, outcomes, strict=True))
        }
        return self.draws(columns).take(weights > 0), weights[weights > 0] / weights.sum()

    def describe(self) -> dict[str, Any]:
        """Quantiles stand for each distribution, however its arguments were spelled."""
        fingerprints = {name: marginal.fingerprint() for name, marginal in self.marginals.items()}
        quantiles = {name: self._quantiles(name) for name in self.names}
        return {"kind": "Distributions", "quantiles": quantiles, "fingerprints": fingerprints}

    def _quantiles(self, name: str) -> list[float]:
        values = self.marginals[name].quantiles(_DESCRIBED_LEVELS)
        return [float(f"{value:.8g}") for value in values]

    def _changes(self, stored: dict[str, Any]) -> list[str]:
        def same(name: str) -> bool:
            if "fingerprints" in stored:
                return self.marginals[name].matches(stored["fingerprints"][name])
            return bool(stored["quantiles"][name] == self._quantiles(name))  # a store of format 1

        return renamed_columns(stored["quantiles"], self.names) + [
            f"the distribution of the scenario column {name!r} changed"
            for name in self.names
            if name in stored["quantiles"] and not same(name)
        ]
