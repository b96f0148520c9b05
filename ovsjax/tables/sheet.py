"""A table read from a file, whose columns are given as text or as numbers on request."""

import re
from collections import Counter
from functools import cached_property
from pathlib import Path

import numpy as np

from ovsjax.errors import OvsError, did_you_mean
from ovsjax.tables import numerals
from ovsjax.tables.names import find_name

# A column's kind and decimal mark are judged from this many cells. All of them are then checked.
_CELLS_SAMPLED = 1000
_WITH_UNIT = re.compile(r"[-+]?[\d.,]*\d ?((?:[^\W\d_]|[°/²³])+)")
EXACT_INTEGERS = 2**53
DAY_OF_1970 = 25_569
"""1 January 1970 in a spreadsheet's count of days, unless its calendar starts in 1904."""


class Sheet:
    """The cells of a file by column. Names match in any letter case.

    ``rows`` holds each row's number in the file, as a spreadsheet shows it. ``notes`` are
    sentences on the parts of the file that were left out. ``day_of_1970`` is as `DAY_OF_1970`.
    """

    def __init__(
        self,
        path: Path,
        columns: dict[str, np.ndarray],
        rows: np.ndarray,
        *,
        decimal: str | None,
        usual_decimal: str,
        notes: tuple[str, ...] = (),
        day_of_1970: int = DAY_OF_1970,
    ) -> None:
        self.path = path
        self.names = tuple(columns)
        self.rows = rows
        self.notes = notes
        self.day_of_1970 = day_of_1970
        self._columns = columns
        self._decimal = decimal
        self._usual_decimal = usual_decimal

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, name: str) -> bool:
        return find_name(name, self.names) is not None

    def take(self, keep: np.ndarray) -> "Sheet":
        """The rows where ``keep`` is true."""
        columns = {name: cells[keep] for name, cells in self._columns.items()}
        return Sheet(
            self.path,
            columns,
            self.rows[keep],
            decimal=self._decimal,
            usual_decimal=self._usual_decimal,
            notes=self.notes,
            day_of_1970=self.day_of_1970,
        )

    def holds_numbers(self, name: str) -> bool:
        """Whether most of the column's filled cells are numbers."""
        cells = self._cells(name)
        return _mostly_numbers(_sample(cells, cells != ""))

    def require(self, name: str) -> str:
        """The sheet's spelling of ``name``; an error if it has no such column."""
        found = name if name in self._columns else find_name(name, self.names)
        if found is None:
            raise OvsError(f"{self.path} has no column {name!r}. {did_you_mean(name, self.names)}")
        return found

    def where(self, name: str, index: int) -> str:
        """The file, row and column of a cell, for the start of a message."""
        return f"{self.path}, row {self.rows[index]}, column {name!r}"

    def text(self, name: str, rows: int | None = None) -> np.ndarray:
        """The column, or its first ``rows``, as written but without spaces around the cells."""
        cells = self._cells(name)[:rows]
        return cells.astype(f"U{np.strings.str_len(cells).max(initial=1)}")

    def cells(self, name: str) -> list[str]:
        """`text` as a list, which takes less room if a few cells are very long."""
        return list(self._cells(name).tolist())

    def numbers_or_nan(self, name: str) -> np.ndarray:
        """The column as floats, with NaN for whatever is not clearly a number."""
        try:
            return numerals.parse_all(self._cells(name), self._decimal or self._decimal_mark(name))
        except OvsError:
            return np.full(len(self), np.nan)

    def numbers(self, name: str, *, allow_empty: bool = False) -> np.ndarray:
        """The column as finite floats; ``25%`` is 0.25.

        With ``allow_empty``, a cell that is empty or says so (``n/a``, ``NaN``) gives NaN.
        """
        return self._numbers(name, allow_empty=allow_empty)[0]

    def column(self, name: str) -> np.ndarray:
        """The column as int64, float64, bool or text, by what most of its cells hold.

        Codes with leading zeros stay text. A slip in a column of numbers is an error.
        """
        cells = self._cells(name)
        sample = _sample(cells, cells != "")
        if sample and {cell.lower() for cell in sample} <= {"true", "false"}:
            lowered = np.strings.lower(self.text(name))
            if np.isin(lowered, ["true", "false"]).all():
                return lowered == "true"
        if not _mostly_numbers(sample) or has_codes(cells):
            return self.text(name)
        advice = f", or declare text = [{name!r}] or skip = [{name!r}]"
        values, decimal = self._numbers(name, advice=advice)
        if (values % 1).any() or numerals.holds(cells, decimal).any():
            return values
        if np.abs(values).max() < EXACT_INTEGERS:
            return values.astype(np.int64)
        return _long_integers(cells, values)

    def _cells(self, name: str) -> np.ndarray:
        return self._columns[self.require(name)]

    def _numbers(
        self, name: str, *, allow_empty: bool = False, advice: str = ""
    ) -> tuple[np.ndarray, str]:
        cells = self._cells(name)
        decimal = self._decimal or self._decimal_mark(name)
        values = numerals.parse_all(cells, decimal)
        for index in np.flatnonzero(~np.isfinite(values)).tolist():
            cell = cells[index]
            if allow_empty and numerals.is_missing(cell):
                continue
            if not cell:
                fault = "the cell is empty. Fill it in or delete the row"
            elif numerals.proven_mark(cell):
                fault = f"{cell!r} does not fit the decimal mark {decimal!r}. Use one throughout"
            else:
                fault = f"{cell!r} is not a number. Write a plain, finite number"
            raise OvsError(f"{self.where(name, index)}: {fault}{advice}.")
        return values, decimal

    def _decimal_mark(self, name: str) -> str:
        """What the column proves; else what the other columns and the separator agree on."""
        cells = self._cells(name)
        marked = _sample(cells, _marked(cells))
        if proofs := _proofs(marked):
            return proofs.most_common(1)[0][0]
        doubtful = list(filter(numerals.is_number, marked))
        marks = {mark for mark in ".," for cell in doubtful if mark in cell}
        if not marks:
            return "."
        if marks == {self._usual_decimal}:
            if self._proven_marks <= marks:
                return self._usual_decimal
        elif len(marks) == len(self._proven_marks) == 1:
            return min(self._proven_marks)
        cell = doubtful[0]
        readings = " or ".join(f"{numerals.parse(cell, mark):g}" for mark in ".,")
        raise OvsError(
            f"{self.where(name, int(np.argmax(cells == cell)))}: {cell!r} could be {readings}. "
            "Write it without a thousands mark or with a fourth decimal, "
            "or, unless this is history, set the option decimal to '.' or ','."
        )

    @cached_property
    def _proven_marks(self) -> set[str]:
        samples = (_sample(cells, _marked(cells)) for cells in self._columns.values())
        return {mark for sample in samples if _mostly_numbers(sample) for mark in _proofs(sample)}


def _sample(cells: np.ndarray, among: np.ndarray) -> list[str]:
    places = np.flatnonzero(among)
    return cells[places[:: len(places) // _CELLS_SAMPLED + 1]].tolist()


def _marked(cells: np.ndarray) -> np.ndarray:
    return numerals.holds(cells, ".") | numerals.holds(cells, ",")


def _proofs(sample: list[str]) -> Counter[str]:
    return Counter(filter(None, map(numerals.proven_mark, sample)))


def _mostly_numbers(sample: list[str]) -> bool:
    """Numbers that all carry one unit count too, so that they are refused and not passed over."""
    stated = [cell for cell in sample if not numerals.is_missing(cell)]
    units = {match and match[1] for match in map(_WITH_UNIT.fullmatch, stated)}
    if len(units) == 1 and None not in units:
        return True
    return bool(stated) and 2 * sum(map(numerals.is_number, stated)) >= len(stated)


def has_codes(cells: np.ndarray) -> bool:
    """Whether a column of whole numbers has some with leading zeros, as postal codes do."""
    padded = np.strings.startswith(cells, "0") & (cells != "0") & np.strings.isdecimal(cells)
    return bool(padded.any()) and not _marked(cells).any()


def _long_integers(cells: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Seeds and serial numbers keep every digit: as int64 where they fit, else as text."""
    try:
        return cells.astype(np.int64)
    except OverflowError:
        return np.array(cells.tolist(), dtype=str)
    except ValueError:
        return values
