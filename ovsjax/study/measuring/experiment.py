"""Running contenders on the same scenarios and seeds, and keeping what was found."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from ovsjax.errors import OvsError
from ovsjax.execution.pool import Pool
from ovsjax.problem import Problem, Run, checks
from ovsjax.rules import Rule
from ovsjax.storage.identity import answers, matching
from ovsjax.storage.identity.terms import Terms
from ovsjax.storage.store import Store
from ovsjax.study.evaluation import Estimate
from ovsjax.study.findings import Validation
from ovsjax.study.measuring.contenders import Choices, Contender, contender
from ovsjax.study.measuring.measurement import Measurement
from ovsjax.study.measuring.sample import draw
from ovsjax.study.result import Result
from ovsjax.study.streams import run_info
from ovsjax.study.study import DEFAULT_METHOD
from ovsjax.study.trials import Trials


class Experiment:
    """The runs of a validation or a comparison. All that can be refused is, before the first.

    Args:
        problem: Gives the scenarios, prices and limits.
        given: What to try, by name. The lone entry of a validation has the name ``""``.
        runs: The most runs for each.
        seed: Chooses the scenarios and the runs' seeds.
        replications: The fewest runs in each scenario, or ``None`` to follow the limits.
        store: Where to keep the runs; by default in the first store that an entry knows.
        maximize: Whether the figures are profits, or ``None`` to follow the contenders.
    """

    def __init__(
        self,
        problem: Problem,
        given: Mapping[str, Any],
        *,
        runs: int,
        seed: int,
        replications: int | None,
        store: str | os.PathLike[str] | None,
        maximize: bool | None,
    ) -> None:
        self.problem, self.seed = problem, checks.whole(seed, "seed", least=0)
        results = [each for each in given.values() if isinstance(each, Result)]
        self.sample = draw(problem, runs, self.seed, replications)
        self._entries: dict[str, tuple[Contender, float, Choices]] = {}
        for name, each in given.items():
            with _naming(name):
                entry = contender(problem, each, results[0] if results else None)
                choices = entry.decide(self.sample.scenarios)
                self._entries[name] = entry, entry.first_cost(problem), choices
        owners: list[Result | Rule | Estimate] = [
            *results,
            *(each for each in given.values() if isinstance(each, Rule | Estimate)),
        ]
        path = store if store is not None else next((o.store for o in owners if o.store), None)
        directions = [maximize, *(entry.maximize for entry, _, _ in self._entries.values())]
        self._study_seed = results[0].seed if results else 0
        self.store = None if path is None else self._open(path, directions)
        self.maximize = _direction(directions)
        groups = [self._runs(entry.x, choices) for entry, _, choices in self._entries.values()]
        self._trials = Trials(problem, groups, self.store, self.seed)

    def _open(self, path: str | os.PathLike[str], directions: list[bool | None]) -> Store:
        """The store, whose study gives the runs their seeds and adds to the ``directions``."""
        problem = self.problem
        if not Store.exists(path):
            settings: dict[str, Any] = {
                "seed": self._study_seed,
                "maximize": _direction(directions),
            }
            definition = matching.define(problem, method=DEFAULT_METHOD, **settings)
            facts = {"definition": definition, "budget": 0, "names": problem.stage_names}
            Store.create(path, facts, ())
        store = Store(path)
        definition, names = store.read(lambda kept: (kept.get("definition"), kept.get("names")))
        if set(names) != set(problem.stage_names):
            raise OvsError(
                f"The store {store.path} is for other variables or scenario columns: {names}. "
                "Name another file."
            )
        self._study_seed = definition["seed"]
        directions.append(definition["maximize"])
        return store

    def _runs(self, x: dict[str, Any], choices: Choices) -> list[Run]:
        """The runs in each scenario that has a feasible y, at the dearest level."""
        scenarios, level = self.sample.scenarios.records(), self.problem.dearest
        runs = [
            Run(run_id, x, choices.y[place], scenarios[place], fidelity=level)
            for place in np.flatnonzero(choices.found)
            for run_id in self.sample.ids[place].tolist()
        ]
        return sorted(runs, key=lambda run: run.id)

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """Give any exception the finished runs, as ``.runs``."""
        try:
            yield
        except BaseException as error:
            vars(error)["runs"] = tuple(run for runs in self._trials.finished() for run in runs)
            raise

    def measure(self, pool: Pool, progress: bool | None) -> dict[str, Measurement]:
        """Make the runs that are not stored yet."""
        trials, sign = self._trials, -1.0 if self.maximize else 1.0
        seed, level = self._study_seed, self.problem.dearest
        trials.make(pool, lambda i: run_info(seed, i, self.seed, fidelity=level), progress)
        found = {
            name: Measurement(self.problem, self.sample, sign, *entry, runs, tuple(trials.notes))
            for (name, entry), runs in zip(self._entries.items(), trials.finished(), strict=True)
        }
        # One whose runs all fail stops the others, so its error is the one to show.
        for name in sorted(found, key=lambda n: len(found[n].failures) < len(found[n].runs)):
            with _naming(name):
                found[name].require_estimate()
        return found

    def is_own(self, result: Result) -> bool:
        """Whether the problem is the result's own, so that this is no stress test."""
        problem, solved, runs = self.problem, result.state.problem, result.state.runs
        if (problem.risk, problem.observed) != (solved.risk, solved.observed):
            return False
        if problem.scenarios.changes_from(solved.scenarios.describe()):
            return False
        terms = Terms(problem)
        return terms.hold_for(Terms(solved).stamp(runs), [terms.derive(run) for run in runs])

    def remember(self, result: Result | None, check: Validation) -> None:
        """Make a validation the result's own, unless it was a stress test."""
        if result is None or not self.is_own(result):
            return
        result._validations.append(summary := check.summary())
        if result.store is not None:
            policy, terms = answers.policy_identity(result._outline()), Terms(self.problem)
            # Its runs are kept already, and a read-only store must still give its figures.
            with suppress(OvsError), Store(result.store).transaction(write=True) as stored:
                answers.put_validation(stored, summary, terms, result.state.runs, policy)


def _direction(stated: list[bool | None]) -> bool:
    if stated[0] not in (None, True, False):
        raise OvsError(f"maximize must be True or False, not {stated[0]!r}.")
    if len(set(stated) - {None}) > 1:
        raise OvsError(
            "The results, the rules, the store and maximize= must agree on whether the figures "
            "are costs or profits, and they do not."
        )
    return any(stated)


@contextmanager
def _naming(name: str) -> Iterator[None]:
    """Say which of several contenders an error is about."""
    try:
        yield
    except OvsError as error:
        if not name:
            raise
        raise OvsError(f"In {name!r}: {error}") from error.__cause__
