"""The terms of a study: all of its problem that may change while its runs stay good.

Those are the prices, limits, reliability, constraints, observed columns and baseline. A stored
plan, answer or validation is true only under the terms that it was made under, so each carries a
stamp: a digest of what the formulas gave.
"""

import hashlib
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ovsjax.problem import Problem, Run
from ovsjax.storage.identity.probes import Probes, rounded

Stamp = dict[str, Any]
"""How many ``runs`` there were, which of them were ``pending``, and two digests.

``digest`` covers the prices and limits. ``statement``, which format 3 added, covers the rest.
"""


class Terms:
    """The terms of one problem."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._probes = problem, Probes(problem)
        self._statement: tuple[Run | None, str] | None = None

    def derive(self, run: Run) -> Run:
        """A stored run with the cost and status that its outputs give under these terms."""
        problem = self._problem
        if run.outputs is None:
            return problem.settle(run, run.cost) if problem.modelled and run.status == "ok" else run
        derived = problem.settle(run, run.outputs)
        # A program's own reason says what was sought and where, so it stays while it applies.
        missing = [name for name in problem.modelled if name not in run.outputs]
        if missing and run.reason and run.reason.count(repr(missing[0])):
            return replace(derived, reason=run.reason)
        return derived

    def stamp(self, runs: Sequence[Run]) -> Stamp:
        """The stamp for a record that is made from these derived runs."""
        pending = [run.id for run in runs if run.status == "pending"]
        return {
            "runs": len(runs),
            "pending": pending,
            "digest": self._digest(runs, pending),
            "statement": self._statement_digest(runs, pending),
        }

    def hold_for(self, stamp: Stamp | None, runs: Sequence[Run]) -> bool:
        """Whether a record is still true. Those of format 1 have no stamp, and knew no outputs."""
        if stamp is None:
            return not self._problem.modelled and self._probes.fits_format_2
        runs, pending = runs[: stamp["runs"]], stamp["pending"]
        if stamp["digest"] != self._digest(runs, pending):
            return False
        if "statement" not in stamp:
            return self._probes.fits_format_2
        return stamp["statement"] == self._statement_digest(runs, pending)

    def _digest(self, runs: Sequence[Run], left_out: Collection[int]) -> str:
        digest = hashlib.sha256(self._probes.first_cost_and_limits)
        if self._problem.second_cost is not None:
            costs = np.array([run.cost for run in runs], float)
            digest.update(rounded(np.delete(costs, [i for i in left_out if i < len(costs)])))
        return digest.hexdigest()[:32]

    def _statement_digest(self, runs: Sequence[Run], left_out: Collection[int]) -> str:
        example = None
        if self._problem.second_cost is not None:
            good = (run for run in runs if run.status == "ok" and run.id not in left_out)
            example = next(good, None)
        known = self._statement
        if known is None or known[0] is not example:
            cost = b"" if example is None else self._probes.second_cost(example)
            digest = hashlib.sha256(self._probes.statement + cost).hexdigest()[:32]
            known = self._statement = example, digest
        return known[1]
