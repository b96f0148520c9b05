"""A way of deciding that the user states, such as today's practice."""

import reprlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ovsjax.errors import OvsError
from ovsjax.problem.formulas.observing import Seen, UnobservedError
from ovsjax.problem.runs import Values
from ovsjax.problem.scenarios.draws import Draws
from ovsjax.tables.names import AnyCase

if TYPE_CHECKING:
    from ovsjax.problem.definition import Problem


@dataclass(frozen=True)
class Plan:
    """A first-stage decision, and what is done once the scenario is known.

    Its values may lie outside a problem's ranges or between the steps of a grid.

    Args:
        x: A value for each first-stage variable. One value stands for all elements of a vector.
        y: A dict with a value, or a function of the scenario, for each second-stage variable. Or
            one function of the scenario that returns such values. Or ``None``, for the best ``y``
            that the model knows. A function gets one scenario, as a dict of the observed columns.

    Raises:
        OvsError: If ``x`` is no dict, or ``y`` is none of those.

    Example:
        >>> Plan(x={"core": 14}, y={"temps": lambda xi: 2 if xi["calls"] > 70 else 0}).x
        {'core': 14}
    """

    x: Mapping[str, Any]
    y: Mapping[str, Any] | Callable[[Values], Mapping[str, Any]] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.x, Mapping):
            raise OvsError(f"A Plan's x must be a dict of values by variable, not {self.x!r}.")
        object.__setattr__(self, "x", dict(self.x))
        if isinstance(self.y, Mapping):
            object.__setattr__(self, "y", dict(self.y))
        elif self.y is not None and not callable(self.y):
            raise OvsError(
                f"A Plan's y must be a dict, a function of the scenario or None, not {self.y!r}."
            )

    def decision(self, problem: "Problem") -> Values:
        """``x`` as the simulator gets it: plain values, in the order of the variables."""
        return problem.first.stated(self.x)

    def first(self, problem: "Problem") -> np.ndarray:
        """``x`` in unit coordinates, which may lie outside [0, 1] or off a grid.

        A coordinate is NaN if the value has no place, as for text that a `Choice` does not list.
        """
        return problem.first.encode([self.decision(problem)], outside=True)[0]

    def inside(self, problem: "Problem") -> bool:
        """Whether ``x`` is a point of the problem's space that its constraints allow."""
        if not problem.first.holds([self.decision(problem)])[0]:
            return False
        return bool(problem.first_region.allows(self.first(problem)[None])[0])

    def values(self, problem: "Problem", xi: Draws) -> list[Values] | None:
        """``y`` in each scenario of ``xi``, or ``None`` if the plan leaves it to the model.

        Raises:
            OvsError: If a function raises or reads a column that is not observed, or if a value is
                missing or of the wrong kind.
        """
        if self.y is None:
            return None if problem.second.dimensions else [{} for _ in range(xi.count)]
        observed = problem.observed
        scenarios = (
            AnyCase(row) if observed is None else Seen(row, observed, "The plan's y")
            for row in xi.records()
        )
        return [problem.second.stated(self._choose(scenario)) for scenario in scenarios]

    def second(self, problem: "Problem", xi: Draws) -> np.ndarray | None:
        """`values` in unit coordinates, as for `first`: shape (scenarios, dimensions of ``y``)."""
        values = self.values(problem, xi)
        return None if values is None else problem.second.encode(values, outside=True)

    def _choose(self, scenario: Values) -> Mapping[str, Any]:
        assert self.y is not None
        try:
            if isinstance(self.y, Mapping):
                return {n: v(scenario) if callable(v) else v for n, v in self.y.items()}
            chosen = self.y(scenario)
        except UnobservedError:
            raise
        except Exception as error:
            shown = reprlib.repr(dict(scenario))
            raise OvsError(f"The plan's y raised {error!r} for the scenario {shown}.") from error
        if not isinstance(chosen, Mapping):
            raise OvsError(f"The plan's y must return a dict of values by variable: {chosen!r}.")
        return chosen
