"""Optuna's GP sampler with constraints, over (x, y), on a few scenarios a trial."""

import functools
import warnings

import numpy as np
import optuna

from bench.harness.jobs import Job
from bench.harness.scoring import Pauses
from bench.peers.limited_task import LimitedTask
from bench.peers.optuna_search import suggest
from bench.problems import Simulator
from bench.problems.case import Case

TYPICAL_SCENARIOS = 2  # with the design case, 60 runs then give 20 trials
STARTUP_TRIALS = 6  # Optuna's 10 would leave half of the shortest studies to chance


def search(case: Case, simulate: Simulator, job: Job) -> Pauses:
    """The objective is the typical scenarios' mean; each constraint is the worst of all.

    That of a limit over scenarios is the typical scenarios' mean too.
    """
    task = LimitedTask(case, simulate, job.seed)
    common = task.typical_and_hardest(TYPICAL_SCENARIOS)
    points: list[np.ndarray] = []
    scores: list[np.ndarray] = []
    with warnings.catch_warnings(action="ignore"):  # constraints are marked as experimental
        sampler = optuna.samplers.GPSampler(
            seed=job.seed,
            n_startup_trials=STARTUP_TRIALS,
            deterministic_objective=not case.problem.noisy,
            constraints_func=lambda trial: (-scores[trial.number][1:]).tolist(),
        )
    study = optuna.create_study(sampler=sampler)
    for budget in job.budgets:
        while task.affords(common.count, len(points), budget):
            trial = study.ask()
            points.append(suggest(trial, task.spaces))
            seen = task.observe(points[-1], common)
            typical = seen[:-1].mean(axis=0)
            margins = np.where(case.coupling, typical[1:], seen[:, 1:].min(axis=0))
            scores.append(np.r_[typical[0], margins])
            study.tell(trial, float(scores[-1][0]))
        yield functools.partial(task.best_answer, np.array(points), np.array(scores))
