"""The local metamodel at one ``x``, over ``z = (y, xi)``: section 4.1."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ovsjax import gp
from ovsjax.gp import gap_from_normals, predict_grid
from ovsjax.methods.answer import Decisions, LeaveOneOut
from ovsjax.methods.global_local import kriging, paging, policy, pools
from ovsjax.methods.global_local.paging import Sample, pad
from ovsjax.problem import Problem
from ovsjax.problem.columns import distinct, point_ids, question_ids
from ovsjax.problem.feasibility.recourse import QUICK, THOROUGH, Recourse
from ovsjax.problem.observations import FAILED, OK, Observations, Points, join_points
from ovsjax.problem.scenarios.draws import Draws
from ovsjax.program.formulas import Compiler
from ovsjax.solve.nearest import nearest_decisions

SCENARIOS, CANDIDATES = 5, 256
"""Scenarios and values of ``y`` that are weighed in one compiled call."""
SHORT_LIST, PATHS = 48, 96
"""Plausible minimisers in each scenario, and the joint paths over them: B in equation 12."""
NUGGET = 1e-6
"""Keeps the Gaussian kernel's matrix well conditioned where the cost has a kink."""


def _inputs(problem: Problem, points: Points) -> np.ndarray:
    return np.hstack([problem.second.features(points.y), points.xi.features])


def training_sample(problem: Problem, observations: Observations, rows: np.ndarray) -> Sample:
    """The runs at ``rows``. A failed one counts as the worst, which steers the search away."""
    costs = observations.cost[rows]
    costs = np.where(observations.status[rows] == FAILED, np.nanmax(costs), costs)
    inputs = _inputs(problem, observations.points.take(rows))
    return Sample.of(inputs, costs, kriging.padded_rows(len(rows)))


def fit(problem: Problem, sample: Sample, previous: np.ndarray | None) -> np.ndarray:
    """Maximum-likelihood length scales, then the nugget, which is free if the model meets noise."""
    prior = kriging.prior(sample.inputs.shape[1])
    noisy = problem.looks_noisy
    if previous is None:
        previous = np.append(prior.length_scales, 1e-2 if noisy else NUGGET)
    params = gp.fit(
        kriging.UNUSED_KEY,
        *sample[:2],
        mask=sample.mask,
        start=_params(previous),
        fit_nugget=noisy,
        prior=prior,
        prior_width=kriging.PRIOR_WIDTH,
        restarts=0,
        evaluations=30,
        tolerance=kriging.TOLERANCE,
    ).params
    return np.append(np.asarray(params.length_scales, float), float(np.asarray(params.nugget)))


def _params(fitted: np.ndarray) -> gp.Params:
    return gp.Params(fitted[:-1], None, fitted[-1])


@dataclass(frozen=True, eq=False)
class Options:
    """Values of ``y``, and whether each is feasible and still to be run: shape (scenarios, y)."""

    xi: Draws
    y: np.ndarray
    allowed: np.ndarray
    untried: np.ndarray


@dataclass(frozen=True, eq=False)
class Local:
    """Equations 8 and 9 at ``x``, given the observations' ``rows``."""

    problem: Problem
    observations: Observations
    x: np.ndarray
    rows: np.ndarray
    sample: Sample
    posterior: gp.Posterior

    @classmethod
    def build(
        cls,
        problem: Problem,
        observations: Observations,
        x: np.ndarray,
        rows: np.ndarray,
        fitted: np.ndarray,
    ) -> "Local":
        """The model with these hyperparameters."""
        sample = training_sample(problem, observations, rows)
        posterior = gp.condition(_params(fitted), *sample[:2], mask=sample.mask)
        return cls(problem, observations, x, rows, sample, posterior)

    def predict(self, points: Points) -> np.ndarray:
        """The expected cost of each question."""
        return self._cost(paging.predict(self.posterior, _inputs(self.problem, points))[0])

    def _cost(self, scaled: np.ndarray) -> np.ndarray:
        return self.sample.centre + self.sample.spread * scaled

    def _good_y(self) -> np.ndarray:
        rows = self.rows[self.observations.status[self.rows] == OK]
        return self.observations.points.y[
            rows[np.argsort(self.observations.cost[rows], kind="stable")]
        ]

    def _projected_pool(self, rng: np.random.Generator, cases: Recourse) -> np.ndarray:
        """Under equalities the scenarios may share no ``y``, so each gets a share of the pool."""
        space, share = self.problem.second, CANDIDATES // cases.count
        near = pools.make_pool(rng, space, share // 2, self._good_y()[:32])
        wanted = np.concatenate([near, space.sample(rng, share - len(near))])
        each = cases.take(np.arange(cases.count).repeat(share))
        pool, _ = each.nearest(rng, np.tile(wanted, (cases.count, 1)), QUICK)
        return pool[distinct(point_ids(pool))]

    def options(self, rng: np.random.Generator, xi: Draws) -> Options:
        """All of a small Y(x), or else good ``y``, their neighbours, and a sample of the rest."""
        space, cases = self.problem.second, Recourse.crossing(self.problem, self.x[None], xi)
        pool = space.listing(4 * CANDIDATES)
        if pool is None and cases.thin:
            pool = self._projected_pool(rng, cases)
        elif pool is None or len(pool) > CANDIDATES:
            near = pools.make_pool(rng, space, CANDIDATES // 2, self._good_y()[:32])
            more = 1 if self.problem.second_rule is None else 8
            far = space.sample(rng, more * CANDIDATES) if pool is None else rng.permutation(pool)
            pool = np.concatenate([near, far])
        allowed = cases.allows_each(pool)
        # Each scenario's first feasible y comes first, so that the cut leaves none without one.
        wanted = np.where(allowed.any(axis=0), 1, 0)
        wanted[allowed.argmax(axis=1)] *= 2
        keep = np.argsort(-wanted, kind="stable")[:CANDIDATES]
        pool, allowed = pool[keep], allowed[:, keep]
        if len(lost := np.flatnonzero(~allowed.any(axis=1))):
            found, _ = cases.take(lost).find(rng, THOROUGH, self._good_y())
            pool = np.concatenate([pool[: CANDIDATES - len(lost)], found])
            allowed = cases.allows_each(pool)
        untried = allowed
        if not self.problem.noisy:
            ids = question_ids(point_ids(self.x[None]), point_ids(pool), xi.ids[:, None])
            untried = allowed & ~self.observations.has(ids.ravel()).reshape(ids.shape)
        return Options(xi, pool, allowed, untried)

    def _padded(self, options: Options) -> tuple[np.ndarray, np.ndarray]:
        y = self.problem.second.features(options.y)
        return pad(y, CANDIDATES), pad(options.xi.features, SCENARIOS)

    def means(self, options: Options) -> np.ndarray:
        """Equation 8 for each scenario and option, in the model's units."""
        mean, _ = predict_grid(self.posterior, *self._padded(options))
        return np.asarray(mean, float)[: options.xi.count, : len(options.y)]

    def scaled(self, costs: np.ndarray) -> np.ndarray:
        """Costs in the model's units."""
        return (costs - self.sample.centre) / self.sample.spread

    def log_improvement(self, options: Options, best: np.ndarray) -> np.ndarray:
        """The logarithm of equation 10, in units of cost; minus infinity for a ``y`` not to run."""
        lowest = pad(self.scaled(best), SCENARIOS)
        padded = gp.scenario_improvement(self.posterior, *self._padded(options), lowest, log=True)
        logs = np.asarray(padded, float)[: options.xi.count, : len(options.y)]
        logs = logs + np.log(self.sample.spread)
        return np.where(options.untried, logs, -np.inf)

    def gaps(self, rng: np.random.Generator, xi: Draws, best: np.ndarray) -> np.ndarray:
        """Equation 12, over the untried ``y`` most likely to beat ``best`` in each scenario."""
        options = self.options(rng, xi)
        logs = self.log_improvement(options, best)
        order = np.argsort(-logs, axis=1)[:, np.arange(SHORT_LIST) % logs.shape[1]]
        order = np.where(np.take_along_axis(options.untried, order, axis=1), order, order[:, :1])
        y = self.problem.second.features(options.y)[order]
        points = np.concatenate([y, np.repeat(xi.features[:, None], SHORT_LIST, axis=1)], axis=-1)
        scaled = gap_from_normals(
            self.posterior,
            pad(points, SCENARIOS),
            pad(self.scaled(best), SCENARIOS),
            rng.standard_normal((PATHS, SHORT_LIST)),
        )
        gaps = self.sample.spread * np.asarray(scaled, float)[: xi.count]
        return np.where(options.untried.any(axis=1) & (np.ptp(self.sample.outputs) > 0), gaps, 0.0)

    @cached_property
    def _compiler(self) -> Compiler:
        return Compiler(self.problem, {}, ())

    def decide(self, fortunes: Points, fortune_costs: np.ndarray, scenarios: Draws) -> Decisions:
        """Equation 21 as a policy, unless a ``y`` that was simulated is the safer choice.

        Far from its runs a Gaussian kernel's mean can dive, so the two are compared at their mean
        plus one standard deviation. ``fortunes`` are the runs of scenarios that cost too much to
        be in the model; a scenario that is nearest to one of them takes its ``y`` and its cost.
        """
        rows = self.rows[self.observations.status[self.rows] == OK]
        tried, tried_cost, fits = nearest_decisions(
            self.problem,
            join_points([self.observations.points.take(rows), fortunes]),
            np.append(self.observations.cost[rows], fortune_costs),
            scenarios,
        )
        y, found = policy.lowest_mean(
            self._compiler, self.posterior, self.x, scenarios, tried, self._good_y()
        )
        x = np.tile(self.x, (scenarios.count, 1))
        (mean, std), (tried_mean, tried_std) = (
            paging.predict(self.posterior, _inputs(self.problem, Points(x, choice, scenarios)))
            for choice in (y, tried)
        )
        costly = fits & np.isin(tried_cost, fortune_costs)
        safer = costly | (fits & (~found | (tried_mean + tried_std < mean + std)))
        cost = np.where(costly, tried_cost, self._cost(np.where(safer, tried_mean, mean)))
        return Decisions(np.where(safer[:, None], tried, y), cost, found | fits)

    def leave_one_out(self) -> LeaveOneOut:
        """Each successful run, predicted from the others."""
        mean, residuals = paging.leave_one_out(self.posterior, len(self.rows))
        ok = self.observations.status[self.rows] == OK
        rows = self.rows[ok]
        return LeaveOneOut(rows, self.observations.cost[rows], self._cost(mean[ok]), residuals[ok])
