"""How much room the policy leaves to each limit, scenario by scenario."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ovsjax.analysis.outcomes import Outcomes, quantile_rows
from ovsjax.methods.answer import Bands
from ovsjax.problem.columns import Columns
from ovsjax.problem.feasibility.recourse import Recourse
from ovsjax.problem.outputs.limits import SCENARIOS
from ovsjax.problem.outputs.modelled import Bound

BINDING = 0.02
"""A limit binds where its output's 95 % band comes within this share of the output's standard
deviation over the runs. The search for ``y`` stops about that far short of a limit."""


@dataclass(frozen=True, eq=False)
class Margins:
    """One end of a limit under the policy. The arrays have a row for each scenario.

    Attributes:
        bound: The end of the limit.
        weights: The probability of each scenario; 0 for an extreme one that was added to a sample.
        levels: Where the end lies, shape (scenarios, 1) or (scenarios, elements).
        element: For a list output, the element that is nearest to the end; otherwise ``None``.
        value: The expected output, or that element of it.
        margin: How far that lies inside the end, in the output's unit; negative if outside.
        cautious: The same for the worse end of the output's 95 % band.
        spread: The standard deviation of the output over the runs.
    """

    bound: Bound
    weights: np.ndarray
    levels: np.ndarray
    element: np.ndarray | None
    value: np.ndarray
    margin: np.ndarray
    cautious: np.ndarray
    spread: float

    @property
    def overall(self) -> bool:
        """Whether the limit is on the mean over scenarios. Then every row holds that mean."""
        return self.bound.mean_over == SCENARIOS

    @property
    def level(self) -> np.ndarray:
        """The end that ``value`` is held against in each scenario."""
        return self.value + self.bound.side * self.margin

    @property
    def broken(self) -> np.ndarray:
        """Whether the expected output is past the end, in each scenario."""
        return self.margin < 0

    @property
    def binding(self) -> np.ndarray:
        """Whether the end is kept, but with no room beyond what the model's doubt calls for."""
        return ~self.broken & (self.cautious <= BINDING * self.spread)

    @property
    def tightness(self) -> tuple[float, float, float]:
        """A key that sorts first the ends that are broken most, bind most, and are nearest."""
        broken, binding = (float(self.weights @ mask) for mask in (self.broken, self.binding))
        return -broken, -binding, float(self.cautious.min()) / self.spread

    @property
    def median(self) -> float:
        """The median of the margin over the scenarios."""
        return float(self.margin[quantile_rows(self.margin, self.weights, [0.5])[0]])

    def hardest(self, reserve: np.ndarray, n: int) -> np.ndarray:
        """Up to ``n`` scenarios that break the end, then up to ``n`` in which it binds.

        Those of least ``reserve``, the widest margin that any ``y`` would leave, come first.
        """
        order = np.lexsort((self.margin, reserve))
        return np.concatenate([order[mask[order]][:n] for mask in (self.broken, self.binding)])


def measure_margins(
    outcomes: Outcomes, x: np.ndarray, bands: Bands, returned: Columns, applied: Sequence[Bound]
) -> list[Margins]:
    """The margins to each of ``problem.outputs.bounds``, in that order.

    Args:
        outcomes: The policy over the scenarios.
        x: The recommended decision, in unit coordinates.
        bands: The outputs that are predicted in those scenarios.
        returned: The outputs of the successful runs, which give each output its scale.
        applied: The bounds as they apply to ``bands``, where a long list has only its extremes.
    """
    problem, rows = outcomes.problem, np.arange(outcomes.scenarios.count)
    cases = Recourse.crossing(problem, x[None], outcomes.scenarios)
    inputs = cases.inputs(problem.second.decode(outcomes.y), rows)
    found = []
    for stated, bound in zip(problem.outputs.bounds, applied, strict=True):
        mean, low, high = bands[bound.output].swapaxes(0, 1)
        observed = returned[bound.output]
        by_element = mean.ndim > 1 and mean.shape[1:] == observed.shape[1:]
        excess, worst = (bound.excess(inputs, v) for v in (mean, high if bound.side > 0 else low))
        parts = [mean.reshape(len(rows), -1), excess, worst]
        if bound.mean_over == SCENARIOS:
            parts = [np.tile(outcomes.weights @ part, (len(rows), 1)) for part in parts]
            parts[1][np.abs(parts[1]) <= 1e-9 * np.abs(excess).max()] = 0
        element, observed = parts[1].argmax(axis=1), observed[np.isfinite(observed)]
        margins = Margins(
            bound=stated,
            weights=outcomes.weights,
            levels=bound.level(inputs),
            element=element if by_element else None,
            value=parts[0][rows, element],
            margin=-parts[1].max(axis=1),
            cautious=-parts[2].max(axis=1),
            spread=float(observed.std() or np.abs(observed).max() or 1.0) if len(observed) else 1.0,
        )
        found.append(margins)
    return found
