"""The rows of the page's tables: of scenarios, of outputs, of the rule and of a comparison."""

from typing import Any, NamedTuple

from ovsjax.analysis.limits import Margins
from ovsjax.analysis.outcomes import Outcomes
from ovsjax.analysis.parts import Analysis, NothingToShow
from ovsjax.analysis.subject import Subject
from ovsjax.errors import OvsError
from ovsjax.problem.runs import Values
from ovsjax.problem.scenarios.draws import Draws
from ovsjax.report import wording
from ovsjax.rules import Rule
from ovsjax.rules.formats import text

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


class RuleTable(NamedTuple):
    """A ``rule``, with the conditions, ``y`` and share of each leaf, and labelled ``remarks``."""

    rule: Rule
    cases: list[tuple[str, str, str]]
    remarks: list[tuple[str, str]]


def rule(result: Subject, analysis: Analysis) -> RuleTable:
    """The rule that `Result.rule` gives after a quick search."""
    if not (analysis.problem.second.dimensions and analysis.answer.feasible):
        raise NothingToShow("There is no policy for a rule to stand in for.")
    if not analysis.effort.fits_rule:
        raise NothingToShow(
            f"A rule for {analysis.problem.second.dimensions} settings is too long for this page. "
            "ovsjax rule or result.rule() fits one."
        )
    if not analysis.answer.exact:
        analysis.require_runs()
    try:
        found = result.rule(quick=True)
    except OvsError as error:
        raise NothingToShow(
            f"{error} The longer search of ovsjax rule may yet find one."
        ) from error
    facts = text.facts(found.x, found.tree, found.estimates)
    remarks = [row for row in facts if row[0].startswith(("formulas", "typical day", "note"))]
    return RuleTable(found, text.cases(found.tree), remarks)


def differences(comparison: dict[str, Any]) -> dict[str, tuple[float | None, list[float | None]]]:
    """From the summary of a comparison: each other plan's cost less the answer's, and its ends."""
    found = {}
    for pair in comparison["differences"]:
        if pair["second"] == comparison["own"]:
            found[pair["first"]] = pair["mean"], pair["interval"]
        elif pair["first"] == comparison["own"]:
            mean, low, high = (v and -v for v in (pair["mean"], *pair["interval"]))
            found[pair["second"]] = mean, [high, low]
    return found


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
    pairs, found = zip(analysis.margins, analysis.reserves, strict=True), []
    ends = [(end, reserve) for end, reserve in pairs if not end.overall]
    for end, reserve in sorted(ends, key=lambda pair: pair[0].tightness)[:TIGHT_ENDS]:
        for row in end.hardest(reserve, TIGHT_SCENARIOS).tolist():
            (scenario,) = _described(analysis.outcomes, analysis.stressed.scenarios.take([row]))
            found.append(TightCase(end, row, scenario, float(reserve[row])))
    return found


def predicted(analysis: Analysis) -> list[Predicted]:
    """Each modelled output that is one number.

    One that no run gave below 0, such as a share, is not shown below 0 unless a limit is at stake.
    """
    outcomes, found = analysis.outcomes, []
    floored = {end.output for end in analysis.problem.outputs.bounds if end.side < 0}
    for name, band in analysis.bands.items():
        if (runs := analysis.observed[name]).ndim == 1:
            values = band[:, 0] if name in floored or runs.min() < 0 else band[:, 0].clip(0)
            low, high = outcomes.quantiles(values, [0.05, 0.95]).tolist()
            found.append(Predicted(name, low, float(outcomes.weights @ values), high))
    return found


def _described(outcomes: Outcomes, scenarios: Draws) -> list[Values]:
    """Scenarios by their first label, such as a date, and the features that matter most."""
    source, leading = outcomes.problem.scenarios, outcomes.leading_features(LISTED_FEATURES)
    texts = [name for name in source.names if source.kinds[name] is str]
    labels = sorted(texts, key=lambda name: name in source.features)[:1]
    if outcomes.problem.observed is not None:  # What then happened explains the cost.
        leading += [name for name in source.features if name not in outcomes.features][:2]
    shown = [name for name in source.names if name in labels + leading] or source.names[:1]
    return [{name: row[name] for name in shown} for row in scenarios.records()]
