"""What the model expects of a rule."""

from typing import NamedTuple


class Estimates(NamedTuple):
    """The figures that travel with a rule, in the user's sign. A rule written by hand has none.

    Attributes:
        cost: The objective if the rule is followed, first stage included.
        interval: A 95 % interval for it.
        reliability: The share of scenarios in which the rule meets every limit.
        policy_cost: The objective if the full policy is followed.
        maximize: Whether the figures are profits.
        notes: What a reader should know, in sentences.
    """

    cost: float | None = None
    interval: tuple[float, float] | None = None
    reliability: float | None = None
    policy_cost: float | None = None
    maximize: bool = False
    notes: tuple[str, ...] = ()
