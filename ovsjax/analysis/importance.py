"""Total Sobol indices: the share of an output's variance in which each input takes part."""

import math
from collections.abc import Callable

import numpy as np

from ovsjax.driver import State
from ovsjax.driver.model import Model
from ovsjax.errors import OvsError, did_you_mean
from ovsjax.problem import Problem
from ovsjax.problem.columns import Columns, combine, point_ids
from ovsjax.problem.formulas.calling import Formula
from ovsjax.problem.observations import Points
from ovsjax.problem.scenarios.draws import Draws

Function = Callable[[np.ndarray, np.ndarray, Draws], np.ndarray]
"""From rows of ``x``, ``y`` and the scenario to an output, of the shape (rows, elements)."""

EVALUATIONS = 16384
"""About how often the model is asked, for outputs of one number. A list's elements share these."""
FEWEST, MOST = 128, 2048
"""Base points, each of which takes one evaluation for each input and two more."""
POOL = 1024
"""Scenarios whose columns stand for the marginal distributions."""


def check_output(problem: Problem, output: str | None) -> None:
    """Refuse the name of an output that has no model."""
    names = problem.modelled or ("cost",)
    if output is not None and (not isinstance(output, str) or output not in names):
        raise OvsError(
            f"{output!r} is not a modelled output. {did_you_mean(str(output), names)} An output is "
            "modelled if the problem names it in outputs or limits."
        )


def total_indices(
    rng: np.random.Generator, problem: Problem, function: Function, evaluations: int
) -> dict[str, float]:
    """Jansen's estimator on a Sobol sequence (Saltelli and others, 2010), largest index first.

    Variables are uniform over their ranges, and each scenario column follows its own marginal. A
    column that is no feature is listed only if it has an effect, which is through a formula.
    """
    from scipy.stats import qmc

    source, spaces = problem.scenarios, (problem.first, problem.second)
    columns = source.features if problem.second_cost is None else source.names
    places: dict[str, np.ndarray] = {}
    width = 0
    for space in spaces:
        every = width + np.arange(space.dimensions)
        places |= {name: np.atleast_1d(every[at]) for name, at in space.columns.items()}
        width += space.dimensions
    places |= {name: np.array([width + index]) for index, name in enumerate(columns)}
    width += len(columns)
    count = int(np.clip(evaluations // (len(places) + 2), FEWEST, MOST))
    sobol = qmc.Sobol(2 * width, rng=int(rng.integers(2**63)))
    base, other = np.hsplit(sobol.random_base2(int(math.log2(count))), 2)
    pool, weights = source.quadrature(rng, POOL)

    def at(quantiles: np.ndarray) -> np.ndarray:
        x, y, levels = np.hsplit(quantiles, np.cumsum([space.dimensions for space in spaces]))
        xi = pool.take(np.zeros(len(x), int))
        if len(columns):
            drawn = {
                name: _quantiles(pool.columns[name], weights, level)
                for name, level in zip(columns, levels.T, strict=True)
            }
            xi = source.draws(xi.columns | drawn)
        return function(problem.first.at(x), problem.second.at(y), xi)

    values, indices = at(base), {}
    variance = _mean_square(np.vstack([values, at(other)]), centred=True)
    for name, own in places.items():
        mixed = np.where(np.isin(np.arange(width), own), other, base)
        index = _mean_square(at(mixed) - values) / (2 * variance) if variance else 0.0
        if index > 1e-12 or name not in source.names or name in source.features:
            indices[name] = min(index, 1.0)
    return _ranked(indices)


def model_indices(rng: np.random.Generator, model: Model, output: str | None) -> dict[str, float]:
    """`total_indices` of the model's mean of an ``output``, or for ``None`` of the total cost."""
    problem = model.problem

    def function(x: np.ndarray, y: np.ndarray, xi: Draws) -> np.ndarray:
        cost, outputs = model.means(x, y, xi)
        return (cost + _first_costs(problem, x))[:, None] if output is None else outputs[output]

    longest = max([1, *problem.second.lengths.values(), *problem.scenarios.lengths.values()])
    return total_indices(rng, problem, function, EVALUATIONS // math.isqrt(4 * longest))


def exact_indices(state: State, output: str | None) -> dict[str, float] | None:
    """The indices from the runs of an exact study, if they hold every combination of the inputs."""
    problem, observations, source = state.problem, state.observations, state.problem.scenarios
    assert state.universe is not None
    rows = np.flatnonzero(
        np.isin(observations.ids, state.universe.ids) & np.isfinite(observations.cost)
    )
    rows = rows[np.unique(observations.ids[rows], return_index=True)[1]]
    points, support = observations.points.take(rows), source.support()
    assert support is not None
    inputs = _codes(problem, points)
    if math.prod(len(np.unique(codes)) for codes in inputs.values()) != len(rows):
        return None
    order = np.argsort(support[0].ids)
    chance = support[1][order[np.searchsorted(support[0].ids[order], points.xi.ids)]]
    weights = math.prod(
        (np.bincount(c, chance)[c] / chance.sum() for c in inputs.values()), start=1
    )
    values = (observations.cost[rows] + problem.first_costs(points.x))[:, None]
    if output is not None:
        returned = observations.outputs[rows].tolist()
        values = (
            problem.outputs.columns(returned)[output]
            if problem.modelled
            else observations.cost[rows]
        )
        values = values.reshape(len(rows), -1)

    def variance_given(names: list[str]) -> float:
        ids = combine(
            [np.zeros(len(rows), np.uint64), *(inputs[n].astype(np.uint64) for n in names)]
        )
        group = np.unique(ids, return_inverse=True)[1]
        sums = np.array([np.bincount(group, weights * column) for column in values.T]).T
        means = sums / np.bincount(group, weights)[:, None]
        return float(weights @ ((values - means[group]) ** 2).sum(axis=1))

    if not np.isfinite(values).all():
        return None
    whole = variance_given([]) if np.ptp(values, axis=0).any() else np.inf
    return _ranked({n: variance_given([m for m in inputs if m != n]) / whole for n in inputs})


def _codes(problem: Problem, points: Points) -> Columns:
    """For each input, a number for each of its values in ``points``."""
    codes = {
        name: point_ids(unit[:, at].reshape(len(unit), -1))
        for space, unit in ((problem.first, points.x), (problem.second, points.y))
        for name, at in space.columns.items()
    }
    codes |= {name: points.xi.columns[name] for name in problem.scenarios.features}
    return {n: np.unique(c, axis=0, return_inverse=True)[1].ravel() for n, c in codes.items()}


def _quantiles(column: np.ndarray, weights: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """The values of a weighted column at these quantiles. Profiles are ranked by their means."""
    keys = (
        column if column.ndim == 1 else column[:, 0] if column.dtype.kind == "U" else column.mean(1)
    )
    order = np.argsort(keys, kind="stable")
    return column[
        order[np.searchsorted(np.cumsum(weights[order]), levels).clip(max=len(order) - 1)]
    ]


def _first_costs(problem: Problem, x: np.ndarray) -> np.ndarray:
    """Like `Problem.first_costs`, but it may be undefined where the constraints rule ``x`` out."""
    if problem.first_cost is None:
        return np.zeros(len(x))
    return problem.sign * Formula(problem.first_cost, "first_cost", "number")(
        problem.first.decode(x)
    )


def _mean_square(values: np.ndarray, *, centred: bool = False) -> float:
    """Summed over the elements, in the rows that are finite."""
    values = values[np.isfinite(values).all(axis=1)]
    if centred:
        return float(values.var(axis=0).sum()) if np.ptp(values, axis=0).any() else 0.0
    return float((values**2).sum() / max(len(values), 1))


def _ranked(indices: dict[str, float]) -> dict[str, float]:
    return dict(sorted(indices.items(), key=lambda item: -item[1]))
