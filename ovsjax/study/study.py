"""Ask and tell, for people who run the simulator themselves."""

import os
import reprlib
from typing import Any

from ovsjax.errors import OvsError
from ovsjax.problem import Problem, Run, checks
from ovsjax.problem.outputs.values import as_number, as_outputs, is_missing
from ovsjax.simulators.context import RunInfo
from ovsjax.simulators.outcome import failure, judge
from ovsjax.study.result import Result
from ovsjax.study.session import Session

DEFAULT_METHOD = "pooled"


class Study:
    """Hands out runs and takes their results back, in any order.

    With a ``store``, any number of processes may open the same study, at once or days apart. A
    run that has been handed out stays out until somebody tells its result or fails it.

    Args:
        problem: The variables, scenarios, constraints, prices and limits.
        budget: The most runs to hand out, failed ones included. History is free. With
            fidelities, it counts runs of the dearest level.
        seed: The same seed, with results told in the same order, gives the same study.
        method: ``"pooled"``, ``"global-local"``, or a `Pooled` or `GlobalLocal` with options.
        tolerance: Hand out no more runs once no other ``x`` is likely to be better by this share
            of the cost, and the policy has settled. It may change between openings.
        store: An SQLite file that keeps every run. It is made if need be.
        history: Earlier runs: `Run` objects, dicts, a data frame, a CSV or xlsx file, or a store.
        maximize: Whether the figures are profits.

    Raises:
        OvsError: If an argument is wrong, or the store is damaged or belongs to another study.

    Example:
        >>> import ovsjax as ovs
        >>> problem = ovs.Problem(
        ...     first={"stock": ovs.Integer(0, 2)},
        ...     second={"rush": ovs.Integer(0, 1)},
        ...     scenarios=ovs.Table({"demand": [1, 2]}),
        ...     first_cost=lambda x: 2 * x["stock"],
        ...     limits={"short": (None, 0)},
        ... )
        >>> study = ovs.Study(problem, budget=20)
        >>> while not study.done:
        ...     for run in study.ask(4):
        ...         short = run.xi["demand"] - run.x["stock"] - run.y["rush"]
        ...         study.tell(run.id, {"cost": 3 * run.y["rush"], "short": short})
        >>> study.result().x
        {'stock': 1}
    """

    def __init__(
        self,
        problem: Problem,
        *,
        budget: int,
        seed: int = 0,
        method: Any = DEFAULT_METHOD,
        tolerance: float | None = None,
        store: str | os.PathLike[str] | None = None,
        history: Any = None,
        maximize: bool = False,
    ) -> None:
        self._session = Session(
            problem,
            budget=budget,
            seed=seed,
            method=method,
            store=store,
            history=history,
            maximize=maximize,
            tolerance=tolerance,
        )

    def __repr__(self) -> str:
        state = self._session.state
        return f"Study({state.method.name!r}, {state.spent} of {state.budget} runs asked)"

    @property
    def done(self) -> bool:
        """Whether there is nothing left to ask, and every result is back."""
        return self._session.refresh().done

    @property
    def runs(self) -> tuple[Run, ...]:
        """Every run so far. Those that are still out have the status ``"pending"``."""
        return self._session.refresh().runs

    def ask(self, n: int = 1) -> list[Run]:
        """Up to ``n`` new runs, each with its ``id``, ``x``, ``y``, ``xi`` and ``fidelity``.

        There are fewer, or none, if the budget is spent, the study has converged, or the method
        needs results first.
        """
        return self._session.ask(checks.whole(n, "n", least=1), "ask")

    def run_info(self, run_id: int) -> RunInfo:
        """The ``id``, ``seed`` and ``fidelity`` that `current_run` would give in run ``run_id``.

        Raises:
            OvsError: If no run with that id has been asked.
        """
        if (number := _run_id(run_id)) >= len(self._session.state.runs) and number >= len(
            self.runs
        ):
            raise OvsError(f"There is no run {run_id!r}. Use the id of a run that ask gave.")
        return self._session.run_info(number)

    def tell(self, run_id: int, cost: Any) -> None:
        """Record what a run returned. The same result again changes nothing.

        Args:
            run_id: The id of a run that `ask` gave.
            cost: A number, or a mapping of outputs. A missing or non-finite cost or modelled
                output marks the run failed; the outputs are kept all the same.

        Raises:
            OvsError: If there is no such run, it has another result, or ``cost`` is of another
                type.
        """
        if not as_outputs(cost) and not is_missing(cost) and as_number(cost) is None:
            raise OvsError(
                f"The cost of run {run_id} must be a number or a mapping of outputs, not "
                f"{reprlib.repr(cost)}. If the run failed, use fail(run_id, reason)."
            )
        self._session.tell(_run_id(run_id), judge(cost))

    def fail(self, run_id: int, reason: str) -> None:
        """Record that run ``run_id`` gave no result, and the ``reason``. It uses up budget.

        Raises:
            OvsError: If there is no such run, or it has succeeded.
        """
        self._session.tell(_run_id(run_id), failure(str(reason)))

    def result(self) -> Result:
        """The best answer from the runs that are back. The study need not be done.

        Raises:
            OvsError: If no run has succeeded yet.
        """
        return self._session.result()


def _run_id(value: Any) -> int:
    return checks.whole(value, "A run's id", least=0)
