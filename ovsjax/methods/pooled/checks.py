"""What the runs that tried the incumbent say of the reliability that the model claims."""

import numpy as np
from scipy import special

from ovsjax.methods.answer import Reliability
from ovsjax.methods.pooled.queries import Model
from ovsjax.problem import Problem
from ovsjax.problem.columns import row_ids
from ovsjax.problem.observations import OK, Points

LATEST = 12
"""The most checks that count, all from the study's second half: earlier errors have been mended."""
TOLERATED, SIGNIFICANCE = 0.1, 0.02
"""The model is refuted if so many breaches are this unlikely, even were it wrong in this share."""


def marks(problem: Problem, points: Points) -> np.ndarray:
    """A hash of each question with its limits. A check says nothing of the model under others."""
    x, y, xi, _ = points
    if not points.size:
        return points.ids()
    inputs = problem.first.decode(x.clip(0, 1)), problem.second.decode(y.clip(0, 1)), xi.columns
    levels = [b.level(inputs) for b in problem.outputs.bounds if b.mean_over is None]
    return points.ids() ^ row_ids({"levels": np.hstack([np.zeros((len(x), 1)), *levels])})


def checked(model: Model, kept: Reliability | None) -> tuple[Reliability | None, tuple[str, ...]]:
    """``kept``; or if the latest checks refute it, the share that they kept, as infeasible."""
    problem, runs = model.problem, model.engine.learner.runs
    observations = runs.observations
    tried = np.isin(marks(problem, observations.points.take(runs.rows)), model.memory.checks)
    tried &= (observations.status[runs.rows] == OK) & (runs.rows >= observations.size / 2)
    broke = runs.broke(problem, means=False)[tried][-LATEST:]
    count, breaches = len(broke), int(broke.sum())
    rate = max(TOLERATED, 1 - problem.reliability)
    if kept is None or not breaches or special.bdtrc(breaches - 1, count, rate) > SIGNIFICANCE:
        return kept, ()
    note = (
        f"The model was sure of the limits in the last {count} runs that tried its policy, and "
        f"{breaches} of them broke one. The reliability is lowered to what those runs showed. "
        "Validate the answer before you use it, or raise the budget."
    )
    single = dict.fromkeys(b.output for b in problem.outputs.bounds if b.mean_over is None)
    share = min(kept.share, 1 - breaches / count)
    return Reliability(share, False, kept.at_fault or tuple(single), 0.0), (note,)
