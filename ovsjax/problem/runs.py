"""The record of one call of the simulator."""

from dataclasses import dataclass
from typing import Any, Literal

Values = dict[str, Any]
"""Plain ``int``, ``float`` and ``str`` values, and lists of them, by name."""

Status = Literal["pending", "ok", "failed"]


@dataclass(frozen=True)
class Run:
    """One question to the simulator and, once it is back, the answer.

    ``id`` counts from 0 in the order asked. ``cost`` has the user's sign, and is ``None`` unless
    ``status`` is ``"ok"``. ``reason`` says why a run failed. A run ``from_history`` is free: it
    does not count against the budget. ``outputs`` holds all that the simulator returned, also if
    the run failed for want of one of them; it is ``None`` if the simulator returned one number.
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
