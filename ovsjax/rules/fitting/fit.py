"""A rule for a study's answer: the cheapest tree found that keeps the constraints and limits."""

from typing import Any

import numpy as np

from ovsjax import display
from ovsjax.errors import OvsError
from ovsjax.problem import Problem, checks
from ovsjax.problem.columns import distinct
from ovsjax.problem.outputs.limits import SCENARIOS
from ovsjax.problem.runs import Values
from ovsjax.problem.scenarios.draws import Draws, join
from ovsjax.rules.estimates import Estimates
from ovsjax.rules.fitting.guarding import Guard
from ovsjax.rules.fitting.model import Model
from ovsjax.rules.fitting.search import Search
from ovsjax.rules.fitting.training import Training
from ovsjax.rules.formats import document
from ovsjax.rules.rule import Rule
from ovsjax.rules.tree import MAX_LEAVES, Tree

# The search ends when so many rounds with a rule that keeps everything have not lowered the cost by
# this share, or after the most rounds.
PATIENCE, PROGRESS, MOST_ROUNDS = 2, 1e-3, 12
QUICK_ROUNDS = 3
# Once there is such a rule, no round starts after so many assessed rows: about ten seconds' work.
ENOUGH_EFFORT = 500_000
# After a round that misses the limits, missing them is charged this many times more.
MISS_GROWTH = 5.0
# After a round that breaks a limit over scenarios, its price rises by this share, and then faster.
PRICE_STEP = 0.05
# Where the model's doubt puts the policy itself short of the reliability, a rule may lose this too.
DOUBT = 0.005
# With less reliability than this to spare, each tree is tried in so many new scenarios too.
TIGHT, PROBES, PROBE_PASSES = 0.02, 4096, 3
ROUNDING = 1e-9


def fit_rule(
    problem: Problem, model: Model, x: Values, *, leaves: int, seed: int = 0, quick: bool = False
) -> Rule:
    """The rule of at most ``leaves`` leaves that the ``model`` expects to cost least with ``x``.

    Args:
        problem: The problem, with the sign of its study.
        model: Judges each ``y``, and gives the policy that the rule is set beside.
        x: The first-stage decision.
        leaves: The most leaves. Fewer are used if more would gain next to nothing.
        seed: Seeds the search.
        quick: Whether to use fewer scenarios, and take the first rule that keeps everything.

    Raises:
        OvsError: If the problem has one stage, or no rule is found that keeps the declared
            constraints and the limits. The message says which.
    """
    leaves = checks.whole(leaves, "leaves", least=1, most=MAX_LEAVES)
    if not problem.second.dimensions:
        raise OvsError("The problem has one stage, so there is no y for a rule to set.")
    unit, rng = problem.first.encode([x])[0], np.random.default_rng(seed)
    policy = model.evaluate(unit, lambda xi: model.decide(unit, xi).y)
    if not policy.feasible:
        raise OvsError(
            "There is no rule that keeps the limits, since the full policy does not keep them with "
            "this x. Ease a limit, widen a range, lower reliability, or raise the budget."
        )
    training = Training(rng, problem, model, unit, leaves, quick)
    slack = 1.0 if policy.reliability is None else policy.reliability - problem.reliability
    # A model may pass a share that is a little short. That is the last resort for a rule.
    wanted = problem.reliability - ROUNDING + (slack - DOUBT if slack < -ROUNDING else 0)
    good: list[tuple[Tree, Any]] = []
    search, passable, faults = Search(rng, training, leaves, slack), [], []
    guard = Guard(rng, problem, unit)
    for _ in range(QUICK_ROUNDS if quick else MOST_ROUNDS):
        if good and training.effort > ENOUGH_EFFORT:
            break
        search.improve()
        guards = guard.scenarios(search.tree())
        if slack < TIGHT and policy.reliability is not None:
            probes = guards.take(rng.permutation(distinct(guards.ids))[:PROBES])
            for _ in range(1 if quick else PROBE_PASSES):
                if not search.probe(probes, _decide(search.tree(), probes)):
                    break
        search.finish(None if problem.second_rule is None else guards)
        tree = search.tree()
        if problem.second_rule is not None:
            broken = guard.violations(tree, join([training.xi, guards]))
            if broken.count:
                faults.append((2.0 + broken.count, _constraint_fault(tree, broken)))
                continue
        found = model.evaluate(unit, lambda xi, tree=tree: _decide(tree, xi))  # type: ignore[misc]
        if found.feasible and (found.reliability is None or found.reliability >= wanted):
            good.append((tree, found))
            if quick or _has_settled([each.cost for _, each in good]):
                break
        else:
            passable += [(tree, found)] * bool(found.feasible)
            faults.append(_tighten(problem, search, found, policy, wanted))
    good = good or sorted(passable, key=lambda pair: pair[1].reliability)[-1:]
    if not good:
        raise OvsError(
            f"No rule of at most {leaves} {'leaf' if leaves == 1 else 'leaves'} was found. The "
            f"closest {min(faults)[1]} Allow more leaves, or use result.policy."
        )
    tree, found = min(good, key=lambda pair: pair[1].cost)
    return Rule(document.write(x, tree, _estimates(problem, found, policy)))


def _has_settled(costs: list[float]) -> bool:
    earlier = costs[:-PATIENCE]
    return bool(earlier) and min(earlier) - min(costs) <= PROGRESS * abs(min(costs))


def _decide(tree: Tree, xi: Draws) -> np.ndarray:
    return tree.space.encode(tree.decide(xi.columns, xi.count))


def _constraint_fault(tree: Tree, broken: Draws) -> str:
    first = broken.take([0])
    scenario = {name: v for name, v in first.records()[0].items() if name in tree.columns}
    return (
        f"breaks the declared constraints on y: for {display.decision(scenario) or 'any scenario'} "
        f"it gives {display.decision(tree.decide(first.columns, 1)[0])}."
    )


def _tighten(
    problem: Problem, search: Search, found: Any, policy: Any, wanted: float
) -> tuple[float, str]:
    """Charge more for the kind of limit that a rule missed. Returns how badly, and a sentence."""
    means = [repr(b.output) for b in problem.outputs.bounds if b.mean_over == SCENARIOS]
    short = found.reliability is not None and found.reliability < wanted
    if means and not short:
        search.price_factor += max(PRICE_STEP, search.price_factor - 1)
        search.miss_price *= 2
        return 0.0, f"breaks the limit on the mean of {' or '.join(dict.fromkeys(means))}."
    search.miss_price *= MISS_GROWTH
    if found.reliability is None:
        return 1.0, "takes a y at which runs fail."
    reached, own = (display.percent(each.reliability) for each in (found, policy))
    return 1 - found.reliability, (
        f"meets the limits in about {reached} of the scenarios, which does not assure the "
        f"{display.percent(problem.reliability)} that is required; the full policy does in {own}."
    )


def _estimates(problem: Problem, found: Any, policy: Any) -> Estimates:
    sign = problem.sign
    low, high = sorted(sign * float(end) + 0.0 for end in found.interval)
    reliability = None if found.reliability is None else float(found.reliability)
    cost, policy_cost = (sign * float(each.cost) + 0.0 for each in (found, policy))
    return Estimates(cost, (low, high), reliability, policy_cost, sign < 0)
