"""What the three sources of scenarios have in common."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ovsjax.errors import OvsError
from ovsjax.problem.columns import KINDS, Columns, distinct, row_ids
from ovsjax.problem.scenarios.cleaning import (
    Cleaned,
    cast_like,
    clean_column,
    clean_columns,
    side_by_side,
)
from ovsjax.problem.scenarios.draws import Draws
from ovsjax.problem.scenarios.features import Encoder, choose_features
from ovsjax.tables.frames import frame_columns
from ovsjax.tables.names import find_lists, find_name

PILOT_SIZE = 4096
"""Scenarios drawn once, on a fixed stream, to learn a source's columns, scales and extremes."""

EXTREME_COLUMNS = 32
"""Columns whose lowest and highest rows count as extremes; each row costs a constraint check."""

Weighted = tuple[Draws, np.ndarray]


class Scenarios(ABC):
    """A source of scenarios.

    Attributes:
        names: The columns, all of which the simulator gets.
        kinds: The type of each column's values, or of a profile's elements.
        lengths: The length of each profile.
        features: The columns that a model sees.
        profiles: The features that are profiles. A model sees their principal components.
        width: The number of columns of `Draws.features`.
        scalar_width: How many of those, the first ones, come from scalar features.
        dimensions: The number of scalar features and principal components.
        hidden: Whether scenarios differ in ways that `Draws.features` does not show.
        typical: The possible rows of a table, or a fixed sample of any other source.
        notes: Sentences on what was left out or mended when the source was read.
        files: The files that it was read from.
    """

    notes: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()

    def __init__(
        self,
        typical: Cleaned,
        features: Iterable[str] | None,
        *,
        weights: np.ndarray | None = None,
        rare: Columns | None = None,
    ) -> None:
        columns = typical.columns
        self.names = tuple(columns)
        self.kinds = {name: KINDS[column.dtype.kind] for name, column in columns.items()}
        self.lengths = {name: c.shape[1] for name, c in columns.items() if c.ndim == 2}
        self.features = choose_features(columns, features)
        self._separate = find_lists(self.names)
        self.profiles = tuple(name for name in self.features if name in self.lengths)
        typical.require_complete(self.features)
        self._encode = Encoder(columns, self.features, weights, rare or {})
        self.typical = self.draws(columns)
        components = self._encode.components
        self.width = self.typical.features.shape[1]
        self.scalar_width = self.width - components.count
        self.dimensions = len(self.features) - len(self.profiles) + components.count
        self.hidden = len(self.features) < len(self.names) or not components.complete

    @abstractmethod
    def sample(self, rng: np.random.Generator, n: int) -> Draws:
        """``n`` independent scenarios."""

    @abstractmethod
    def spread(self, rng: np.random.Generator, n: int) -> Draws:
        """``n`` scenarios that each follow the source, and together cover it evenly."""

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """The definition as plain data."""

    @abstractmethod
    def _changes(self, stored: dict[str, Any]) -> list[str]:
        """`changes_from` for the description of a source of the same kind."""

    def changes_from(self, stored: dict[str, Any]) -> list[str]:
        """A clause for each way in which this source differs from a stored `describe`."""
        kind = next(base for base in type(self).__mro__ if Scenarios in base.__bases__).__name__
        if stored["kind"] != kind:
            return [f"the scenarios' kind was {stored['kind']!r} and is now {kind!r}"]
        before, now = stored.get("features"), sorted(self.features)
        other = [f"the list of features was {before!r} and is now {now!r}"]
        return (other if before not in (None, now) else []) + self._changes(stored)

    def with_profiles(self) -> "Scenarios":
        """This source with a table's ``load[0]``, ``load[1]``, ... as the profile ``load``."""
        return self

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
        """The scenarios nearest to ``quantiles``, of the shape (scenarios, `dimensions`)."""
        pool = self.spread(rng, max(256, 2 * len(quantiles)))
        distances = np.zeros((len(quantiles), pool.count))
        axes = [pool.columns[name] for name in self.features if name not in self.lengths]
        axes += list(pool.features[:, self.scalar_width :].T)
        for wanted, axis in zip(quantiles.T, axes, strict=True):
            ranks = np.argsort(np.argsort(axis, kind="stable")) / pool.count
            distances += (wanted[:, None] - ranks) ** 2
        return pool.take(np.argmin(distances + 1e-9 * rng.random(distances.shape), axis=1))

    @cached_property
    def extremes(self) -> Draws:
        """The typical scenarios that are lowest or highest in some way: the hardest to serve."""
        rows = (self.support() or (self.typical,))[0]
        numeric = [c for c in rows.columns.values() if c.dtype.kind != "U"][:EXTREME_COLUMNS]
        axes = [axis for column in numeric for axis in _summaries(column)]
        axes += [*rows.features.T, rows.features.sum(axis=1)]
        index = np.array([pick(axis) for axis in axes for pick in (np.argmin, np.argmax)])
        return rows.take(index[distinct(index)])

    def read(self, given: Any, only: Sequence[str] | None = None) -> tuple[Draws, bool]:
        """Scenarios in any form that a user has them, and whether ``given`` is a single one.

        One scenario is a dict, a named tuple or a data frame's row, with a list for each profile.
        Several are a dict of columns, a data frame, a `Table` or a list of single ones. A column
        that is no feature may be absent. With ``only``, just those columns are read and all of them
        are needed; the others get the values of one fixed scenario.

        Raises:
            OvsError: If a feature is absent, has a gap, or is of the wrong kind or length.
        """
        if isinstance(given, Scenarios) and hasattr(given, "columns"):
            return self.from_columns(given.columns, whole=False, only=only), False
        if (record := _as_record(given)) is not None:
            if self._is_single(record, only):
                return self.from_records([record], whole=False, only=only), True
            return self.from_columns(record, whole=False, only=only), False
        if (columns := frame_columns(given)) is not None:
            return self.from_columns(dict(columns), whole=False, only=only), False
        if isinstance(given, Iterable) and not isinstance(given, str | bytes):
            rows = [_as_record(row) for row in given]
            records = [row for row in rows if row is not None]
            if len(records) == len(rows):
                return self.from_records(records, whole=False, only=only), False
        needed = list(self.features if only is None else only)
        raise OvsError(
            f"The policy takes a dict with a value for each of {needed}, or a table "
            f"of such scenarios, not {type(given).__name__}."
        )

    def _is_single(self, record: Mapping[Any, Any], only: Sequence[str] | None) -> bool:
        """Whether the values are those of one scenario, and not columns of them."""
        known = {
            find_name(str(label), only or self.names): value for label, value in record.items()
        }
        known.pop(None, None)
        if not known:
            return all(_depth(value) == 0 for value in record.values())
        return any(_depth(value) <= (name in self.lengths) for name, value in known.items())

    def from_records(
        self,
        records: Sequence[Mapping[str, Any]],
        *,
        whole: bool = True,
        only: Sequence[str] | None = None,
    ) -> Draws:
        """Scenarios from one dict each. Unless ``whole``, only the features must be there."""
        if not records:
            return self.typical.take(slice(0))
        shared = [name for name in records[0] if all(name in record for record in records)]
        columns = {name: [record[name] for record in records] for name in shared}
        return self._matched(columns, len(records), whole, only)

    def from_columns(
        self, source: Any, *, whole: bool = True, only: Sequence[str] | None = None
    ) -> Draws:
        """Like `from_records`, from a dict of columns or a data frame."""
        columns = dict(frame_columns(source) or ())
        first = next(iter(columns.values()), ())
        return self._matched(columns, len(first) if _depth(first) else 1, whole, only)

    def _matched(
        self, source: dict[Any, Any], rows: int, whole: bool, only: Sequence[str] | None
    ) -> Draws:
        read = self.names if only is None else only
        needed = read if whole or only is not None else self.features
        profiles = [name for name in read if name in self.lengths]
        lists = find_lists(source, shortest=1, wanted=profiles) if profiles else {}
        source = self._with_elements(source)
        labels = [label for label in (*source, *lists) if isinstance(label, str)]
        others = [label for label in labels if label not in self.names]
        found = {n: n if n in labels else find_name(n, others) for n in read}
        missing = [name for name in needed if not found[name]]
        if missing:
            raise OvsError(f"Each scenario needs a value for {', '.join(map(repr, missing))}.")
        given = {
            name: source[label] if label in source else side_by_side(source, lists[label])
            for name, label in found.items()
            if label
        }
        if not given:
            return Draws.blank(rows) if only is None else self.typical.take(np.zeros(rows, int))
        cleaned = clean_columns(given, "the scenarios")
        if not len(cleaned.rows):
            return self.typical.take(slice(0))
        columns = {name: self._as_known(c, name) for name, c in cleaned.columns.items()}
        complete = self.features if only is None else only
        texts = [name for name in complete if self.kinds[name] is str]
        cleaned.require_complete(set(complete) - set(texts), only_features=True)
        for name in texts:
            blank = columns[name] == ""
            if blank.any() and "" not in self.typical.columns[name]:  # or it is a category
                row = np.argmax(blank) + 1
                raise OvsError(f"Row {row} of the feature {name!r} is missing. Fill in a value.")
        if only is not None:
            columns = self.typical.take(np.zeros(len(cleaned.rows), int)).columns | columns
        return self.draws(columns)

    def _as_known(self, column: np.ndarray, name: str) -> np.ndarray:
        return cast_like(column, self.typical.columns[name], name)

    def _with_elements(self, source: dict[Any, Any]) -> dict[Any, Any]:
        """A list ``load`` spread over ``load[0]``, ``load[1]``, ..., if those are separate here."""
        elements: dict[str, np.ndarray] = {}
        for name, labels in self._separate.items():
            if name in source and labels[0] not in source:
                values, gaps = clean_column(source[name], name)
                if values.shape[1:] != (len(labels),):
                    raise OvsError(
                        f"The scenario's {name!r} must be a list of {len(labels)} values."
                    )
                elements.update(zip(labels, np.ma.masked_array(values, gaps).T, strict=True))
        return source | elements

    def draws(self, columns: Columns) -> Draws:
        """Columns that already have this source's types and shapes, as scenarios."""
        integers = [name for name, kind in self.kinds.items() if kind in (int, bool)]
        return Draws(columns, self._encode(columns), row_ids(columns, integers))


def _as_record(given: Any) -> Mapping[Any, Any] | None:
    if isinstance(given, Mapping):
        return given
    if hasattr(given, "_asdict"):
        return dict(given._asdict())
    if getattr(given, "ndim", None) == 1 and hasattr(given, "to_dict"):
        return dict(given.to_dict())
    if isinstance(given, np.void) and given.dtype.names:
        return {name: given[name] for name in given.dtype.names}
    return None


def _depth(value: Any) -> int:
    """0 for a single value, 1 for a list of them, and 2 for a list of lists."""
    if isinstance(value, str | bytes) or not hasattr(value, "__len__"):
        return 0
    if getattr(value, "ndim", 1) != 1:
        return int(value.ndim)
    return 1 + (_depth(next(iter(value))) if len(value) else 1)


def _summaries(column: np.ndarray) -> list[np.ndarray]:
    """A column itself, or a profile's total, lowest value, peak and steepest step."""
    if column.ndim == 1:
        return [column]
    values = column.astype(float)
    steps = np.abs(np.diff(values, axis=1)).max(axis=1, initial=0)
    return [values.sum(axis=1), values.min(axis=1), values.max(axis=1), steps]


def renamed_columns(before: Collection[str], now: Collection[str]) -> list[str]:
    """A clause for each column that is gone or new."""
    gone = [f"the scenario column {name!r} is gone" for name in before if name not in now]
    return gone + [f"the scenario column {name!r} is new" for name in now if name not in before]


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
