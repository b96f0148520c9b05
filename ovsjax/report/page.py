"""The report as one HTML file, with no script and nothing to fetch."""

import os
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import jinja2

from ovsjax import __version__, display
from ovsjax.analysis.outcomes import Outcomes
from ovsjax.analysis.parts import Analysis, NothingToShow, analyse
from ovsjax.analysis.subject import Subject
from ovsjax.errors import OvsError
from ovsjax.problem.runs import Values
from ovsjax.report import canvas, panels, wording

FIGURES = (
    panels.objective,
    panels.policy,
    panels.distribution,
    panels.progress,
    panels.diagnostics,
)
LEVELS = {"Very good": 0.05, "Good": 0.25, "Middling": 0.5, "Bad": 0.75, "Very bad": 0.95}
"""The scenarios that the policy's table shows, as quantiles of the outcome."""
LISTED_SCENARIOS = 8
"""A source with no more scenarios than this is shown whole instead."""
LISTED_FEATURES, LISTED_REASONS = 4, 5


class Part(NamedTuple):
    """Something for the page, or the reason why it is ``missing``."""

    value: Any = None
    missing: str | None = None


class Case(NamedTuple):
    """A row of the policy's table."""

    title: str
    scenario: Values
    y: Values
    cost: float


def write(result: Subject, path: str | os.PathLike[str]) -> None:
    """Write the report on ``result``, finished or not, to ``path``."""
    canvas.require_matplotlib()
    page = render(result)
    try:
        Path(path).write_text(page, encoding="utf-8", errors="replace")
    except OSError as error:
        raise OvsError(f"Cannot write {os.fspath(path)}: {error.strerror}.") from error


def render(result: Subject) -> str:
    """The page."""
    analysis = analyse(result)
    problem, (low, high) = analysis.problem, result.interval
    reasons = Counter(run.reason for run in result.runs if run.status == "failed")
    return _template().render(
        result=result,
        summary=result.summary(),
        problem=problem,
        version=__version__,
        noun=wording.noun(problem),
        objective=wording.objective_name(problem),
        money=partial(wording.amount, margin=(high - low) / 2),
        differing=lambda x: {name: value for name, value in x.items() if value != result.x[name]},
        stop=display.STOPS[result.stop_reason],
        figures={plan.__name__: _part(partial(_images, plan, analysis)) for plan in FIGURES},
        flexibility=_part(lambda: analysis.flexibility),
        second_model=None if analysis.has_own_model else _part(lambda: analysis.model_check).value,
        outcomes=analysis.outcomes,
        cases=_cases(analysis.outcomes),
        reasons=reasons.most_common(LISTED_REASONS),
    )


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("ovsjax.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    for function in (wording.amount, wording.setting, wording.settings, wording.percent):
        environment.filters[function.__name__] = function
    return environment.get_template("page.html")


def _part(make: Callable[[], Any]) -> Part:
    try:
        return Part(make())
    except NothingToShow as error:
        return Part(missing=str(error))


def _images(
    plan: Callable[[Analysis], list[canvas.Panel]], analysis: Analysis
) -> list[tuple[str, str]]:
    """An image a panel, so that the page can lay them out for its width."""
    return [(panel.description, canvas.data_uri(panel)) for panel in plan(analysis)]


def _cases(outcomes: Outcomes) -> list[Case]:
    """A few scenarios from the best outcome to the worst, each with what to do in it."""
    problem = outcomes.problem
    if outcomes.scenarios.count <= LISTED_SCENARIOS:
        rows = (problem.sign * outcomes.cost).argsort()
        titles = [f"{wording.percent(weight)} likely" for weight in outcomes.weights[rows]]
    else:
        rows, titles = outcomes.rows_at(list(LEVELS.values())), list(LEVELS)
    source, leading = problem.scenarios, outcomes.leading_features(LISTED_FEATURES)
    labels = [n for n in source.names if source.kinds[n] is str and n not in source.features][:1]
    shown = [name for name in source.names if name in labels + leading]
    scenarios, ys = (
        outcomes.scenarios.take(rows).records(),
        problem.second.records(outcomes.y[rows]),
    )
    return [
        Case(title, {name: scenario[name] for name in shown}, y, float(cost))
        for title, scenario, y, cost in zip(titles, scenarios, ys, outcomes.cost[rows], strict=True)
    ]
