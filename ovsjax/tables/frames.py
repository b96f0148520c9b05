"""Data frames and columns of pandas, polars and pyarrow, as NumPy arrays with their gaps marked."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ovsjax.errors import OvsError

STORED_INDEX = re.compile(r"__index_level_\d+__|Unnamed: 0(\.\d+)?")
"""The labels that an unnamed pandas index gets in Arrow and Parquet, and on its way through CSV."""


def frame_columns(source: Any) -> list[tuple[Any, Any]] | None:
    """The label and values of each column of a dict, record array or data frame; else None.

    A frame's row counter that pandas has stored as a column is left out.
    """
    columns = _all_columns(source)
    if columns is None or isinstance(source, Mapping):
        return columns
    return [column for column in columns if not _is_row_counter(*column)] or columns


def _is_row_counter(label: Any, values: Any) -> bool:
    unnamed = isinstance(label, str) and (not label or STORED_INDEX.fullmatch(label))
    return bool(unnamed) and as_array(values).dtype.kind in "iu"


def _all_columns(source: Any) -> list[tuple[Any, Any]] | None:
    if isinstance(source, Mapping):
        return list(source.items())
    if isinstance(source, np.ndarray):
        names = source.dtype.names
        return [(name, source[name]) for name in names] if names and source.ndim == 1 else None
    if hasattr(source, "iloc") and hasattr(source, "columns"):  # pandas, whose labels may repeat
        return [(label, source.iloc[:, place]) for place, label in enumerate(source.columns)]
    if source is None or isinstance(source, str | list | tuple):
        return None
    import narwhals.stable.v1 as nw

    if type(source).__name__ == "RecordBatch":
        return list(zip(source.schema.names, source.columns, strict=True))
    try:
        frame = nw.from_native(source, pass_through=True)
        if isinstance(frame, nw.LazyFrame):
            frame = frame.collect()
        if isinstance(frame, nw.DataFrame):
            return [(name, frame.get_column(name).to_native()) for name in frame.columns]
    except nw.exceptions.NarwhalsError as error:
        raise OvsError(f"The data frame cannot be read: {error}") from None
    if hasattr(source, "columns") and hasattr(source, "__getitem__"):
        return [(label, source[label]) for label in source.columns]
    return None


def as_array(values: Any) -> np.ndarray:
    """One column as an array. A gap is None, NaT or masked, and never the number under a mask."""
    if isinstance(values, np.ndarray):
        return values if np.ma.is_masked(values) else np.asarray(values)
    library = type(values).__module__.partition(".")[0]
    if library in ("polars", "pyarrow") and not hasattr(values, "columns"):
        return _from_arrow(values)
    if library == "pandas" and not isinstance(getattr(values, "dtype", np.dtype(int)), np.dtype):
        # NumPy would turn a nullable column with a gap into floats, and round its integers.
        gaps = np.asarray(values.isna())
        if gaps.any():
            return np.where(gaps, np.array(None), np.asarray(values.astype(object)))
    if hasattr(values, "__array__"):
        return np.asarray(values)
    return np.fromiter(values, object)


def _from_arrow(values: Any) -> np.ndarray:
    import narwhals.stable.v1 as nw

    if hasattr(values, "to_pylist") and not hasattr(values, "chunks"):
        import pyarrow

        values = pyarrow.chunked_array([values])
    series = nw.from_native(values, series_only=True)
    kind = series.dtype
    naive = kind in (nw.Date, nw.Duration) or (kind == nw.Datetime and not kind.time_zone)
    plain = (kind.is_numeric() and kind not in (nw.Decimal, nw.Int128)) or kind == nw.Boolean
    if naive or (plain and not series.null_count()):
        return np.asarray(series.to_numpy())
    return np.fromiter(series.to_list(), object)


def is_missing(value: Any) -> bool:
    """Whether one cell is None, NaN, NaT, ``pd.NA``, masked, or a null of pyarrow."""
    if value is None or value is np.ma.masked or type(value).__name__ in ("NAType", "NaTType"):
        return True
    if isinstance(value, np.datetime64 | np.timedelta64):
        return bool(np.isnat(value))
    if isinstance(value, float | np.floating):
        return bool(value != value)
    return getattr(value, "is_valid", True) is False
