"""The terms of a study: its prices and limits, which may change while its runs stay good.

A stored plan, answer or validation is true only under the terms that it was made under. Formulas
cannot be compared, so each record carries a stamp: a digest of what the formulas gave.
"""

import hashlib
import json
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ovsjax.errors import OvsError
from ovsjax.problem import Problem, Run

Stamp = dict[str, Any]
"""How many ``runs`` there were, which of them were ``pending``, and the ``digest``."""

# Enough rows to meet each branch of an ordinary formula, and few enough to cost nothing.
PROBE_ROWS = 64


class Terms:
    """The prices, limits and reliability of one problem."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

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
        return {"runs": len(runs), "pending": pending, "digest": self._digest(runs, pending)}

    def hold_for(self, stamp: Stamp | None, runs: Sequence[Run]) -> bool:
        """Whether a record is still true. Those of format 1 have no stamp, and knew no outputs."""
        if stamp is None:
            return not self._problem.modelled
        return stamp["digest"] == self._digest(runs[: stamp["runs"]], stamp["pending"])

    def _digest(self, runs: Sequence[Run], left_out: Iterable[int]) -> str:
        digest = hashlib.sha256(self._formulas)
        if self._problem.second_cost is not None:
            costs = np.array([run.cost for run in runs], float)
            digest.update(_rounded(np.delete(costs, [i for i in left_out if i < len(costs)])))
        return digest.hexdigest()[:32]

    @cached_property
    def _formulas(self) -> bytes:
        """What the first-stage cost and the ends of the limits give on fixed inputs."""
        problem, rng = self._problem, np.random.default_rng(0)
        bounds = sorted(problem.outputs.bounds, key=lambda bound: (bound.output, bound.side))
        ends = [(bound.output, bound.side) for bound in bounds]
        parts = [json.dumps([sorted(problem.modelled), ends, problem.reliability]).encode()]
        x = problem.first_region.sample(rng, PROBE_ROWS)
        with suppress(OvsError):  # A formula that fails here is refused where it is used.
            parts.append(_rounded(problem.sign * problem.first_costs(x)))
            if bounds:
                y = problem.second.decode(problem.second.sample(rng, len(x)))
                inputs = problem.first.decode(x), y, problem.scenarios.sample(rng, len(x)).columns
                parts += [_rounded(bound.level(inputs)) for bound in bounds]
        return b"".join(parts)


def _rounded(values: np.ndarray) -> bytes:
    """To about ten digits, since another machine may round the last one differently."""
    mantissas, exponents = np.frexp(np.nan_to_num(values, nan=np.pi))
    return (np.ldexp(np.round(mantissas * 2**32), exponents - 32) + 0.0).astype("<f8").tobytes()
