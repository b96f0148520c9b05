"""The memory of Algorithm 1: the visited decisions, and the scenarios allotted to each."""

from typing import Any, NamedTuple

import numpy as np

from ovsjax.problem import Problem
from ovsjax.problem.columns import point_ids
from ovsjax.problem.observations import Points
from ovsjax.problem.scenarios.draws import Draws, join
from ovsjax.solve.screening import RuledOut


class Sites(NamedTuple):
    """The paper's set S, one row for each ``x`` visited.

    ``active`` marks a visit under way. ``estimate``, its ``variance``, the mean ``gap`` in it and
    its ``count`` of scenarios are those of the last finished visit. The estimate is NaN before
    one, and infinite for an ``x`` that failed or was ruled out. ``fit`` holds the local model's
    length scales and nugget, as fitted on ``fitted_at`` runs.
    """

    x: np.ndarray
    visits: np.ndarray
    active: np.ndarray
    estimate: np.ndarray
    variance: np.ndarray
    gap: np.ndarray
    count: np.ndarray  # type: ignore[assignment]
    fit: np.ndarray
    fitted_at: np.ndarray

    @classmethod
    def new(cls, problem: Problem, x: np.ndarray) -> "Sites":
        """Rows for decisions not yet visited."""
        zeros, unknown = np.zeros(len(x), int), np.full(len(x), np.nan)
        fit = np.zeros((len(x), problem.second.width + problem.scenarios.width + 1))
        return cls(x, zeros, zeros > 0, unknown, unknown, unknown, zeros, fit, zeros)

    def including(self, problem: Problem, x: np.ndarray) -> tuple["Sites", int]:
        """These sites with ``x`` among them, and its row."""
        known = np.flatnonzero(point_ids(self.x) == point_ids(x[None]))
        if len(known):
            return self, int(known[0])
        longer = map(np.concatenate, zip(self, Sites.new(problem, x[None]), strict=True))
        return Sites(*longer), len(self.x)

    def setting(self, site: int, **values: Any) -> "Sites":
        """These sites, with the given fields of the row ``site`` changed."""
        changed = {name: getattr(self, name).copy() for name in values}
        for name, value in values.items():
            changed[name][site] = value
        return self._replace(**changed)

    def ranking(self) -> np.ndarray:
        """The rows that have an estimate, best first: step 3.1's optimum leads."""
        order = np.argsort(self.estimate, kind="stable")
        return order[np.isfinite(self.estimate[order])]


class Cases(NamedTuple):
    """The second-stage problems. ``finished`` marks the paper's set U."""

    site: np.ndarray
    xi: Draws
    finished: np.ndarray

    def renewed(self, site: int, xi: Draws) -> "Cases":
        """These cases, with ``xi`` as all the scenarios of ``site`` and none of those finished."""
        others = self.site != site
        return Cases(
            np.append(self.site[others], np.full(xi.count, site)),
            join([self.xi.take(others), xi]),
            np.append(self.finished[others], np.zeros(xi.count, bool)),
        )

    def finishing(self, rows: np.ndarray) -> "Cases":
        """These cases, with those at ``rows`` marked as finished."""
        finished = self.finished.copy()
        finished[rows] = True
        return self._replace(finished=finished)


class Memory(NamedTuple):
    """All that Algorithm 1 carries. ``sizes`` are n0 and the local design's, as shrunk."""

    sites: Sites
    cases: Cases
    ruled_out: RuledOut
    sizes: np.ndarray

    @classmethod
    def blank(cls, problem: Problem) -> "Memory":
        """The memory before step 1, with no site."""
        nothing = Points.empty(problem)
        cases = Cases(np.zeros(0, int), nothing.xi, np.zeros(0, bool))
        return cls(Sites.new(problem, nothing.x), cases, RuledOut.none(problem), np.zeros(2, int))

    def setting(self, site: int, **values: Any) -> "Memory":
        """This memory, with the given fields of one site changed."""
        return self._replace(sites=self.sites.setting(site, **values))
