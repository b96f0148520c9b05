"""Which runs a smooth model must not see, and which scenarios truly cost a fortune.

A run with an extreme value may be a glitch, a penalty for a bad decision, or the truth about a rare
scenario. The first two are set aside. The third shows in extremes that keep to their scenario, and
such scenarios get a model of their own, so that they count in full and blur nothing else.
"""

from collections import Counter
from math import comb
from typing import NamedTuple

import numpy as np

from ovsjax import display
from ovsjax.model.outliers import extreme
from ovsjax.problem import Problem
from ovsjax.problem.columns import Columns
from ovsjax.problem.observations import Observations, Points
from ovsjax.problem.scenarios.draws import Draws
from ovsjax.surrogate.failures import SIGNIFICANCE

LARGEST = 1e150
"""Values are held within this, so that their squares are finite."""
PLATEAU = 1e-3
"""Extreme costs that agree to this share at several ``x`` are one penalty, with no slope."""
LISTED = 8


class Suspects(NamedTuple):
    """The runs of a study, sorted by what a model may make of them. Each mask has a row a run.

    Attributes:
        outputs: The modelled outputs as matrices, NaN where a run gave none. A study of one number
            has its cost, with the sign to minimise.
        usable: The runs that gave all outputs, with lists of the usual lengths.
        extreme: Those of them with a value far from all the rest.
        costly: Those in a scenario to which extreme values keep.
        malformed: Successful runs that had a list of another length.
    """

    outputs: Columns
    usable: np.ndarray
    extreme: np.ndarray
    costly: np.ndarray
    malformed: np.ndarray

    @classmethod
    def of(cls, problem: Problem, observations: Observations) -> "Suspects":
        """Sort the finished runs."""
        answered = np.isfinite(observations.cost)
        outputs, usable = _outputs(problem, observations, answered)
        costs = np.where(usable, observations.cost, np.nan).clip(-LARGEST, LARGEST)
        floor = float(np.ptp(problem.first_costs(observations.points.x[usable].clip(0, 1))))
        if problem.modelled:
            ends = [end(values, axis=1) for values in outputs.values() for end in (np.min, np.max)]
            far = np.any([extreme(values) != 0 for values in ends], axis=0)
            far &= 2 * far.sum() < usable.sum() or (usable & ~far).sum() >= 5
        else:
            far = extreme(costs, floor) != 0
        costly = _costly(observations.points, costs, usable, far)
        return cls(outputs, usable, far, costly, answered & ~usable)

    @property
    def ordinary(self) -> np.ndarray:
        """The runs of the main model."""
        return self.usable & ~self.extreme & ~self.costly

    @property
    def set_aside(self) -> np.ndarray:
        """The runs that are taken for glitches or penalties."""
        return self.extreme & ~self.costly

    def in_costly_scenario(self, observations: Observations, xi: Draws) -> np.ndarray:
        """Whether the most similar scenario that has been run is a costly one."""
        if not self.costly.any():
            return np.zeros(xi.count, bool)
        seen = observations.points.xi
        gaps = [_nearest(xi, seen.take(runs)) for runs in (self.costly, self.usable & ~self.costly)]
        return gaps[0] < gaps[1]

    def notes(self, problem: Problem, observations: Observations) -> tuple[str, ...]:
        """Sentences on the runs that were treated apart."""
        notes = []
        if len(rows := np.flatnonzero(self.set_aside)):
            what = "an output" if problem.modelled else "the cost"
            notes.append(
                f"{display.count(len(rows), 'run')} set aside as a penalty or a glitch, since "
                f"{what} lies far from those of all other runs: {_listed(rows)}. The answer avoids "
                "any region in which such runs gather."
            )
        if len(rows := np.flatnonzero(self.costly & self.extreme)):
            notes.append(
                f"Runs {_listed(rows)} gave extreme values that keep to their scenarios. Those "
                "scenarios are modelled apart, and count in full."
            )
        if len(rows := np.flatnonzero(self.malformed)):
            notes.append(
                f"{display.count(len(rows), 'run')} set aside for a list output whose length "
                f"differs from that in the other runs: {_listed(rows)}."
            )
        return tuple(notes)


def _listed(rows: np.ndarray) -> str:
    return ", ".join(map(str, rows[:LISTED])) + (" and more" if len(rows) > LISTED else "")


def _nearest(xi: Draws, others: Draws) -> np.ndarray:
    """The squared distance of each scenario from the nearest of ``others``; -1 if it is one."""
    a, b = xi.features, np.unique(others.features, axis=0)
    squares = (a * a).sum(axis=1)[:, None] + (b * b).sum(axis=1) - 2 * a @ b.T
    return np.where(np.isin(xi.ids, others.ids), -1, squares.min(axis=1, initial=np.inf))


def _outputs(
    problem: Problem, observations: Observations, answered: np.ndarray
) -> tuple[Columns, np.ndarray]:
    if not problem.modelled:
        return {"cost": observations.cost[:, None].clip(-LARGEST, LARGEST)}, answered
    returned = observations.outputs[answered]
    shapes = [tuple(np.shape(run[name]) for name in problem.modelled) for run in returned]
    usual = Counter(shapes).most_common(1)[0][0]
    usable = answered.copy()
    usable[answered] = [shape == usual for shape in shapes]
    outputs = {}
    for name, values in problem.outputs.columns(observations.outputs[usable].tolist()).items():
        outputs[name] = np.full((len(usable), values[0].size), np.nan)
        outputs[name][usable] = values.reshape(len(values), -1).clip(-LARGEST, LARGEST)
    return outputs, usable


def _costly(points: Points, costs: np.ndarray, usable: np.ndarray, far: np.ndarray) -> np.ndarray:
    """The runs of scenarios in which extreme values of one side gather, penalties apart."""
    costly, ordinary = np.zeros(len(far), bool), usable & ~far
    if not ordinary.any():
        return costly
    high = costs > np.median(costs[ordinary])
    for side in (high, ~high):
        for own in gatherings(points.xi.ids, usable, far, far & side):
            alike = own & far & side
            level = np.ptp(costs[alike]) <= PLATEAU * np.abs(costs[alike]).max()
            if far[own].all() or not (level and np.ptp(points.x[alike], axis=0).any()):
                costly |= alike | (own & ~far)
    return costly if (ordinary & ~costly).any() else np.zeros_like(costly)


def gatherings(
    scenarios: np.ndarray, runs: np.ndarray, odd: np.ndarray, hits: np.ndarray
) -> list[np.ndarray]:
    """The ``runs`` of each scenario that has more ``hits`` than chance would put there.

    The hits are some or all of the ``odd`` runs. This is Fisher's exact test, less the first hit,
    which only drew attention to the scenario. Another scenario with nothing but hits is no
    evidence that odd runs are common.
    """
    ids, counts = np.unique(scenarios[hits], return_counts=True)
    repeated, found = ids[counts > 1], []
    background = runs & ~np.isin(scenarios, np.setdiff1d(repeated, scenarios[runs & ~hits]))
    for scenario in repeated:
        own = runs & (scenarios == scenario)
        among = background | own
        least, drawn, marks, total = (
            int(m.sum()) - 1 for m in (own & hits, own, among & odd, among)
        )
        ways = sum(
            comb(marks, k) * comb(total - marks, drawn - k)
            for k in range(least, min(drawn, marks) + 1)
        )
        if ways / comb(total, drawn) <= SIGNIFICANCE:
            found.append(own)
    return found
