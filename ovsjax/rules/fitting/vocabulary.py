"""The tests and quantities that a fitted rule may use."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from ovsjax.problem import Problem
from ovsjax.problem.columns import Columns
from ovsjax.problem.scenarios.features import FEW_LEVELS
from ovsjax.rules.inputs import NO_DAYS, SUMMARIES, Column, Quantity, TypicalDays
from ovsjax.rules.tree import AtMost, OnDays, OneOf, Test

T = TypeVar("T")

# Thresholds at this many quantiles put a split within 1 % of the scenarios of where it is wanted.
THRESHOLDS = 96
# The time to grow a tree is in proportion to the quantities; those most tied to y are kept.
MOST_QUANTITIES = 24
# Up to this many texts or days, every subset of them is a test.
ALL_SUBSETS = 8
LLOYD_STEPS = 25


class Vocabulary(NamedTuple):
    """What a rule may read.

    Attributes:
        columns: The observed columns, with what the scenarios cover of them.
        quantities: The numbers for formulas: first the ``shared`` ones that any element of ``y``
            may use, and then elements of profiles, each for the vectors' elements in its place.
    """

    columns: dict[str, Column]
    quantities: tuple[Quantity, ...]
    shared: int
    days: TypicalDays
    tests: tuple[Test, ...]


def choose_vocabulary(
    rng: np.random.Generator, problem: Problem, xi: Columns, y: np.ndarray, leaves: int
) -> Vocabulary:
    """The vocabulary for a rule of at most ``leaves``, given the policy's ``y`` in ``xi``."""
    columns = _columns(problem, xi)
    profiles = [name for name, column in columns.items() if column.kind == "profile"]
    shared = [Quantity(n) for n, column in columns.items() if column.kind in ("number", "flag")]
    shared += [Quantity(name, part) for name in profiles for part in SUMMARIES]
    shared = _most_telling([q for q in shared if np.ptp(q.of(xi)) > 0], xi, y)
    lengths = set(problem.second.lengths.values())
    matching = [name for name in profiles if columns[name].length in lengths]
    elements = [Quantity(name, index) for name in matching for index in range(columns[name].length)]
    tests: list[Test] = [AtMost(q, value) for q in shared for value in _thresholds(q.of(xi))]
    for name in (name for name, column in columns.items() if column.kind == "text"):
        tests += [OneOf(name, values) for values in _subsets(xi[name], y)]
    days = _typical_days(rng, {name: xi[name] for name in profiles}, leaves)
    if days.numbers:
        tests += map(OnDays, _subsets(days.nearest(xi), y))
    return Vocabulary(columns, (*shared, *elements), len(shared), days, tuple(tests))


def _columns(problem: Problem, xi: Columns) -> dict[str, Column]:
    """The observed features, and other whole observed columns if a formula may read them."""
    source = problem.scenarios
    formulas = (
        problem.second_rule is not None
        or problem.second_cost is not None
        or any(callable(bound.end) for bound in problem.outputs.bounds)
    )
    columns = {}
    for name in source.names if problem.observed is None else problem.observed:
        cells = np.concatenate([source.typical.columns[name], xi[name]])
        is_text = cells.dtype.kind == "U"
        usable = (
            len(set(cells)) <= FEW_LEVELS if is_text else np.isfinite(cells.astype(float)).all()
        )
        if name in source.features or (formulas and usable):
            columns[name] = Column.covering(cells)
    return columns


def _most_telling(quantities: list[Quantity], xi: Columns, y: np.ndarray) -> list[Quantity]:
    def tie(quantity: Quantity) -> float:
        values = quantity.of(xi)
        return float(np.linalg.norm((values - values.mean()) @ y) / values.std())

    kept = sorted(quantities, key=tie, reverse=True)[:MOST_QUANTITIES]
    return [quantity for quantity in quantities if quantity in kept]


def _thresholds(values: np.ndarray) -> list[float]:
    """A short number in each gap between the values, or near each of their quantiles."""
    points = np.unique(values)
    if len(points) > THRESHOLDS:
        points = np.unique(np.quantile(values, np.linspace(0, 1, THRESHOLDS + 1)))
    return [_shortest(low, high) for low, high in itertools.pairwise(points.tolist())]


def _shortest(low: float, high: float) -> float:
    """A number with few digits between two others, and near their middle."""
    coarsest = -math.ceil(math.log10(high - low))
    options = (round(low / 2 + high / 2, places) for places in range(coarsest, coarsest + 3))
    margin = (high - low) / 8
    return next((v + 0.0 for v in options if low + margin < v < high - margin), low)


def _subsets(labels: np.ndarray, y: np.ndarray) -> Iterator[tuple]:
    """Ways to part the labels in two. If there are many: each alone, and by the level of ``y``."""
    names = np.unique(labels).tolist()
    if len(names) <= ALL_SUBSETS:
        for size in range(1, len(names) // 2 + 1):
            yield from itertools.combinations(names, size)
        return
    yield from ((name,) for name in names)
    means = np.array([y[labels == name].mean(axis=0) for name in names])
    directions = np.linalg.svd(means - means.mean(axis=0), full_matrices=False)[0]
    for order in np.argsort(directions[:, :3], axis=0).T:
        yield from (_shorter_side(names, order, size) for size in range(2, len(names) - 1))


def _shorter_side(names: Sequence[T], order: np.ndarray, size: int) -> tuple[T, ...]:
    side = order[:size] if 2 * size <= len(order) else order[size:]
    return tuple(names[place] for place in sorted(side))


def _typical_days(rng: np.random.Generator, profiles: Columns, count: int) -> TypicalDays:
    """At most ``count`` days, by k-means on the profiles, each scaled to a total variance of 1."""
    spreads = {name: math.sqrt(cells.var(axis=0).sum()) for name, cells in profiles.items()}
    scales = {name: float(f"{spread:.2g}") for name, spread in spreads.items() if spread > 0}
    if not scales or count < 2:
        return NO_DAYS
    points = np.hstack([profiles[name] / scale for name, scale in scales.items()])
    distances, group = np.full(len(points), np.inf), np.zeros(len(points), int)
    for day in range(count):  # k-means++
        chances = np.ones(len(points)) if day == 0 else distances
        if not chances.any():
            break
        centre = points[rng.choice(len(points), p=chances / chances.sum())]
        gaps = ((points - centre) ** 2).sum(axis=1)
        group, distances = np.where(gaps < distances, day, group), np.minimum(gaps, distances)
    for _ in range(LLOYD_STEPS):
        members = [group == day for day in np.unique(group)]
        members.sort(key=lambda rows: points[rows].mean())
        means = {
            name: np.array([profiles[name][rows].mean(axis=0) for rows in members]).round(
                3 - math.floor(math.log10(scale))
            )
            for name, scale in scales.items()
        }
        days = TypicalDays(means, scales)
        group = days.nearest(profiles)
    return days
