"""What a rule of 8 leaves gives up against the full policy, on the problems with a short y.

Both are scored on the truth. Regrets are in percent of the optimum.
"""

import time
from collections.abc import Iterator, Sequence

import numpy as np

import ovsjax as ovs
from bench import problems
from bench.harness import jobs, releases, selection
from bench.harness.records import Records, Row
from bench.harness.scoring import Answer, Meter, score
from bench.problems.stating import stated
from ovsjax.problem.scenarios.draws import Draws

LEAVES = 8
METHOD = f"rule leaves={LEAVES}"
SHORT_Y = 4
"""The most elements of a short y."""
NEAR = 2.0
"""A rule is near the policy if its regret is at most this many points higher."""


def run(job: jobs.Job) -> Iterator[Row]:
    """One study, with the scores of its rule. Those of its policy begin with ``full_``."""
    case = problems.load(job.problem)
    problem, budget = stated(case), job.budgets[-1]
    result = ovs.minimize(
        problem, Meter(case, job.seed), budget=budget, seed=job.seed, progress=False
    )
    full = score(case, Answer(result.x, lambda xi: result.policy.decide(xi).y, result.cost), job)
    row: Row = {"budget": budget} | {f"full_{key}": full.get(key) for key in ("policy", "met")}
    start = time.process_time()
    try:
        rule = result.rule(leaves=LEAVES)
    except ovs.OvsError as error:
        yield row | {"policy": None, "refused": str(error), "says_feasible": result.feasible}
        return
    row |= {"seconds": round(time.process_time() - start, 1), "leaves": len(rule.tree.leaves)}

    def decide(xi: Draws) -> np.ndarray:
        return problem.second.encode(rule.tree.decide(xi.columns, xi.count))

    assert rule.cost is not None
    yield row | score(case, Answer(rule.x, decide, rule.cost, policy_interval=rule.interval), job)


def is_near(row: Row) -> bool:
    """Whether a rule was found, and costs little more than the policy."""
    return row.get("policy") is not None and row["policy"] <= row["full_policy"] + NEAR


def describe(row: Row) -> str:
    if row.get("policy") is None:
        return str(row.get("refused") or row.get("error"))
    text = f"policy {row['full_policy']:.2f}, rule {row['policy']:.2f}"
    if "met" in row:
        text += f"; limits met in {row['full_met']:.3f} and {row['met']:.3f}"
    if "forbidden" in row:
        text += f"; constraints broken in {row['forbidden']:.4f}"
    return f"{text}; {row['leaves']} leaves in {row['seconds']} s"


def main(arguments: Sequence[str] | None = None) -> None:
    options = selection.parser(__doc__).parse_args(arguments)
    cases = ((entry, problems.load(entry.name)) for entry in selection.chosen(options))
    entries = [e for e, c in cases if not c.one_stage and c.problem.second.dimensions <= SHORT_Y]
    seeds = selection.seeds(options)
    wanted = selection.studies(entries, [METHOD], seeds)
    failures = 0 if options.stored else jobs.run_all(wanted, run, options)
    records = Records(options.out)
    rows = [row for e in entries for row in records.cell(e.name, METHOD, e.budget, seeds)]
    for row in rows:
        print(f"{row['problem']}, seed {row['seed']}: {describe(row)}")
    print(
        f"Within {NEAR:g} points of the policy: {sum(map(is_near, rows))} of {len(rows)} studies."
    )
    jobs.report_failures(failures)


if __name__ == "__main__":
    releases.keep_compiled_code()
    main()
