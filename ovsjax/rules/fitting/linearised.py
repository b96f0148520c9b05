"""Formulas that keep the declared constraints, by one step of sequential linear programming.

A random search rarely lands on a formula that follows a binding constraint, as the best one does.
Where costs and constraints are linear, one step gives the best formulas for a leaf.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.optimize import linprog

from ovsjax.rules.fitting.actions import Action
from ovsjax.rules.fitting.proposals import MOST_TERMS, spreads_of
from ovsjax.rules.fitting.training import Shortfall, Training

# How far each coefficient may move, as shares of its variable's range.
TRUST_RADII = (0.02, 0.15, 2.0)
DIFFERENCE_STEP = 1e-3
# Inequalities are kept by this share of their scale, which is above the solver's tolerance.
INSET = 1e-6
# Conditions join the program this many at a time, the most broken first.
NEW_CONDITIONS, MOST_PASSES = 256, 8
MOST_ENTRIES = 2**24

Score = Callable[[Shortfall, np.ndarray], np.ndarray]


def steps(training: Training, action: Action, rows: np.ndarray, score: Score) -> Iterator[Action]:
    """Actions near ``action`` that meet the linearised constraints in ``rows`` at the least score.

    A variable that the action clips in a row stays clipped there, and all others stay in range.
    """
    coding, rule = training.coding, training.problem.second_rule
    free = np.flatnonzero(coding.sloped)
    if rule is None or not len(rule.equal) or not len(free):
        return
    quantities = training.quantities[rows]
    centre, spreads = quantities.mean(axis=0), spreads_of(quantities)
    terms = coding.usable & np.isfinite(spreads)
    if (shared := training.vocabulary.shared) > MOST_TERMS:
        terms[:, :shared] &= action.slopes[:, :shared].any(axis=0)
    # A coefficient is a constant (quantity 0) or a slope, scaled so that 1 moves y by its range.
    element, quantity = np.nonzero(np.column_stack([coding.sloped, terms]))
    if len(rows) * (len(rule.equal) + 2 * len(free)) * len(element) > MOST_ENTRIES:
        return
    spans = coding.high - coding.low
    effects = np.column_stack([np.ones(len(rows)), (quantities - centre) / spreads])[:, quantity]
    levels = action.levels(quantities)
    y = levels.clip(coding.low, coding.high)
    margins, jacobian, gradient = _linearise(training, y, rows, score)
    if not np.isfinite(jacobian).all():
        return
    below, above = ((side * (levels - y) > 1e-9 * spans)[:, free] for side in (-1, 1))
    moves = effects * (levels.clip(y - 1e-9 * spans, y + 1e-9 * spans) == levels)[:, element]
    matrix = jacobian[:, :, element] * moves[:, None, :]
    sizes = np.maximum(np.abs(jacobian).max(axis=2), 1e-9 * np.abs(margins).max() + 1e-300)
    matrix, room = matrix / sizes[..., None], -margins / sizes
    place = (levels - coding.low)[:, free] / spans[free]
    own = effects[:, None, :] * (element == free[:, None])
    inset = INSET * (~rule.equal & matrix.any(axis=2))
    blocks = [
        (matrix, room - inset),
        (-matrix[:, rule.equal], -room[:, rule.equal]),
        (own, np.where(above, np.inf, ~below - place)),
        (-own, np.where(below, np.inf, place - above)),
    ]
    matrix = np.concatenate([block.reshape(-1, len(element)) for block, _ in blocks])
    room = np.concatenate([ends.ravel() for _, ends in blocks])
    costs = (gradient[:, element] * moves).sum(axis=0)
    for radius in TRUST_RADII:
        if (change := _solve(costs, matrix, room, radius)) is not None:
            table = np.zeros((len(spans), 1 + len(centre)))
            table[element, quantity] = change * spans[element]
            slopes = action.slopes + table[:, 1:] / spreads
            slopes[np.abs(slopes) * np.where(terms, spreads, 1e300) < 1e-10 * spans[:, None]] = 0
            yield Action(action.constant + table[:, 0] - (slopes - action.slopes) @ centre, slopes)


def _linearise(
    training: Training, y: np.ndarray, rows: np.ndarray, score: Score
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The constraints' margins at ``y``; and their slopes and the score's, for a whole range."""
    coding = training.coding
    free, spans = np.flatnonzero(coding.sloped), coding.high - coding.low
    shares = np.maximum(DIFFERENCE_STEP, coding.space.resolution)
    shares = np.where(y + shares * spans <= coding.high, shares, -shares)
    points = [y, *(y + shares * spans * (np.arange(len(spans)) == each) for each in free)]
    every = np.tile(rows, len(points))
    margins = training.margins(np.concatenate(points), every).reshape(len(points), len(rows), -1)
    found = training.shortfall(np.concatenate(points), every)
    smooth = found._replace(miss=0 * found.miss, violation=0 * found.violation)
    scores = score(smooth, every).reshape(len(points), -1)
    jacobian, gradient = np.zeros((*margins.shape[1:], len(spans))), np.zeros(y.shape)
    for place, each in enumerate(free, 1):
        jacobian[..., each] = (margins[place] - margins[0]) / shares[:, each, None]
        gradient[:, each] = (scores[place] - scores[0]) / shares[:, each]
    return margins[0], jacobian, gradient


def _solve(
    costs: np.ndarray, matrix: np.ndarray, room: np.ndarray, radius: float
) -> np.ndarray | None:
    """The change within the ``radius`` of least cost that has ``matrix @ change <= room``."""
    # Of equally good changes the smallest is wanted, so each is a rise less a fall, with a toll.
    costs = costs / (np.abs(costs).max() or 1.0)
    both = np.concatenate([costs, -costs]) + 1e-5
    active, change = np.zeros(len(room), bool), -radius * np.sign(costs)
    for _ in range(MOST_PASSES):
        excess = np.where(active, 0, matrix @ change - room)
        if active.any() and excess.max() <= INSET / 10:
            return change
        active[np.argsort(-excess)[:NEW_CONDITIONS]] = True
        active &= np.isfinite(room)
        rows = np.hstack([matrix[active], -matrix[active]])
        solution = linprog(both, rows, room[active], bounds=(0, radius))
        if not solution.success:
            return None
        change = solution.x[: len(costs)] - solution.x[len(costs) :]
    return change
