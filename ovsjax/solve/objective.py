"""Reductions over the scenarios of each candidate ``x``: the mean, a CVaR, and each kind of limit.

The solver works on *cases*, each a scenario with its own ``y``, in *groups* that share an ``x``.
Costs are in units of their typical spread, and excesses on a scale where an output spans about 1.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ovsjax.program.formulas import Scenes

GROUPS = 32
BREACH_PRICE = 300.0
"""What a whole unit of excess over a limit costs: so much that limits come first."""
FORBIDDEN = 1e5
"""What it costs to break a declared constraint."""
LEAST_EMPHASIS = 0.02
"""The cost's weight in a scenario outside a CVaR's tail, so that it still gets a good ``y``."""


class Cases(NamedTuple):
    """For each case its ``group``, its ``weight`` there, its posterior ``path`` (-1 for the whole
    posterior) and its ``scenes``. Only the first ``used`` count."""

    group: Any
    weight: Any
    path: Any
    scenes: Scenes
    used: Any


class Appraisal(NamedTuple):
    """What a landscape says of each case.

    Attributes:
        first: The first-stage cost, shape (cases,).
        cost: The expected second-stage cost of each outcome, shape (cases, outcomes).
        excess: Past each limit that holds in a scenario, with its margin: (cases, limits).
        average: Past each limit on a mean over scenarios: (cases, such limits).
    """

    first: Array
    cost: Array
    excess: Array
    average: Array


class Prices(NamedTuple):
    """What ties a group's scenarios together: the ``multipliers`` (groups, limits) of the limits on
    a mean over them, and the ``threshold`` (groups,) at which a CVaR's tail begins."""

    multipliers: Any
    threshold: Any


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Attitude:
    """How scenarios add up.

    Attributes:
        tail: The share of scenarios in a CVaR.
        tail_weight: The CVaR's share of the objective.
        allowance: The share of scenarios in which the limits may be broken.
        reserve: What is added to each mean over scenarios as a margin.
        has_tail: Whether there is a CVaR.
    """

    tail: Any
    tail_weight: Any
    allowance: Any
    reserve: Any
    has_tail: bool = field(metadata={"static": True})


def by_group(cases: Cases, values: Array) -> Array:
    """The sums of ``values`` (cases, ...) in each group."""
    return jax.ops.segment_sum(values, cases.group, GROUPS)


def weight_above(values: Array, weights: Array, group: Array) -> Array:
    """For each entry, the total weight of those in its group that rank higher."""
    _, _, order = jax.lax.sort((group, -values, jnp.arange(len(values))), num_keys=2)
    totals = jax.ops.segment_sum(weights, group, GROUPS)
    before = jnp.cumsum(weights[order]) - weights[order]
    return jnp.zeros_like(weights).at[order].set(before) - (jnp.cumsum(totals) - totals)[group]


def emphasis(attitude: Attitude, cases: Cases, cost: Array) -> tuple[Array, Array]:
    """Each outcome's weight in the objective over its probability, and each group's threshold."""
    if not attitude.has_tail:
        return jnp.ones_like(cost), jnp.zeros(GROUPS)
    weights = (cases.weight[:, None] * cases.scenes.weights).ravel()
    group = cases.group.repeat(cost.shape[1])
    room = attitude.tail - weight_above(cost.ravel(), weights, group)
    inside = jnp.clip(room / jnp.maximum(weights, 1e-12), 0, 1)
    members = jnp.where((inside > 0) & (weights > 0), cost.ravel(), FORBIDDEN)
    threshold = jnp.minimum(jax.ops.segment_min(members, group, GROUPS), FORBIDDEN)
    shares = 1 - attitude.tail_weight + attitude.tail_weight * inside / attitude.tail
    return shares.reshape(cost.shape), threshold


def emphasis_at(attitude: Attitude, threshold: Array, cost: Array) -> Array:
    """`emphasis` where the tail's ``threshold`` (cases,) is given."""
    inside = cost > threshold[:, None]
    return 1 - attitude.tail_weight + attitude.tail_weight * inside / attitude.tail


def case_loss(
    attitude: Attitude, found: Appraisal, weights: Array, multipliers: Array, threshold: Array
) -> Array:
    """What a case's ``y`` should minimise, limits apart: Rockafellar and Uryasev's form of the
    CVaR at this ``threshold``, plus the price of the means over scenarios."""
    cost = found.cost
    if attitude.has_tail:
        beyond = jnp.maximum(cost - threshold[:, None], 0) * attitude.tail_weight / attitude.tail
        cost = jnp.maximum(1 - attitude.tail_weight, LEAST_EMPHASIS) * cost + beyond
    return (weights * cost).sum(axis=1) + (multipliers * found.average).sum(axis=1)


def breach(found: Appraisal) -> Array:
    """The sum of each case's excesses over its limits."""
    return jnp.maximum(found.excess, 0).sum(axis=1)


def required(attitude: Attitude, cases: Cases, found: Appraisal) -> Array:
    """Whether each case must keep the limits: all but the worst, as far as the allowance goes."""
    breaches = breach(found)
    if not found.excess.shape[1]:
        return jnp.ones(len(breaches), bool)

    def ranked() -> Array:
        reached = weight_above(breaches, cases.weight, cases.group) + cases.weight
        return (breaches <= 0) | (reached > attitude.allowance + 1e-6)

    return jax.lax.cond(attitude.allowance > 0, ranked, lambda: jnp.ones(len(breaches), bool))


def mean_excess(attitude: Attitude, cases: Cases, found: Appraisal) -> Array:
    """How far each group lies past each limit on a mean over scenarios, margin included."""
    return by_group(cases, cases.weight[:, None] * found.average) + attitude.reserve


class Standing(NamedTuple):
    """For each group: its ``objective``, its ``shortfall`` from the limits that it must keep, and
    the ``merit`` by which groups are ranked, lowest first."""

    objective: Array
    shortfall: Array
    merit: Array


def standing(
    attitude: Attitude, cases: Cases, found: Appraisal, forbidden: Array, multipliers: Array
) -> Standing:
    """Each group's `Standing`. ``forbidden`` is positive where a case breaks a constraint."""
    used = jnp.arange(len(cases.weight)) < cases.used
    shares = emphasis(attitude, cases, found.cost)[0] * cases.scenes.weights
    objective = by_group(cases, cases.weight * (found.first + (shares * found.cost).sum(axis=1)))
    breaches = breach(found) * used
    breaches *= required(attitude, cases, found)
    worst = jnp.maximum(jax.ops.segment_max(breaches, cases.group, GROUPS), 0)
    shortfall = worst + by_group(cases, cases.weight * breaches)
    over = mean_excess(attitude, cases, found)
    # To first order, meeting a mean costs its multiplier times its excess. Slack earns nothing, or
    # a multiplier that overshoots would make a group look good.
    over = jnp.maximum(over, 0)
    priced = (1.5 * multipliers + BREACH_PRICE * over) * over
    barred = jnp.maximum(jax.ops.segment_max(forbidden * used, cases.group, GROUPS), 0)
    merit = objective + BREACH_PRICE * shortfall + priced.sum(axis=1) + FORBIDDEN * barred
    return Standing(objective, shortfall, jnp.nan_to_num(merit, nan=jnp.inf))


def repriced(
    attitude: Attitude, cases: Cases, found: Appraisal, prices: Prices, rate: Any, pricing: Any
) -> Prices:
    """If ``pricing``, the multipliers after a step toward their limits, and the new thresholds.

    A step is in proportion to the multiplier, whose size is not known beforehand.
    """
    if not attitude.has_tail and not found.average.shape[1]:
        return prices
    pull = jnp.tanh(50 * mean_excess(attitude, cases, found))
    multipliers = jnp.clip((prices.multipliers + 0.01) * jnp.exp(rate * pull) - 0.01, 0, 1e3)
    new = Prices(multipliers, emphasis(attitude, cases, found.cost)[1])
    return jax.tree.map(lambda a, b: jnp.where(pricing, a, b), new, prices)
