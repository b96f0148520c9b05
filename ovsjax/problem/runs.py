"""The record of one call of the simulator."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from ovsjax.errors import OvsError
from ovsjax.problem import checks

Values = dict[str, Any]
"""Plain ``int``, ``float`` and ``str`` values, and lists of them, by name."""

Status = Literal["pending", "ok", "failed"]


@dataclass(frozen=True)
class Run:
    """One call of the simulator: what it was asked and, once it is back, what it returned.

    Attributes:
        id: The run's number in its study, from 0, in the order asked.
        x: The first-stage decision, by variable name.
        y: The second-stage decision.
        xi: The scenario, with all its columns.
        cost: The second-stage cost, or under `maximize` the profit. It is ``None`` unless the
            status is ``"ok"``.
        status: ``"pending"``, ``"ok"`` or ``"failed"``. A run that breaks a limit is ``"ok"``.
        reason: Why the run failed, if it did.
        from_history: Whether it was given as history, and so does not count against the budget.
        outputs: All that the simulator returned, also if the run failed for want of one output.
            It is ``None`` in a study whose simulator returns one number.
        fidelity: The level at which it is run, if the problem has ``fidelities``. ``None`` counts
            as the dearest.

    Example:
        >>> earlier = Run(0, {"stock": 2}, {"rush": 0}, {"demand": 1}, cost=0.0, status="ok")
        >>> earlier.x  # a list of such runs can be a study's history
        {'stock': 2}
    """

    id: int
    x: Values
    y: Values
    xi: Values
    cost: float | None = None
    status: Status = "pending"
    reason: str | None = None
    from_history: bool = False
    outputs: Values | None = None
    fidelity: str | None = None


def require_run(run_id: Any, count: int) -> None:
    """Refuse an id that is not that of one of a study's ``count`` runs."""
    if not checks.is_number(run_id) or run_id not in range(count):
        known = f"Ids go from 0 to {count - 1}" if count else "None has been asked"
        raise OvsError(f"There is no run {run_id!r}. {known}.")


def require_same_result(before: Run, run: Run, modelled: Sequence[str]) -> None:
    """Refuse a second result for a run, unless its cost or ``modelled`` outputs are the same."""

    def result_of(run: Run) -> Any:
        if run.cost is None:
            return "a failure"
        return {name: (run.outputs or {}).get(name) for name in modelled} or run.cost

    if (had := result_of(before)) != (new := result_of(run)):
        raise OvsError(f"Run {run.id} already has a result, {had}; it cannot become {new}.")
