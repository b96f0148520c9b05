"""Which runs Algorithm 1 does not take at face value: penalties and glitches.

A scenario's cost at an ``x`` is the lowest of its runs. So a very high cost does no harm once
another ``y`` has done better, as long as it stays out of the model; if no ``y`` does better, the
scenario truly costs that much. A very low cost would stand for good, so a second run must agree.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ovsjax.model.outliers import extreme
from ovsjax.problem import Problem
from ovsjax.problem.columns import combine, point_ids
from ovsjax.problem.observations import FAILED, OK, OUTSIDE, Observations

LARGEST_COST = 1e100
"""Costs are cut off here, so that their sums and squares stay finite."""
ATTEMPTS = 4
"""Runs of a scenario at one ``x`` after which it is held to fail, or to cost a fortune."""
AGREEING = 3.0
"""Two very low costs agree if their distances from the usual ones are within this factor."""
COINCIDENCES = 0.05
"""The most times in a study that glitches may be expected to bear one another out."""
RUNS_NAMED = 8


class Screened(NamedTuple):
    """The runs, sorted by how far they are believed.

    Attributes:
        given: The observations as they came, with their costs cut off at `LARGEST_COST`.
        usual: The same for a local model. A run in ``high`` has failed, which steers the search
            away from it, and one in ``low`` is left out.
        high: Whether each run costs far more than the rest.
        low: Whether each run costs far less, with no other run to bear that out.
    """

    given: Observations
    usual: Observations
    high: np.ndarray
    low: np.ndarray


def screen(problem: Problem, observations: Observations) -> Screened:
    """Judge every run against all the others of the study."""
    given = observations._replace(cost=observations.cost.clip(-LARGEST_COST, LARGEST_COST))
    ok = given.status == OK
    costs, x = np.where(ok, given.cost, np.nan), given.points.x
    marks = extreme(costs)
    if not marks.any():
        return Screened(given, given, marks > 0, marks < 0)
    marks = extreme(costs, float(np.ptp(problem.first_costs(x[ok]))))
    marks[_counts(given.x_ids, ok & (marks == 0)) == 0] = 0  # that is simply what this x costs
    high, low = marks > 0, marks < 0
    low &= ~_borne_out(given, low, np.median(costs[ok & (marks == 0)]))
    status = np.select([high, low], [FAILED, OUTSIDE], given.status)
    usual = given._replace(cost=np.where(high | low, np.nan, given.cost), status=status)
    return Screened(given, usual, high, low)


def _borne_out(given: Observations, low: np.ndarray, usual: float) -> np.ndarray:
    """The ``low`` runs that have more company than the rate of lone ones explains.

    That is runs of about the same cost at their ``x`` and scenario, or most of the runs in their
    scenario, or most of those of their ``x`` and ``y``.
    """
    ok, (_, y, xi, _) = given.status == OK, given.points
    cells, depths = combine([given.x_ids, xi.ids]), np.log(usual - given.cost[low])
    alike = (cells[low, None] == cells[low]) & (abs(depths[:, None] - depths) <= np.log(AGREEING))
    company, trials = [alike.sum(axis=1) - 1], [_counts(cells, ok)[low] - 1]
    for groups in (xi.ids, combine([given.x_ids, point_ids(y)])):
        lows, runs = _counts(groups, low)[low], _counts(groups, ok)[low]
        company.append(np.where(lows > runs / 2, lows - 1, 0))
        trials.append(runs - 1)
    found = np.array(company, int)
    lone = (found == 0).all(axis=0).sum()
    expected = lone * special.bdtrc(found - 1, np.array(trials, int), lone / ok.sum())
    borne_out = low.copy()
    borne_out[low] = ((found > 0) & (expected <= COINCIDENCES)).any(axis=0)
    return borne_out


def _counts(groups: np.ndarray, flags: np.ndarray) -> np.ndarray:
    """For each run, how many runs of its group are flagged."""
    group = np.unique(groups, return_inverse=True)[1]
    return np.bincount(group, flags)[group]


def notes(problem: Problem, screened: Screened, counted: np.ndarray) -> tuple[str, ...]:
    """Sentences on the extreme runs. ``counted`` are those that the answer's cost includes."""
    given, _, high, low = screened
    high = high & ~np.isin(np.arange(given.size), counted)
    kinds = [
        (
            np.flatnonzero(high),
            "Set aside as penalties or glitches, being far worse than the other runs: {}. Such a "
            "run counts only where no y did better in its scenario.",
        ),
        (
            np.flatnonzero(low),
            "Set aside as glitches, being far better than the other runs with no second run to "
            "bear that out: {}.",
        ),
        (
            counted,
            "Far worse than the other runs, but counted in full, since no y did better in that "
            "scenario: {}.",
        ),
    ]
    values = problem.sign * given.cost
    return tuple(words.format(_listed(rows, values)) for rows, words in kinds if len(rows))


def _listed(rows: np.ndarray, values: np.ndarray) -> str:
    named = ", ".join(map(str, rows[:RUNS_NAMED]))
    more = f" and {len(rows) - RUNS_NAMED} more" if len(rows) > RUNS_NAMED else ""
    first = values[rows[0]]
    value = f"{first:.3g}" if abs(first) < LARGEST_COST else f"beyond {first:.0e}"
    if len(rows) == 1:
        return f"run {named} ({value})"
    return f"runs {named}{more} (the first gave {value})"
