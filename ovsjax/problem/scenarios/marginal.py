"""One scipy.stats distribution, of the classic or the newer kind, behind one interface."""

from functools import cached_property
from typing import Any

import numpy as np

from ovsjax.errors import OvsError

TAIL = 1e-12
"""Quantiles stay this far from 0 and 1, where an unbounded distribution is infinite."""
MAX_OUTCOMES = 100_000
"""Discrete distributions with no more joint outcomes than this count as a finite table."""

_TRIAL_LEVELS = np.linspace(0.001, 0.999, 101)
_TAILS = 10.0 ** -np.arange(3, 10) * np.sqrt(0.5)
# Irrational, so that no level falls on a step of a discrete distribution, where rounding decides.
_FINGERPRINT_LEVELS = np.concatenate([_TAILS, (np.arange(64) + np.sqrt(0.2)) / 64, 1 - _TAILS])


class Marginal:
    """The distribution of the scenario column ``name``.

    Attributes:
        discrete: Whether single values have a probability.
        whole: Whether every value is a whole number.

    Raises:
        OvsError: If ``distribution`` is not that of one number, or its parameters are impossible.
    """

    def __init__(self, name: str, distribution: Any) -> None:
        self._distribution = distribution
        self._listed = _listed_outcomes(distribution)
        try:
            values = self._quantiles(_TRIAL_LEVELS)
        except (AttributeError, TypeError, ValueError):
            values = None
        if values is None or values.shape != _TRIAL_LEVELS.shape:
            raise OvsError(
                f"{name!r} is {distribution!r}. Give a frozen scipy.stats distribution of one "
                "number, such as stats.norm(150, 20) or stats.Normal(mu=150, sigma=20); use a "
                "Sampler for correlated inputs."
            )
        if not np.isfinite(values).all():
            raise OvsError(
                f"The distribution of {name!r} has impossible parameters, such as a scale of 0 or "
                "less."
            )
        # The newer continuous distributions have a pmf too, which is 0 everywhere.
        self.discrete = hasattr(distribution, "pmf") and (
            hasattr(distribution, "ppf") or bool(np.any(distribution.pmf(values) > 0))
        )
        values = values if self._listed is None else self._listed[0]
        self.whole = self.discrete and bool((values == np.rint(values)).all())

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        """The values at these cumulative probabilities, as integers if all values are whole."""
        return self._typed(self._quantiles(np.clip(levels, TAIL, 1 - TAIL)))

    @cached_property
    def outcomes(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Every possible value and its probability, if there are at most `MAX_OUTCOMES`."""
        if self._listed is not None:
            return self._typed(self._listed[0]), self._listed[1]
        if not self.discrete:
            return None
        low, high = map(float, self._distribution.support())
        if high - low + 1 > MAX_OUTCOMES:
            return None
        values = self._typed(low + np.arange(round(high - low) + 1))
        if self.whole:
            chances = np.asarray(self._distribution.pmf(values), float)
        else:  # With a fractional loc, the pmf misses its own values by a rounding.
            chances = np.diff(self._distribution.cdf(values + 0.5), prepend=0.0)
        return values[chances > 0], chances[chances > 0]

    def fingerprint(self) -> dict[str, list[float]]:
        """Figures that differ between any two distributions, however each was spelled."""
        values = np.nan_to_num(self._quantiles(_FINGERPRINT_LEVELS))
        chances, moments = np.zeros(0), []
        if self.discrete:
            steps = np.unique(values)
            chances = self._distribution.cdf(steps + 1e-9 * np.maximum(np.abs(steps), 1))
        if self.outcomes is not None:  # A rare outcome may lie between two of the quantiles.
            each, chance = self.outcomes
            moments = [len(each), np.abs(each).mean(), chance @ np.abs(each), np.log(chance).mean()]
        parts = {"quantiles": values, "cdf": chances, "outcomes": moments}
        return {name: np.asarray(part, float).tolist() for name, part in parts.items()}

    def matches(self, fingerprint: dict[str, list[float]]) -> bool:
        """Whether a stored `fingerprint` is this distribution's, up to rounding."""
        own = self.fingerprint()
        spread = np.subtract(*np.quantile(own["quantiles"], [0.75, 0.25]))
        slack = {"quantiles": 1e-7 * spread, "cdf": 1e-13, "outcomes": 0.0}
        return all(
            len(own[part]) == len(fingerprint[part])
            and np.allclose(own[part], fingerprint[part], rtol=1e-9, atol=slack[part])
            for part in own
        )

    def _quantiles(self, levels: np.ndarray) -> np.ndarray:
        if self._listed is not None:
            values, chances = self._listed
            return values[np.minimum(np.searchsorted(np.cumsum(chances), levels), len(values) - 1)]
        inverse = getattr(self._distribution, "ppf", None) or self._distribution.icdf
        return np.asarray(inverse(levels), float)

    def _typed(self, values: np.ndarray) -> np.ndarray:
        return values.astype(np.int64 if self.whole else float)


def _listed_outcomes(distribution: Any) -> tuple[np.ndarray, np.ndarray] | None:
    """The values and probabilities of an ``rv_discrete(values=...)``, frozen or not."""
    family = getattr(distribution, "dist", distribution)
    if not hasattr(family, "xk") or not hasattr(family, "pk"):
        return None
    shifts = (*getattr(distribution, "args", ()), *getattr(distribution, "kwds", {}).values())
    chances = np.asarray(family.pk, float)
    return (np.asarray(family.xk, float) + sum(shifts))[chances > 0], chances[chances > 0]
