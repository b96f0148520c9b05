"""What a small rule gives up against the full policy of the same study. Both meet the truth."""

import statistics

import numpy as np

import ovsjax as ovs
from bench.harness import summary
from bench.harness.breakdown import short
from bench.harness.compiling import warm
from bench.harness.jobs import ERROR_LENGTH, Job
from bench.harness.records import Row
from bench.harness.scoring import Answer, score
from bench.harness.tables import median, share, sourced
from bench.problems.case import Case
from bench.problems.registry import ENTRIES
from ovsjax.problem.scenarios.draws import Draws

LEAVES = 8
SHORT_Y = 4
"""The most elements of a short y."""
NEAR = 2.0
"""A rule is near the policy if its regret is at most this many points higher."""
KEPT = ("policy", "policy_interval", "met", "reliable", "forbidden")


def suits(case: Case) -> bool:
    """Whether the problem has a short y."""
    return not case.one_stage and case.problem.second.dimensions <= SHORT_Y


def measure(case: Case, result: ovs.Result, job: Job) -> Row:
    """The scores of a study's rule, under the names that a policy's have, or why there is none."""
    try:
        rule, seconds = warm(lambda: result.rule(leaves=LEAVES))
    except ovs.OvsError as error:
        return {"refused": str(error)[:ERROR_LENGTH]}

    def decide(xi: Draws) -> np.ndarray:
        return case.problem.second.encode(rule.tree.decide(xi.columns, xi.count))

    assert rule.cost is not None
    found = score(case, Answer(rule.x, decide, rule.cost, policy_interval=rule.interval), job)
    kept = {name: found[name] for name in KEPT if name in found}
    return kept | {"leaves": len(rule.tree.leaves), "seconds": seconds}


def table(found: summary.Cells) -> str:
    """A line for each problem whose studies have a rule's scores, or nothing if none has."""
    ruled = {name: [row for row in rows if "rule" in row] for name, rows in found.items()}
    ruled = {name: rows for name, rows in ruled.items() if rows}
    lines, near = [], []
    for name, rows in ruled.items():
        rules = [row["rule"] for row in rows]
        full, small = summary.typical(rows), summary.typical(rules)
        made = [rule for rule in rules if "policy" in rule]
        near.append(2 * len(made) > len(rules) and small <= full + NEAR)
        kept = [share(r["reliable"] for r in each if "reliable" in r) for each in (rows, made)]
        leaves = f"{statistics.median(rule['leaves'] for rule in made):g}" if made else "-"
        regrets = [short(full), short(small), "yes" if near[-1] else "no"]
        effort = [f"{len(made)}/{len(rules)}", leaves, median((r["seconds"] for r in made), 1)]
        lines.append([name, ENTRIES[name].half, *regrets, *kept, *effort])
    if not lines:
        return ""
    header = ["Problem", "Half", "Policy, %", "Rule, %", f"Within {NEAR:g} points"]
    header += ["Policy keeps the limits", "Rule keeps them", "Rules found", "Leaves", "Fit, s"]
    verdict = f"The rule is within {NEAR:g} points on {summary.percent(near)} of the problems."
    return f"{verdict}\n\n{sourced(header, lines, summary.every(ruled))}"
