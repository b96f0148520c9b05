"""A batch of scenarios."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ovsjax.problem.columns import Columns, to_records
from ovsjax.problem.runs import Values


class Draws(NamedTuple):
    """Scenarios, one a row.

    Attributes:
        columns: The values that the simulator gets. A profile has the shape (rows, length).
        features: What a model sees, shape (rows, width): the scalar features on about the unit
            interval, and then the principal components of the profiles.
        ids: A hash of each row's values.
    """

    columns: Columns
    features: np.ndarray
    ids: np.ndarray

    @classmethod
    def blank(cls, count: int) -> "Draws":
        """``count`` scenarios that have no columns."""
        return cls({}, np.zeros((count, 0)), np.zeros(count, np.uint64))

    @property
    def count(self) -> int:  # type: ignore[override]
        """The number of scenarios."""
        return len(self.ids)

    def take(self, index: np.ndarray | slice | list[int]) -> "Draws":
        """The scenarios at ``index``."""
        columns = {name: column[index] for name, column in self.columns.items()}
        return Draws(columns, self.features[index], self.ids[index])

    def records(self) -> list[Values]:
        """One dict of plain values a scenario."""
        return to_records(self.columns, self.count)


def join(parts: Sequence[Draws]) -> Draws:
    """The batches one after another."""
    return Draws(
        {name: np.concatenate([p.columns[name] for p in parts]) for name in parts[0].columns},
        np.concatenate([p.features for p in parts]),
        np.concatenate([p.ids for p in parts]),
    )
