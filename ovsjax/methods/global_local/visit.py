"""Step 2: solving the second-stage problems of one ``x``, and its estimate."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ovsjax.methods.global_local import local
from ovsjax.methods.global_local.extremes import ATTEMPTS, Screened
from ovsjax.methods.global_local.local import SCENARIOS, Local
from ovsjax.methods.global_local.sites import Memory
from ovsjax.problem import Problem
from ovsjax.problem.columns import distinct, point_ids
from ovsjax.problem.feasibility.recourse import QUICK, Recourse
from ovsjax.problem.observations import FAILED, OK, PENDING, Points, join_points

DIVISOR_FLOOR = 0.05
"""Equation 22 divides by a cost, which may be 0; it is floored at this share of their range."""
REFIT_GROWTH = 1.25
"""A local model is refitted when its runs have grown by this factor."""
NEIGHBOURS, NEAREST, FARTHEST = 32, 1e-3, 0.02
"""Steps tried, and their lengths, to find an untried ``y`` beside that of a doubted run."""
RESAMPLES = 200
"""T, the bootstrap samples behind each variance."""


@dataclass(eq=False)
class Visit:
    """One pass over a site, a visited ``x``. Only the ``memory`` that it ends with is kept.

    A case is one of the site's scenarios. It is costly if all its successful runs are extreme;
    such a case gets a model of its own, so that it does not swamp the model of the others.
    """

    rng: np.random.Generator
    problem: Problem
    screened: Screened
    memory: Memory
    site: int
    max_points: int

    def __post_init__(self) -> None:
        self.observations = self.screened.usual
        self.x = self.memory.sites.x[self.site]
        self.runs = np.flatnonzero(self.observations.x_ids == point_ids(self.x[None]))
        self.cases = np.flatnonzero(self.memory.cases.site == self.site)
        self.xi = self.memory.cases.xi.take(self.cases)
        self.costly = np.zeros(self.xi.count, bool)
        if (high := self.screened.high[self.runs]).any():
            self.costly = (self._per_case(high, np.add, 0) > 0) & (self._count(OK) == 0)

    def _per_case(self, values: np.ndarray, reduce: np.ufunc, initial: float) -> np.ndarray:
        """``values`` of this site's runs, reduced over those in each case's scenario."""
        scenarios, case = np.unique(self.xi.ids, return_inverse=True)
        run_ids = self.observations.points.xi.ids[self.runs]
        position = np.minimum(np.searchsorted(scenarios, run_ids), len(scenarios) - 1)
        matched = scenarios[position] == run_ids
        totals = np.full(len(scenarios), initial)
        reduce.at(totals, position[matched], values[matched])
        return totals[case]

    def _count(self, status: int) -> np.ndarray:
        return self._per_case(self.observations.status[self.runs] == status, np.add, 0)

    @cached_property
    def best(self) -> np.ndarray:
        """Each case's lowest cost so far; with noise, by the model, since a low draw is luck."""
        costs = self.observations.cost[self.runs]
        if self.problem.noisy:
            smoothed = self.model(np.zeros(0, int)).predict(
                self.observations.points.take(self.runs)
            )
            costs = np.where(np.isnan(costs), costs, smoothed)
        best = self._per_case(costs, np.fmin, np.inf)
        for case in np.flatnonzero(self.costly).tolist():
            costs = self.screened.given.cost[self._extreme_runs(case)]
            best[case] = costs.mean() if self.problem.noisy else costs.min()
        return best

    def _extreme_runs(self, case: int) -> np.ndarray:
        rows = self.runs[self.screened.high[self.runs]]
        return rows[self.observations.points.xi.ids[rows] == self.xi.ids[case]]

    def fortunes(self) -> np.ndarray:
        """The runs of the costly cases that are known to cost so much under any ``y`` tried."""
        rows = map(self._extreme_runs, np.flatnonzero(self._confirmed()).tolist())
        return np.unique(np.concatenate([self.runs[:0], *rows]))

    def _confirmed(self) -> np.ndarray:
        """Which cases are costly, and have had their attempts or run out of ``y``."""
        if not self.costly.any():
            return self.costly
        finished = self.memory.cases.finished[self.cases]
        return self.costly & ((self._count(FAILED) >= ATTEMPTS) | finished)

    def _pages(self, cases: np.ndarray) -> list[np.ndarray]:
        """``cases`` in groups that share a model and a compiled call."""
        usual, costly = cases[~self.costly[cases]], cases[self.costly[cases]]
        return [*_pages(usual), *costly[:, None]]

    def _page_model(self, page: np.ndarray) -> Local:
        model = self.model(page)
        if not self.costly[page[0]]:
            return model
        rows, fitted = self._extreme_runs(page[0]), self.memory.sites.fit[self.site]
        return Local.build(
            self.problem, self.screened.given, self.x, rows[-self.max_points :], fitted
        )

    def model(self, cases: np.ndarray) -> Local:
        """The local model, refitted if that is due. A subset keeps the runs of ``cases``."""
        status = self.observations.status[self.runs]
        rows = back = self.runs[(status == OK) | (status == FAILED)]
        if len(rows) > self.max_points:
            own = np.isin(self.observations.points.xi.ids[rows], self.xi.ids[cases])
            own[np.nanargmin(self.observations.cost[rows])] = True
            rows = np.sort(rows[np.lexsort((self.observations.ids[rows], ~own))][: self.max_points])
        sites = self.memory.sites
        if len(back) >= REFIT_GROWTH * sites.fitted_at[self.site]:
            previous = sites.fit[self.site] if sites.fitted_at[self.site] > 32 else None
            sample = local.training_sample(self.problem, self.observations, rows)
            fitted = local.fit(self.problem, sample, previous)
            self.memory = self.memory.setting(self.site, fit=fitted, fitted_at=len(back))
        return Local.build(
            self.problem, self.observations, self.x, rows, self.memory.sites.fit[self.site]
        )

    def advance(self, threshold: float, n: int) -> Points:
        """The next runs here. With none to give and none out, the visit is closed."""
        nothing, status = Points.empty(self.problem), self.observations.status[self.runs]
        out, solved, failed = (self._count(code) for code in (PENDING, OK, FAILED))
        if (status == PENDING).sum() > out.sum():  # the local design is not back
            return nothing
        unsolved = (solved == 0) & ~self._confirmed()
        if not (status == OK).any() or (unsolved & (failed >= ATTEMPTS)).any():
            return nothing if out.any() else self._give_up()
        if (points := self._second_opinions()).size:
            return points
        if len(new := np.flatnonzero(unsolved & (out == 0))):
            points = self._first_guesses(new[distinct(self.xi.ids[new])])
            if points.size or not self.memory.sites.active[self.site]:
                return points
        idle = np.flatnonzero(~self.memory.cases.finished[self.cases] & (out == 0))
        idle = idle[np.argsort((solved + failed)[idle], kind="stable")]  # they take turns
        for page in self._pages(idle):
            if (points := self._improve(page, threshold, n)).size:
                return points
        if not out.any():
            self.close()
        return nothing

    def _points(self, cases: np.ndarray, y: np.ndarray) -> Points:
        return Points(np.tile(self.x, (len(cases), 1)), y, self.xi.take(cases))

    def _give_up(self) -> Points:
        self.memory = self.memory.setting(self.site, active=False, estimate=np.inf)
        return Points.empty(self.problem)

    def _second_opinions(self) -> Points:
        """For each far too low run that ends its scenario's runs, a run right beside it."""
        points, space = self.observations.points, self.problem.second
        parts = [points.take(slice(0))]
        for row in self.runs[self.screened.low[self.runs]]:
            if (points.xi.ids[self.runs[self.runs > row]] == points.xi.ids[row]).any():
                continue
            near = points.take(np.full(NEIGHBOURS, row))
            if not self.problem.noisy:
                wanted = space.move(near.y, space.steps(self.rng, NEIGHBOURS, NEAREST, FARTHEST))
                y, found = Recourse(self.problem, near.x, near.xi).nearest(self.rng, wanted, QUICK)
                near = self.observations.unasked(near._replace(y=y).take(found))
            parts.append(near.take(np.argsort(np.abs(near.y - points.y[row]).sum(axis=1))[:1]))
        return join_points(parts)

    def _first_guesses(self, new: np.ndarray) -> Points:
        """Equation 21: each new scenario starts at the ``y`` of lowest posterior mean."""
        model, parts = self.model(new[:0]), []
        for page in _pages(new):
            options = model.options(self.rng, self.xi.take(page))
            left = options.untried.any(axis=1)
            if not (left | self.costly[page]).all():
                unserved = page[~options.allowed.any(axis=1)][:1]
                ruled_out = self.memory.ruled_out.adding(
                    np.tile(self.x, (len(unserved), 1)), self.xi.take(unserved)
                )
                self.memory = self.memory._replace(ruled_out=ruled_out)
                return self._give_up()
            choice = np.where(options.untried, model.means(options), np.inf).argmin(axis=1)
            parts.append(self._points(page[left], options.y[choice[left]]))
            if not left.all():
                self._finish(np.flatnonzero(np.isin(self.xi.ids, self.xi.ids[page[~left]])))
        return join_points(parts)

    def _finish(self, cases: np.ndarray) -> None:
        self.memory = self.memory._replace(cases=self.memory.cases.finishing(self.cases[cases]))

    def _improve(self, page: np.ndarray, threshold: float, n: int) -> Points:
        """Equation 22 finishes some of these cases; equation 23 gives runs for ``n`` others."""
        model, best = self._page_model(page), self.best[page]
        options = model.options(self.rng, self.xi.take(page))
        logs = model.log_improvement(options, best)
        divisor = np.maximum(np.abs(best), DIVISOR_FLOOR * model.sample.spread)
        relative = np.exp(logs.max(axis=1) - np.log(divisor))
        going = (relative > threshold) & options.untried.any(axis=1)
        self._finish(page[~going])
        chosen = np.flatnonzero(going)[:n]
        return self._points(page[chosen], options.y[logs[chosen].argmax(axis=1)])

    def has_estimate(self) -> bool:
        """Whether every scenario has had a successful run."""
        return bool(((self._count(OK) > 0) | self.costly).all())

    def close(self) -> None:
        """Equation 17, the gap-adjusted average, and its bootstrap variance."""
        every = np.arange(self.xi.count)
        gaps = np.zeros(len(every))
        for page in _pages(every[~self.costly]):
            gaps[page] = self.model(page).gaps(self.rng, self.xi.take(page), self.best[page])
        # A Gaussian kernel's paths can dive far below any cost, and one such estimate would lead
        # for good. So no scenario is credited with less than the lowest cost seen at this x.
        seen = np.append(self.observations.cost[self.runs], self.best[~self.costly])
        lowest, highest = np.nanmin(seen), np.nanmax(seen)
        gaps = np.minimum(gaps, highest - lowest)
        adjusted, support = np.maximum(self.best - gaps, lowest), self.problem.scenarios.support()
        if support is not None and np.array_equal(support[0].ids, self.xi.ids):
            weights, variance = support[1], 0.0
        else:
            weights = np.full(len(every), 1 / len(every))
            variance = adjusted[self.rng.integers(len(every), size=(RESAMPLES, len(every)))]
            variance = variance.mean(axis=1).var(ddof=1)
        if self.problem.noisy:
            model = self.model(every[:0])
            _, _, nugget, _ = model.posterior.params
            noise = np.asarray(nugget) * (model.sample.spread * float(model.posterior.scale)) ** 2
            variance += float(noise * (weights**2 / np.maximum(self._count(OK), 1)).sum())
        self.memory = self.memory.setting(
            self.site,
            active=False,
            estimate=self.problem.first_costs(self.x[None])[0] + weights @ adjusted,
            variance=variance,
            gap=weights @ gaps,
            count=len(every),
        )


def _pages(cases: np.ndarray) -> list[np.ndarray]:
    return [cases[start : start + SCENARIOS] for start in range(0, len(cases), SCENARIOS)]
