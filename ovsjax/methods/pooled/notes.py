"""Sentences that qualify the pooled method's answer."""

import reprlib
from collections.abc import Iterator

import numpy as np

from ovsjax import display
from ovsjax.methods.answer import Evaluation
from ovsjax.methods.pooled import figures, searches, starts
from ovsjax.methods.pooled.queries import Model
from ovsjax.model import links
from ovsjax.problem import Problem
from ovsjax.problem.observations import OK
from ovsjax.solve import efforts
from ovsjax.solve.searching import Group, key_of, scenes_at

KEEP_BASELINE = (
    "No other x was shown to be better than the baseline's, so the answer keeps it. The policy "
    "leaves the baseline's y only where the model is confident of a gain."
)
POOR_FIT = 0.7
FAR_SHARE = 0.1
"""A question is far from the runs if this share of its scenarios lies beyond their reach."""
DEAR_MARGIN = 0.05
"""The share of the objective from which the margin for a single run's noise is worth a note."""


def on_baseline(problem: Problem, today: Evaluation | None) -> tuple[str, ...]:
    """Whether the baseline lies outside the space, or breaks the limits."""
    plan, said = problem.baseline, []
    if plan is not None and today is None:
        said.append(
            "The model cannot judge the baseline, which has a value that no variable lists, so "
            "there is no saving. Use compare to simulate it."
        )
    elif plan is not None and not plan.inside(problem):
        said.append(
            "The baseline's x lies outside the ranges, grids or constraints. It was not run, so "
            "the saving rests on the model alone. Use compare to simulate it."
        )
    if today is not None and today.kept is not None and not today.feasible:
        names = " and on ".join(map(repr, today.kept.at_fault))
        said.append(
            f"The baseline is expected to break the limit on {names}, so it may be cheaper "
            "than any answer."
        )
    return tuple(said)


def on_model(model: Model, x: np.ndarray, y: np.ndarray) -> tuple[str, ...]:
    """On the runs and the model behind ``x``, whose policy gives ``y`` in the model's scenarios."""
    parts = (
        _extremes(model),
        _poor_limits(model),
        _fixed_seed(model),
        _far(model, x),
        _dear_noise(model, x, y),
    )
    return tuple(note for part in parts for note in part)


def _extremes(model: Model) -> Iterator[str]:
    learner = model.engine.learner
    if aside := sorted(learner.set_aside):
        yield (
            f"{display.count(len(aside), 'run')} set aside (ids {reprlib.repr(aside)}), with "
            "values far from all others that follow no pattern. If those are real, give the study "
            "more runs."
        )
    if apart := sorted(learner.apart):
        yield (
            f"{display.count(len(apart), 'run')} far from all others in a region of their own (ids "
            f"{reprlib.repr(apart)}). They are set aside from the main model and have one of their "
            "own. Such values count in full, and the answer keeps clear of the dear ones where it "
            "can."
        )


def _poor_limits(model: Model) -> Iterator[str]:
    learner = model.engine.learner
    for output in learner.outputs:
        process = learner.processes.get(output.process)
        if process is None or output.name not in model.problem.limits or model.problem.noisy:
            continue
        choice = process.choice
        if choice.r_squared < POOR_FIT and choice.form.kind < links.STEP and not choice.form.floor:
            yield (
                f"The model predicts {output.name!r} poorly: it explains "
                f"{max(choice.r_squared, 0):.0%} of its variation. Validate the answer before you "
                "rely on that limit."
            )


def _fixed_seed(model: Model) -> Iterator[str]:
    """A repeated question with the same answer, where all other questions got different ones."""
    runs = model.engine.learner.runs
    good = runs.observations.status[runs.rows] == OK
    if not model.problem.noisy or not good.any():
        return
    answers = np.hstack([values[good].reshape(good.sum(), -1) for values in runs.outputs.values()])
    questions = np.unique(runs.observations.ids[runs.rows[good]], return_inverse=True)[1]
    distinct, pairs = (
        len(np.unique(answers, axis=0)),
        len(np.unique(np.c_[questions, answers], axis=0)),
    )
    if pairs == questions.max() + 1 < len(answers) and distinct >= 0.9 * pairs >= 4:
        yield (
            "The simulator is called noisy, but gave the same answer whenever a question was "
            "repeated. If it fixes its own seed, the study has seen one outcome of its randomness, "
            "and the intervals and the reliability are too sure. Seed it with current_run().seed."
        )


def _far(model: Model, x: np.ndarray) -> Iterator[str]:
    xi, weights = model.scenarios()
    of_x, of_scenarios = figures.beyond_runs(model.engine, x, xi)
    share = float(weights @ (of_scenarios > 0))
    parts = ["x"] * (of_x > 0) + [f"{share:.0%} of the scenarios"] * (share > FAR_SHARE)
    if parts:
        yield (
            f"The question lies far from the runs: none is near {' or '.join(parts)}. The model "
            "extrapolates there, and the intervals are wider for it. New runs would narrow them."
        )


def _dear_noise(model: Model, x: np.ndarray, y: np.ndarray) -> Iterator[str]:
    """What keeping a noisy output's limit in single runs costs beyond keeping it on average."""
    problem, engine, rng = model.problem, model.engine, model.stream(6)
    names = list(dict.fromkeys(b.output for b in problem.outputs.bounds if b.mean_over is None))
    if not problem.noisy or not names:
        return
    xi, weights = model.scenarios()
    rows, shares = searches.subsample(rng, weights, starts.scenario_count(engine, 32, 64), 0)
    scenes = scenes_at(engine.compiler.scenes(xi), rows)
    group = Group(x[None], scenes, shares, y[rows], model.recipe(x).prices, True)
    passes = efforts.both_stages(problem, 2, starts=1, nearby=4, walks=2)
    each, mean = (
        engine.scale * own.solver.run(key_of(rng), [group], passes)[0].objective + engine.offset
        for own in (engine, engine.with_margins(noise=0))
    )
    if each - mean > DEAR_MARGIN * abs(each):
        yield (
            f"Keeping the limit on {' and on '.join(map(repr, names))} in each single run costs "
            f"about {float(f'{each - mean:.2g}'):g} more than keeping it on average. If it is the "
            'average that matters, state it as Limit(..., mean_over="replications").'
        )
