"""The record of one call of the simulator."""

from dataclasses import dataclass
from typing import Any, Literal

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
