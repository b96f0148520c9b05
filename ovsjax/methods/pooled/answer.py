"""The pooled method's answer, and the plain arrays from which it is given again."""

import io
import json
import zipfile
from functools import partial
from typing import NamedTuple

import numpy as np

from ovsjax.errors import OvsError
from ovsjax.methods.answer import (
    RUNNERS_UP,
    Z_95,
    Answer,
    Evaluation,
    Reliability,
    Rival,
    ruled_out_note,
)
from ovsjax.methods.base import Situation
from ovsjax.methods.pooled import figures, notes, searches
from ovsjax.methods.pooled.checks import checked
from ovsjax.methods.pooled.engine import Settings, cautions
from ovsjax.methods.pooled.memory import Anchors, Memory
from ovsjax.methods.pooled.queries import Model, Optimum, Scope
from ovsjax.methods.pooled.searches import CONFIDENCE, Recipe
from ovsjax.model.checking import LeaveOneOut
from ovsjax.model.selection import Choices
from ovsjax.problem.feasibility.recourse import THOROUGH, viable_decisions
from ovsjax.problem.scenarios.draws import Draws, join
from ovsjax.solve.objective import Prices
from ovsjax.solve.screening import RuledOut
from ovsjax.solve.searching import CASES

SEARCHES = 3
SURE_ENOUGH = 0.9
"""A margin will do once the policy has the required reliability on this share of the paths."""
SAVED_FORM = 7
"""Raise this whenever a change to the model would give saved arrays another meaning."""


def conclude(model: Model) -> Answer:
    """Search ``model`` for ``x``, and work out the policy and the figures."""
    problem = model.problem
    model, (best, *others), ruled_out, x, policy = _cautious_enough(model)
    today = _baseline(model)
    said = notes.on_baseline(problem, today)
    if today is not None and _no_sure_gain(model, policy, today):
        assert problem.baseline is not None
        x, others = problem.first.snap(problem.baseline.first(problem)), [best, *others]
        policy, said = model.evaluate(x), (*said, notes.KEEP_BASELINE)

    y = model.decide(x, model.sample.xi).y
    engine = model.engine
    if len(engine.no_prices.multipliers):
        engine = engine.with_attitude(reserve=searches.reserve(engine, x, y, model.scenarios()))
    gaps = figures.optimality_gaps(model.stream(4), engine, model.sample, model.recipe(x), y)
    cost, interval = figures.under_best_y(engine, policy, gaps)
    own = Optimum(x, model.recipe(x).anchors.y, True, 0.0)
    rivals = [_rival(model, o, own) for o in others if o.feasible and (o.x != x).any()]
    kept, doubts = checked(model, policy.kept)
    answer = Answer(
        x=x,
        cost=cost,
        interval=interval,
        decide=partial(model.decide, x),
        rivals=tuple(sorted(rivals, key=lambda rival: rival.excess)[:RUNNERS_UP]),
        notes=(*doubts, *said, *notes.on_model(model, x, y), *ruled_out_note(problem, *ruled_out)),
        reliability=kept,
        policy=(policy.cost, *policy.interval),
        saving=today and today.less(policy),
    )
    return _with_model(answer, model)._replace(saved=_saved(answer, model))


class _Attempt(NamedTuple):
    """A search with one margin to the limits, its best ``x``, and the figures of the policy."""

    model: Model
    optima: list[Optimum]
    ruled_out: RuledOut
    x: np.ndarray
    policy: Evaluation


def _attempt(model: Model, caution: float) -> _Attempt:
    model = model.with_caution(caution)
    optima, ruled_out = _viable_optima(model)
    x = model.recipe(optima[0].x, optima[0].y).x
    return _Attempt(model, optima, ruled_out, x, model.evaluate(x))


def _cautious_enough(model: Model) -> _Attempt:
    """The search with the least margin at which the whole ensemble trusts the policy.

    A margin is in deviations of the main fit. If the other members doubt the usual one, it is
    doubled, provided that some ``x`` leaves so much room.
    """
    for caution in cautions(model.problem):
        found = _attempt(model, caution)
        if (kept := found.policy.kept) is None or kept.confidence >= SURE_ENOUGH:
            return found
    assert kept is not None
    if kept.share >= model.problem.reliability - figures.SLACK or not found.optima[0].feasible:
        return found
    wider = _attempt(model, 2 * caution)
    return wider if wider.optima[0].feasible else found


def _viable_optima(model: Model) -> tuple[list[Optimum], RuledOut]:
    """The best ``x`` and its rivals, less those that have no feasible ``y`` in some scenario.

    A scenario that rules the best one out, or in which it breaks a limit that must always hold,
    joins the next search.
    """
    problem, rng, ruled_out = model.problem, model.stream(5), RuledOut.none(model.problem)
    xi, weights = model.searched
    hard = xi.take(slice(0))
    for _ in range(SEARCHES):
        optima = model.optima((join([xi, hard]), np.append(weights, np.zeros(hard.count))))
        x, hints = np.array([o.x for o in optima]), optima[0].y[:: xi.count // 32 + 1]
        viable, ruled_out = ruled_out.screen(rng, problem, x, THOROUGH, hints, final=True)
        kept = [o._replace(y=o.y[: xi.count]) for o, ok in zip(optima, viable, strict=True) if ok]
        more = _overlooked(model, kept[0]) if viable[0] else ruled_out.witnesses
        if not more.count:
            break
        hard = join([more, hard]).take(slice(CASES - xi.count))
    if not kept:
        x = np.vstack([model.engine.good_runs.x[:32], viable_decisions(rng, problem, 32)])
        viable, ruled_out = ruled_out.screen(rng, problem, x, THOROUGH, hints, final=True)
        kept = [Optimum(own, optima[0].y[: xi.count], False, 0) for own in x[viable][:1]]
    if not kept:
        raise OvsError(
            f"No x has a feasible y in every scenario. {ruled_out_note(problem, *ruled_out)[0]}"
        )
    return kept, ruled_out


def _overlooked(model: Model, best: Optimum) -> Draws:
    """The scenarios that the search left out and that ``best`` is furthest from serving."""
    xi = model.sample.xi
    if not (best.feasible and model.problem.limits and model.problem.reliability == 1):
        return xi.take(slice(0))
    model.recipe(best.x, best.y)
    breach = model.assess(best.x, model.decide(best.x, xi).y, xi).breach
    rows = np.flatnonzero((breach > 1e-3) & ~np.isin(xi.ids, model.searched[0].ids))
    return xi.take(rows[np.argsort(-breach[rows])[:8]])


def _baseline(model: Model) -> Evaluation | None:
    try:
        return (
            None if model.problem.baseline is None else model.evaluate_plan(model.problem.baseline)
        )
    except OvsError:
        return None  # a note says so


def _no_sure_gain(model: Model, policy: Evaluation, today: Evaluation) -> bool:
    """Whether the baseline's ``x`` may be chosen, and the best one is not surely better."""
    plan = model.problem.baseline
    if plan is None or not (plan.inside(model.problem) and today.feasible):
        return False
    gains = today.draws - policy.draws
    return not policy.feasible or bool(gains.mean() <= CONFIDENCE * gains.std())


def _rival(model: Model, other: Optimum, best: Optimum) -> Rival:
    """How much dearer ``other`` is, in the scenarios of the search."""
    xi, weights = model.searched
    batch = model.sample.batch if xi is model.sample.xi else np.arange(xi.count) % figures.BATCHES
    sample, first = figures.Sample(xi, weights, batch), model.problem.first_costs
    own, winner = (
        figures.evaluate(model.engine, sample, each.x, each.y, first(each.x[None])[0])
        for each in (other, best)
    )
    excess, low, high = own.less(winner)
    return Rival(other.x, excess, (high - low) / (2 * Z_95))


def _with_model(answer: Answer, model: Model) -> Answer:
    return answer._replace(
        decide=partial(model.decide, answer.x),
        leave_one_out=answer.leave_one_out or model.leave_one_out,
        predict=partial(model.predict, answer.x),
        model=model,
    )


def _saved(answer: Answer, model: Model) -> bytes:
    x, anchors, prices, fixed = model.recipe(answer.x)
    plain = {
        "form": SAVED_FORM,
        "seed": model.seed,
        "hardest": model.memory.hardest.records(),
        "caution": float(model.engine.surface.margins.model),
        **{
            name: getattr(answer, name)
            for name in ("cost", "interval", "notes", "reliability", "policy", "saving")
        },
        "rivals": [(rival.x.tolist(), rival.excess, rival.error) for rival in answer.rivals],
    }
    check = model.leave_one_out()
    buffer = io.BytesIO()
    arrays = [
        x,
        *anchors,
        *prices,
        fixed,
        model.memory.leaders,
        *model.engine.choices,
        *vars(check).values(),
    ]
    np.savez(buffer, np.array(json.dumps(plain)), *arrays, allow_pickle=False)
    return buffer.getvalue()


def reopen(
    situation: Situation, settings: Settings, saved: bytes, computing: Scope
) -> Answer | None:
    """The answer that was ``saved``, with no fit and no search; ``None`` if it cannot be read."""
    try:
        with np.load(io.BytesIO(saved), allow_pickle=False) as archive:
            text, *arrays = (archive[f"arr_{i}"] for i in range(len(archive.files)))
        plain = json.loads(str(text))
        x, features, y, multipliers, threshold, fixed, leaders, *rest = arrays
        choices, check = Choices(*rest[:3]), LeaveOneOut(*rest[3:])
    except (ValueError, TypeError, OSError, KeyError, EOFError, zipfile.BadZipFile):
        return None
    problem, anchors = situation.problem, Anchors(features, y)
    widths = (problem.first.dimensions, problem.second.dimensions, problem.scenarios.width)
    if plain.get("form") != SAVED_FORM or (len(x), y.shape[1], features.shape[1]) != widths:
        return None
    memory = Memory.blank(problem)._replace(choices=choices, leaders=leaders, solved=anchors)
    memory = memory._replace(hardest=problem.scenarios.from_records(plain["hardest"]))
    settings = settings._replace(frozen=True, caution=plain["caution"])
    model = Model(situation, settings, memory, plain["seed"], computing)
    model.recipes[x.tobytes()] = Recipe(x, anchors, Prices(multipliers, threshold[()]), fixed)
    kept = plain["reliability"]
    answer = Answer(
        x=x,
        cost=plain["cost"],
        interval=tuple(plain["interval"]),
        decide=partial(model.decide, x),
        leave_one_out=lambda: check,
        rivals=tuple(Rival(np.array(own), excess, error) for own, excess, error in plain["rivals"]),
        notes=tuple(plain["notes"]),
        reliability=kept and Reliability(kept[0], kept[1], tuple(kept[2]), kept[3]),
        policy=tuple(plain["policy"]),
        saving=plain["saving"] and tuple(plain["saving"]),
        saved=saved,
    )
    return _with_model(answer, model)
