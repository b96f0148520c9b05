"""Equip a wafer fab now; set its cap on work in progress and its repair crew as orders come in.

docs/tutorial.md explains each step. The files are written to the working folder.
"""

from typing import Any

from line import run_line
from scipy import stats

import ovsjax as ovs


def simulate(x: dict[str, Any], y: dict[str, Any], xi: dict[str, Any]) -> dict[str, float]:
    return run_line(**x, **y, **xi, seed=ovs.current_run().seed)


today = ovs.Plan(x={"steppers": 6, "etchers": 5}, y={"wip_cap": 14, "technicians": 3})

problem = ovs.Problem(
    title="Tools for the fab",
    units={"cost": "k$ a week", "orders": "lots a week", "uptime": "h", "cycle_hours": "h"},
    first={"steppers": ovs.Integer(2, 7), "etchers": ovs.Integer(2, 6)},
    second={"wip_cap": ovs.Integer(6, 24), "technicians": ovs.Integer(1, 4)},
    scenarios=ovs.Distributions(
        {"orders": stats.gamma(30, scale=3.5), "uptime": stats.uniform(15, 30)}
    ),
    first_cost=lambda x: 40 * x["steppers"] + 20 * x["etchers"],
    outputs=["outsourced"],
    second_cost=lambda x, y, xi, out: 8 * y["technicians"] + 5 * out["outsourced"],
    limits={"cycle_hours": ovs.Limit(high=22, mean_over="replications")},
    reliability=0.9,
    noisy=True,
    baseline=today,
)

print(ovs.validate(problem, simulate, today, runs=50))

result = ovs.minimize(problem, simulate, budget=120, store="fab.db")
print(result)
print(result.policy({"orders": 130, "uptime": 20}))

rule = result.rule(leaves=4)
print(rule)
rule.save("fab_rule.py")

trial = ovs.compare(problem, simulate, {"policy": result, "rule": rule, "today": today}, runs=200)
print(trial)
print(trial.difference("today", "rule"))

ovs.validate(problem, simulate, result, runs=200)
result.report("fab.html")
