"""Telling runs that fail because of their inputs from those that fail anywhere, by accident."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

TOLERATED, ALARMING = 0.05, 0.25
"""Chances of failure at which the alarm starts and reaches 1, if no run fails by accident."""
ACCIDENT_MARGIN = 0.5
"""Accidents make the model of failures wobble: the alarm starts this many deviations later."""
SIGNIFICANCE = 0.01
"""Failures are put down to chance until a pattern this unlikely shows."""


class Failures(NamedTuple):
    """The chance that a run fails by accident, and whether some region fails more than that."""

    accidents: float = 0.0
    patterned: bool = False

    @classmethod
    def of(cls, failed: np.ndarray, foreseen: np.ndarray) -> "Failures":
        """From whether each run ``failed``, and the chance of that ``foreseen`` from the others."""
        rate = float(failed.mean())
        ranked = failed[np.argsort(-foreseen, kind="stable")]
        suspects = np.arange(1, len(ranked) + 1)
        # The best split of the ranking into suspects and the rest, by a binomial tail.
        tails = special.bdtrc(np.cumsum(ranked) - 1, suspects, rate)
        if tails.min() > SIGNIFICANCE:
            return cls(rate, False)
        safe = ranked[max(np.argmin(tails) + 1, len(ranked) - max(int((~failed).sum()) // 2, 1)) :]
        return cls(float(safe.mean()) if len(safe) else 0.0, True)

    def alarm(self, chance: np.ndarray) -> np.ndarray:
        """0 where a run is expected to succeed, 1 where its chance of failure is alarming."""
        rate = self.accidents
        start = rate + (1 - rate) * TOLERATED + ACCIDENT_MARGIN * math.sqrt(rate * (1 - rate))
        full = start + (1 - start) * (ALARMING - TOLERATED) / (1 - TOLERATED)
        return np.clip((chance - start) / max(full - start, 1e-3), 0, None) ** 2

    @property
    def damning(self) -> int:
        """The failures in a row at one ``x`` that accident would hardly explain."""
        rate = min(self.accidents, 0.5)
        return math.ceil(math.log(SIGNIFICANCE) / math.log(rate)) if rate else 1
