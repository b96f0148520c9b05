"""The loop that feeds a study's runs to a pool until the study is done."""

from collections import deque
from collections.abc import Callable

from ovsjax import display
from ovsjax.errors import OvsError
from ovsjax.execution.pool import MAX_FIRST_FAILURES, Pool, all_failed
from ovsjax.problem import Run
from ovsjax.simulators.outcome import Outcome
from ovsjax.study.progress import progress_bar
from ovsjax.study.session import Session

Callback = Callable[[Run], object]


class Loop:
    """One turn of a driver at a study. It must be the only driver of the store."""

    def __init__(self, session: Session, pool: Pool, callback: Callback | None) -> None:
        self._session = session
        self._pool = pool
        self._callback = callback
        self._unfinished: deque[Run] = deque()
        self._first_trace: str | None = None
        self._succeeded = self._failed = self._failure_limit = 0
        self.called_off = False

    def run(self, progress: bool | None) -> None:
        """Finish what the last driver left in flight, then go on to the end of the budget."""
        self._take_over()
        total = self._session.state.budget
        with progress_bar(progress, "runs", total, self._succeeded + self._failed) as advance:

            def announce(run: Run) -> None:
                advance(self._succeeded + self._failed, self._remark())
                self._call_back(self._session.state.runs[run.id])

            self._pool.work(self._supply, self._keep, announce)
        if self._failed and not self._succeeded:
            raise self._broken_simulator()

    def _take_over(self) -> None:
        self._count_runs()
        gave_up = self._failed >= MAX_FIRST_FAILURES or self._session.state.done
        if gave_up and not self._succeeded:
            self._forgive_if_mended()
            self._count_runs()
        # A study that was stopped for its failures gets as many tries again.
        self._failure_limit = (self._failed // MAX_FIRST_FAILURES + 1) * MAX_FIRST_FAILURES
        self._unfinished.extend(
            run for run in self._session.driver_runs() if run.status == "pending"
        )

    def _count_runs(self) -> None:
        statuses = [run.status for run in self._session.refresh().runs if not run.from_history]
        self._succeeded, self._failed = statuses.count("ok"), statuses.count("failed")

    def _forgive_if_mended(self) -> None:
        """Try the first failed run again. If it works now, the fault was the simulator's.

        The other failures then say nothing about their inputs, and would only steer the method
        away from good regions, so those runs are made again too.
        """
        failures = [run for run in self._session.driver_runs() if run.status == "failed"]
        trial = [failures[:1]]

        def keep(run: Run, outcome: Outcome) -> None:
            self._first_trace = outcome.trace
            if outcome.cost is not None:
                self._session.reopen(failures)
                self._session.tell(run.id, outcome)

        self._pool.work(lambda _: trial.pop() if trial else [], keep, self._call_back_if_ok)

    def _call_back_if_ok(self, run: Run) -> None:
        if (settled := self._session.state.runs[run.id]).status == "ok":
            self._call_back(settled)

    def _supply(self, room: int) -> list[Run]:
        # Failures come back sooner than results, so runs in flight are waited for before giving up.
        if self.called_off or (self._failed >= self._failure_limit and not self._succeeded):
            return []
        runs = [self._unfinished.popleft() for _ in range(min(room, len(self._unfinished)))]
        if len(runs) < room:
            runs += self._session.ask(room - len(runs), "driver")
        return runs

    def _keep(self, run: Run, outcome: Outcome) -> None:
        self._session.tell(run.id, outcome)
        if outcome.cost is None:
            self._failed += 1
            self._first_trace = self._first_trace or outcome.trace
        else:
            self._succeeded += 1

    def _call_back(self, run: Run) -> None:
        if self._callback is None:
            return
        try:
            self._callback(run)
        except StopIteration:
            self.called_off = True

    def _remark(self) -> str:
        parts = [f"{self._failed} failed"] if self._failed else []
        if incumbent := self._session.state.incumbent:
            x, estimate = incumbent
            parts.append(f"best {display.figure(estimate)} at {display.decision(x)}")
        return ", ".join(parts)

    def _broken_simulator(self) -> OvsError:
        runs = self._session.state.runs
        failures = [run for run in runs if run.status == "failed" and not run.from_history]
        advice = "Mend the simulator and run again"
        if self._session.store is not None:
            advice += " with the same store; the failed runs are then made anew"
        error = all_failed(failures, f"{advice}.")
        if self._first_trace is not None:
            error.add_note(f"\nIn the simulator:\n{self._first_trace.rstrip()}")
        return error
