"""Two scenarios that are solved in depth while the model is too vague to solve them all.

Runs spread over every scenario find the best ``y`` in none of them, and the model then shuns each
``x`` at which ``y`` matters most. Two fixed scenarios trade that bias for sampling error. So the
objective leans on them while the bias, taken as the model's doubt, is the larger of the two.
"""

from typing import NamedTuple

import numpy as np

from ovsjax.methods.former import tuning
from ovsjax.methods.former.outer import Assessed
from ovsjax.problem import Problem
from ovsjax.problem.observations import FAILED, OK, Observations, Points
from ovsjax.problem.scenarios.draws import Draws, join
from ovsjax.problem.scenarios.source import Weighted

COUNT = len(tuning.ANCHOR_QUANTILES)


class Anchors(NamedTuple):
    """The scenarios, the ``trust`` in them, and their ``need`` of more runs, both from 0 to 1.

    The trust is the bias's share of the two squared errors.
    """

    xi: Draws
    trust: np.ndarray
    need: np.ndarray

    @classmethod
    def none(cls, problem: Problem) -> "Anchors":
        """Before the first run, and throughout if they cannot help."""
        return cls(Points.empty(problem).xi, np.array(0.0), np.array(1.0))

    @property
    def weight(self) -> float:
        """Their share of the objective."""
        return float(np.interp(self.trust, tuning.TRUST_RANGE, (0, tuning.FULL_WEIGHT)))

    def prepared(
        self, rng: np.random.Generator, problem: Problem, observations: Observations
    ) -> "Anchors":
        """Chosen if they are not yet, and out of trust if the simulator cannot run one."""
        if self.xi.count:
            runs = observations.points.xi.ids == self.xi.ids[:, None]
            good, bad = (
                (runs & (observations.status == code)).sum(axis=1) for code in (OK, FAILED)
            )
            broken = ((good == 0) & (bad >= tuning.MOST_FAILURES)).any()
            return self._replace(trust=np.array(0.0)) if broken else self
        if not _can_help(problem):
            return self
        quantiles = rng.permuted(
            np.tile(tuning.ANCHOR_QUANTILES, (problem.scenarios.dimensions, 1)), axis=1
        )
        return self._replace(xi=problem.scenarios.at(rng, quantiles.T), trust=np.array(1.0))

    def blend(self, scenarios: Weighted) -> Weighted:
        """``scenarios``, followed by the anchors if they have any weight."""
        if not self.weight:
            return scenarios
        xi, weights = scenarios
        own = np.full(COUNT, self.weight / COUNT)
        return join([xi, self.xi]), np.append((1 - self.weight) * weights, own)

    def reweighed(self, ranked: Assessed, weights: np.ndarray, misjudgement: float) -> "Anchors":
        """Given decisions, the best first, on the `blend` of scenarios with these ``weights``.

        ``misjudgement`` is the factor by which the model's doubts have understated its errors.
        """
        if not self.xi.count:
            return self
        n, costs = len(weights), ranked.costs
        doubts = max(misjudgement, 1.0) * ranked.doubts[0]
        unit = max(np.ptp(costs), doubts.max()) or 1.0  # costs may be too large to square
        bias = weights @ doubts[:n] / unit
        # What a scenario adds to every x alike cannot mislead a comparison of them.
        effects = (costs[:, :n] - costs[:, :n].mean(axis=0)) / unit
        sampling = np.mean((effects - (effects @ weights)[:, None]) ** 2 @ weights) / COUNT
        trust = bias**2 / (bias**2 + sampling or 1.0)
        need = self.need
        if self.weight and bias > 0:
            need = np.minimum(doubts[n:].mean() / unit / bias / tuning.SOLVED, 1.0)
        return Anchors(self.xi, (self.trust + trust) / 2, (self.need + need) / 2)

    def dealt(self, rng: np.random.Generator, n: int) -> Draws:
        """``n`` scenarios, each anchor as often as the other."""
        return self.xi.take(rng.permutation(n) % COUNT)

    def claim(self, rng: np.random.Generator, xi: Draws) -> Draws:
        """``xi``, or by chance as many anchors."""
        claimed = rng.random() < tuning.ANCHOR_RUN_SHARE * self.weight * self.need
        return self.dealt(rng, xi.count) if claimed else xi


def _can_help(problem: Problem) -> bool:
    """A few scenarios say nothing of a tail, and hidden columns would hide their sampling error."""
    source, support = problem.scenarios, problem.scenarios.support()
    return (
        problem.second.continuous >= tuning.FEWEST_CONTINUOUS
        and not problem.modelled
        and problem.risk is None
        and not source.hidden
        and (support is None or support[0].count > tuning.FEWEST_ANCHORED_SCENARIOS)
    )
