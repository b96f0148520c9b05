"""The search for a rule: growing a tree over a pool of actions, and improving the actions."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from ovsjax.problem.scenarios.draws import Draws
from ovsjax.rules.fitting import linearised, proposals
from ovsjax.rules.fitting.actions import Action
from ovsjax.rules.fitting.growing import Fork, Grower, Shape, leaves_of, relabelled
from ovsjax.rules.fitting.training import Shortfall, Task, Training
from ovsjax.rules.inputs import NO_DAYS
from ovsjax.rules.tree import Node, OnDays, Split, Tree

# A leaf must gain this share of what the best fixed y loses, or of the cost if that is less.
LEAF_TOLL = 1e-3
# A formula's term, or a further digit, must gain this share of a leaf's toll.
TERM_TOLL = 0.1
# Breaking a declared constraint in one row outweighs any cost, and missing the limits in all rows.
VIOLATION_WEIGHT = 1e3
# The local search: its steps, the random trials in each, and the first steps that linearise too.
POLISH_STEPS, POLISH_TRIALS, LINEAR_STEPS = 10, 8, 2
# Mending a leaf that breaks a constraint: the tries, the steps of each, and other starts.
REPAIRS, REPAIR_STEPS, SAFE_TRIALS = 3, 3, 12
NEW_GUARDS = 64


class Search:
    """A tree, and the pool of actions that its leaves are chosen from.

    Args:
        rng: The source of randomness.
        training: The rows to fit.
        leaves: The most leaves.
        slack: The share of the scenarios that the policy could miss beyond those that it does.

    Attributes:
        miss_price: What missing the limits in a scenario counts for, in units of cost.
        price_factor: How many times the policy's price of the limits over scenarios is charged.
    """

    def __init__(
        self, rng: np.random.Generator, training: Training, leaves: int, slack: float
    ) -> None:
        self._rng, self._training, self._leaves = rng, training, leaves
        self._actions: list[Action] = []
        self._table = np.zeros((0, 4, training.count))
        self._shape: Shape = 0
        self._rounds = itertools.count()
        self._add(proposals.first_actions(rng, training))
        fixed = [not action.slopes.any() for action in self._actions]
        cost, _, miss, violation = self._table[fixed].transpose(1, 0, 2)
        losses, faults = np.abs(cost) @ training.weights, (miss + violation) @ training.weights
        # What the best fixed y loses: the most that a rule can gain.
        self._stake = (
            max(losses[np.lexsort((losses, faults.round(2)))[0]], 1e-9 * training.size) or 1.0
        )
        self._toll = LEAF_TOLL * min(self._stake, training.size or 1.0)
        self.miss_price, self.price_factor = self._stake / (4 * max(slack, 0.002)), 1.0

    @property
    def _rows(self) -> np.ndarray:
        return np.arange(self._training.count)

    def _add(self, actions: Sequence[Action]) -> None:
        found = self._training.shortfalls([(action, self._rows) for action in actions])
        self._actions += actions
        self._table = np.concatenate([self._table, np.array(found)])

    def _guard(self, xi: Draws) -> None:
        """Require the declared constraints in these scenarios too."""
        before = self._training.count
        self._training.add(xi)
        found = self._training.shortfalls(
            [(action, self._rows[before:]) for action in self._actions]
        )
        self._table = np.concatenate([self._table, np.array(found)], axis=2)

    def _scores(self, found: Shortfall, rows: np.ndarray) -> np.ndarray:
        soft = found.cost + self.price_factor * found.price + self.miss_price * found.miss
        hard = VIOLATION_WEIGHT * max(self._stake, self.miss_price, self._training.size)
        return self._training.weights[rows] * soft + hard * found.violation

    def _judge(self, tasks: Sequence[Task]) -> list[np.ndarray]:
        found = self._training.shortfalls(tasks) if tasks else []
        return [self._scores(each, rows) for each, (_, rows) in zip(found, tasks, strict=True)]

    def _term_toll(self, action: Action) -> float:
        return TERM_TOLL * self._toll * np.count_nonzero(action.slopes)

    def _reached(self) -> list[Task]:
        found = leaves_of(self._shape, self._training.passed, self._rows)
        return [(self._actions[number], rows) for number, rows in found]

    def _grow(self) -> None:
        scores = self._scores(Shortfall(*self._table.transpose(1, 0, 2)), self._rows).T
        tolls = np.array([self._term_toll(action) for action in self._actions])
        scores = scores + np.outer(self._training.weights, tolls)
        grower = Grower(scores, self._training.passed, self._training.weighted, self._toll)
        self._shape = grower.best(self._rng, self._leaves, self._shape)

    def improve(self) -> None:
        """Grow the tree, improve the actions for its leaves' rows, and grow it again."""
        self._grow()
        tasks, halves = self._reached(), []
        fits = [
            (place, fit, rows)
            for place, (_, rows) in enumerate(tasks)
            for fit in proposals.regressions(self._training, rows)
        ]
        judged = self._judge([(fit, rows) for _, fit, rows in fits])
        ranked = sorted(zip(fits, judged, strict=True), key=lambda pair: -pair[1].sum())
        fresh = list({place: (fit, rows) for (place, fit, rows), _ in ranked}.values())
        for _, rows in tasks:
            # Formulas for the two sides of some test give the next tree a reason to split here.
            passed = self._training.passed[:, rows]
            even = np.flatnonzero(np.abs(passed.mean(axis=1) - 0.5) < 0.3)
            for test in self._rng.permutation(even)[:1]:
                for side in (passed[test], ~passed[test]):
                    halves += proposals.regressions(self._training, rows[side])[-1:]
        # Rounds take turns to start from the leaves' formulas afresh, and from their own actions.
        starts, others = (tasks, fresh) if next(self._rounds) % 2 else (fresh, [])
        self._add([*self._polished(starts, POLISH_STEPS), *(a for a, _ in others), *halves])
        self._grow()

    def probe(self, xi: Draws, y: np.ndarray) -> bool:
        """Fit the leaves also to any new scenarios where the tree's ``y`` misses the limits.

        Returns whether there were any.
        """
        if not len(rows := self._training.probe(xi, y, NEW_GUARDS)):
            return False
        found = np.array(self._training.shortfalls([(action, rows) for action in self._actions]))
        parts = self._table[..., : rows[0]], found, self._table[..., rows[0] :]
        self._table = np.concatenate(parts, axis=2)
        self._replace_leaves(self._polished(self._reached(), REPAIR_STEPS))
        return True

    def _replace_leaves(self, actions: Sequence[Action]) -> None:
        self._shape = relabelled(self._shape, itertools.count(len(self._actions)))
        self._add(actions)

    def finish(self, guards: Draws | None) -> None:
        """Keep the tree, and make its leaves short and, if that can be done, allowed in ``guards``.

        Of the guards in which a leaf was not allowed, some are kept for later rounds.
        """
        training, count = self._training, self._training.count
        missed = None
        if guards is not None:
            training.add(guards)
            tasks = self._reached()
            found = training.shortfalls(tasks)
            rows = np.concatenate(
                [rows[f.violation > 0] for f, (_, rows) in zip(found, tasks, strict=True)]
            )
            missed = training.xi.take(self._rng.permutation(rows[rows >= count])[:NEW_GUARDS])
        tasks = self._reached()
        for _ in range(REPAIRS if guards is not None else 0):
            found = training.shortfalls(tasks)
            if not (broken := [place for place, each in enumerate(found) if each.violation.any()]):
                break
            starts = [self._safest(*tasks[place], count) for place in broken]
            pairs = [
                task
                for place, start in zip(broken, starts, strict=True)
                for task in (tasks[place], start)
            ]
            mended = [
                (action, rows)
                for action, (_, rows) in zip(
                    self._polished(pairs, REPAIR_STEPS), pairs, strict=True
                )
            ]
            totals = np.reshape([scores.sum() for scores in self._judge(mended)], (-1, 2))
            for turn, place in enumerate(broken):
                tasks[place] = mended[2 * turn + totals[turn].argmin()]
        tidy = self._tidied(tasks)
        training.keep(count)
        self._replace_leaves(tidy)
        if missed is not None and missed.count:
            self._guard(missed)

    def _safest(self, _: Action, rows: np.ndarray, count: int) -> Task:
        """Of the pool's best actions for ``rows``, with and without formulas, the best in them all.

        The pool has been tried only in the first ``count`` rows.
        """
        known = rows[rows < count]
        scores = self._scores(Shortfall(*self._table[:, :, known].transpose(1, 0, 2)), known)
        ranked = [self._actions[number] for number in np.argsort(scores.sum(axis=1))]
        fixed = [action for action in ranked if not action.slopes.any()]
        tasks = [(action, rows) for action in [*ranked[:SAFE_TRIALS], *fixed[:SAFE_TRIALS]]]
        return tasks[int(np.argmin([scores.sum() for scores in self._judge(tasks)]))]

    def _polished(self, tasks: list[Task], steps: int) -> list[Action]:
        """The best action that a local search of so many ``steps`` finds from each of ``tasks``."""
        actions, scores = [action for action, _ in tasks], self._judge(tasks)

        def near(place: int, rows: np.ndarray, linear: bool) -> Iterator[Action]:
            action, training = actions[place], self._training
            if linear:
                yield from linearised.steps(training, action, rows, self._scores)
            random = proposals.neighbours(self._rng, training, action, rows, scores[place])
            yield from itertools.islice(random, POLISH_TRIALS)

        for step in range(steps):
            trials = [
                (place, trial, rows)
                for place, (_, rows) in enumerate(tasks)
                for trial in near(place, rows, step < LINEAR_STEPS)
            ]
            judged = self._judge([(trial, rows) for _, trial, rows in trials])
            for (place, trial, _), found in zip(trials, judged, strict=True):
                tolls = self._term_toll(trial) - self._term_toll(actions[place])
                share = self._training.weights[tasks[place][1]].sum()
                if found.sum() + share * tolls < scores[place].sum():
                    actions[place], scores[place] = trial, found
        return actions

    def _tidied(self, tasks: list[Task]) -> list[Action]:
        """Each action with as few terms and digits as cost next to nothing."""
        actions = [action for action, _ in tasks]
        allowed = [scores.sum() + TERM_TOLL * self._toll for scores in self._judge(tasks)]
        open_ = set(range(len(tasks)))
        for step in proposals.simplifications(self._training):
            trials = {
                place: (proposals.simplified(self._training, actions[place], rows, step), rows)
                for place, (_, rows) in enumerate(tasks)
                if place in open_
            }
            if not isinstance(step, int):
                trials = {
                    p: t for p, t in trials.items() if (t[0].slopes != actions[p].slopes).any()
                }
            for place, scores in zip(trials, self._judge(list(trials.values())), strict=True):
                if scores.sum() <= allowed[place]:
                    actions[place] = trials[place][0]
                    open_ -= {place} if isinstance(step, int) else set()
        return actions

    def tree(self) -> Tree:
        """The tree as a rule has it."""
        training, words = self._training, self._training.vocabulary
        leaves = (
            training.coding.leaf(action, round(float(training.weights[rows].sum()), 3))
            for action, rows in self._reached()
        )

        def node(shape: Shape) -> Node:
            if isinstance(shape, Fork):
                return Split(words.tests[shape.test], node(shape.then), node(shape.otherwise))
            return next(leaves)

        tree = Tree(training.coding.space, words.columns, node(self._shape), words.days)
        by_day = any(isinstance(test, OnDays) for test in tree.tests)
        return tree if by_day else Tree(tree.space, tree.columns, tree.root, NO_DAYS)
