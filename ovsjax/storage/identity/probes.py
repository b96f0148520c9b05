"""What a problem's formulas give on fixed trial rows, since functions cannot be compared."""

import json
from contextlib import suppress
from functools import cached_property

import numpy as np

from ovsjax.errors import OvsError
from ovsjax.problem import Problem, Run
from ovsjax.problem.columns import distinct
from ovsjax.problem.outputs.limits import Inputs
from ovsjax.problem.scenarios.draws import Draws

# Enough rows to meet each branch of an ordinary formula, and few enough to cost nothing.
TRIAL_ROWS = 512
# A table up to this size is tried whole, since a formula may single out one of its rows.
MAX_TABLE_ROWS = 2048
# The cost formula is tried with as many outputs as this in all, if a run returns long lists.
MAX_TRIAL_OUTPUTS = 2**20
# The trial rows of `first_cost_and_limits`, which stores of format 2 have fixed for good.
_FORMAT_2_ROWS = 64


class Probes:
    """Bytes that differ between two problems if their formulas or settings do.

    A formula that fails on the trial rows adds nothing here. It is refused where it is used.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._bounds = sorted(problem.outputs.bounds, key=lambda bound: (bound.output, bound.side))

    @cached_property
    def first_cost_and_limits(self) -> bytes:
        """The first-stage cost, the ends of the limits and the reliability, as in format 2."""
        problem, rng = self._problem, np.random.default_rng(0)
        ends = [(bound.output, bound.side) for bound in self._bounds]
        parts = [json.dumps([sorted(problem.modelled), ends, problem.reliability]).encode()]
        x = problem.first_region.sample(rng, _FORMAT_2_ROWS)
        with suppress(OvsError):
            parts.append(rounded(problem.sign * problem.first_costs(x)))
            if self._bounds:
                y = problem.second.decode(problem.second.sample(rng, len(x)))
                inputs = problem.first.decode(x), y, problem.scenarios.sample(rng, len(x)).columns
                parts += [rounded(bound.level(inputs)) for bound in self._bounds]
        return b"".join(parts)

    @property
    def fits_format_2(self) -> bool:
        """Whether the problem states nothing that the writers of formats 1 and 2 did not know."""
        problem, means = self._problem, any(bound.mean_over for bound in self._bounds)
        return problem.observed is None and problem.baseline is None and not means

    @cached_property
    def statement(self) -> bytes:
        """The constraints, the limits with their senses, the observed columns and the baseline."""
        problem, (x, scenarios, inputs) = self._problem, self._trial
        observed = None if problem.observed is None else sorted(problem.observed)
        parts = [json.dumps([[bound.mean_over for bound in self._bounds], observed]).encode()]
        rules = [(problem.first_region.rule, inputs[:1]), (problem.second_rule, inputs)]
        for rule, arguments in rules:
            with suppress(OvsError):
                if rule is not None:
                    parts += [rule(*arguments).tobytes(), rounded(rule.margins(*arguments))]
        with suppress(OvsError):
            allowed = x[problem.first_region.allows(x)]
            parts.append(rounded(problem.sign * problem.first_costs(allowed)))
        for bound in self._bounds:
            with suppress(OvsError):
                parts.append(rounded(bound.level(inputs)))
        if (plan := problem.baseline) is not None:
            parts.append(json.dumps(plan.decision(problem), sort_keys=True).encode())
            with suppress(OvsError):
                y = plan.second(problem, scenarios.take(distinct(scenarios.ids)))
                parts.append(b"" if y is None else rounded(y))
        return b"".join(parts)

    def second_cost(self, run: Run) -> bytes:
        """The cost formula on the trial rows, with outputs scattered about those of ``run``."""
        outputs, rng = self._problem.outputs, np.random.default_rng(1)
        with suppress(OvsError):
            example = outputs.columns([run.outputs or {}])
            width = sum(values.size for values in example.values())
            rows = min(len(self._trial[0]), max(MAX_TRIAL_OUTPUTS // width, 1))
            x, y, xi = ({n: v[:rows] for n, v in stage.items()} for stage in self._trial[2])
            scattered = {
                name: (example[name] + 1) * rng.lognormal(size=(rows, *example[name].shape[1:]))
                for name in sorted(example)
            }
            return rounded(outputs.costs((x, y, xi), scattered))
        return b""

    @cached_property
    def _trial(self) -> tuple[np.ndarray, Draws, Inputs]:
        """``x`` in unit coordinates, feasible or not; the scenarios; and a formula's arguments."""
        problem, rng = self._problem, np.random.default_rng(0)
        support = problem.scenarios.support()
        if support is not None and (count := support[0].count) <= MAX_TABLE_ROWS:
            scenarios = support[0].take(np.arange(max(count, TRIAL_ROWS)) % count)
        else:
            scenarios = problem.scenarios.sample(rng, TRIAL_ROWS)
        x, y = (space.sample(rng, scenarios.count) for space in (problem.first, problem.second))
        return x, scenarios, (problem.first.decode(x), problem.second.decode(y), scenarios.columns)


def rounded(values: np.ndarray) -> bytes:
    """To about ten digits, since another machine may round the last one differently."""
    mantissas, exponents = np.frexp(np.nan_to_num(values, nan=np.pi))
    with np.errstate(over="ignore"):
        short = np.ldexp(np.round(mantissas * 2**32), exponents - 32)
    return (short + 0.0).astype("<f8").tobytes()
