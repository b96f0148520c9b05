"""A policy that warns when it is asked about a scenario unlike those of its study."""

import warnings
from collections.abc import Iterator
from typing import Any

from ovsjax.driver.recommendation import Policy
from ovsjax.problem import Problem
from ovsjax.rules.inputs import Column

SAMPLE_MARGIN = 0.01
"""A sample stops short of the ends of its distribution, so this share of its range is added."""


class WarningPolicy(Policy):
    """``policy``, with a `UserWarning` for a scenario outside those that the study covered."""

    def __init__(self, policy: Policy) -> None:
        super().__init__(policy._problem, policy._method, policy._x, policy._decide)

    def __call__(self, scenario: Any) -> Any:
        scenario = list(scenario) if isinstance(scenario, Iterator) else scenario
        for sentence in uncovered(self._problem, scenario):
            warnings.warn(sentence, stacklevel=2)
        return super().__call__(scenario)


def uncovered(problem: Problem, scenario: Any) -> Iterator[str]:
    """A sentence for each column on which a scenario, or a table, leaves the problem's own."""
    source, observed = problem.scenarios, problem.observed
    draws, single = source.read(scenario, observed)
    if not (draws.count and problem.second.dimensions):
        return
    support = source.support()
    known = support[0] if support else source.typical
    for name in source.features if observed is None else observed:
        column = Column.covering(known.columns[name])
        if column.kind == "text" and name not in source.features:  # A label, such as a date.
            continue
        margin = 0.0 if support else SAMPLE_MARGIN * (column.high - column.low)
        wider = column._replace(low=column.low - margin, high=column.high + margin)
        if (rows := wider.outside(draws.columns[name])).any():
            yield f"{column.warning(name, rows, single)} The policy's y may be poor there."
