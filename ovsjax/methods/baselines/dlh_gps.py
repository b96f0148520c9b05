"""The deterministic look-ahead policy by Gaussian-process-based search: the paper's equation 25."""

from dataclasses import dataclass
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from ovsjax.errors import OvsError
from ovsjax.methods.answer import Answer
from ovsjax.methods.base import Method, Situation
from ovsjax.methods.designs import random_points
from ovsjax.problem import Problem, checks
from ovsjax.problem.columns import point_ids
from ovsjax.problem.feasibility.recourse import QUICK, Recourse
from ovsjax.problem.observations import OK, PENDING, Points
from ovsjax.solve.nearest import nearest_decisions

WEIGHT_POWER = 4
"""A visited point's weight falls with this power of its distance."""
CHAIN_STEPS = 60
"""Steps of the Markov chain behind each draw: at least eight a variable on the paper's problems."""
MAX_SITES = 512
"""The model keeps this many of the best points, which bounds the cost of an iteration."""
VARIANCE_FLOOR = 1e-6
"""As a share of sigma squared. It leaves every point a chance of being drawn."""


class Memory(NamedTuple):
    """A hash of each question drawn, repeats included, and the best ``x`` so far."""

    drawn: np.ndarray
    best_x: np.ndarray
    best_cost: np.ndarray


class Sites(NamedTuple):
    """Visited points (x, y), with the mean total cost, its variance and its sample size."""

    points: np.ndarray
    mean: np.ndarray
    variance: np.ndarray
    size: np.ndarray


@dataclass(frozen=True, kw_only=True)
class DLHGPS(Method):
    """Search for the one pair (x, y) with the lowest mean cost, so ``y`` ignores the scenario.

    Attributes:
        points: m, the pairs drawn in each iteration.
        repeats: r, the fresh scenarios on which each is run.
        sigma: The standard deviation of the Gaussian process, in the units of the cost. A larger
            one explores more.
    """

    name: ClassVar[str] = "dlh-gps"

    points: int = 10
    repeats: int = 10
    sigma: float = 5.0

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "points", checks.whole(self.points, "points", least=1))
        object.__setattr__(self, "repeats", checks.whole(self.repeats, "repeats", least=2))
        object.__setattr__(self, "sigma", checks.above(self.sigma, "sigma", 0))

    def check(self, problem: Problem, budget: int) -> None:
        if problem.risk is not None:
            raise OvsError(f"{self.name!r} minimises the mean, not {problem.risk}. Use 'pooled'.")
        _uniform_pairs(np.random.default_rng(0), problem, 1)

    def init(self, problem: Problem) -> Memory:
        return Memory(np.zeros(0, np.uint64), Points.empty(problem).x, np.zeros(0))

    def ask(
        self, rng: np.random.Generator, situation: Situation, memory: Memory, n: int
    ) -> tuple[Memory, Points]:
        problem, _, observations = situation
        if (observations.status == PENDING).any():
            return memory, Points.empty(problem)
        if (observations.status == OK).any():
            sites = self._sites(situation, memory)
            pairs = draw_pairs(rng, problem, sites, self.sigma, self.points)
            best_x, _ = _split(problem, sites.points[:1])
            memory = memory._replace(best_x=best_x, best_cost=sites.mean[:1])
        else:
            pairs = _uniform_pairs(rng, problem, self.points)
        x, y = _split(problem, np.tile(pairs, (self.repeats, 1)))
        points = Points(x, y, problem.scenarios.sample(rng, len(x)))
        points = points.take(Recourse(problem, x, points.xi).allows(y))
        return memory._replace(drawn=np.append(memory.drawn, points.ids())), points

    def recommend(self, rng: np.random.Generator, situation: Situation, memory: Memory) -> Answer:
        problem = situation.problem
        point, cost, variance, size = (column[0] for column in self._sites(situation, memory))
        reach = special.stdtrit(size - 1, 0.975) * np.sqrt(variance) if size > 1 else np.inf
        x, y = _split(problem, point[None])
        fixed = Points(x, y, situation.observations.points.xi.take([0]))
        return Answer(
            x=x[0],
            cost=float(cost),
            interval=(cost - reach, cost + reach),
            decide=partial(nearest_decisions, problem, fixed, cost - problem.first_costs(x)),
            notes=("The cost and its interval are those of one y that is used in every scenario.",),
        )

    def incumbent(self, memory: Memory) -> tuple[np.ndarray, float] | None:
        return (memory.best_x[0], float(memory.best_cost[0])) if len(memory.best_x) else None

    def _sites(self, situation: Situation, memory: Memory) -> Sites:
        """The visited pairs, best first. One with under half its share of runs is left out."""
        problem, _, observations = situation
        ok = observations.status == OK
        pairs = np.hstack([observations.points.x, observations.points.y])[ok]
        costs, weights = observations.cost[ok], _times_drawn(observations.ids[ok], memory.drawn)
        _, first, site = np.unique(point_ids(pairs), return_index=True, return_inverse=True)
        size = np.bincount(site, weights)
        mean = np.bincount(site, weights * costs) / size
        spread = np.bincount(site, weights * (costs - mean[site]) ** 2) / np.maximum(size - 1, 1)
        mean = mean + problem.first_costs(observations.points.x[ok][first])
        order = np.argsort(mean, kind="stable")
        order = order[2 * size[order] >= min(size.max(), self.repeats)][:MAX_SITES]
        return Sites(pairs[first[order]], mean[order], (spread / size)[order], size[order])


class Surface:
    """The fast Gaussian process of the search, which inverts no matrix.

    With inverse-distance weights w and correlation c(d) = exp(-sqrt(d)), the mean at a point is
    w . means, and the variance is sigma^2 (1 - 2 w . c + w' C w) + w^2 . variances.
    """

    def __init__(self, problem: Problem, sites: Sites, sigma: float) -> None:
        self._problem, self._sites, self._sigma = problem, sites, sigma
        self._features = self._embed(sites.points)
        self._among = np.exp(-np.sqrt(cdist(self._features, self._features)))

    def moments(self, pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the variance at each row of ``pairs``."""
        distances = cdist(self._embed(pairs), self._features)
        weights = np.maximum(distances, 1e-12) ** -WEIGHT_POWER
        weights /= weights.sum(axis=1, keepdims=True)
        overlap = weights * (weights @ self._among - 2 * np.exp(-np.sqrt(distances)))
        spatial = self._sigma**2 * np.maximum(1 + overlap.sum(axis=1), VARIANCE_FLOOR)
        return weights @ self._sites.mean, spatial + weights**2 @ self._sites.variance

    def log_chance(self, pairs: np.ndarray) -> np.ndarray:
        """The log probability that each row beats the best sample mean."""
        mean, variance = self.moments(pairs)
        return special.log_ndtr((self._sites.mean[0] - mean) / np.sqrt(variance))

    def _embed(self, pairs: np.ndarray) -> np.ndarray:
        x, y = _split(self._problem, pairs)
        return np.hstack([self._problem.first.features(x), self._problem.second.features(y)])


def draw_pairs(
    rng: np.random.Generator, problem: Problem, sites: Sites, sigma: float, n: int
) -> np.ndarray:
    """``n`` pairs, with probability in proportion to the chance of beating the best.

    Each ends a Metropolis chain that starts at the best and redraws one variable a step.
    """
    surface = Surface(problem, sites, sigma)
    pairs = sites.points[:1].repeat(n, axis=0)
    chance = surface.log_chance(pairs)
    spaces = (problem.first, problem.second)
    fresh = np.hstack([space.sample(rng, CHAIN_STEPS * n) for space in spaces])
    for values in fresh.reshape(CHAIN_STEPS, n, -1):
        changed = rng.integers(pairs.shape[1], size=(n, 1)) == np.arange(pairs.shape[1])
        trial = np.where(changed, values, pairs)
        if problem.has_equalities or problem.first_equal is not None:
            trial = _balanced(rng, problem, trial, pairs)
        trial_chance = surface.log_chance(trial)
        moves = np.flatnonzero(rng.exponential(size=n) > chance - trial_chance)
        moves = moves[_always_feasible(problem, trial[moves])] if len(moves) else moves
        pairs[moves], chance[moves] = trial[moves], trial_chance[moves]
    return pairs


def _balanced(
    rng: np.random.Generator, problem: Problem, trial: np.ndarray, pairs: np.ndarray
) -> np.ndarray:
    """Each ``trial``, a step from its row of ``pairs``, moved back onto the equalities."""
    x, y = _split(problem, trial)
    x, _ = problem.first_region.pull_in(x, _split(problem, pairs)[0])
    cases = Recourse.crossing(problem, x, problem.scenarios.extremes.take([0]))
    return np.hstack([x, cases.nearest(rng, y, QUICK)[0] if cases.thin else y])


def _split(problem: Problem, pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return pairs[:, : problem.first.dimensions], pairs[:, problem.first.dimensions :]


def _always_feasible(problem: Problem, pairs: np.ndarray) -> np.ndarray:
    """Whether each pair is feasible, even in the most extreme scenarios."""
    x, y = _split(problem, pairs)
    hardest = problem.scenarios.extremes
    allowed = Recourse.crossing(problem, x, hardest).allows(y.repeat(hardest.count, axis=0))
    return problem.first_region.allows(x) & allowed.reshape(len(x), hardest.count).all(axis=1)


def _uniform_pairs(rng: np.random.Generator, problem: Problem, n: int) -> np.ndarray:
    """Up to ``n`` random pairs that are always feasible."""
    for trials in (4 * n, 4096):
        points = random_points(rng, problem, trials)
        pairs = np.hstack([points.x, points.y])
        if (feasible := _always_feasible(problem, pairs)).any():
            return pairs[feasible][:n]
    raise OvsError(
        "'dlh-gps' uses one y in every scenario, and second_feasible or second_equal allows "
        "none that it tried. "
        "Use 'pooled', whose y follows the scenario."
    )


def _times_drawn(ids: np.ndarray, drawn: np.ndarray) -> np.ndarray:
    """The draws that each run stands for: a deterministic simulator is asked a repeat only once."""
    _, group = np.unique(np.append(ids, drawn), return_inverse=True)
    runs, draws = group[: len(ids)], np.bincount(group[len(ids) :], minlength=len(group))
    return np.maximum(draws[runs] / np.bincount(runs)[runs], 1)
