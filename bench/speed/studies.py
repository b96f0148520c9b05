"""The optimizer's own time, its compiling and its memory in whole studies."""

import importlib.util
import statistics
import time

import ovsjax as ovs
from bench import problems
from bench.harness.compiling import Compiling
from bench.harness.tables import markdown
from bench.speed.measuring import Figures, isolated, peak_megabytes, seconds_of
from bench.speed.wording import milliseconds, times
from ovsjax.methods import resolve

SUPPLY_CHAIN = "supply-chain-sd20"
SHORT, USUAL, LONG = MILESTONES = (300, 600, 2000)
STUDIES = (
    (SUPPLY_CHAIN, "pooled", USUAL),
    (SUPPLY_CHAIN, "global-local", LONG),
    ("linear", "global-local", USUAL),
)
OPTUNA_STARTUP, STRETCHES, STRETCH = 10, 10, 3
"""Optuna's first trials are random. Of the rest, so many stretches of so many trials use its GP."""


def measure() -> Figures:
    studies = [isolated(_study, *study) for study in STUDIES]
    has_peer = all(map(importlib.util.find_spec, ("optuna", "torch")))
    return {"studies": studies, "optuna_seconds": isolated(_optuna, SHORT) if has_peer else None}


def _study(problem: str, method: str, budget: int) -> Figures:
    """One run at a time. At each milestone, what a study that ended there would have cost."""
    example, settings = problems.load(problem, 0), resolve(method)
    simulate = problems.simulator(example, 0)
    reached, spent = {}, 0
    with Compiling.watch() as compiling:
        study, seconds = seconds_of(
            lambda: ovs.Study(example.problem, budget=budget, method=settings)
        )
        for milestone in (runs for runs in MILESTONES if runs <= budget):
            seconds += sum(own_seconds(study, simulate) for _ in range(milestone - spent))
            spent, before = milestone, compiling.seconds
            _, answering = seconds_of(study.result)
            reached[str(milestone)] = {
                "seconds": seconds + answering - compiling.seconds,
                "compiling": compiling.seconds,
                "compilations": compiling.count,
                "megabytes": peak_megabytes(),
            }
            seconds += compiling.seconds - before  # to be taken off again at later milestones
    return {"problem": problem, "method": method, "milestones": reached}


def own_seconds(study: ovs.Study, simulate: problems.Simulator) -> float:
    """Make one run, and return the seconds that were not the simulator's."""
    start = time.perf_counter()
    (run,) = study.ask()
    asking = time.perf_counter() - start
    cost = simulate(run.x, run.y, run.xi)
    start = time.perf_counter()
    study.tell(run.id, cost)
    return asking + time.perf_counter() - start


def _optuna(trials: int) -> float:
    """Its GP's own seconds a trial, in the set-up of the comparison of quality.

    All trials by the GP would take minutes. So it takes over from TPE for evenly spaced stretches,
    and the first trial of each, whose fit has no recent warm start, is not timed.
    """
    import optuna
    import torch  # noqa: F401  (Optuna would import it while the clock runs)

    from bench.peers.optuna_search import FEW_SCENARIOS, suggest, tpe_sampler
    from bench.peers.task import Task, compress

    example = problems.load(SUPPLY_CHAIN, 0)
    task = Task(example, problems.simulator(example, 0), 0)
    scenarios = task.problem.scenarios.spread(task.rng, FEW_SCENARIOS)
    study, seconds = optuna.create_study(), []
    quick, model = tpe_sampler(0, OPTUNA_STARTUP), optuna.samplers.GPSampler(seed=0)
    period = (trials - OPTUNA_STARTUP) // STRETCHES
    for number in range(trials):
        place = (number - OPTUNA_STARTUP - period // 2 + 1) % period
        modelled = number >= OPTUNA_STARTUP and place < STRETCH
        study.sampler = model if modelled else quick
        start = time.perf_counter()
        trial = study.ask()
        point = suggest(trial, task.spaces)
        if modelled and place:
            seconds.append(time.perf_counter() - start)
        study.tell(trial, float(compress(task.costs(point, scenarios).mean(), positive=True)))
    return statistics.fmean(seconds) * (trials - OPTUNA_STARTUP) / trials


def _milestone(
    study: Figures, runs: int, cost: Figures, optuna_seconds: float | None
) -> list[object]:
    each = cost["seconds"] / runs
    compared = (study["problem"], runs) == (SUPPLY_CHAIN, SHORT)
    return [
        study["problem"],
        study["method"],
        runs,
        milliseconds(each),
        times(optuna_seconds / each) if compared and optuna_seconds else "",
        cost["compilations"],
        f"{cost['compiling']:.1f}",
        f"{cost['megabytes']:.0f}",
    ]


def describe(figures: Figures) -> str:
    optuna_seconds = figures["optuna_seconds"]
    header = [
        "Problem",
        "Method",
        "Runs",
        "Own ms a run",
        "Lead on Optuna's GP",
        "Programs compiled",
        "Compiling, s",
        "Peak MB",
    ]
    rows = [
        _milestone(study, int(runs), cost, optuna_seconds)
        for study in figures["studies"]
        for runs, cost in study["milestones"].items()
    ]
    text = f"""\
### Whole studies

One study for each problem and method, one run at a time, in a new process with no compile cache.
A row is the cost up to that run, with the answer there and without the simulator.

{markdown(header, rows)}"""
    if optuna_seconds is None:
        return text
    return f"""\
{text}

On the supply chain, Optuna's `GPSampler` takes {milliseconds(optuna_seconds)} ms for each of \
{SHORT} trials. That is estimated
from {STRETCHES * (STRETCH - 1)} trials spread evenly over a study whose other trials come from \
its quick TPE sampler."""
