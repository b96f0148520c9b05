"""From a state to its recommendation: exact, saved, or worked out by the method."""

from contextlib import suppress

import jax
import numpy as np

from ovsjax import display
from ovsjax.driver.asking import host_generator
from ovsjax.driver.exact_plans import exact_plan
from ovsjax.driver.exhaustive import exact_answer
from ovsjax.driver.recommendation import Milestone, Recommendation, present
from ovsjax.driver.state import State, covered
from ovsjax.errors import OvsError
from ovsjax.methods.answer import Answer
from ovsjax.methods.pooled.answer import conclude
from ovsjax.problem.observations import (
    OUTSIDE,
)


def recommend(key: jax.Array, state: State, *, saved: bytes | None = None) -> Recommendation:
    """Work out the answer from the runs that have finished. The study need not be done.

    Args:
        key: A PRNG key, from which all randomness comes.
        state: The study so far.
        saved: The ``saved`` of an earlier recommendation for the same runs and problem, which a
            method may use in place of a fit and a search.

    Returns:
        A `Recommendation`: the best ``x``, its objective with an interval, and the policy.

    Raises:
        OvsError: If no run has succeeded, or no decision has a feasible ``y`` in every scenario.
    """
    if not state.method.can_answer(state.observations):
        reasons = [run.reason for run in state.runs if run.reason]
        last = f" The last failure was: {reasons[-1]}" if reasons else ""
        raise OvsError(f"There is no answer yet, since no run has succeeded.{last}")
    problem, answer = state.problem, None
    if state.universe is not None and covered(state) and state.done:
        with suppress(OvsError):  # a limit's formula fails on some run
            answer = exact_answer(problem, state.observations, state.universe)
        if answer is not None and problem.baseline is not None:
            today = exact_plan(problem, state.observations, state.universe, problem.baseline)
            answer = answer._replace(saving=today and (today.cost - answer.cost,) * 3)
    if answer is None and saved is not None:
        answer = state.method.reopen(state.situation, saved)
    if answer is None:
        with state.method.computing():
            answer = state.method.recommend(host_generator(key), state.situation, state.plan.memory)
    return _presented(state, answer)


def reconsider(key: jax.Array, state: State, known: Recommendation) -> Recommendation:
    """`recommend`, with the fit behind an answer that is ``known`` for other limits."""
    if known.exact or state.method.name != "pooled":
        return recommend(key, state)
    with state.method.computing():
        return _presented(state, conclude(known.model.under(state.problem)))


def _presented(state: State, answer: Answer) -> Recommendation:
    problem, (runs, xs, costs) = state.problem, state.plan.trace
    trace = zip(
        [*(runs - state.free).tolist(), len(state.runs) - state.free],
        problem.first.records(np.vstack([xs, answer.x])),
        (problem.sign * np.append(costs, answer.cost)).tolist(),
        strict=True,
    )
    answer = answer._replace(notes=(*answer.notes, *_notes(state)))
    return present(state.situation, state.method, answer, tuple(map(Milestone._make, trace)))


def _notes(state: State) -> tuple[str, ...]:
    """What the answer's reader should know of the scenarios and the history."""
    notes = list(state.problem.notes)
    if outside := int((state.observations.status == OUTSIDE).sum()):
        notes.append(
            f"Of the history, {display.count(outside, 'run')} outside today's ranges or grids. "
            "Such runs are kept, and never recommended."
        )
    return tuple(notes)
