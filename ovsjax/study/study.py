"""Ask and tell, for people who run the simulator themselves."""

import os
from typing import Any

from ovsjax.errors import OvsError
from ovsjax.problem import Problem, Run, checks
from ovsjax.simulators.outcome import as_number, failure, judge
from ovsjax.study.result import Result
from ovsjax.study.session import Session

DEFAULT_METHOD = "pooled"


class Study:
    """Hands out runs and takes their results back, in any order.

    With a ``store``, any number of processes may open the same study, at once or days apart. A
    run that has been handed out stays out until somebody tells its result or fails it. The
    arguments are those of `minimize`; ``maximize=True`` reads the figures as profits.

    Example::

        study = Study(problem, budget=200, store="study.db")
        while not study.done:
            for run in study.ask(8):
                study.tell(run.id, simulate(run.x, run.y, run.xi))
        print(study.result())
    """

    def __init__(
        self,
        problem: Problem,
        *,
        budget: int,
        seed: int = 0,
        method: Any = DEFAULT_METHOD,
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
        """Up to ``n`` new runs. None if the budget is spent or the method needs results first."""
        return self._session.ask(checks.whole(n, "n", least=1), "ask")

    def tell(self, run_id: int, cost: float | None) -> None:
        """Record the cost of a run. ``None``, NaN and infinity mark it failed.

        The same result again changes nothing. A different one, or an unknown id, is refused.
        """
        if cost is not None and as_number(cost) is None:
            raise OvsError(
                f"The cost of run {run_id} must be a number, not {cost!r}. "
                "If the run failed, use fail(run_id, reason)."
            )
        self._session.tell(_run_id(run_id), judge(cost))

    def fail(self, run_id: int, reason: str) -> None:
        """Record that a run gave no cost. It still counts against the budget."""
        self._session.tell(_run_id(run_id), failure(str(reason)))

    def result(self) -> Result:
        """The best answer from the runs that are back. The study need not be done."""
        return self._session.result()


def _run_id(value: Any) -> int:
    return checks.whole(value, "A run's id", least=0)
