"""Whether the Gaussian-process assumption holds, by leave-one-out (Jones and others, 1998)."""

from dataclasses import dataclass, field

import numpy as np

from ovsjax.methods.answer import Z_95, LeaveOneOut
from ovsjax.problem import Grid, Problem, Real
from ovsjax.problem.runs import Values

POOR_FIT = 0.7
"""A leave-one-out R^2 below this leaves over half of the costs' spread unexplained."""
POOR_COVERAGE = 0.85
"""95 % bands that hold fewer of the runs than this are too narrow to lean on."""
FEW_RUNS = 10
EDGE = 1e-3
"""Share of its range within which a variable is at an end."""


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """How well the model predicts each run's cost from the other runs.

    An answer that rests on no model has empty arrays, and ``None`` for both shares.

    Attributes:
        run_ids: The runs that the model holds.
        observed: The cost of each.
        predicted: The model's mean for each, with that run left out.
        residuals: The errors in predicted standard deviations: about standard normal if the model
            is right.
        r_squared: The share of the costs' variance that the predictions explain.
        coverage: The share of runs inside their 95 % band.
        warnings: Sentences on a poor fit, too narrow bands, or an ``x`` at the end of its range.
    """

    run_ids: np.ndarray = field(repr=False)
    observed: np.ndarray = field(repr=False)
    predicted: np.ndarray = field(repr=False)
    residuals: np.ndarray = field(repr=False)
    r_squared: float | None
    coverage: float | None
    warnings: tuple[str, ...]


def diagnose(problem: Problem, x: Values, check: LeaveOneOut | None) -> Diagnostics:
    """The diagnostics of a recommended ``x`` and of the metamodel behind it."""
    edges = _edge_warnings(problem, x)
    if check is None:
        nothing = np.zeros(0)
        return Diagnostics(nothing.astype(int), nothing, nothing, nothing, None, None, edges)
    spread = np.std(check.observed)
    r_squared = 1.0
    if spread > 0:
        r_squared -= float(np.mean(((check.observed - check.predicted) / spread) ** 2))
    coverage = float(np.mean(np.abs(check.residuals) <= Z_95))
    warnings = _model_warnings(len(check.observed), r_squared, coverage, problem.noisy) + edges
    observed, predicted, residuals = (
        problem.sign * values for values in (check.observed, check.predicted, check.residuals)
    )
    return Diagnostics(check.run_ids, observed, predicted, residuals, r_squared, coverage, warnings)


def _model_warnings(runs: int, r_squared: float, coverage: float, noisy: bool) -> tuple[str, ...]:
    warnings = []
    if runs < FEW_RUNS:
        warnings.append(f"The model rests on {runs} runs, too few to check it. Raise the budget.")
    elif r_squared < POOR_FIT:
        cause = "the simulator's own noise may be the cause" if noisy else "the cost may have jumps"
        warnings.append(
            f"The model predicts runs it has not seen poorly: it explains {max(r_squared, 0):.0%} "
            f"of their variation ({cause}). Validate the answer, or raise the budget."
        )
    if runs >= FEW_RUNS and coverage < POOR_COVERAGE:
        warnings.append(
            f"The model is too sure of itself: its 95 % bands hold {coverage:.0%} of the runs. "
            "Validate the answer before you rely on the interval."
        )
    return tuple(warnings)


def _edge_warnings(problem: Problem, x: Values) -> tuple[str, ...]:
    unit = problem.first.encode([x])[0]
    return tuple(
        f"{name} = {x[name]} is at the {'lower' if position < 0.5 else 'upper'} end of its range. "
        "If the range can be widened, a better decision may lie beyond it."
        for name, variable in problem.first.variables.items()
        if isinstance(variable, Grid | Real)
        for position in [float(unit[problem.first.columns[name]])]
        if variable.size not in (1, 2)
        and min(position, 1 - position) <= (0 if variable.size else EDGE)
    )
