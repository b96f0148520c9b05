"""A summary of each output that the simulator returned, whether or not it is modelled."""

import math
import sys
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ovsjax.problem.runs import Run

COMMONEST = 3
"""The values of a text output that are named."""


class Returned(NamedTuple):
    """One output over the runs that gave it a value.

    Attributes:
        name: The output's name.
        runs: How many runs those are.
        extent: The lowest, the median and the highest of its finite numbers, if it has any.
        texts: Its commonest other values as text, each with the number of runs.
        kinds: How many different such values there are.
        curves: If it is a list of numbers, those of the commonest length: shape (runs, length).
    """

    name: str
    runs: int
    extent: tuple[float, float, float] | None
    texts: list[tuple[str, int]]
    kinds: int
    curves: np.ndarray | None


def summarise(runs: Sequence[Run]) -> list[Returned]:
    """Each output of these runs, failed ones too, in the order of first appearance."""
    values: dict[str, list[Any]] = defaultdict(list)
    for run in runs:
        for name, value in (run.outputs or {}).items():
            if value is not None:
                values[name].append(value)
    return [_summary(name, given) for name, given in values.items()]


def _summary(name: str, values: list[Any]) -> Returned:
    numbers, lists, texts = [], [], Counter[str]()
    for value in values:
        if _is_number(value) and math.isfinite(value):
            numbers.append(value)
        elif isinstance(value, list) and value and all(v is None or _is_number(v) for v in value):
            lists.append(np.array(value, float))
        else:
            texts[str(value)] += 1
    every = np.concatenate([np.array(numbers, float), *lists])
    every, extent, curves = every[np.isfinite(every)], None, None
    if len(every):
        extent = float(every.min()), float(np.median(every)), float(every.max())
    if lists:
        length = Counter(map(len, lists)).most_common(1)[0][0]
        curves = np.array([row for row in lists if len(row) == length])
        curves[~np.isfinite(curves)] = np.nan
    return Returned(name, len(values), extent, texts.most_common(COMMONEST), len(texts), curves)


def _is_number(value: Any) -> bool:
    """True and false count as text, and so does an integer that no float can hold."""
    return isinstance(value, float) or (type(value) is int and abs(value) < sys.float_info.max)
