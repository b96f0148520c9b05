"""Step 3: the global metamodel, and the distribution of the next decisions."""

import numpy as np
from scipy import special

from ovsjax import gp
from ovsjax.methods.global_local import kriging, paging
from ovsjax.methods.global_local.paging import Sample, pad
from ovsjax.methods.global_local.sites import Sites
from ovsjax.model.outliers import extreme
from ovsjax.problem import Problem
from ovsjax.problem.columns import distinct, point_ids

CANDIDATES = 1024
"""A first stage with more points than this is stood in for by a fresh sample each iteration."""
DEVIATION_FLOOR = 1e-3
"""Of the estimates' range. Theorem 1 needs every ``x`` to keep a positive chance."""
MAX_SITES = 128
"""Sites in the global model: the best three quarters of these, and a spread of the rest."""


def candidates(rng: np.random.Generator, problem: Problem, sites: Sites) -> np.ndarray:
    """The decisions that equation 24 ranges over, less those that were given up."""
    region, x = problem.first_region, problem.first_region.listing
    if x is None or len(x) > CANDIDATES:
        best = sites.x[sites.ranking()[: CANDIDATES // 4]]
        near = problem.first.move(best[:1], problem.first.steps(rng, CANDIDATES // 16, 0.003, 0.2))
        if problem.first_equal is not None:
            near, _ = region.pull_in(near, best[:1])
        x = np.concatenate([best, near[region.allows(near)], region.sample(rng, CANDIDATES)])
        x = x[distinct(point_ids(x))][:CANDIDATES]
    closed = sites.x[np.isinf(sites.estimate) | sites.active]
    return x[~np.isin(point_ids(x), point_ids(closed))]


def without_extremes(sites: Sites, costs: np.ndarray) -> Sites:
    """``sites``, with estimates that extreme ``costs`` have blown up lowered to the worst other."""
    high = extreme(sites.estimate) > 0
    if not high.any() or not extreme(costs).any():
        return sites
    worst = sites.estimate[np.isfinite(sites.estimate) & ~high].max()
    return sites._replace(
        estimate=np.where(high, worst, sites.estimate), variance=np.where(high, 0, sites.variance)
    )


def log_chances(problem: Problem, sites: Sites, x: np.ndarray) -> np.ndarray:
    """The logarithm of equation 24's numerator at each ``x``, by equations 19 and 20.

    An ``x`` that was given up enters at the worst estimate, which steers the search away.
    """
    ranking = sites.ranking()
    rows = np.concatenate([ranking, np.flatnonzero(np.isinf(sites.estimate))])
    if len(rows) > MAX_SITES:
        best = 3 * MAX_SITES // 4
        spread = np.linspace(best, len(rows) - 1, MAX_SITES - best).astype(int)
        rows = rows[np.append(np.arange(best), spread)]
    estimates = np.minimum(sites.estimate[rows], sites.estimate[ranking[-1]])
    size = kriging.padded_rows(len(rows))
    sample = Sample.of(problem.first.features(sites.x[rows]), estimates, size)
    noise = pad(np.nan_to_num(sites.variance[rows]) / sample.spread / sample.spread, size)
    params = gp.fit(
        kriging.UNUSED_KEY,
        *sample[:2],
        mask=sample.mask,
        noise=noise,
        prior=kriging.prior(problem.first.width),
        prior_width=kriging.PRIOR_WIDTH,
        restarts=0,
        evaluations=20,
        tolerance=kriging.TOLERANCE,
    ).params
    posterior = gp.condition(params, *sample[:2], mask=sample.mask, noise=noise)
    mean, std = paging.predict(posterior, problem.first.features(x))
    return special.log_ndtr(-mean / np.maximum(std, DEVIATION_FLOOR))  # the best estimate is 0


def draw(rng: np.random.Generator, x: np.ndarray, logs: np.ndarray, n: int) -> np.ndarray:
    """The set of ``n`` independent draws from equation 24."""
    picks = rng.choice(len(x), n, p=special.softmax(logs))
    return x[picks[distinct(picks)]]
