"""A table with a series in it, and the times of its rows."""

from typing import NamedTuple, Protocol

import numpy as np


class Source(Protocol):
    """A table with a series in it: a file's sheet or a data frame.

    ``rows`` holds each row's number for messages, and ``day_of_1970`` is the number that a
    spreadsheet's count of days gives to 1 January 1970.
    """

    names: tuple[str, ...]
    rows: np.ndarray
    day_of_1970: int

    def __len__(self) -> int: ...

    def text(self, name: str, rows: int | None = None) -> np.ndarray: ...

    def numbers(self, name: str, *, allow_empty: bool = False) -> np.ndarray: ...

    def holds_numbers(self, name: str) -> bool: ...

    def where(self, name: str, index: int) -> str: ...


class Stamps(NamedTuple):
    """When each row was measured.

    Attributes:
        days: Days since 1970, or since the first row if the stamps hold no dates.
        seconds: Seconds since that day's midnight; a whole day for 24:00.
        offsets: Seconds ahead of UTC, if the stamps say.
        dated: Whether the stamps hold dates.
        numbered: Whether the times come from the numbers of a day's steps, and so are starts.
        local: Whether stamps without offsets are known to be in the zone that is wanted.
        unplaced: Which rows have no known time, if any.
    """

    days: np.ndarray
    seconds: np.ndarray
    offsets: np.ndarray | None = None
    dated: bool = True
    numbered: bool = False
    local: bool = False
    unplaced: np.ndarray | None = None


class Selection:
    """The rows ``taken`` of a `Source`, in that order and perhaps repeated."""

    def __init__(self, source: Source, taken: np.ndarray) -> None:
        self._source, self._taken = source, taken
        self.rows = source.rows[taken]

    def text(self, name: str) -> np.ndarray:
        """The cells of a column."""
        return self._source.text(name)[self._taken]

    def where(self, name: str, index: int) -> str:
        """The file, row and column of a cell, for the start of a message."""
        return self._source.where(name, int(self._taken[index]))
