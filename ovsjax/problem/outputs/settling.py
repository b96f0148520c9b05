"""From what a simulator returned to a finished run."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ovsjax.errors import OvsError
from ovsjax.problem.outputs.modelled import COST, Inputs, Outputs
from ovsjax.problem.outputs.values import as_number, as_outputs
from ovsjax.problem.runs import Run, Values


def settle(outputs: Outputs, run: Run, value: Any, reason: str | None) -> Run:
    """``run``, finished with the answer ``value``. See `Problem.settle`."""
    returned = as_outputs(value)
    if returned is None:
        number = as_number(value)
        if number is None and value is not None:
            raise OvsError(
                f"The cost of run {run.id} must be a number, not {value!r}. Several outputs go in "
                "a mapping."
            )
        if number is None or not math.isfinite(number):
            said = "no reason was given" if number is None else f"the cost was {number}"
            return _failed(run, reason or said, None)
        if not outputs.names:
            return replace(run, status="ok", cost=number, reason=None, outputs=None)
        returned = {COST: number}
    inputs = inputs_of([run])
    if (fault := outputs.refusal(inputs, returned) or outputs.fault(returned)) is not None:
        return _failed(run, reason or fault, returned)
    try:
        cost = float(outputs.costs(inputs, outputs.columns([returned]))[0])
    except OvsError as error:  # the outputs are good, and serve once the formula is mended
        return _failed(run, str(error), returned)
    if not math.isfinite(cost):
        return _failed(run, f"second_cost gave {cost}", returned)
    return replace(run, status="ok", cost=cost, reason=None, outputs=returned)


def inputs_of(runs: Sequence[Run]) -> Inputs:
    """The ``x``, ``y`` and scenarios of ``runs`` as a formula's arguments."""
    stages = ([run.x for run in runs], [run.y for run in runs], [run.xi for run in runs])
    x, y, xi = ({n: np.array([row[n] for row in rows]) for n in rows[0]} for rows in stages)
    return x, y, xi


def _failed(run: Run, reason: str, returned: Values | None) -> Run:
    return replace(run, status="failed", cost=None, reason=reason, outputs=returned)
