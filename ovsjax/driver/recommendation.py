"""A method's answer in the user's values and sign."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ovsjax.driver.diagnostics import Diagnostics, diagnose
from ovsjax.errors import OvsError
from ovsjax.methods.answer import Z_95, Answer, Decisions
from ovsjax.methods.base import Method
from ovsjax.problem import Problem, Table
from ovsjax.problem.runs import Values
from ovsjax.problem.scenarios.draws import Draws


class Policy:
    """What to do once the scenario is known, given the recommended ``x``. It spends no run."""

    def __init__(
        self, problem: Problem, method: Method, x: Values, decide: Callable[[Draws], Decisions]
    ) -> None:
        self._problem, self._method, self._x, self._decide = problem, method, x, decide

    def __repr__(self) -> str:
        return f"<Policy for x = {self._x}>"

    def __call__(self, scenario: Any) -> Any:
        """A feasible ``y`` for one scenario (a dict), or a list of them for a table of scenarios.

        A table is a dict of columns, a data frame, a `Table` or a list of dicts.
        """
        draws, single = self._read(scenario)
        y, _, feasible = self.decide(draws)
        if not feasible.all():
            raise OvsError(
                f"With x = {self._x}, second_feasible allows no y in the scenario "
                f"{draws.take(~feasible).records()[0]}."
            )
        records = self._problem.second.records(y)
        return records[0] if single else records

    def decide(self, scenarios: Draws) -> Decisions:
        """The same on arrays, with the predicted second-stage cost in the user's sign."""
        if not scenarios.count:
            y = np.zeros((0, self._problem.second.dimensions))
            return Decisions(y, np.zeros(0), np.zeros(0, bool))
        with self._method.computing():
            decisions = self._decide(scenarios)
        return decisions._replace(cost=self._problem.sign * decisions.cost)

    def _read(self, given: Any) -> tuple[Draws, bool]:
        source = self._problem.scenarios
        if isinstance(given, Table):
            given = given.columns
        elif getattr(given, "ndim", None) == 1 and hasattr(given, "to_dict"):  # a data frame's row
            given = given.to_dict()
        if isinstance(given, Mapping) and all(np.ndim(value) == 0 for value in given.values()):
            return source.from_records([given], whole=False), True
        if isinstance(given, Mapping) or hasattr(given, "columns"):
            return source.from_columns(given, whole=False), False
        if isinstance(given, Sequence) and all(isinstance(row, Mapping) for row in given):
            return source.from_records(given, whole=False), False
        raise OvsError(
            f"The policy takes a dict with a value for each of {list(source.features)}, or a table "
            f"of such scenarios, not {type(given).__name__}."
        )


class RunnerUp(NamedTuple):
    """Another ``x``, its estimated objective, and whether it is worse at the 95 % level."""

    x: Values
    cost: float
    clearly_worse: bool


class Milestone(NamedTuple):
    """The best ``x`` and its rough objective when ``runs`` had been spent."""

    runs: int
    x: Values
    cost: float


@dataclass(frozen=True, eq=False)
class Recommendation:
    """Which ``x`` to choose, what to do in each scenario, and how far to trust both.

    ``interval`` is a 95 % interval for the objective at ``x``. ``exact`` says that every feasible
    question was simulated. ``notes`` are sentences that qualify the answer.
    """

    x: Values
    cost: float
    interval: tuple[float, float]
    policy: Policy
    exact: bool
    notes: tuple[str, ...]
    runners_up: tuple[RunnerUp, ...]
    trace: tuple[Milestone, ...] = field(repr=False)
    _diagnose: Callable[[], Diagnostics] = field(repr=False)

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """Leave-one-out checks of the metamodel, and warnings in plain words."""
        return self._diagnose()


def present(
    problem: Problem, method: Method, answer: Answer, trace: tuple[Milestone, ...]
) -> Recommendation:
    """``answer`` as the user reads it."""
    sign = problem.sign
    x = problem.first.records(answer.x[None])[0]
    low, high = sorted(sign * float(end) + 0.0 for end in answer.interval)
    runners_up = tuple(
        RunnerUp(
            problem.first.records(rival.x[None])[0],
            sign * float(answer.cost + rival.excess),
            bool(rival.excess > Z_95 * rival.error),
        )
        for rival in answer.rivals
    )

    def diagnostics() -> Diagnostics:
        with method.computing():
            return diagnose(problem, x, answer.leave_one_out and answer.leave_one_out())

    return Recommendation(
        x=x,
        cost=sign * float(answer.cost) + 0.0,
        interval=(low, high),
        policy=Policy(problem, method, x, answer.decide),
        exact=answer.exact,
        notes=answer.notes,
        runners_up=runners_up,
        trace=trace,
        _diagnose=diagnostics,
    )
