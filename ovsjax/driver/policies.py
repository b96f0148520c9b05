"""The best policy for one ``x``, when the outcome of every ``y`` in every scenario is known."""

import heapq
from functools import cache
from typing import NamedTuple

import numpy as np

from ovsjax.problem import CVaR, Problem

SLACK = 1e-9
"""A share of scenarios, or a mean in spreads of its output, may miss its mark by this rounding."""
SCALE, COST_SCALE = 1e4, 1e6
"""The size of an integer program's limits and costs, beside which its tolerances vanish."""
TIES = 1e-7
"""Weight added to the mean beside a CVaR, so that scenarios outside the tail get a cheap y."""
MOST_NODES = 5000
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
    # Under `observed`, a policy minimises the expected cost given what it sees.
    risk = problem.risk if problem.observed is None else None
    if all(_least(row, group, allowed) <= SLACK for row in rows):
        found = program.cheapest(risk)
        if found is not None:
            return options.runs(found), program.proved
    if not settle:
        return None, program.proved
    program.ease(len(rows))
    found = program.cheapest(risk)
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
        objective = np.append(np.zeros(len(self._allowed)), np.ones(count))
        if (shares := self._solve(objective)) is not None:
            self._room = self._room + (self._limits @ shares.round()).clip(0)

    def cheapest(self, risk: CVaR | None) -> np.ndarray | None:
        """The options of the lowest mean cost, or of the lowest mix of the mean and a CVaR."""
        options = self._options
        cost = (options.cost - options.cost.min()) / (np.ptp(options.cost) or 1.0)
        shares = self._least_risk(cost, risk) if risk else self._solve(options.expected(cost))
        return None if shares is None else np.flatnonzero(shares > 0.5)

    def _least_risk(self, cost: np.ndarray, risk: CVaR) -> np.ndarray | None:
        """Branch and bound over the CVaR's threshold, which is the cost of some run.

        The CVaR is the least, over thresholds, of the threshold and a multiple of the mean cost
        above it (Rockafellar and Uryasev, 2000). For one threshold that is a plain mean again. That
        mean falls as the threshold rises, so a range of them is bounded by its two ends.
        """
        thresholds = np.unique(cost)

        def objective(place: int) -> np.ndarray:
            tail = (cost - thresholds[place]).clip(0) / (1 - risk.level)
            return self._options.expected((1 - risk.weight + TIES) * cost + risk.weight * tail)

        @cache
        def relaxed(place: int) -> float:
            shares = self._solve(objective(place), whole=False)
            return np.inf if shares is None else float(objective(place) @ shares)

        def bounded(low: int, high: int) -> tuple[float, int, int]:
            return risk.weight * thresholds[low] + relaxed(high), low, high

        best, least, ranges = None, np.inf, [bounded(0, len(thresholds) - 1)]
        while ranges and ranges[0][0] < least:
            _, low, high = heapq.heappop(ranges)
            if low < high:
                heapq.heappush(ranges, bounded(low, (low + high) // 2))
                heapq.heappush(ranges, bounded((low + high) // 2 + 1, high))
            elif (shares := self._solve(objective(low))) is None:
                return best
            elif (value := risk.weight * thresholds[low] + objective(low) @ shares.round()) < least:
                best, least = shares, value
        return best

    def _solve(self, objective: np.ndarray, *, whole: bool = True) -> np.ndarray | None:
        """Each option's share at the optimum, which is 0 or 1 if ``whole``.

        Entries of ``objective`` after the options' are the prices of exceeding the first limits.
        """
        from scipy import optimize, sparse

        group, size = self._options.group, len(objective)
        places, extra = np.arange(len(group)), size - len(group)
        one_each = sparse.coo_array((np.ones(len(group)), (group, places)), (group.max() + 1, size))
        rows = np.hstack([self._limits, -np.eye(len(self._limits), extra)])
        solved = optimize.milp(
            COST_SCALE * objective,
            integrality=whole & (np.arange(size) < len(group)),
            bounds=optimize.Bounds(0, np.append(self._allowed, np.full(extra, np.inf))),
            constraints=[
                optimize.LinearConstraint(one_each, 1, 1),
                optimize.LinearConstraint(SCALE * rows, ub=SCALE * self._room),
            ],
            options={"mip_rel_gap": 0, "node_limit": MOST_NODES},
        )
        self.proved &= solved.status in (0, 2)  # optimal, or infeasible
        return None if solved.x is None else solved.x[places]
