"""The distribution of a whole scenario, given the columns that are observed."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ovsjax.errors import OvsError
from ovsjax.problem.columns import Columns, row_ids
from ovsjax.problem.scenarios.distributions import Distributions
from ovsjax.problem.scenarios.draws import Draws
from ovsjax.problem.scenarios.features import FEW_LEVELS
from ovsjax.problem.scenarios.marginal import Marginal
from ovsjax.problem.scenarios.neighbours import FEW_VALUES, Neighbours, coordinates, thin
from ovsjax.problem.scenarios.source import Scenarios, Weighted, along_curve, merge_repeats

POOL_SIZE = 2**14
"""Scenarios drawn once from a sampler, on a fixed stream, to condition on."""
LEAST_GROUP, LEAST_DRAWN_GROUP = 8, 128
"""Rows of a table, and draws of a sampler, that must share a continuous forecast to stand for it
alone. Fewer share it by the chance of rounding, and would all but reveal the outcome."""
POINTS_PER_STRATUM = 64
"""Quantiles that are averaged for the mean of a stratum."""


class Conditional(ABC):
    """Completes scenarios of which only the ``observed`` columns are known."""

    def __init__(self, scenarios: Scenarios, observed: tuple[str, ...]) -> None:
        self._scenarios, self._observed = scenarios, observed
        self._unobserved = [name for name in scenarios.names if name not in observed]

    @property
    @abstractmethod
    def exact(self) -> bool:
        """Whether a finite source's own scenarios are completed by those that share their `ids`."""

    @abstractmethod
    def _complete(self, seen: Columns, ids: np.ndarray, count: int) -> tuple[Columns, np.ndarray]:
        """The unobserved columns, of shape (rows, count, ...), and weights, for distinct rows."""

    def ids(self, xi: Draws) -> np.ndarray:
        """A hash of each scenario's observed values."""
        if not self._observed:
            return np.zeros(xi.count, np.uint64)
        kinds = self._scenarios.kinds
        integers = [name for name in self._observed if kinds[name] in (int, bool)]
        return row_ids({name: xi.columns[name] for name in self._observed}, integers)

    def __call__(self, xi: Draws, count: int) -> Weighted:
        """``count`` scenarios for each row of ``xi``, and their weights. See `Problem.given`."""
        if not xi.count:
            return self._scenarios.typical.take(slice(0)), np.zeros((0, count))
        ids, first, same = np.unique(self.ids(xi), return_index=True, return_inverse=True)
        seen = {name: xi.columns[name][first] for name in self._observed}
        hidden, weights = self._complete(seen, ids, count)
        columns = {name: column.repeat(count, axis=0) for name, column in seen.items()}
        columns |= {name: c.reshape(-1, *c.shape[2:]) for name, c in hidden.items()}
        draws = self._scenarios.draws({name: columns[name] for name in self._scenarios.names})
        return draws.take((same[:, None] * count + np.arange(count)).ravel()), weights[same]


def conditional(scenarios: Scenarios, observed: tuple[str, ...]) -> Conditional:
    """The conditional distribution that suits this source."""
    for name in observed:
        column = scenarios.typical.columns[name]
        if column.dtype.kind == "f" and np.isnan(column).any():
            raise OvsError(f"The observed column {name!r} has a gap. Fill in a value.")
    kind = _Independent if isinstance(scenarios, Distributions) else _Empirical
    return kind(scenarios, observed)


class _Independent(Conditional):
    """The columns are independent, so one stratified set of the unobserved serves every row."""

    exact = True

    def __init__(self, scenarios: Any, observed: tuple[str, ...]) -> None:
        super().__init__(scenarios, observed)
        self._marginals = {name: scenarios.marginals[name] for name in self._unobserved}
        self._sets: dict[int, tuple[Columns, np.ndarray]] = {}

    def _complete(self, seen: Columns, ids: np.ndarray, count: int) -> tuple[Columns, np.ndarray]:
        if count not in self._sets:
            self._sets[count] = _stratified(self._marginals, count)
        columns, weights = self._sets[count]
        rows = (len(ids), 1)
        return {name: np.tile(c, rows) for name, c in columns.items()}, np.tile(weights, rows)


def _stratified(marginals: Mapping[str, Marginal], count: int) -> tuple[Columns, np.ndarray]:
    """``count`` weighted rows that stand for independent ``marginals``.

    Columns with few outcomes are listed exactly, so that a rare one keeps its probability. Each of
    their joint outcomes gets a Latin hypercube of the other columns, in proportion to its chance.
    """
    listed = {name: m.outcomes for name, m in marginals.items() if m.outcomes is not None}
    if len(listed) < len(marginals) or math.prod(len(v) for v, _ in listed.values()) > count:
        by_size, listed, room = sorted(listed.items(), key=lambda it: len(it[1][0])), {}, count // 4
        for name, outcomes in by_size:
            if room := room // len(outcomes[0]):
                listed[name] = outcomes
    chances = np.ones(1)
    for _, each in listed.values():
        chances = np.outer(chances, each / each.sum()).ravel()
    shares = np.rint(np.cumsum(chances) * (count - len(chances)))
    sizes = 1 + np.diff(shares, prepend=0).astype(int)
    index = np.indices([len(values) for values, _ in listed.values()])
    columns = {
        name: values[at.ravel()].repeat(sizes)
        for (name, (values, _)), at in zip(listed.items(), index, strict=True)
    }
    if others := [name for name in marginals if name not in listed]:
        cubes = [_hypercube(size, len(others)) for size in sizes]
        for j, name in enumerate(others):
            parts = [_strata(marginals[name], len(cube))[cube[:, j]] for cube in cubes]
            columns[name] = np.concatenate(parts)
    return columns, (chances / sizes).repeat(sizes)


def _hypercube(size: int, dimensions: int) -> np.ndarray:
    """Each row's stratum in each dimension: the ranks of a fixed scrambled Sobol sequence."""
    from scipy.stats import qmc

    points = qmc.Sobol(dimensions, rng=0).random_base2(int(size - 1).bit_length())[:size]
    return points.argsort(axis=0).argsort(axis=0)


def _strata(marginal: Marginal, size: int) -> np.ndarray:
    """The mean of each of ``size`` equally likely strata, or for a discrete column its median."""
    points = 1 if marginal.discrete else POINTS_PER_STRATUM
    values = marginal.quantiles((np.arange(size * points) + 0.5) / (size * points))
    return values if marginal.discrete else values.reshape(size, points).mean(axis=1)


class _Empirical(Conditional):
    """The rows that share the observed values where they form a group, and else near neighbours.

    All groups count if the observed columns are categories, or if every group has several
    outcomes, as in a scenario tree. Otherwise the forecast is continuous, and only large ones do.
    """

    def __init__(self, scenarios: Scenarios, observed: tuple[str, ...]) -> None:
        super().__init__(scenarios, observed)
        support, drawn = scenarios.support(), scenarios.typical
        if support is None:
            drawn = scenarios.sample(np.random.default_rng(0), POOL_SIZE)
        rows, weights = support or merge_repeats(drawn, np.full(drawn.count, 1 / drawn.count))
        hidden = coordinates({name: rows.columns[name] for name in self._unobserved}, weights)
        order = along_curve(hidden)
        order = order[np.argsort(self.ids(rows)[order], kind="stable")]
        self._rows, self._weights = rows.take(order), weights[order]
        self._groups, self._starts, self._sizes = np.unique(
            self.ids(self._rows), return_index=True, return_counts=True
        )
        repeats = np.unique(self.ids(drawn), return_counts=True)[1]
        self._stands = repeats >= (LEAST_GROUP if support else LEAST_DRAWN_GROUP)
        categories = all(_is_category(drawn.columns[name]) for name in observed)
        if len(self._groups) == 1 or (support and (categories or self._sizes.min() > 1)):
            self._stands[:] = True

    @property
    def exact(self) -> bool:
        return bool(self._stands.all())

    @cached_property
    def _neighbours(self) -> Neighbours:
        return Neighbours(self._rows.columns, self._weights, self._observed)

    def _complete(self, seen: Columns, ids: np.ndarray, count: int) -> tuple[Columns, np.ndarray]:
        group = np.minimum(np.searchsorted(self._groups, ids), len(self._groups) - 1)
        known = self._groups[group] == ids
        grouped = known & self._stands[group]
        picks, weights = np.zeros((len(ids), count), int), np.zeros((len(ids), count))
        for row in np.flatnonzero(grouped):
            start, size = self._starts[group[row]], self._sizes[group[row]]
            (places,), (weights[row],) = thin(self._weights[None, start : start + size], count)
            picks[row] = start + places
        columns = {name: self._rows.columns[name][picks] for name in self._unobserved}
        if not grouped.all():
            own = np.where(known & (self._sizes[group] == 1), self._starts[group], -1)
            rest = {name: column[~grouped] for name, column in seen.items()}
            estimated, weights[~grouped] = self._neighbours(rest, own[~grouped], count)
            for name, values in estimated.items():
                columns[name][~grouped] = values
        return columns, weights


def _is_category(column: np.ndarray) -> bool:
    """Whether a column has few values: text, truth values, or numbers that mostly recur."""
    values = len(np.unique(column, axis=0) if column.ndim > 1 else np.unique(column))
    if column.dtype.kind in "Ub":
        return values <= FEW_LEVELS
    return values <= min(FEW_VALUES, 2 * len(column) / 3)
