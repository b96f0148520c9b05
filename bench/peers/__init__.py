"""Other optimizers on the suite's problems, under the same harness and the same scores."""

import importlib
from collections.abc import Iterator

from bench import problems
from bench.harness.jobs import Job
from bench.harness.records import Row
from bench.harness.scoring import score_search
from bench.harness.studies import run_study
from bench.problems.case import Case

# Each peer's library is imported only if that peer is asked for.
SEARCHES = {
    "random-search": "random_search:search",
    "optuna-tpe": "optuna_search:tpe_search",
    "optuna-gp": "optuna_search:gp_search",
    "nested-loop": "nested:search",
    "botorch": "botorch_search:search",
}
CONSTRAINED = {"optuna-gp": "optuna_limits:search", "botorch": "botorch_limits:search"}
"""The peers that model limits as constraints. The others get them as a penalty in the cost."""


def form(peer: str, case: Case) -> str:
    """The ``"module:function"`` of a peer's search for a case."""
    return (SEARCHES | CONSTRAINED if case.limits else SEARCHES)[peer]


def run_any(job: Job) -> Iterator[Row]:
    """The rows of a study by a peer, or by one of ovsjax's methods."""
    if job.method not in SEARCHES:
        return run_study(job)
    module, function = form(job.method, problems.load(job.problem)).split(":")
    return score_search(getattr(importlib.import_module(f"bench.peers.{module}"), function), job)
