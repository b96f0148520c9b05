"""Table 3: how many scenarios the exact solver needs."""

import json
from pathlib import Path

import numpy as np

from bench.harness.tables import NOT_RUN, markdown
from ovsjax import catalog

PUBLISHED = {100: 9.1, 500: 3.5, 1000: 3.2, 5000: 0.6, 10_000: 0.3, 50_000: 0.2}
REFERENCE_SCENARIOS = 100_000
REPLICATIONS = 10
FILE = "sample-size.json"


def measure(folder: Path) -> None:
    """Store the largest error over random orders, unless it is stored already."""
    if (folder / FILE).exists():
        return
    example, rng = catalog.supply_chain(), np.random.default_rng(0)
    problem = example.problem
    of_total, of_second_stage = [], []
    for x in problem.first.sample(rng, REPLICATIONS)[:, None]:
        (order,) = problem.first.records(x)
        *means, reference = (
            example.recourse(order, problem.scenarios.sample(rng, size).columns).mean()
            for size in (*PUBLISHED, REFERENCE_SCENARIOS)
        )
        errors = 100 * np.abs(np.array(means) - reference)
        of_total.append(errors / (problem.first_costs(x) + reference))
        of_second_stage.append(errors / reference)
    largest = {
        "here, of G": np.max(of_total, axis=0).round(4).tolist(),
        "here, of the second-stage cost alone": np.max(of_second_stage, axis=0).round(4).tolist(),
    }
    folder.mkdir(parents=True, exist_ok=True)
    (folder / FILE).write_text(json.dumps(largest) + "\n")


def table(folder: Path) -> str:
    title = (
        f"## Table 3. Supply chain, SD 20: largest error of a sample mean over {REPLICATIONS} "
        "random orders, %"
    )
    if not (folder / FILE).exists():
        return f"{title}\n\n{NOT_RUN}"
    stored = json.loads((folder / FILE).read_text())
    lines = [[name, *(f"{error:.2f}" for error in errors)] for name, errors in stored.items()]
    lines.append(["paper", *PUBLISHED.values()])
    return f"{title}\n\n{markdown(['Scenarios', *map(str, PUBLISHED)], lines)}"
