"""The two-stage problem."""

import copy
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from ovsjax.capacity import MAX_INPUTS
from ovsjax.errors import OvsError
from ovsjax.problem import checks
from ovsjax.problem.columns import distinct
from ovsjax.problem.feasibility.constraints import Arguments, Constraints
from ovsjax.problem.feasibility.regions import Region
from ovsjax.problem.formulas.calling import TRIAL_ROWS, Formula
from ovsjax.problem.formulas.observing import OnObserved, foresight_notes, observed_columns
from ovsjax.problem.options.fidelities import DECIMALS, rank_levels
from ovsjax.problem.options.plans import Plan
from ovsjax.problem.options.risk import CVaR
from ovsjax.problem.outputs import settling
from ovsjax.problem.outputs.modelled import COST, Outputs
from ovsjax.problem.runs import Run
from ovsjax.problem.scenarios.absent import NoScenarios
from ovsjax.problem.scenarios.conditional import conditional
from ovsjax.problem.scenarios.draws import Draws
from ovsjax.problem.scenarios.source import Scenarios
from ovsjax.problem.space import Space
from ovsjax.problem.space.variables import Variable, Vector

BASELINE_TRIALS = 32
"""Scenarios on which a baseline's ``y`` is tried, so that a slip in it costs no run."""


class Problem:
    """Minimise ``first_cost(x) + E[min over feasible y of the run's cost]`` over ``x``.

    The functions among the arguments are formulas: they cost no run, and are called often. They get
    dicts of NumPy arrays with a row for each case, and a vector's axis last. One written for a
    single case works too, more slowly.

    Args:
        first: The variables of ``x``, decided now, by name.
        second: The variables of ``y``, decided once the scenario ``xi`` is known. Without them
            the problem has one stage, and ``y`` is ``{}``.
        scenarios: A `Distributions`, `Table` or `Sampler`. A ``noisy`` problem may have none.
        first_cost: ``first_cost(x)``, known without simulating. Zero by default.
        first_feasible: ``first_feasible(x)``, true where ``x`` is allowed.
        second_feasible: ``second_feasible(x, y, xi)``, true where ``y`` is allowed.
        first_equal: ``first_equal(x)``, a list of values that must each be zero.
        second_equal: ``second_equal(x, y, xi)``, a list of values that must each be zero.
        outputs: The names of the simulator's outputs that ``second_cost`` reads.
        second_cost: ``second_cost(x, y, xi, out)``, a run's cost from its outputs. Without it, the
            cost is the number that the simulator returns, or its output ``"cost"``.
        limits: A `Limit` or a pair ``(low, high)`` by output. An end is a number, ``None``, or a
            formula of ``(x, y, xi)``. A limit on a list holds for every element.
        reliability: The least share of scenarios in which the policy must meet all limits, other
            than those on a mean over scenarios.
        noisy: Whether the simulator has randomness of its own.
        risk: ``None`` for the mean over scenarios, or a `CVaR`.
        observed: The scenario columns that are known when ``y`` is chosen; by default all. The
            policy, ``second_feasible`` and ``second_equal`` get no others.
        baseline: A `Plan` of today's practice, to compare the answer with.
        fidelities: What a run costs at each level of the simulator, by name. The dearest level is
            the truth, and a budget counts its runs.
        title: A heading for the report.
        units: The unit of a variable, a column, an output or ``"cost"``, by name, for display.

    Attributes:
        observed: Those columns as a tuple, which may be empty, or ``None`` if all are observed.
        notes: Sentences on the scenarios and the formulas, which a result repeats.
        levels: The names of the fidelities, dearest first. There are none by default.
        level_costs: The cost of a run at each level, as a share of the dearest; by default ``[1]``.

    Raises:
        OvsError: If a name is used twice, a formula raises or returns the wrong kind of value, a
            limit's low is above its high, no ``x`` is feasible, there are too many inputs, or a
            constraint on ``y`` needs a column that is not observed.

    Example:
        >>> import ovsjax as ovs
        >>> problem = ovs.Problem(
        ...     first={"pipes": ovs.Integer(1, 5)},
        ...     second={"speed": ovs.Real(0, 1)},
        ...     scenarios=ovs.Table({"demand": [40, 60, 90]}),
        ...     first_cost=lambda x: 20 * x["pipes"],
        ...     outputs=["energy"],
        ...     second_cost=lambda x, y, xi, out: 0.3 * out["energy"],
        ...     limits={"pressure": (70, None)},
        ... )
        >>> problem.modelled
        ('energy', 'pressure')
    """

    sign = 1.0
    """1 if the user's figures are costs, -1 if they are profits."""

    def __init__(
        self,
        first: Mapping[str, Variable | Vector],
        second: Mapping[str, Variable | Vector] | None = None,
        scenarios: Scenarios | None = None,
        *,
        first_cost: Callable[..., Any] | None = None,
        first_feasible: Callable[..., Any] | None = None,
        second_feasible: Callable[..., Any] | None = None,
        first_equal: Callable[..., Any] | None = None,
        second_equal: Callable[..., Any] | None = None,
        outputs: Iterable[str] = (),
        second_cost: Callable[..., Any] | None = None,
        limits: Mapping[str, Any] | None = None,
        reliability: float = 1.0,
        noisy: bool = False,
        risk: CVaR | None = None,
        observed: Iterable[str] | None = None,
        baseline: Plan | None = None,
        fidelities: Mapping[str, float] | None = None,
        title: str | None = None,
        units: Mapping[str, str] | None = None,
    ) -> None:
        self.first = Space(first, "first")
        self.second = Space({} if second is None else second, "second")
        if scenarios is None:
            if not noisy:
                raise OvsError(
                    "The problem has no scenarios. Give some, or set noisy=True if the simulator "
                    "draws its own random inputs."
                )
            scenarios = NoScenarios()
        if not isinstance(scenarios, Scenarios):
            raise OvsError(
                "scenarios must be Distributions(...), Table(...) or Sampler(...), "
                f"not {type(scenarios).__name__}."
            )
        if not isinstance(noisy, bool | np.bool_):
            raise OvsError(f"noisy must be True or False, not {noisy!r}.")
        if risk is not None and not isinstance(risk, CVaR):
            raise OvsError(f"risk must be None or CVaR(level, weight), not {risk!r}.")
        if not 0 < checks.number(reliability, "reliability") <= 1:
            raise OvsError(
                f"reliability must be above 0 and at most 1, not {reliability}: 0.95 means that "
                "the limits are met in 95 % of the scenarios."
            )
        if self.first.lengths or self.second.lengths:
            scenarios = scenarios.with_profiles()
        self.scenarios, self.noisy, self.risk = scenarios, bool(noisy), risk
        self.levels, self.level_costs = rank_levels(fidelities)
        self.fidelities = None if fidelities is None else dict(fidelities)
        self.title, self.units = _labels(title, units)
        self.observed = observed_columns(scenarios, observed)
        self.conditional = None if self.observed is None else conditional(scenarios, self.observed)
        second_feasible = self._on_observed(second_feasible, "second_feasible")
        second_equal = self._on_observed(second_equal, "second_equal")
        self.first_cost, self.first_feasible = first_cost, first_feasible
        self.second_cost, self.second_feasible = second_cost, second_feasible
        self.first_equal, self.second_equal = first_equal, second_equal
        self.reliability = float(reliability)
        self._check_names(())

        rng = np.random.default_rng(0)
        first_rule = _constraints(self.first, first_feasible, first_equal, lambda x: (x,))
        self.first_region = Region(self.first, first_rule)
        x = self.first.decode(self.first_region.sample(rng, TRIAL_ROWS))
        y = self.second.decode(self.second.sample(rng, TRIAL_ROWS))
        trial = scenarios.sample(rng, TRIAL_ROWS)
        xi = trial.columns
        self._cost = (
            None if first_cost is None else Formula(first_cost, "first_cost", "number", (x,))
        )
        self.second_rule = _constraints(
            self.second, second_feasible, second_equal, lambda values: (x, values, xi)
        )
        self.has_equalities = self.second_rule is not None and bool(self.second_rule.equal.any())
        self.outputs = Outputs(outputs, second_cost, limits, (x, y, xi))
        self.modelled, self.limits = self.outputs.names, self.outputs.limits
        self._check_names([name for name in self.modelled if name != COST])
        self.notes = scenarios.notes
        if observed is None and self.second.dimensions:
            self.notes += foresight_notes(self._formulas(), scenarios, (x, y, xi), self.modelled)
        self.baseline = baseline
        if baseline is not None:
            self._check_baseline(baseline, trial)

    def _on_observed(self, function: Any, name: str) -> Any:
        if self.observed is None or not callable(function):
            return function
        return OnObserved(function, self.observed, name)

    def _formulas(self) -> dict[str, Callable[..., Any]]:
        """The functions that read the scenario and bear on ``y``, by what the user calls them."""
        ends = {
            bound.end.name: bound.end.function
            for bound in self.outputs.bounds
            if isinstance(bound.end, Formula)
        }
        own = ("second_cost", "second_feasible", "second_equal")
        return {name: getattr(self, name) for name in own if getattr(self, name)} | ends

    def _check_baseline(self, baseline: Plan, trial: Draws) -> None:
        if not isinstance(baseline, Plan):
            raise OvsError(f"baseline must be a Plan(x, y), not {baseline!r}.")
        try:
            baseline.first(self)
            baseline.values(self, trial.take(distinct(trial.ids)[:BASELINE_TRIALS]))
        except OvsError as error:
            raise OvsError(f"In the baseline: {error}") from error.__cause__

    @property
    def dearest(self) -> str | None:
        """The name of the fidelity that is taken as the truth, or ``None`` if there are none."""
        return self.levels[0] if self.levels else None

    @property
    def stage_names(self) -> tuple[str, ...]:
        """The names of ``x``, ``y`` and the scenario's columns, in order."""
        return (*self.first.names, *self.second.names, *self.scenarios.names)

    def _check_names(self, outputs: Sequence[str]) -> None:
        homes: dict[str, str] = {}
        parts = {
            "first": {*self.first.names, *self.first.labels},
            "second": {*self.second.names, *self.second.labels},
            "scenarios": set(self.scenarios.names),
            "the outputs": set(outputs),
        }
        for home, names in parts.items():
            for name in sorted(names):
                if homes.setdefault(name, home) != home:
                    raise OvsError(
                        f"The name {name!r} is used twice, in {homes[name]} and in {home}. "
                        "Rename one."
                    )
        inputs = self.first.dimensions + self.second.dimensions + self.scenarios.dimensions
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
        return self.noisy or self.scenarios.hidden

    def given(self, xi: Draws, count: int) -> tuple[Draws, np.ndarray]:
        """Complete scenarios from the distribution given the observed columns of each of ``xi``.

        No other column of ``xi`` is read, and the same observed values always give the same result.
        If everything is observed, each scenario is repeated.

        Returns:
            ``count`` scenarios for the first row, then for the second, and so on; and their
            weights, of shape (rows, count), which sum to 1 in each row. Some may be 0.
        """
        if self.conditional is not None:
            return self.conditional(xi, count)
        return xi.take(np.arange(xi.count).repeat(count)), np.full((xi.count, count), 1 / count)

    def read_scenario(self, scenario: Any) -> tuple[Draws, bool]:
        """What a policy may know of the user's scenario or table, and whether it is a single one.

        With ``observed``, just those columns are needed. The others get typical values given them,
        whatever ``scenario`` holds.
        """
        draws, single = self.scenarios.read(scenario, self.observed)
        return draws if self.observed is None else self.given(draws, 1)[0], single

    def cost_of(self, level: np.ndarray) -> float:
        """What runs at these levels cost together, in runs of the dearest.

        Without fidelities it is their number, as an ``int``.
        """
        return round(float(self.level_costs[level].sum()), DECIMALS) if self.levels else len(level)

    def as_profit(self) -> "Problem":
        """The same problem with ``first_cost`` and the simulator's answers read as profits."""
        flipped = copy.copy(self)
        flipped.sign = -1.0
        return flipped

    def first_costs(self, x: np.ndarray) -> np.ndarray:
        """The first-stage cost, with the sign to minimise, of each ``x`` in unit coordinates."""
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

    def settle(self, run: Run, value: Any, reason: str | None = None) -> Run:
        """``run`` with the status and cost that follow from the simulator's answer ``value``.

        ``value`` is a number, a mapping of outputs, or ``None``. A ``reason`` says why there is no
        answer, or why it is incomplete. The outputs are kept even if the run fails.
        """
        return settling.settle(self.outputs, run, value, reason)

    def refuses(self, run: Run) -> bool:
        """Whether ``run`` failed for the shape of its outputs, so that any other would fail too."""
        if run.status != "failed" or not run.outputs:
            return False
        return self.outputs.refusal(settling.inputs_of([run]), run.outputs) is not None

    def broken(self, runs: Sequence[Run]) -> dict[str, np.ndarray]:
        """For each limit, whether each of these successful ``runs`` lies past it.

        For a limit on a mean, that is no breach yet.
        """
        if not runs or not self.limits:
            return {name: np.zeros(len(runs), bool) for name in self.limits}
        outputs = self.outputs.columns([run.outputs or {} for run in runs])
        return self.outputs.broken(settling.inputs_of(runs), outputs)

    def emphasis(self, costs: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The weight of each scenario in the objective, in the shape of ``costs``.

        ``costs`` has the scenarios on its last axis, and ``weights`` holds their probabilities.
        Without a CVaR, the result is those probabilities.
        """
        if self.risk is None:
            return np.broadcast_to(weights, costs.shape)
        return self.risk.emphasis(costs, weights)

    def objective(self, costs: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The mean or CVaR mix of ``costs`` over the last axis, with probabilities ``weights``."""
        return (self.emphasis(costs, weights) * costs).sum(axis=-1)

    def describe(self) -> dict[str, Any]:
        """What a store must match, as plain data. Formulas, outputs and limits may change."""
        risk = self.risk and {key: float(value) for key, value in asdict(self.risk).items()}
        return {
            "first": self.first.describe(),
            "second": self.second.describe(),
            "scenarios": self.scenarios.describe(),
            "noisy": self.noisy,
            "risk": risk,
        }


def _constraints(
    space: Space,
    feasible: Callable[..., Any] | None,
    equal: Callable[..., Any] | None,
    arguments: Arguments,
) -> Constraints | None:
    if feasible is None and equal is None:
        return None
    return Constraints(space, feasible, equal, arguments)


def _labels(title: Any, units: Any) -> tuple[str | None, dict[str, str]]:
    if title is not None and not isinstance(title, str):
        raise OvsError(f"title must be text, not {title!r}.")
    units = {} if units is None else units
    if not isinstance(units, Mapping) or not all(
        isinstance(text, str) for pair in units.items() for text in pair
    ):
        raise OvsError(f"units must be a dict of text, such as {{'cost': 'EUR'}}; found {units!r}.")
    return title, dict(units)
