"""A 95 % interval for the objective from independent runs, whatever the model believes.

Costs here have the sign to minimise.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, stdtrit

from ovsjax.problem import CVaR

CONFIDENCE = 0.95
TAIL = 0.025
"""The chance that the truth lies beyond one given end of an interval."""
# With fewer runs than this in a CVaR's tail, the interval held the truth only 3 times in 4.
MIN_TAIL_RUNS = 3
# With fewer runs than this, the fitted slope of a control variate is mostly noise.
MIN_CONTROLLED_RUNS = 20
# Taking the narrower of two nearly equal intervals would favour the one that is narrow by luck.
WORTHWHILE_WIDTH = 0.8
# Allow for one more run that the model misses by this share of the most extreme run's deviation.
# Without it, a model that is right only in the bulk of lognormal costs gave 92 % coverage.
UNSEEN_MISS = 0.5


class Estimate(NamedTuple):
    """A value and the ends of its interval, and whether the model helped to narrow it."""

    value: float
    low: float
    high: float
    controlled: bool = False


class Control(NamedTuple):
    """The model's costs: ``paired`` with the runs, and ``reference`` ones on many more scenarios.

    ``weights`` are those of the reference, which is ``exact`` if it lists every scenario.
    """

    paired: np.ndarray
    reference: np.ndarray
    weights: np.ndarray
    exact: bool


def estimate(costs: np.ndarray, risk: CVaR | None, control: Control | None = None) -> Estimate:
    """The mean of ``costs``, or its mix with their CVaR, with the control if that narrows it."""
    terms = objective_terms(costs, risk)
    plain = mean_interval(terms)
    if len(costs) < runs_needed(risk):
        return plain._replace(high=math.inf)
    if control is None or len(costs) < MIN_CONTROLLED_RUNS:
        return plain
    controlled = _controlled(terms, risk, control)
    narrower = controlled.high - controlled.low < WORTHWHILE_WIDTH * (plain.high - plain.low)
    return controlled if narrower else plain


def objective_terms(costs: np.ndarray, risk: CVaR | None) -> np.ndarray:
    """One term for each of equally likely ``costs``, whose mean is their objective."""
    return _terms(costs, risk, _value_at_risk(costs, np.full(len(costs), 1 / len(costs)), risk))


def mean_interval(terms: np.ndarray, tail: float = TAIL) -> Estimate:
    """The mean of independent ``terms``. The truth is beyond each end with chance ``tail``."""
    return _mean_interval(terms, [_skewness_of_mean(terms)], tail=tail)


def share_interval(
    hits: float, unknown: float, count: float, tail: float = TAIL
) -> tuple[float, float]:
    """Clopper and Pearson's interval for a share, from ``hits`` among ``count`` trials.

    The ``unknown`` trials count as misses for the low end, and as hits for the high end.
    """
    most = hits + unknown
    low = betaincinv(hits, count - hits + 1, tail) if hits else 0.0
    high = betaincinv(most + 1, count - most, 1 - tail) if most < count - 1e-9 else 1.0
    return float(low), float(high)


def runs_needed(risk: CVaR | None) -> int:
    """The fewest runs that put an upper bound on the objective."""
    if risk is None or risk.weight == 0:
        return 2
    return math.ceil(round(MIN_TAIL_RUNS / (1 - risk.level), 6))


def _value_at_risk(costs: np.ndarray, weights: np.ndarray, risk: CVaR | None) -> float:
    if risk is None:
        return float(costs.min())
    return float(np.quantile(costs, risk.level, weights=weights, method="inverted_cdf"))


def _terms(costs: np.ndarray, risk: CVaR | None, threshold: float) -> np.ndarray:
    """One term a scenario, whose mean is the objective if ``threshold`` is the value at risk.

    In Rockafellar and Uryasev's form, CVaR = min over t of t + E[max(cost - t, 0)] / (1 - level).
    """
    if risk is None:
        return costs
    tail = threshold + np.maximum(costs - threshold, 0) / (1 - risk.level)
    return (1 - risk.weight) * costs + risk.weight * tail


def _controlled(terms: np.ndarray, risk: CVaR | None, control: Control) -> Estimate:
    """Take from each term the part that the model explains. A wrong model adds no bias."""
    threshold = _value_at_risk(control.reference, control.weights, risk)
    reference = _terms(control.reference, risk, threshold)
    mean = control.weights @ reference
    paired = _terms(control.paired, risk, threshold)
    slopes = _slopes_without_each(paired, terms)
    adjusted = terms - slopes * (paired - mean)
    # The reference is a sample too, unless it is exact, and its error is shared by all the terms.
    doubt = 0.0 if control.exact else control.weights**2 @ (reference - mean) ** 2
    # A model that fits the runs may still miss the tail beyond them, so the costs' own reach and
    # skew still count.
    unseen = UNSEEN_MISS * np.abs(terms - terms.mean()).max() / len(terms)
    skews = [_skewness_of_mean(adjusted), _skewness_of_mean(terms)]
    found = _mean_interval(adjusted, skews, slopes.mean() ** 2 * doubt + unseen**2)
    return found._replace(controlled=True)


def _slopes_without_each(inputs: np.ndarray, outputs: np.ndarray) -> np.ndarray:
    """For each point, the least-squares slope of the others: it cannot flatter that point."""
    inputs, outputs = inputs - inputs.mean(), outputs - outputs.mean()
    own_share = len(inputs) / (len(inputs) - 1)
    spread = inputs @ inputs - own_share * inputs**2
    covariation = inputs @ outputs - own_share * inputs * outputs
    varied = spread > 1e-9 * (inputs @ inputs)
    return np.divide(covariation, spread, out=np.zeros(len(inputs)), where=varied)


def _mean_interval(
    terms: np.ndarray, skews: list[float], extra_variance: float = 0.0, tail: float = TAIL
) -> Estimate:
    """Student's interval, stretched on the side of any long tail.

    A sample that misses the tail has both a low mean and a low variance, so Student's alone falls
    short on skewed costs. The stretch is Hall's cubic transformation of the t statistic.
    """
    count, mean = len(terms), float(terms.mean())
    error = math.sqrt(terms.var(ddof=1) / count + extra_variance)
    student = float(stdtrit(count - 1, 1 - tail))
    below = max(student, *(_hall_quantile(student, skew) for skew in skews))
    above = max(student, *(-_hall_quantile(-student, skew) for skew in skews))
    return Estimate(mean, mean - below * error, mean + above * error)


def _skewness_of_mean(terms: np.ndarray) -> float:
    count, spread = len(terms), terms.std(ddof=1)
    if count < 3 or spread == 0:
        return 0.0
    cubes = float((((terms - terms.mean()) / spread) ** 3).sum())
    return math.sqrt(count) * cubes / ((count - 1) * (count - 2))


def _hall_quantile(symmetric: float, skewness: float) -> float:
    """The quantile of the t statistic that matches a symmetric one, given the mean's skewness."""
    shifted = symmetric - skewness / 6
    root = math.cbrt(1 + skewness * shifted)
    # Equal to 3 (root - 1) / skewness, without the division by a skewness of zero.
    return 3 * shifted / (root**2 + root + 1)
