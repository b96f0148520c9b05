"""The rows that restate the question: the formulas, the variables and the scenarios."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from ovsjax.analysis.outcomes import quantile_rows
from ovsjax.problem import Choice, Distributions, Grid, Problem, Real, Table, Vector
from ovsjax.problem.formulas.calling import Formula
from ovsjax.problem.runs import Values
from ovsjax.problem.space.variables import Variable
from ovsjax.report import wording
from ovsjax.report.formulas import formula_text

LISTED_SCENARIOS, LISTED_COLUMNS, LISTED_VALUES = 12, 8, 6


class Column(NamedTuple):
    """A scenario column: its usual ``values``, and whether the policy and the model see it."""

    name: str
    values: str
    observed: bool
    feature: bool


class Statement(NamedTuple):
    """The problem in words.

    Attributes:
        first_cost: The formula, if there is one; likewise ``second_cost``.
        limits: The formula of each end of a limit that has one, after that end's name.
        variables: For each, its name, whether it is decided now, and its range.
        source: Where the scenarios come from.
        weighted: Whether the rows of a table differ in weight.
        scenarios: Each scenario with its probability, if they are few. Otherwise see ``columns``.
    """

    first_cost: str | None
    second_cost: str | None
    limits: list[tuple[str, str]]
    variables: list[tuple[str, bool, str]]
    source: str
    weighted: bool
    scenarios: list[tuple[Values, float]]
    columns: list[Column]


def restate(problem: Problem) -> Statement:
    """What a reader needs to see that the right question was asked."""
    source, support = problem.scenarios, problem.scenarios.support()
    draws, weights = support or (source.typical, np.full(source.typical.count, 1.0))
    few = bool(support) and draws.count <= LISTED_SCENARIOS and len(source.names) <= LISTED_COLUMNS
    observed = source.names if problem.observed is None else problem.observed
    return Statement(
        first_cost=problem.first_cost and formula_text(problem.first_cost),
        second_cost=problem.second_cost and formula_text(problem.second_cost),
        limits=[
            (wording.limit(bound), formula_text(bound.end.function))
            for bound in problem.outputs.bounds
            if isinstance(bound.end, Formula)
        ],
        variables=[
            (name, space is problem.first, _range(variable))
            for space in (problem.first, problem.second)
            for name, variable in space.variables.items()
        ],
        source=_origin(problem),
        weighted=isinstance(source, Table) and bool(np.ptp(source.weights) > 1e-12),
        scenarios=list(zip(draws.records(), weights.tolist(), strict=True)) if few else [],
        columns=[
            Column(
                name,
                _usual(column, weights / weights.sum()),
                name in observed,
                name in source.features,
            )
            for name, column in draws.columns.items()
        ],
    )


def _origin(problem: Problem) -> str:
    source = problem.scenarios
    files = f" from {' and '.join(file.name for file in source.files)}" if source.files else ""
    if isinstance(source, Table):
        return f"a table of {len(source):,} row{'s' * (len(source) != 1)}{files}"
    return "independent distributions" if isinstance(source, Distributions) else "a sampler"


def _range(variable: Variable | Vector) -> str:
    if isinstance(variable, Vector):
        return f"{variable.length} steps, each {_range(variable.variable)}"
    if isinstance(variable, Choice):
        return f"one of {_some(list(map(wording.setting, variable.values)))}"
    assert isinstance(variable, Grid | Real)
    ends = f"{wording.setting(variable.low)} to {wording.setting(variable.high)}"
    return f"{ends} by {wording.setting(variable.step)}" if isinstance(variable, Grid) else ends


def _usual(column: np.ndarray, weights: np.ndarray) -> str:
    """The commonest texts, or the mean and the range of nine scenarios in ten."""
    if column.dtype.kind in "Ub":
        return _some([str(value) for value, _ in Counter(column.ravel().tolist()).most_common()])
    steps = f"{column.shape[1]} steps, averaging " if column.ndim > 1 else ""
    values = column.astype(float).reshape(len(column), -1).mean(axis=1)
    if not (known := np.isfinite(values)).any():
        return "missing"
    values, weights = values[known], weights[known] / weights[known].sum()
    low, high = values[quantile_rows(values, weights, [0.05, 0.95])]
    low, high, mean = (wording.rough(v, 10 * (high - low)) for v in (low, high, weights @ values))
    return f"{steps}{low} to {high}, mean {mean}"


def _some(texts: list[str]) -> str:
    more = len(texts) - LISTED_VALUES
    return "; ".join(texts[:LISTED_VALUES]) + (f"; and {more:,} more" if more > 0 else "")
