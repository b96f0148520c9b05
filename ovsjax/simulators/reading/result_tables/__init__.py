"""One column of numbers from a table that a program wrote.

A table is titles, a header, a row of units, rows of data and rows of totals, in this order and
with all but the data optional. Comments, rules and empty lines may stand anywhere. This is stricter
than `ovsjax.tables`, which reads what people save: nobody sees a note on one run in a thousand, so
a line that could be data and cannot be read as data fails the run.
"""

from ovsjax.simulators.reading.result_tables.column import read_column

__all__ = ["read_column"]
