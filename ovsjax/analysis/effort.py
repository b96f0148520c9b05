"""How much work each analysis may do, so that its time is bounded however long ``y`` is."""

from typing import NamedTuple

from ovsjax.problem import Problem


class Effort(NamedTuple):
    """The sizes of the analyses.

    Attributes:
        policy_scenarios: Scenarios in which the policy is asked what it does.
        search_scenarios: Scenarios on which many decisions or plans are compared.
        final_scenarios: Scenarios on which the few plans that are reported are compared.
        lines: The most profiles of the objective.
        decisions: Values of ``x``, shared among those profiles.
        generations: The most generations of a search for a fixed ``y``.
        eased_bounds: The most ends of limits that are moved. Each takes two searches for ``x``.
        other_decisions: Values of ``y`` that are tried in each scenario for a wider margin.
        searches_jointly: Whether ``y`` is short enough to evolve together with ``x``.
    """

    policy_scenarios: int
    search_scenarios: int
    final_scenarios: int
    lines: int
    decisions: int
    generations: int
    eased_bounds: int
    other_decisions: int
    searches_jointly: bool


SHORT, DAY = 12, 48
"""The most values in a short ``y``, and in a day's schedule: 24 hours of two things."""

FOR_SHORT = Effort(384, 32, 256, 100, 200, 80, 6, 32, True)
FOR_DAY = Effort(384, 16, 64, 6, 20, 24, 2, 8, False)
"""A year's days are still shown whole. The best ``y`` takes some ten times as long to find."""
FOR_WEEK = Effort(64, 8, 32, 4, 12, 8, 1, 4, False)


def effort_for(problem: Problem) -> Effort:
    """The effort that suits the length of the problem's ``y``."""
    length = problem.second.dimensions
    return FOR_SHORT if length <= SHORT else FOR_DAY if length <= DAY else FOR_WEEK
