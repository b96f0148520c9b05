"""A rule as a decision table in CSV, with a row for each leaf and typical day."""

import csv
import io
import json
import math
from collections.abc import Iterator
from typing import Any

from ovsjax.problem.runs import Values
from ovsjax.rules.leaves import Linear
from ovsjax.rules.tree import Case, Tree
from ovsjax.storage.exchange.export import guard, spread

# A cell's column is a place in the table's order, and a heading. Users' names may repeat a heading.
Cell = tuple[tuple[int, str], Any]


def source(x: Values, tree: Tree) -> str:
    """The text of the file. An empty cell is no condition, or no term."""
    rows = [
        dict(
            [((0, "leaf"), number), *_conditions(case), *_day(tree, day), *_decision(x, tree, case)]
        )
        for number, case in enumerate(tree.cases(), 1)
        for day in (case.days if case.days is not None else [None])
    ]
    columns = sorted(dict.fromkeys(key for row in rows for key in row), key=lambda key: key[0])
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(guard(heading) for _, heading in columns)
    writer.writerows([guard(row.get(key)) for key in columns] for row in rows)
    return text.getvalue()


def _conditions(case: Case) -> Iterator[Cell]:
    yield (0, "share"), case.leaf.share
    for words, texts in (("is one of", case.among), ("is none of", case.besides)):
        for name, values in texts.items():
            yield (1, f"if {name} {words}"), json.dumps(values, ensure_ascii=False)
    for quantity, ends in case.ranges.items():
        for sign, end in zip((">", "<="), ends, strict=True):
            yield (1, f"if {quantity.label} {sign}"), end if math.isfinite(end) else None


def _day(tree: Tree, day: int | None) -> Iterator[Cell]:
    if day is None:
        return
    yield (1, "if typical day is"), day
    last = 3 + tree.space.dimensions
    for name, values in tree.days.profiles.items():
        yield (last, f"scale of {name}"), tree.days.scales[name]
        for label, value in spread({name: values[day - 1].tolist()}).items():
            yield (last, f"typical {label}"), value


def _decision(x: Values, tree: Tree, case: Case) -> Iterator[Cell]:
    yield from (((2, f"x: {label}"), value) for label, value in spread(x).items())
    elements = zip(tree.space.labels, case.leaf.settings, tree.ranges, strict=True)
    for place, (label, setting, span) in enumerate(elements, 3):
        if not (span and isinstance(setting, Linear)):
            yield (place, f"y: {label}"), setting
            continue
        yield (place, f"y: {label}"), setting.constant
        for words, number in (("low", span.low), ("high", span.high), ("step", span.step or None)):
            yield (place, f"{words} of {label}"), number
        slopes: dict[str, float] = {}
        for quantity, slope in setting.slopes:
            slopes[quantity.label] = slopes.get(quantity.label, 0.0) + slope
        yield from (((place, f"slope of {label} on {name}"), s) for name, s in slopes.items())
