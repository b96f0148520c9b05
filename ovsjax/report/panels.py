"""The panels of the objective, the progress, the policy, the distribution and the model's check."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ovsjax.analysis.outcomes import Outcomes
from ovsjax.analysis.parts import Analysis, NothingToShow
from ovsjax.analysis.profiles import Profile
from ovsjax.driver.diagnostics import Diagnostics
from ovsjax.methods.answer import Z_95
from ovsjax.problem.observations import FAILED, OK
from ovsjax.report import canvas, curves
from ovsjax.report.canvas import BLUE, GREY, ORANGE, RED, Panel
from ovsjax.report.wording import cost_label, noun, objective_name, with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_PROFILES, MOST_TRACES, MOST_POLICIES = 12, 5, 12
MOST_DOTS = 1000
"""Runs drawn in one panel. More only make the page heavy."""
FEW_OUTCOMES = 12
"""Up to this many scenarios, each gets a bar of its own."""
LEAST_VIEW = 0.1
"""The share of its range that a policy's axis spans at least, lest rounding look like a trend."""
MINOR = 0.1
"""A second feature is shown only if it explains this share of a variable's variance."""


def objective(analysis: Analysis) -> list[Panel]:
    """The objective along the first-stage variables that move it most."""
    profiles = analysis.profiles
    largest = sorted(range(len(profiles)), key=lambda i: -profiles[i].swing)[:MOST_PROFILES]
    title = objective_name(analysis.problem)
    return [
        Panel(f"{title} against {profiles[i].name}", partial(_profile, analysis, profiles[i]))
        for i in sorted(largest)
    ]


def _profile(analysis: Analysis, profile: Profile, axes: "Axes") -> None:
    space, columns = analysis.problem.first, profile.columns
    variable, whole = space.elements[space.labels[columns[0]]], len(columns) > 1
    if whole:
        axes.set_xlabel(f"Mean of {canvas.label(profile.name)}")
    else:
        canvas.variable_axis(axes.xaxis, with_unit(analysis.problem, profile.name), variable)
    place = partial(canvas.mean_places if whole else canvas.places, variable)
    axes.set_ylabel(cost_label(analysis.problem, objective_name(analysis.problem)))
    where, middle = place(profile.positions), profile.objective
    source = "exact" if analysis.answer.exact else "model"
    low, high = middle - profile.margin, middle + profile.margin
    if variable.ordered and np.isfinite(middle).sum() > 2:
        axes.fill_between(where, low, high, color=BLUE, alpha=0.16, linewidth=0)
        marker = "o" if len(where) == variable.size else ""
        axes.plot(where, middle, color=BLUE, marker=marker, ms=3, label=source)
    else:
        axes.errorbar(where, middle, profile.margin, fmt="o", color=BLUE, capsize=4, label=source)
    chosen = place(analysis.x[columns].mean(keepdims=True))[0]
    axes.axvline(chosen, color=ORANGE, linewidth=1, zorder=0.9, label=_answer_label(analysis))
    if variable.ordered:
        _shade(axes, where, np.isnan(middle), fill=False, hatch="//", color="#d3d8de")
    if (out := profile.unreliable).any():
        axes.plot(where[out], middle[out], "x", color=RED, ms=5, zorder=3, label="breaks limits")
        if variable.ordered:
            _shade(axes, where, out, color=RED, alpha=0.07)
    _frame(axes, profile)
    made = analysis.state.observations.points.x[:, columns]
    _runs(axes, analysis, place(made.mean(axis=1).clip(0, 1)))
    canvas.legend(axes)


def _answer_label(analysis: Analysis) -> str:
    return "recommended" if analysis.answer.feasible else "comes closest"


def _shade(axes: "Axes", where: np.ndarray, marked: np.ndarray, **style: Any) -> None:
    """Shade each ``marked`` stretch, out to halfway to its neighbours."""
    edges = np.concatenate([where[:1], (where[1:] + where[:-1]) / 2, where[-1:]])
    for start, stop in np.flatnonzero(np.diff(marked, prepend=0, append=0)).reshape(-1, 2):
        axes.axvspan(edges[start], edges[stop], lw=0, **style)


def _frame(axes: "Axes", profile: Profile) -> None:
    """Fit the view to the curve: single runs, and the band far from any, range much wider."""
    if np.isfinite(profile.objective).any():
        room = max(0.25 * profile.swing, 1.5 * np.nanmedian(profile.margin))
        low, high = np.nanmin(profile.objective), np.nanmax(profile.objective)
        room = max(room, 1e-3 * abs(high)) or 1.0
        axes.set_ylim(low - room, high + room)


def _runs(axes: "Axes", analysis: Analysis, where: np.ndarray) -> None:
    """The dearest level's runs: each total as a dot, and its place as a tick along the foot."""
    problem, observations = analysis.problem, analysis.state.observations
    status = np.where(observations.points.level == 0, observations.status, -1)
    ok, failed = (_thinned(np.flatnonzero(status == code)) for code in (OK, FAILED))
    total = problem.sign * (problem.first_costs(observations.points.x[ok]) + observations.cost[ok])
    axes.plot(where[ok], total, ".", color=GREY, alpha=0.6, ms=6, mew=0, zorder=1, label="runs")
    for rows, colour, height in ((ok, GREY, 0.02), (failed, RED, 0.07)):
        foot = np.full(len(rows), height)
        axes.plot(where[rows], foot, "|", color=colour, transform=axes.get_xaxis_transform())


def _thinned(rows: np.ndarray) -> np.ndarray:
    return rows[:: len(rows) // MOST_DOTS + 1]


def progress(analysis: Analysis) -> list[Panel]:
    """The best objective against runs spent, and the variables that moved the most."""
    trace, space = analysis.answer.trace, analysis.problem.first
    if len(trace) < 2:
        raise NothingToShow("The study had no earlier answer to compare this one with.")
    runs, x = [step.runs for step in trace], space.encode([step.x for step in trace])

    def steps(axes: "Axes", values: list[float] | np.ndarray) -> None:
        axes.step(runs, values, where="post", color=BLUE, label="best so far")
        axes.plot(runs[-1], values[-1], "o", color=ORANGE, label=_answer_label(analysis))
        axes.set_xlabel("Runs spent")
        axes.locator_params("x", integer=True)
        canvas.legend(axes)

    def estimate(axes: "Axes") -> None:
        axes.set_ylabel(cost_label(analysis.problem, objective_name(analysis.problem)))
        steps(axes, [*(step.cost for step in trace[:-1]), analysis.answer.policy_cost])

    def decision(name: str, axes: "Axes") -> None:
        own = x[:, space.columns[name]]
        if name in space.lengths:
            apart = np.abs(own - own[-1])
            axes.set_ylabel(f"{canvas.label(name, 16)}: mean gap to last, % of range", size=9)
            ordered = space.ordered[space.columns[name]]
            steps(axes, 100 * np.where(ordered, apart, apart > 0).mean(axis=1))
        else:
            canvas.variable_axis(
                axes.yaxis, with_unit(analysis.problem, name), space.elements[name]
            )
            steps(axes, canvas.places(space.elements[name], own))

    moved = np.array([x.std(axis=0)[columns].mean() for columns in space.columns.values()])
    restless = [space.names[i] for i in np.sort(np.argsort(-moved, kind="stable")[:MOST_TRACES])]
    return [
        Panel(f"{objective_name(analysis.problem)} against runs spent", estimate),
        *(Panel(f"{name} against runs spent", partial(decision, name)) for name in restless),
    ]


def policy(analysis: Analysis) -> list[Panel]:
    """Each schedule as curves, and each other ``y`` against the features that explain it best."""
    outcomes, problem = analysis.outcomes, analysis.problem
    features, schedules = outcomes.features, curves.schedules(analysis)
    if not problem.second.dimensions:
        raise NothingToShow("The problem has one stage, so there is no policy.")
    if not features and not schedules:
        raise NothingToShow("The scenarios have no features for the policy to depend on.")
    pairs = [
        (rank, -outcomes.influence[row, features.index(feature)], row, feature)
        for row, name in enumerate(problem.second.names)
        if name not in problem.second.lengths
        for rank, feature in enumerate(outcomes.leading_features(2, row))
    ]
    shown = sorted(pair for pair in pairs if pair[0] == 0 or -pair[1] >= MINOR)[:MOST_POLICIES]
    return schedules + [
        Panel(
            f"{problem.second.names[row]} against {feature}",
            partial(_response, outcomes, row, feature),
        )
        for _, _, row, feature in sorted(shown, key=lambda pair: pair[2])
    ]


def _response(outcomes: Outcomes, row: int, feature: str, axes: "Axes") -> None:
    space = outcomes.problem.second
    name = space.names[row]
    variable, where = space.elements[name], outcomes.feature(feature)
    y, is_profile = (
        outcomes.y[:, space.columns[name]],
        feature in outcomes.problem.scenarios.lengths,
    )
    canvas.variable_axis(axes.yaxis, with_unit(outcomes.problem, name), variable)
    title = canvas.label(with_unit(outcomes.problem, feature))
    axes.set_xlabel(f"Mean of {title}" if is_profile else title)
    if where.dtype.kind in "Ub":
        levels, where = np.unique(where, return_inverse=True)
        canvas.name_ticks(axes.xaxis, levels.tolist())
    size, alpha = (50, 1.0) if len(where) <= FEW_OUTCOMES else (24, 0.55)
    chosen = canvas.places(variable, y)
    axes.scatter(where, chosen, size, color=BLUE, alpha=alpha, linewidths=0)
    around = np.clip(y.mean() + np.array([-0.5, 0.5]) * LEAST_VIEW, 0, 1)
    axes.update_datalim([(where[0], place) for place in canvas.places(variable, around)])


def distribution(analysis: Analysis) -> list[Panel]:
    """The total cost over scenarios, as shares and as the chance of a worse outcome."""
    outcomes, problem = analysis.outcomes, analysis.problem
    title = f"Total {noun(problem)}"

    def mark(axes: "Axes", ylabel: str) -> None:
        axes.axvline(outcomes.mean, color=ORANGE, label="mean")
        if problem.risk is not None:
            start = outcomes.cost[outcomes.rows_at([problem.risk.level + 1e-9])[0]]
            axes.axvline(start, color=RED, linestyle="--", label="start of the CVaR's tail")
        axes.set(xlabel=cost_label(problem, title), ylabel=ylabel, ylim=(0, None))
        axes.locator_params("x", nbins=4)
        canvas.legend(axes)

    def shares(axes: "Axes") -> None:
        values, group = np.unique(outcomes.cost, return_inverse=True)
        if len(values) <= FEW_OUTCOMES or np.isclose(values[0], values[-1], 1e-9, 0):
            axes.vlines(values, 0, 100 * np.bincount(group, outcomes.weights), BLUE, linewidth=8)
        else:
            bins = round(1.25 * len(values) ** 0.5)
            axes.hist(outcomes.cost, bins, weights=100 * outcomes.weights, color=BLUE, rwidth=0.9)
        mark(axes, "Share of scenarios, %")

    def exceedance(axes: "Axes") -> None:
        axes.ecdf(outcomes.cost, outcomes.weights, complementary=problem.sign > 0, color=BLUE)
        axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.0f}")
        mark(axes, "Chance of doing worse, %")

    return [
        Panel(f"{title} over scenarios", shares),
        Panel(f"The chance of a worse {noun(problem)}", exceedance),
    ]


def diagnostics(analysis: Analysis) -> list[Panel]:
    """Each run against its prediction from the others, and the standardised residuals."""
    check = analysis.answer.diagnostics
    if check.r_squared is None:
        raise NothingToShow("The answer comes from the runs directly; it rests on no model.")
    what = noun(analysis.problem)
    return [
        Panel(f"Simulated against predicted {what}", partial(_predictions, check, what)),
        Panel("Standardised residuals, by run", partial(_residuals, check)),
    ]


def _predictions(check: Diagnostics, what: str, axes: "Axes") -> None:
    axes.axline((check.observed[0],) * 2, slope=1, color=GREY, linewidth=1)
    _checked_runs(axes, check, check.predicted, check.observed)
    axes.set(xlabel="Predicted from the other runs", ylabel=f"Simulated {what} of one run")
    axes.locator_params("x", nbins=4)


def _residuals(check: Diagnostics, axes: "Axes") -> None:
    axes.axhspan(-Z_95, Z_95, color=BLUE, alpha=0.1, linewidth=0)
    _checked_runs(axes, check, check.run_ids, check.residuals)
    axes.set(xlabel="Run", ylabel="Error, in standard deviations")


def _checked_runs(axes: "Axes", check: Diagnostics, across: np.ndarray, up: np.ndarray) -> None:
    inside = np.abs(check.residuals) <= Z_95
    axes.plot(across[inside], up[inside], ".", color=BLUE, alpha=0.6, mew=0.8, label="in 95 % band")
    axes.plot(across[~inside], up[~inside], "x", color=RED, ms=4, label="outside")
    canvas.legend(axes)
