"""Scenarios drawn by the user's own function."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ovsjax.errors import OvsError
from ovsjax.problem.scenarios import drift
from ovsjax.problem.scenarios.cleaning import Cleaned, clean_columns
from ovsjax.problem.scenarios.draws import Draws
from ovsjax.problem.scenarios.source import PILOT_SIZE, Scenarios, along_curve, renamed_columns

OVERDRAW = 16
"""Draws for each scenario that `spread` keeps; the sampler is cheap beside a run."""


class Sampler(Scenarios):
    """Scenarios drawn by your own function, for correlated inputs and random profiles.

    Args:
        fn: ``fn(rng, n)`` draws ``n`` scenarios with the NumPy generator ``rng``, and returns a
            dict of columns or a data frame. A column of the shape (n, length) is a profile.
        features: The columns that the model sees; by default the numeric ones. It sees profiles
            through their principal components. The simulator gets every column.

    Raises:
        OvsError: If ``fn`` raises an error, or returns other than ``n`` complete rows.

    Example:
        >>> Sampler(lambda rng, n: {"load": rng.normal(5, 1, (n, 24)).cumsum(axis=1)}).lengths
        {'load': 24}
    """

    def __init__(
        self,
        fn: Callable[[np.random.Generator, int], Any],
        features: Iterable[str] | None = None,
    ) -> None:
        if not callable(fn):
            raise OvsError(f"Sampler takes a function fn(rng, n), not {fn!r}.")
        self.fn = fn
        super().__init__(self._call(np.random.default_rng(0), PILOT_SIZE), features)

    def __repr__(self) -> str:
        return f"Sampler({list(self.names)}, features={list(self.features)})"

    def _call(self, rng: np.random.Generator, n: int) -> Cleaned:
        try:
            drawn = self.fn(rng, n)
        except Exception as error:
            raise OvsError(f"The Sampler's fn(rng, {n}) raised {error!r}.") from error
        columns = clean_columns(drawn, "the Sampler's result")
        rows = len(columns.rows)
        if rows != n:
            raise OvsError(f"The Sampler's fn(rng, {n}) returned {rows} rows. It must return n.")
        return columns

    def sample(self, rng: np.random.Generator, n: int) -> Draws:
        # SciPy drops the leading axis of a single multivariate draw, so never ask for one.
        drawn = self._call(rng, max(n, 2))
        drawn.require_complete(self.features)
        return self.from_columns(drawn.columns).take(slice(n))

    def spread(self, rng: np.random.Generator, n: int) -> Draws:
        pool = self.sample(rng, OVERDRAW * n)
        picks = OVERDRAW * rng.permutation(n) + rng.integers(OVERDRAW, size=n)
        return pool.take(along_curve(pool.features)[picks])

    def describe(self) -> dict[str, Any]:
        """A function cannot be compared, so a summary of its draws stands for it."""
        deciles = {
            name: np.quantile(column.astype(float), np.arange(1, 10) / 10).tolist()
            for name, column in self.typical.columns.items()
            if column.dtype.kind != "U" and column.ndim == 1 and name in self.features
        }
        return {
            "kind": "Sampler",
            "columns": sorted(self.names),
            "features": sorted(self.features),
            "deciles": deciles,
            "lengths": self.lengths,
            "summary": drift.summarise(self.typical.columns),
        }

    def _changes(self, stored: dict[str, Any]) -> list[str]:
        if "summary" in stored:
            changed = drift.drifted(stored["summary"], self.typical.columns)
            changed |= {
                n for n, size in self.lengths.items() if stored["lengths"].get(n, size) != size
            }
        else:  # a store of format 1
            changed = set(self.drifted_from(stored["deciles"]))
        return renamed_columns(stored["columns"], self.names) + [
            f"the sampler draws the scenario column {name!r} from another distribution"
            for name in sorted(changed)
        ]

    def drifted_from(self, deciles: dict[str, list[float]]) -> list[str]:
        """The columns whose draws are too far from ``deciles`` to be the same distribution."""
        levels = np.arange(1, 10) / 10
        slack = 5 / np.sqrt(2 * PILOT_SIZE)  # five standard errors of a difference in shares
        changed = []
        for name in deciles.keys() & set(self.features):
            if self.kinds[name] is str or name in self.lengths:
                changed.append(name)
                continue
            values = np.sort(self.typical.columns[name].astype(float))
            below, up_to = (
                np.searchsorted(values, deciles[name], side) / PILOT_SIZE
                for side in ("left", "right")
            )
            if ((below > levels + slack) | (up_to < levels - slack)).any():
                changed.append(name)
        return sorted(changed)
