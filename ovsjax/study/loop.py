"""The loop that feeds a study's runs to a pool until the study is done."""

import difflib
from collections import deque
from collections.abc import Callable

from ovsjax import display
from ovsjax.errors import OvsError
from ovsjax.execution.pool import MAX_FIRST_FAILURES, Pool, all_failed
from ovsjax.problem import Run
from ovsjax.problem.observations import PENDING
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
        self._retry_after_success = self._warned = False
        self.called_off = False

    def run(self, progress: bool | None) -> None:
        """Finish what the last driver left in flight, then go on to the end of the budget."""
        self._take_over()
        total = self._session.state.budget
        with progress_bar(progress, "runs", total, self._spent()) as advance:

            def announce(run: Run) -> None:
                run = self._count(run)
                advance(self._spent(), self._remark())
                self._call_back(run)

            self._pool.work(self._supply, self._keep, announce, self._session.run_info)
            if self._retry_after_success and self._succeeded and not self.called_off:
                self._retry_after_success = False
                self._forgive_if_mended()
                self._pool.work(self._supply, self._keep, announce, self._session.run_info)
        if self._failed and not self._succeeded:
            raise self._broken_simulator()

    def _take_over(self) -> None:
        self._take_stock()
        state, failures = self._session.state, self._session.left_by_driver("failed")
        # A study that was stopped for its failures gets as many tries again.
        self._failure_limit = (self._failed // MAX_FIRST_FAILURES + 1) * MAX_FIRST_FAILURES
        if self._succeeded or not (self._failed >= MAX_FIRST_FAILURES or state.done):
            return
        if failures and all(map(self._may_yet_count, failures)) and not state.done:
            # These runs may be good as they are, so a new one shows if anything is mended.
            self._retry_after_success = True
            if all(map(self._looks_misspelt, failures)):
                self._failure_limit = self._failed + 1
        else:
            self._forgive_if_mended()

    def _take_stock(self) -> None:
        self._unfinished = deque(self._session.left_by_driver("pending"))
        statuses = [run.status for run in self._session.state.runs if not run.from_history]
        self._succeeded, self._failed = statuses.count("ok"), statuses.count("failed")

    def _spent(self) -> float:
        """What the finished runs have cost, in the unit of the budget."""
        state = self._session.state
        finished = state.observations.status[state.free :] != PENDING
        return state.problem.cost_of(state.observations.points.level[state.free :][finished])

    def _forgive_if_mended(self) -> None:
        """Try the first failed run again. If it works now, the fault was the simulator's.

        The other failures then say nothing about their inputs, and would only steer the method
        away from good regions, so those runs are made again too.
        """
        session, failures = self._session, self._session.left_by_driver("failed")
        trial, mended = [failures[:1]], []

        def keep(run: Run, outcome: Outcome) -> None:
            self._first_trace = outcome.trace
            if (settled := session.settle(run.id, outcome)).status == "ok":
                session.ledger.record(settled)
                mended.append(settled)

        self._pool.work(lambda _: trial.pop() if trial else [], keep, None, session.run_info)
        if mended:
            session.ledger.reopen(run.id for run in failures[1:])
            self._take_stock()
            self._call_back(mended[0])

    def _supply(self, room: int) -> list[Run]:
        # Failures come back sooner than results, so runs in flight are waited for before giving up.
        hopeless = self._failed >= self._failure_limit and not self._succeeded
        if self.called_off or hopeless or (self._retry_after_success and self._succeeded):
            return []
        runs = [self._unfinished.popleft() for _ in range(min(room, len(self._unfinished)))]
        if len(runs) < room:
            runs += self._session.ask(room - len(runs), "driver")
        return runs

    def _keep(self, run: Run, outcome: Outcome) -> None:
        self._session.ledger.record(self._session.settle(run.id, outcome))
        self._first_trace = self._first_trace or outcome.trace

    def _count(self, run: Run) -> Run:
        """Show the method a result once it is in the store, and return the finished run."""
        self._session.ledger.flush()
        run = self._session.catch_up().runs[run.id]
        self._succeeded += run.status == "ok"
        self._failed += run.status == "failed"
        if not self._succeeded and self._session.state.problem.refuses(run):
            self._failure_limit = self._failed
        if not (self._succeeded or self._warned) and self._looks_misspelt(run):
            self._warned = True
            display.say(f"Run {run.id} failed: {run.reason} What it did return is kept.")
        return run

    def _missing_outputs(self, run: Run) -> list[str]:
        needed = self._session.state.problem.modelled or ("cost",)
        return [name for name in needed if name not in (run.outputs or needed)]

    def _may_yet_count(self, run: Run) -> bool:
        """Whether a run failed for a name or a formula, rather than for what it returned."""
        fault = self._session.state.problem.outputs.fault
        return bool(run.outputs and (self._missing_outputs(run) or fault(run.outputs) is None))

    def _looks_misspelt(self, run: Run) -> bool:
        """Whether the run lacks an output, and has one with much the same name."""
        returned = [name.casefold() for name in run.outputs or ()]
        missing = self._missing_outputs(run)
        return any(difflib.get_close_matches(name.casefold(), returned) for name in missing)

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
        stored = self._session.store is not None
        if failures[0].outputs:
            again = "the same store" if stored else "this exception's .study.runs as history"
            advice = (
                "What the runs returned is kept. Mend the name, the formula or the simulator, and "
                f"run again with {again}. A run that has every output is not made again."
            )
        elif stored:
            advice = (
                "Mend the simulator and run again with the same store; the failed runs are then "
                "made anew."
            )
        else:
            advice = "Mend the simulator and run again."
        error = all_failed(failures, advice)
        if self._first_trace is not None:
            error.add_note(f"\nIn the simulator:\n{self._first_trace.rstrip()}")
        return error
