"""The two-stage problem."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from ovsjax.capacity import MAX_INPUTS
from ovsjax.errors import OvsError
from ovsjax.problem.formulas import Formula
from ovsjax.problem.regions import Region
from ovsjax.problem.risk import CVaR
from ovsjax.problem.scenarios.source import Scenarios
from ovsjax.problem.space import Space
from ovsjax.problem.variables import Variable

TRIAL_ROWS = 256
"""Rows on which each cheap function is tried, both as arrays and as scalars."""


class Problem:
    """Minimise ``first_cost(x) + E[min over feasible y of simulate(x, y, xi)]`` over ``x``.

    Args:
        first: The variables of ``x``, decided now, by name.
        second: The variables of ``y``, decided once the scenario ``xi`` is known.
        scenarios: A `Distributions`, `Table` or `Sampler`.
        first_cost: ``first_cost(x)``, known without simulating. Zero by default.
        first_feasible: ``first_feasible(x)``, true where ``x`` is allowed.
        second_feasible: ``second_feasible(x, y, xi)``, true where ``y`` is allowed.
        noisy: Whether the simulator has randomness of its own.
        risk: ``None`` for the mean over scenarios, or a `CVaR`.

    The three functions get dicts of NumPy arrays. One written for scalars works too, more slowly.
    """

    sign = 1.0
    """1 if the user's figures are costs, -1 if they are profits."""

    def __init__(
        self,
        first: Mapping[str, Variable],
        second: Mapping[str, Variable],
        scenarios: Scenarios,
        *,
        first_cost: Callable[..., Any] | None = None,
        first_feasible: Callable[..., Any] | None = None,
        second_feasible: Callable[..., Any] | None = None,
        noisy: bool = False,
        risk: CVaR | None = None,
    ) -> None:
        self.first, self.second = Space(first, "first"), Space(second, "second")
        if not isinstance(scenarios, Scenarios):
            raise OvsError(
                "scenarios must be Distributions(...), Table(...) or Sampler(...), "
                f"not {type(scenarios).__name__}."
            )
        if not isinstance(noisy, bool | np.bool_):
            raise OvsError(f"noisy must be True or False, not {noisy!r}.")
        if risk is not None and not isinstance(risk, CVaR):
            raise OvsError(f"risk must be None or CVaR(level, weight), not {risk!r}.")
        self.scenarios, self.noisy, self.risk = scenarios, bool(noisy), risk
        self.first_cost, self.first_feasible = first_cost, first_feasible
        self.second_feasible = second_feasible
        self._check_names()

        rng = np.random.default_rng(0)
        anywhere = self.first.decode(self.first.sample(rng, TRIAL_ROWS))
        self.first_region = Region(
            self.first, _formula(first_feasible, "first_feasible", bool, anywhere)
        )
        x = self.first.decode(self.first_region.sample(rng, TRIAL_ROWS))
        y = self.second.decode(self.second.sample(rng, TRIAL_ROWS))
        xi = scenarios.sample(rng, TRIAL_ROWS).columns
        self._cost = _formula(first_cost, "first_cost", float, x)
        self.second_rule = _formula(second_feasible, "second_feasible", bool, x, y, xi)

    def _check_names(self) -> None:
        homes: dict[str, str] = {}
        parts = {"first": self.first, "second": self.second, "scenarios": self.scenarios}
        for home, part in parts.items():
            for name in part.names:  # type: ignore[attr-defined]
                if homes.setdefault(name, home) != home:
                    raise OvsError(
                        f"The name {name!r} is used twice, in {homes[name]} and in {home}. "
                        "Rename one."
                    )
        inputs = self.first.dimensions + self.second.dimensions + len(self.scenarios.features)
        if inputs > MAX_INPUTS:
            raise OvsError(
                f"The problem has {inputs} variables and scenario features; the limit is "
                f"{MAX_INPUTS}. Name a few summary columns as features."
            )

    def __repr__(self) -> str:
        return (
            f"Problem(first={self.first.variables}, second={self.second.variables}, "
            f"scenarios={self.scenarios!r})"
        )

    @property
    def looks_noisy(self) -> bool:
        """Whether a metamodel meets noise: the simulator's own, or columns that it cannot see."""
        return self.noisy or len(self.scenarios.features) < len(self.scenarios.names)

    def as_profit(self) -> "Problem":
        """The same problem with ``first_cost`` and the simulator's answers read as profits."""
        flipped = copy.copy(self)
        flipped.sign = -1.0
        return flipped

    def first_costs(self, x: np.ndarray) -> np.ndarray:
        """The first-stage cost of each row of unit coordinates, with the sign to minimise."""
        if self._cost is None:
            return np.zeros(len(x))
        costs = self._cost(self.first.decode(x))
        if not np.isfinite(costs).all():
            row = int(np.argmin(np.isfinite(costs)))
            raise OvsError(
                f"first_cost is {costs[row]} for x = {self.first.records(x)[row]}. It must be "
                "finite; use first_feasible to rule a decision out."
            )
        return self.sign * costs

    def emphasis(self, costs: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The share of each scenario, along the last axis, in the objective."""
        if self.risk is None:
            return np.broadcast_to(weights, costs.shape)
        return self.risk.emphasis(costs, weights)

    def objective(self, costs: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The mean, or the mix of mean and CVaR, of ``costs`` over the last axis."""
        return (self.emphasis(costs, weights) * costs).sum(axis=-1)

    def describe(self) -> dict[str, Any]:
        """The definition as plain data, the functions apart."""
        risk = self.risk and {key: float(value) for key, value in asdict(self.risk).items()}
        return {
            "first": self.first.describe(),
            "second": self.second.describe(),
            "scenarios": self.scenarios.describe(),
            "noisy": self.noisy,
            "risk": risk,
        }


def _formula(
    function: Callable[..., Any] | None, name: str, kind: type, *trial: dict[str, np.ndarray]
) -> Formula | None:
    return None if function is None else Formula(function, name, kind, trial)
