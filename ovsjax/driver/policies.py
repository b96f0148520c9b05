"""The best policy for one ``x``, when the outcome of every ``y`` in every scenario is known."""

from typing import NamedTuple

import numpy as np

from ovsjax.problem import Problem

SLACK = 1e-9
"""A share of scenarios, or a mean in spreads of its output, may miss its mark by this rounding."""
SCALE = 1e4
"""The size of the numbers in an integer program, against which its solver's tolerances vanish."""
MOST_NODES = 20_000
"""Branches after which an integer program gives the best policy found. Unlike time, they repeat."""


class Options(NamedTuple):
    """The runs at one ``x``, and the choices among them that a policy has.

    A *group* is a set of scenarios that look alike when ``y`` is chosen. An *option* is one ``y``
    for one group, with a run in each of its scenarios. A policy takes one option in each group.

    Attributes:
        group: Each option's group, numbered from 0.
        option: Each run's option. This and the rest have a row for each run.
        scenario: Its scenario, as a place in ``weights``.
        cost: Its second-stage cost.
        breach: How far it lies past the limits that hold in each scenario; 0 if it keeps them.
        means: Its excess over each end and element of the limits on a mean over scenarios.
        weights: The probability of each scenario.
    """

    group: np.ndarray
    option: np.ndarray
    scenario: np.ndarray
    cost: np.ndarray
    breach: np.ndarray
    means: np.ndarray
    weights: np.ndarray

    def expected(self, values: np.ndarray) -> np.ndarray:
        """What each option adds to the mean over all scenarios of ``values``, one for each run."""
        return np.bincount(self.option, self.weights[self.scenario] * values, len(self.group))

    def runs(self, chosen: np.ndarray) -> np.ndarray:
        """The run in each scenario under a policy that takes the ``chosen`` options."""
        rows = np.flatnonzero(np.isin(self.option, chosen))
        return rows[np.argsort(self.scenario[rows])]


def best_policy(
    problem: Problem, options: Options, *, settle: bool
) -> tuple[np.ndarray | None, bool]:
    """The run in each scenario under the best policy, and whether it is proved to be the best.

    Each group takes its cheapest ``y`` among those that keep the limits with the problem's
    reliability, given the group; if there is none, the one that comes closest. Where that misses
    the reliability over all scenarios, or a mean over them, an integer program couples the groups.

    If no policy keeps the means, the result is ``None``, or with ``settle`` the closest policy.
    """
    group, cost = options.group, options.expected(options.cost)
    chance = options.expected(np.ones(len(options.cost)))
    met = options.expected(options.breach == 0)
    enough = met >= chance * (problem.reliability - SLACK)
    shortfall = [
        np.where(enough, 0, key) for key in (options.expected(options.breach), chance - met)
    ]
    ranked = np.lexsort((cost, *shortfall, group))
    chosen = ranked[np.unique(group[ranked], return_index=True)[1]]
    allowed = np.all([key == key[chosen][group] for key in shortfall], axis=0)

    rows = [options.expected(column) for column in options.means.T]
    unreliable = chance * problem.reliability - met
    reachable = _least(unreliable, group, allowed) <= SLACK
    limits = np.array([*rows, *[unreliable][: int(reachable)]]).reshape(-1, len(group))
    if (limits[:, chosen].sum(axis=1) <= SLACK).all():
        return options.runs(chosen), True
    program = _Program(options, allowed, limits)
    if all(_least(row, group, allowed) <= SLACK for row in rows):
        # Under `observed`, a policy minimises the expected cost given what it sees.
        found = program.cheapest(problem if problem.observed is None else None)
        if found is not None:
            return options.runs(found), program.proved
    if not settle:
        return None, program.proved
    program.ease(len(rows))
    found = program.cheapest(problem if problem.observed is None else None)
    return options.runs(chosen if found is None else found), program.proved


def _least(values: np.ndarray, group: np.ndarray, allowed: np.ndarray) -> float:
    """The lowest sum of ``values`` that one allowed option from each group can give."""
    lowest = np.full(group.max() + 1, np.inf)
    np.minimum.at(lowest, group[allowed], values[allowed])
    return float(lowest.sum())


class _Program:
    """Integer programs that take one ``allowed`` option from each group, within ``limits``.

    Each row of ``limits`` has a number for each option, and those taken must sum to at most 0.
    """

    def __init__(self, options: Options, allowed: np.ndarray, limits: np.ndarray) -> None:
        self._options, self._allowed, self._limits = options, allowed, limits
        self._room = np.full(len(limits), SLACK / 2)
        self.proved = True

    def ease(self, count: int) -> None:
        """Move the first ``count`` limits out by the least total that lets a policy keep them."""
        excess = -np.eye(len(self._limits), count)
        objective = np.append(np.zeros(len(self._allowed)), np.ones(count))
        found = self._solve(objective, np.hstack([self._limits, excess]), self._room)
        if found is not None:
            self._room = self._room + self._limits[:, found].sum(axis=1).clip(0)

    def cheapest(self, problem: Problem | None) -> np.ndarray | None:
        """The options of the lowest mean cost, or of the lowest CVaR mix if ``problem`` has one.

        The CVaR is linear in a threshold and each scenario's cost above it (Rockafellar and
        Uryasev, 2000). Of the policies that tie in it, the one with the lowest mean is taken.
        """
        from scipy import sparse

        options, risk = self._options, problem and problem.risk
        cost = (options.cost - options.cost.min()) / (np.ptp(options.cost) or 1.0)
        mean = options.expected(cost)
        if not risk:
            return self._solve(mean, self._limits, self._room)
        count = len(options.weights)
        costs = sparse.coo_array((cost, (options.scenario, options.option)), (count, len(mean)))
        tail = risk.weight * np.append(1, options.weights / (1 - risk.level))
        objective = np.append((1 - risk.weight) * mean, tail)
        above = sparse.hstack([costs, -np.ones((count, 1)), -sparse.eye_array(count)])
        rows = sparse.vstack([np.pad(self._limits, [(0, 0), (0, count + 1)]), above])
        room = np.append(self._room, np.zeros(count))
        if (found := self._solve(objective, rows, room)) is None:
            return None
        taken = cost[options.runs(found)]
        least = risk.emphasis(taken, options.weights) @ taken
        rows, room = sparse.vstack([rows, objective[None]]), np.append(room, least + SLACK)
        tied = self._solve(np.pad(mean, (0, count + 1)), rows, room)
        return found if tied is None else tied

    def _solve(
        self, objective: np.ndarray, rows: np.ndarray, room: np.ndarray
    ) -> np.ndarray | None:
        """The options taken at the optimum. Variables after theirs are real, and at least 0."""
        from scipy import optimize, sparse

        group, size = self._options.group, len(objective)
        places = np.arange(len(group))
        one_each = sparse.coo_array((np.ones(len(group)), (group, places)), (group.max() + 1, size))
        solved = optimize.milp(
            SCALE * objective,
            integrality=np.arange(size) < len(group),
            bounds=optimize.Bounds(0, np.append(self._allowed, np.full(size - len(group), np.inf))),
            constraints=[
                optimize.LinearConstraint(one_each, 1, 1),
                optimize.LinearConstraint(SCALE * rows, ub=SCALE * room),
            ],
            options={"mip_rel_gap": 0, "node_limit": MOST_NODES},
        )
        self.proved &= solved.status in (0, 2)  # optimal, or infeasible
        return None if solved.x is None else np.flatnonzero(solved.x[places] > 0.5)
