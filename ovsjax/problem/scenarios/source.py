"""What the three sources of scenarios have in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ovsjax.errors import OvsError
from ovsjax.problem.columns import KINDS, Columns, clean_columns, distinct, row_ids
from ovsjax.problem.scenarios.draws import Draws, Encoder, choose_features
from ovsjax.tables import find_name

PILOT_SIZE = 4096
"""Scenarios drawn once, on a fixed stream, to learn a source's columns, scales and extremes."""

Weighted = tuple[Draws, np.ndarray]


class Scenarios(ABC):
    """A source of scenarios, with columns ``names`` of which a metamodel sees ``features``."""

    def __init__(self, typical: Columns, features: Iterable[str] | None) -> None:
        self.names = tuple(typical)
        self.kinds = {name: KINDS[column.dtype.kind] for name, column in typical.items()}
        self.features = choose_features(typical, features)
        self._encode = Encoder(typical, self.features)
        self.typical = self._draws(typical)
        self.width = self.typical.features.shape[1]

    @abstractmethod
    def sample(self, rng: np.random.Generator, n: int) -> Draws:
        """``n`` independent scenarios."""

    @abstractmethod
    def spread(self, rng: np.random.Generator, n: int) -> Draws:
        """``n`` scenarios that each follow the source, and together cover it evenly."""

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """The definition as plain data."""

    def support(self) -> Weighted | None:
        """Every distinct scenario and its probability, if the source is finite."""
        return None

    def quadrature(self, rng: np.random.Generator, n: int) -> Weighted:
        """At most ``n`` distinct scenarios with weights that stand for the source."""
        support = self.support()
        if support is not None and support[0].count <= n:
            return support
        draws = self.spread(rng, n)
        return merge_repeats(draws, np.full(n, 1 / n))

    def at(self, rng: np.random.Generator, quantiles: np.ndarray) -> Draws:
        """The scenarios nearest to these quantiles of the features, one column a feature."""
        pool = self.spread(rng, max(256, 2 * len(quantiles)))
        distances = np.zeros((len(quantiles), pool.count))
        for wanted, name in zip(quantiles.T, self.features, strict=True):
            ranks = np.argsort(np.argsort(pool.columns[name], kind="stable")) / pool.count
            distances += (wanted[:, None] - ranks) ** 2
        return pool.take(np.argmin(distances + 1e-9 * rng.random(distances.shape), axis=1))

    @cached_property
    def extremes(self) -> Draws:
        """The typical scenarios that are lowest or highest in some way: the hardest to serve."""
        rows = (self.support() or (self.typical,))[0]
        numeric = [c for c in rows.columns.values() if c.dtype.kind != "U"][:32]
        axes = [*numeric, *rows.features.T, rows.features.sum(axis=1)]
        index = np.array([pick(axis) for axis in axes for pick in (np.argmin, np.argmax)])
        return rows.take(index[distinct(index)])

    def from_records(self, records: Sequence[Mapping[str, Any]], *, whole: bool = True) -> Draws:
        """The user's own scenarios. Unless ``whole``, a column that is no feature may be absent."""
        if not records:
            return self.typical.take(slice(0))
        shared = [name for name in records[0] if all(name in record for record in records)]
        columns = {name: [record[name] for record in records] for name in shared}
        return self._matched(columns, shared, len(records), whole)

    def from_columns(self, source: Any, *, whole: bool = True) -> Draws:
        """Like `from_records`, from a dict of columns or a data frame."""
        present = list(source if isinstance(source, Mapping) else source.columns)
        return self._matched(source, present, np.size(source[present[0]]) if present else 0, whole)

    def _matched(self, source: Any, present: list[Any], rows: int, whole: bool) -> Draws:
        labels = [label for label in present if isinstance(label, str)]
        others = [label for label in labels if label not in self.names]
        found = {n: n if n in labels else find_name(n, others) for n in self.names}
        missing = [name for name in (self.names if whole else self.features) if not found[name]]
        if missing:
            raise OvsError(f"Each scenario needs a value for {', '.join(map(repr, missing))}.")
        given = {name: source[label] for name, label in found.items() if label}
        if not given:
            return Draws({}, np.zeros((rows, 0)), np.zeros(rows, np.uint64))
        columns = clean_columns(given, "the scenarios")
        return self._draws({name: self._cast(name, column) for name, column in columns.items()})

    def _cast(self, name: str, column: np.ndarray) -> np.ndarray:
        kind = self.kinds[name]
        if kind is str:
            return column.astype(str)
        if column.dtype.kind == "U":
            raise OvsError(f"The scenario's {name!r} must be a number, not {str(column[0])!r}.")
        with np.errstate(invalid="ignore"):
            cast: np.ndarray = column.astype(kind)
        return cast if (cast == column).all() else column.astype(float)

    def _draws(self, columns: Columns) -> Draws:
        return Draws(columns, self._encode(columns), row_ids(columns))


def merge_repeats(draws: Draws, weights: np.ndarray) -> Weighted:
    """Each distinct scenario once, in its first place, with the sum of its weights."""
    _, first, group = np.unique(draws.ids, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return draws.take(first[order]), np.bincount(group, weights)[order]


def along_curve(features: np.ndarray) -> np.ndarray:
    """An order of the rows in which neighbours are alike: the Z-order of the features' ranks."""
    n, width = len(features), min(features.shape[1], 16)
    bits = min(62 // max(width, 1), max(n - 1, 1).bit_length())
    code = np.zeros(n, np.int64)
    for j in range(width):
        ranks = np.searchsorted(np.sort(features[:, j]), features[:, j]) * 2**bits // n
        for bit in range(bits):
            code |= (ranks >> bit & 1) << (bit * width + j)
    return np.argsort(code, kind="stable")
