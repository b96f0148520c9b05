"""The rows of the page's tables of scenarios and of outputs."""

from typing import NamedTuple

from ovsjax.analysis.limits import Margins
from ovsjax.analysis.outcomes import Outcomes
from ovsjax.analysis.parts import Analysis
from ovsjax.problem.runs import Values
from ovsjax.problem.scenarios.draws import Draws
from ovsjax.report import wording

LEVELS = {"Very good": 0.05, "Good": 0.25, "Middling": 0.5, "Bad": 0.75, "Very bad": 0.95}
"""The scenarios that the policy's table shows, as quantiles of the outcome."""
LISTED_SCENARIOS = 8
"""A source with no more scenarios than this is shown whole instead."""
LISTED_FEATURES = 4
TIGHT_ENDS, TIGHT_SCENARIOS = 6, 3
"""The ends of limits whose hardest scenarios are listed, and how many broken and binding ones."""


class Case(NamedTuple):
    """A row of the policy's table."""

    title: str
    scenario: Values
    y: Values
    cost: float


class TightCase(NamedTuple):
    """A scenario in which one end of a limit binds or is broken.

    ``row`` indexes the margins, and ``reserve`` is the widest margin that any ``y`` would leave.
    """

    end: Margins
    row: int
    scenario: Values
    reserve: float


class Predicted(NamedTuple):
    """A modelled output under the policy: its 5 % point, its mean and its 95 % point."""

    name: str
    low: float
    mean: float
    high: float


def cases(outcomes: Outcomes) -> list[Case]:
    """A few scenarios from the best outcome to the worst, each with what to do in it."""
    problem = outcomes.problem
    if outcomes.scenarios.count <= LISTED_SCENARIOS:
        rows = (problem.sign * outcomes.cost).argsort()
        titles = [f"{wording.percent(weight)} likely" for weight in outcomes.weights[rows]]
    else:
        rows, titles = outcomes.rows_at(list(LEVELS.values())), list(LEVELS)
    scenarios = _described(outcomes, outcomes.scenarios.take(rows))
    parts = scenarios, problem.second.records(outcomes.y[rows])
    return [Case(*row) for row in zip(titles, *parts, outcomes.cost[rows].tolist(), strict=True)]


def tight_cases(analysis: Analysis) -> list[TightCase]:
    """The hardest scenarios, for each of the tightest ends that bind or are broken."""
    ends, found = zip(analysis.margins, analysis.reserves, strict=True), []
    for end, reserve in sorted(ends, key=lambda pair: pair[0].tightness)[:TIGHT_ENDS]:
        for row in end.hardest(reserve, TIGHT_SCENARIOS).tolist():
            (scenario,) = _described(analysis.outcomes, analysis.stressed.scenarios.take([row]))
            found.append(TightCase(end, row, scenario, float(reserve[row])))
    return found


def predicted(analysis: Analysis) -> list[Predicted]:
    """Each modelled output that is one number."""
    outcomes, found = analysis.outcomes, []
    for name, band in analysis.bands.items():
        if band.ndim == 2:
            low, high = outcomes.quantiles(band[:, 0], [0.05, 0.95]).tolist()
            found.append(Predicted(name, low, float(outcomes.weights @ band[:, 0]), high))
    return found


def _described(outcomes: Outcomes, scenarios: Draws) -> list[Values]:
    """Scenarios by their first label, such as a date, and the features that matter most."""
    source, leading = outcomes.problem.scenarios, outcomes.leading_features(LISTED_FEATURES)
    labels = [n for n in source.names if source.kinds[n] is str and n not in source.features][:1]
    shown = [name for name in source.names if name in labels + leading] or source.names[:1]
    return [{name: row[name] for name in shown} for row in scenarios.records()]
