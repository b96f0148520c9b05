"""The report as one HTML file, with no script and nothing to fetch."""

import datetime
import math
import os
from collections import Counter
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import jinja2

from ovsjax import __version__, display
from ovsjax.analysis.parts import Analysis, NothingToShow, analyse
from ovsjax.analysis.subject import Subject
from ovsjax.errors import OvsError
from ovsjax.report import canvas, curves, limits, panels, rows, wording
from ovsjax.report.statement import restate
from ovsjax.storage.sqlite.protect import refuse_overwrite

FIGURES = (
    curves.first_stage,
    limits.margins,
    curves.profiles,
    panels.policy,
    curves.outputs,
    panels.distribution,
    panels.objective,
    panels.progress,
    panels.diagnostics,
)
FILTERS = (
    wording.amount,
    wording.limit,
    wording.listing,
    wording.near_limit,
    wording.percent,
    wording.reliability,
    wording.rough,
    wording.setting,
    wording.settings,
)
LISTED_REASONS = 5


class Part(NamedTuple):
    """Something for the page, or the reason why it is ``missing``."""

    value: Any = None
    missing: str | None = None


def write(result: Subject, path: str | os.PathLike[str]) -> None:
    """Write the report on a study, finished or not, as one HTML file. No run is made.

    Args:
        result: The `Result` of `minimize`, `maximize` or `Study.result`.
        path: The file to write. One that exists is replaced.

    Raises:
        OvsError: If Matplotlib is missing, ``result`` is no result, or ``path`` cannot be written,
            or is a store or an input of the study.
    """
    if not isinstance(path, str | os.PathLike):
        raise OvsError(f"A report is named by a path such as 'report.html', not by {path!r}.")
    refuse_overwrite(path, getattr(result, "_inputs", ()))
    canvas.require_matplotlib()
    page = render(result)
    try:
        Path(path).expanduser().write_text(page, encoding="utf-8", errors="replace")
    except OSError as error:
        raise OvsError(f"Cannot write {os.fspath(path)}: {error.strerror}.") from error


def render(result: Subject) -> str:
    """The report's HTML."""
    analysis = analyse(result)
    problem, (low, high) = analysis.problem, result.policy_interval
    reasons = Counter(run.reason for run in result.runs if run.status == "failed")
    x, validation, comparison = result.x, result.validation, result.comparison
    two_stages = bool(problem.second.dimensions)
    return _template().render(
        result=result,
        summary=result.summary(),
        problem=problem,
        analysis=analysis,
        part=lambda name: _part(partial(getattr, analysis, name)),
        version=__version__,
        date=datetime.date.today().isoformat(),
        infinity=math.inf,
        two_stages=two_stages,
        plan=f"the recommended decision{' and its policy' * two_stages}"
        if result.recommendation.feasible
        else "the decision that comes closest",
        known="scenario" if problem.observed is None else "forecast",
        named=partial(wording.with_unit, problem),
        limited=lambda bound: f"{wording.limit(bound)} {problem.units.get(bound.output, '')}",
        cost_unit=wording.cost_unit(problem),
        margin=(high - low) / 2,
        open_interval=display.open_interval,
        statement=restate(problem),
        rule=_part(partial(rows.rule, result, analysis)),
        comparison=comparison,
        differences=comparison and rows.differences(comparison),
        noun=wording.noun(problem),
        objective=wording.objective_name(problem),
        money=partial(wording.amount, margin=(high - low) / 2),
        differing=lambda other: {n: v for n, v in other.items() if v != x[n]},
        stop=display.STOPS[result.stop_reason],
        figures={plan.__name__: _part(partial(_images, plan, analysis)) for plan in FIGURES},
        validation=validation,
        measured_interval=validation and display.open_interval(validation["interval"]),
        outcomes=analysis.outcomes,
        cases=rows.cases(analysis.outcomes),
        tight_cases=_part(partial(rows.tight_cases, analysis)).value,
        predicted=_part(partial(rows.predicted, analysis)).value,
        reasons=reasons.most_common(LISTED_REASONS),
    )


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("ovsjax.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update({function.__name__: function for function in FILTERS})
    environment.tests["long"] = wording.is_long
    return environment.get_template("page.html")


def _part(make: Callable[[], Any]) -> Part:
    try:
        return Part(make())
    except NothingToShow as error:
        return Part(missing=str(error))


def _images(
    plan: Callable[[Analysis], list[canvas.Panel]], analysis: Analysis
) -> list[tuple[str, str]]:
    """A description and an image for each panel, which the page lays out for its width."""
    return [(panel.description, canvas.data_uri(panel)) for panel in plan(analysis)]
