"""CSV, TSV and xlsx files, read as people save them."""

from ovsjax.tables.decoding import read_text
from ovsjax.tables.names import AnyCase, find_name
from ovsjax.tables.reader import read_sheet
from ovsjax.tables.scenarios import read_scenarios
from ovsjax.tables.sheet import Sheet

__all__ = ["AnyCase", "Sheet", "find_name", "read_scenarios", "read_sheet", "read_text"]
