"""How much work each analysis may do, so that its time is bounded however long ``y`` is."""

from typing import NamedTuple

from ovsjax.problem import Problem
from ovsjax.problem.outputs.limits import SCENARIOS


class Effort(NamedTuple):
    """The sizes of the analyses.

    Attributes:
        policy_scenarios: Scenarios in which a policy that has no model is asked what it does.
        profile_scenarios: Scenarios on which the many decisions of the profiles are compared.
        lines: The most profiles of the objective.
        decisions: Values of ``x``, shared among those profiles.
        eased_bounds: The most ends of limits that are moved. Each takes two searches for ``x``.
        other_decisions: Values of ``y`` that are tried in each scenario for a wider margin.
        outputs: Limited outputs whose Sobol indices stand beside those of the cost.
        fits_rule: Whether ``y`` is short enough for a rule that can be read.
    """

    policy_scenarios: int
    profile_scenarios: int
    lines: int
    decisions: int
    eased_bounds: int
    other_decisions: int
    outputs: int
    fits_rule: bool


SHORT, DAY = 12, 48
"""The most values in a short ``y``, and in a day's schedule: 24 hours of two things."""

FOR_SHORT = Effort(384, 32, 24, 100, 3, 16, 2, True)
FOR_DAY = Effort(384, 32, 6, 20, 1, 4, 0, False)
FOR_WEEK = Effort(64, 32, 4, 12, 1, 2, 0, False)


def effort_for(problem: Problem) -> Effort:
    """The effort that suits the length of the problem's ``y``."""
    length = problem.second.dimensions
    effort = FOR_SHORT if length <= SHORT else FOR_DAY if length <= DAY else FOR_WEEK
    # A forecast has many outcomes, and a mean over scenarios a price that each policy must find.
    coupled = any(bound.mean_over == SCENARIOS for bound in problem.outputs.bounds)
    return effort._replace(eased_bounds=1) if coupled or problem.observed is not None else effort
