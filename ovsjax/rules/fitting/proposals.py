"""Actions worth trying. The policy's choices suggest them; only the model's figures judge them."""

from collections.abc import Iterator

import numpy as np

from ovsjax.rules.fitting.actions import Action
from ovsjax.rules.fitting.training import Training

# Shared quantities in one formula. More are hard to read, and to check by hand.
MOST_TERMS = 4
# A quantity joins a formula only if it explains this share of what is left of the variance.
WORTHWHILE_SHARE = 0.02
LISTED_ACTIONS = 128
NEIGHBOURHOODS = 40
# With up to this many elements of y, there is time to try dropping each single term.
SHORT_Y = 8
# Steps of the local search, as shares of a variable's range.
SHORTEST_STEP, LONGEST_STEP = 1e-3, 0.3


def first_actions(rng: np.random.Generator, training: Training) -> list[Action]:
    """Fixed values, and formulas for neighbourhoods of all sizes."""
    coding, target = training.coding, training.target
    listing = coding.space.listing(LISTED_ACTIONS)
    centres = rng.permutation(training.weighted)[:NEIGHBOURHOODS]
    ends = [*target.argmin(axis=0)[:8], *target.argmax(axis=0)[:8]]
    points = [*target[[*centres, *ends]], target.min(axis=0), target.max(axis=0)]
    levels = np.unique(points, axis=0) if listing is None else coding.levels(listing)
    actions = list(map(coding.fixed, levels))
    shared = training.quantities[: training.weighted, : training.vocabulary.shared]
    # Scenarios are near if the policy acts alike in them, too: that tells the branches apart.
    places = np.hstack([_standard(shared), _standard(target)])
    for turn, centre in enumerate(centres):
        order = np.argsort(((places - places[centre]) ** 2).sum(axis=1))
        actions += regressions(training, order[: max(len(order) >> turn % 6, 3)])
    return actions


def regressions(training: Training, rows: np.ndarray) -> list[Action]:
    """Formulas that are near the policy's choices in ``rows``.

    The first is by least squares, which keeps any linear equality that the choices keep. If some
    choices lie at the end of a range, a second leaves them out and lets clipping give them.
    """
    coding, rows = training.coding, rows[rows < training.weighted]
    if not len(rows):
        return []
    stepped = training.target[rows][:, ~coding.sloped]
    usual, group, counts = np.unique(stepped, axis=0, return_inverse=True, return_counts=True)
    if counts.max() * 4 >= len(rows):  # Formulas go with one setting of the discrete elements.
        rows = rows[group.ravel() == counts.argmax()]
    target, quantities = training.target[rows], training.quantities[rows]
    low, high = coding.low, coding.high
    spans = np.where(high > low, high - low, 1.0)
    inside = np.minimum(target - low, high - target) > 1e-4 * spans
    shared = training.vocabulary.shared
    allowed = np.arange(quantities.shape[1]) >= shared
    # With a profile's own element at hand, a vector's formulas need no summary of it.
    if not allowed.any() or not coding.usable[coding.sloped, shared:].any(axis=1).all():
        allowed[_forward_selection(quantities[:, :shared], (target / spans)[:, coding.sloped])] = (
            True
        )
    actions = []
    for kept in [np.ones_like(inside)] + [inside] * (not inside[:, coding.sloped].all()):
        action = coding.fixed(np.median(target, axis=0))
        action.constant[~coding.sloped] = usual[counts.argmax()]
        for element in np.flatnonzero(coding.sloped & kept.any(axis=0)):
            terms, own = np.flatnonzero(allowed & coding.usable[element]), kept[:, element]
            inputs, levels = quantities[own][:, terms], target[own, element]
            spreads = spreads_of(inputs)
            scaled = np.linalg.lstsq(_standard(inputs), levels - levels.mean(), rcond=1e-8)[0]
            slopes = np.where(np.abs(scaled) > 1e-9 * spans[element], scaled / spreads, 0.0)
            action.slopes[element, terms] = slopes
            action.constant[element] = levels.mean() - inputs.mean(axis=0) @ slopes
        actions.append(action)
    return actions


def _forward_selection(inputs: np.ndarray, outputs: np.ndarray) -> list[int]:
    """A few columns of ``inputs`` that together explain most of ``outputs``."""
    inputs, outputs = _standard(inputs), outputs - outputs.mean(axis=0)
    chosen: list[int] = []
    whole = (outputs**2).sum()
    while len(chosen) < min(MOST_TERMS, inputs.shape[1], len(inputs) - 1):
        sizes, left = (inputs**2).sum(axis=0), (outputs**2).sum()
        gains = ((inputs.T @ outputs) ** 2).sum(axis=1) / np.where(sizes > 1e-9, sizes, np.inf)
        if gains.max() <= WORTHWHILE_SHARE * left + 1e-18 * whole:
            break
        chosen.append(int(gains.argmax()))
        axis = inputs[:, chosen[-1]] / np.sqrt(sizes[chosen[-1]])
        inputs, outputs = (each - np.outer(axis, axis @ each) for each in (inputs, outputs))
    return chosen


def spreads_of(columns: np.ndarray) -> np.ndarray:
    """Each column's standard deviation, to divide by: infinite if it does not vary."""
    deviations = columns.std(axis=0)
    return np.where(deviations > 1e-12 * np.abs(columns).max(axis=0), deviations, np.inf)


def _standard(columns: np.ndarray) -> np.ndarray:
    return (columns - columns.mean(axis=0)) / spreads_of(columns)


def neighbours(
    rng: np.random.Generator,
    training: Training,
    action: Action,
    rows: np.ndarray,
    scores: np.ndarray,
) -> Iterator[Action]:
    """Endless random changes of an action that has these ``scores`` in ``rows``.

    Half are steps in any direction. Half are toward the policy's choice in a row where the action
    does badly, which keeps linear equalities and finds the side on which a limit is kept.
    """
    coding, quantities = training.coding, training.quantities[rows]
    space, centre = coding.space, quantities.mean(axis=0)
    spreads = spreads_of(quantities)
    middle = coding.decode(action.levels(centre[None]))[1]
    counted = np.flatnonzero(rows < training.weighted)
    worst = counted[np.argsort(-scores[counted])]
    used = np.flatnonzero(action.slopes.any(axis=0))
    while True:
        if len(worst) and rng.random() < 0.5:
            row = worst[int(len(worst) ** rng.random()) - 1]
            gap = training.target[rows[row]] - action.levels(quantities[[row]])[0]
            shift = gap * np.where(
                coding.sloped, rng.choice([0.1, 0.3, 0.6, 1.02]), rng.integers(2)
            )
            lever = (quantities[row] - centre) / spreads
        else:
            step = space.steps(rng, 1, SHORTEST_STEP, LONGEST_STEP)
            moved = np.where(coding.sloped, (middle + step).clip(0, 1), space.move(middle, step))
            shift = (coding.levels(moved) - coding.levels(middle))[0]
            # A formula whose middle is clipped must still be able to move outward.
            if not shift.any():
                shift = (coding.levels(middle) - coding.levels((middle - step).clip(0, 1)))[0]
            lever = rng.normal(size=len(centre))
        tilt = np.zeros(action.slopes.shape)
        if len(used) and rng.random() < 0.6:
            terms = used if rng.random() < 0.5 else rng.choice(used, 1)
            tilt[:, terms] = (
                np.outer(shift, lever[terms] / spreads[terms]) * (action.slopes != 0)[:, terms]
            )
            reach = 1 + (tilt != 0) @ lever**2
            shift, tilt = shift / reach, tilt / reach[:, None]
        yield Action(action.constant + shift - tilt @ centre, action.slopes + tilt)


def simplifications(training: Training) -> Iterator[np.ndarray | int]:
    """The steps for `simplified`, the boldest first."""
    usable = training.coding.usable
    elements, quantities = np.indices(usable.shape)
    yield from (quantities == place for place in range(training.vocabulary.shared))
    if len(usable) <= SHORT_Y:
        yield from (elements == place for place in range(len(usable)))
        yield from ((elements == i) & (quantities == j) for i, j in np.argwhere(usable))
    yield from (1, 2, 3, 4, 6, 9)


def simplified(
    training: Training, action: Action, rows: np.ndarray, step: np.ndarray | int
) -> Action:
    """The action without the slopes that ``step`` marks, or with that many digits."""
    coding, slopes = training.coding, action.slopes.copy()
    if isinstance(step, int):
        slopes[slopes != 0] = [float(f"{slope:.{step}g}") for slope in slopes[slopes != 0]]
    else:
        slopes[step] = 0
    constant = action.constant + (action.slopes - slopes) @ training.quantities[rows].mean(axis=0)
    if isinstance(step, int):
        middle = coding.decode(action.levels(training.quantities[rows]))[1].mean(axis=0)
        # The range near the middle, which on a logarithmic scale is not the whole range.
        spans = np.ptp(coding.levels((middle + np.array([[-0.1], [0.1]])).clip(0, 1)), axis=0)
        for element in np.flatnonzero(coding.sloped & (spans > 0)):
            places = step - 1 - int(np.floor(np.log10(spans[element])))
            constant[element] = round(float(constant[element]), places)
    return Action(constant, slopes)
