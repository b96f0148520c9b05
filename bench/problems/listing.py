"""The exact answer of a finite problem, found by trying every x and every y."""

from typing import TYPE_CHECKING

import numpy as np

from ovsjax.problem.runs import Values
from ovsjax.problem.space import Space

if TYPE_CHECKING:
    from bench.problems.case import Case, Outcomes

MOST_POINTS = 2**17
PRICE_DECADES, HALVINGS = (-9.0, 12.0), 60  # the search for the price of a limit over scenarios


def every(space: Space) -> np.ndarray:
    """Every point of a finite space in unit coordinates, the last variable changing fastest."""
    points = space.listing(MOST_POINTS)
    if points is None:
        raise ValueError(f"{list(space.names)} take too many values to list.")
    return points


def every_x(case: "Case") -> list[Values]:
    """Every x that the declared constraints allow."""
    space, allows = case.problem.first, case.problem.first_feasible
    points = every(space)
    return space.records(points if allows is None else points[allows(space.decode(points))])


def best_x(case: "Case") -> Values:
    """The x with the lowest objective."""
    return min(every_x(case), key=case.objective)


def cheapest(cost: np.ndarray, missed: np.ndarray) -> np.ndarray:
    """Along the first axis, the index of the lowest cost among those that miss the least."""
    return np.where(missed == missed.min(axis=0), cost, np.inf).argmin(axis=0)


def recourse(case: "Case", x: Values) -> "Outcomes":
    """The outcomes of the best y in each scenario, or in each group that a policy cannot split.

    A limit over scenarios is priced with the least multiplier that keeps it. Each y is whole, so a
    policy that uses up the remaining slack can be a little cheaper still.
    """
    space = case.problem.second
    settings = every(space)
    candidates = space.decode(settings[:, None])
    cost, missed, margins = case.assess(x, candidates)
    allowed = np.broadcast_to(case.allows(x, candidates), cost.shape)

    def by_group(values: np.ndarray) -> np.ndarray:
        if case.observed is None:
            return values
        members = case.groups[:, None] == np.arange(case.groups.max() + 1)
        return values @ (members * case.weights[:, None])

    missed = np.where(by_group(~allowed) > 0, np.inf, by_group(missed))

    def priced(price: float) -> "Outcomes":
        best = cheapest(by_group(cost - price * margins.sum(axis=-1)), missed)[case.groups]
        found = case.outcomes(x, space.decode(settings[best]))
        return found._replace(met=found.met & allowed[best, np.arange(len(best))])

    if case.keeps_means(free := priced(0.0)):
        return free
    if margins.shape[-1] > 1:
        raise ValueError("A case with several limits over scenarios must give `recourse`.")
    low, high = PRICE_DECADES
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        low, high = (low, middle) if case.keeps_means(priced(10**middle)) else (middle, high)
    return priced(10**high)
