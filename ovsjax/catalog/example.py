"""A problem together with its simulator and its exact answer."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ovsjax.problem import Problem
from ovsjax.problem.runs import Values


@dataclass(frozen=True, kw_only=True)
class Example:
    """A problem to try a method on, and the truth to judge the outcome by.

    A method sees only ``problem`` and the answers of ``simulate``.

    Attributes:
        problem: The definition, as a user would write it.
        simulate: ``simulate(x, y, xi)``, the cost of one run. The values of ``y`` and ``xi`` may
            also be arrays, which gives one cost a row.
        recourse: ``recourse(x, columns)``, the cost under the best feasible ``y`` in each of the
            scenarios given as a dict of columns. This is Q(x, xi).
        objective: ``objective(x)``, the first-stage cost plus the mean of ``recourse``: G(x).
        solve: ``solve()``, the ``x`` with the lowest objective.

    Example:
        >>> from ovsjax import catalog
        >>> example = catalog.linear()
        >>> example.optimum, example.regret({"x": 1.5})
        (-9.0, 50.0)
    """

    problem: Problem
    simulate: Callable[[Values, Values, Values], Any]
    recourse: Callable[[Values, Mapping[str, np.ndarray]], np.ndarray]
    objective: Callable[[Values], float]
    solve: Callable[[], Values]

    @property
    def optimum(self) -> float:
        """The lowest value of the objective, G*."""
        return self.objective(self.solve())

    def regret(self, x: Values) -> float:
        """How far the objective at ``x`` lies above the optimum, in percent of the optimum.

        Args:
            x: A first-stage decision by variable name, such as a result's ``x``.

        Raises:
            OvsError: For a supply chain, if ``x`` is not on the problem's grid.
        """
        optimum = self.optimum
        return 100 * (self.objective(x) - optimum) / abs(optimum)
