"""Choosing each process's form and hyperparameters by the evidence, and when to do so again."""

from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import numpy as np

from ovsjax.model import fitting, forms, links
from ovsjax.model.forms import Form, Sample
from ovsjax.model.kernel import LEVEL

GROWTH = 1.3
"""A process is fitted afresh once its runs have grown by this factor."""
FIT_ROWS = 256
"""The most rows in a fit. Hyperparameters gain little from more, and the cost is cubic."""
EVALUATIONS = 50
FOLDS = 4
CHECKED_SHARE, NORMAL_QUANTILE = 0.9, 1.645
"""Calibration widens the posterior until this share of the later runs is inside its band."""


class Choice(NamedTuple):
    """The form and hyperparameters of one process, and the sample that they were chosen on.

    Attributes:
        form: The link and likelihood.
        point: The hyperparameters, in prior deviations from the prior mean.
        calibration: The factor by which its deviations are widened.
        score: The sum of the runs' leave-one-out log densities, in the output's units.
        r_squared: The share of the values' variance that leave-one-out predictions explain.
        runs: How many runs there were.
        outline: A number that changes when the values' range or possible forms change.
    """

    form: Form
    point: np.ndarray
    calibration: float
    score: float
    r_squared: float
    runs: int
    outline: float

    def flat(self) -> np.ndarray:
        """As one vector."""
        return np.concatenate([np.array([*self.form, *self[2:]], float), self.point])

    @classmethod
    def of(cls, flat: np.ndarray) -> "Choice":
        """The inverse of `flat`."""
        kind, floor, ceiling, accident, calibration, score, fit, runs, outline = flat[:9]
        form = Form(int(kind), bool(floor), bool(ceiling), float(accident))
        return cls(form, flat[9:], calibration, score, fit, int(runs), outline)


class Choices(NamedTuple):
    """Named choices as plain arrays, which a store can keep."""

    names: np.ndarray = np.zeros(0, "U1")
    ends: np.ndarray = np.zeros(0, int)
    numbers: np.ndarray = np.zeros(0)

    @classmethod
    def of(cls, chosen: dict[str, Choice]) -> "Choices":
        """The arrays of these choices."""
        flats = [choice.flat() for choice in chosen.values()]
        ends = np.cumsum([len(flat) for flat in flats], dtype=int)
        return cls(np.array(list(chosen), str), ends, np.concatenate([np.zeros(0), *flats]))

    def by_name(self) -> dict[str, Choice]:
        """The inverse of `of`."""
        flats = np.split(self.numbers, self.ends)[:-1]
        return dict(zip(self.names.tolist(), map(Choice.of, flats), strict=True))


@dataclass
class Selector:
    """Makes the choices for one model, starting from the ``earlier`` ones.

    Attributes:
        rng: The source of restarts and subsamples.
        earlier: The choices of the last model.
        size: The rows that a sample is padded to.
        without: The mechanisms that are switched off.
        thorough: Whether to fit every process afresh, with more restarts, and cross-validate it.
        frozen: Whether to keep every earlier choice, as when an answer is loaded.
        chosen: The choices so far.
    """

    rng: np.random.Generator
    earlier: dict[str, Choice]
    size: int
    without: tuple[str, ...] = ()
    thorough: bool = False
    frozen: bool = False
    chosen: dict[str, Choice] = field(default_factory=dict)

    def choose(self, name: str, sample: Sample, options: list[Form] | None = None) -> Choice:
        """The earlier choice for this process if it still serves, and else a new one."""
        options = options or forms.candidates(sample, self.without)
        runs, span = len(np.unique(sample.runs)), forms.link_of(sample, Form()).span.max()
        outline = float(np.floor(np.log(span or 1.0)))
        outline += sum((k + 1) * sum(form[:3]) for k, form in enumerate(options)) / 64
        last = self.earlier.get(name)
        if last is not None and len(last.point) != len(forms.prior(sample, Form(), ())[0]):
            last = None
        if last is None or not self.frozen:
            grown = last is None or not last.runs <= runs < GROWTH * last.runs
            if last is None or grown or self.thorough or last.outline != outline:
                last = self._fitted(sample, options, last)._replace(runs=runs, outline=outline)
        self.chosen[name] = last
        return last

    def members(self, name: str, sample: Sample) -> list[Choice]:
        """The choice for this process, and one fitted without each fold of the runs.

        Their spread, scaled as in the grouped jackknife, stands for doubt about the
        hyperparameters. All are calibrated on the runs that their fits did not see.
        """
        best, names = self.chosen[name], [f"{name} fold {fold}" for fold in range(FOLDS)]
        if not self.thorough or "ensemble" in self.without:
            return [best]
        if self.frozen and set(names) <= self.earlier.keys():
            self.chosen |= {key: self.earlier[key] for key in names}
            return [best, *(self.earlier[key] for key in names)]
        sample = self._thinned(sample)
        data = self._training(sample, best.form)
        # At random, since every fourth run of a space-filling design may lie in one region.
        runs, of_row = np.unique(sample.runs, return_inverse=True)
        fold = np.random.default_rng(0).permutation(len(runs))[of_row] % FOLDS
        residuals, points = np.zeros(data.positions.shape), list[np.ndarray]()
        for index in range(FOLDS):
            hidden = np.zeros(len(data.mask), bool)
            hidden[: len(fold)] = (fold == index) & (len(fold) > 2 * FOLDS)
            found = self._fit(sample, best.form, data, best.point, EVALUATIONS // 2, hidden)
            residuals[hidden] = found.residuals[hidden]
            points.append(np.asarray(found.point))
        calibration = self._calibration(sample, data, residuals)
        points = [best.point + (FOLDS - 1) ** 0.5 * (point - best.point) for point in points]
        members = [best._replace(point=p, calibration=calibration) for p in (best.point, *points)]
        self.chosen |= dict(zip((name, *names), members, strict=True))
        return members

    def _thinned(self, sample: Sample) -> Sample:
        """At most `FIT_ROWS` rows, among them the extremes, on which the link is placed."""
        lots = np.random.default_rng(0).random(len(sample.runs))
        finite = np.isfinite(sample.values)
        for sign in (1, -1):
            lots[np.where(finite, sign * sample.values, -np.inf).argmax(axis=0)] -= 1
        return sample.take(np.sort(np.argsort(lots)[:FIT_ROWS]))

    def _training(self, sample: Sample, form: Form) -> fitting.Training:
        size = min(FIT_ROWS, self.size if len(sample.runs) <= self.size else FIT_ROWS)
        return forms.training(sample, form, forms.link_of(sample, form), size)

    def _fit(
        self,
        sample: Sample,
        form: Form,
        data: fitting.Training,
        start: np.ndarray | None,
        evaluations: int,
        hidden: np.ndarray | None = None,
    ) -> fitting.Fit:
        mean, deviation = forms.prior(sample, form, self.without)
        if start is None:
            start = forms.first_guess(self.rng, data, mean, deviation)
        hidden = np.zeros_like(data.mask) if hidden is None else hidden
        evaluations *= not forms.is_constant(sample)
        found = fitting.fit(data, hidden, mean, deviation, start, max(evaluations, 1))
        found = jax.tree.map(lambda part: np.asarray(part, float), found)
        sound = all(np.isfinite(part).all() for part in found)
        return found if sound else found._replace(point=start, evidence=np.array(-np.inf))

    def _fitted(self, sample: Sample, options: list[Form], last: Choice | None) -> Choice:
        """The best of some fits for each form, by the evidence; and of those, the best predictor.

        A fresh start always competes with the last fit, so that a bad one does not persist. Forms
        are compared on the runs that none censors, since a chance and a density do not compare.
        """
        sample, best = self._thinned(sample), []
        for form in options:
            data = self._training(sample, form)
            starts: list[np.ndarray | None] = [None] * (1 + (last is None))
            starts += [last.point] if last is not None and last.form[:3] == form[:3] else []
            lengths = [
                EVALUATIONS if s is None or self.thorough else EVALUATIONS // 2 for s in starts
            ]
            fits = [
                self._fit(sample, form, data, *each) for each in zip(starts, lengths, strict=True)
            ]
            best.append((form, data, max(fits, key=lambda found: float(found.evidence))))
        exact = np.all([data.sides == 0 for _, data, _ in best], axis=0)
        compared = exact if (exact & best[0][1].mask).any() else ~exact

        def scores(data: fitting.Training, found: fitting.Fit) -> np.ndarray:
            units = np.log(np.where(data.link.span > 0, data.link.span, 1)).mean()
            densities = (data.mask & (data.sides == 0)) * (1 - data.ties.mean(axis=1))
            return np.nan_to_num(np.asarray(found.scores) - units * densities, nan=-1e9)

        form, data, found = max(best, key=lambda entry: scores(*entry[1:])[compared].sum())
        observed, predicted = data.positions[data.mask], np.asarray(found.predicted)[data.mask]
        spread = observed.var(axis=0).sum()
        return Choice(
            form=form,
            point=np.asarray(found.point),
            calibration=1.0,
            score=float(scores(data, found).sum()),
            r_squared=1 - ((observed - predicted) ** 2).mean(axis=0).sum() / (spread or 1.0),
            runs=0,
            outline=0.0,
        )

    def _calibration(self, sample: Sample, data: fitting.Training, residuals: np.ndarray) -> float:
        """Later runs of the dearest level lie where the answer is, so their errors count."""
        dearest = (data.inputs[:, sample.roles == LEVEL] < 0).all(axis=1)
        rows = np.flatnonzero(data.mask & (data.sides == 0) & dearest)
        if "calibration" in self.without or not len(rows) or data.link.kind >= links.STEP:
            return 1.0
        later = rows[sample.runs[rows] >= np.median(sample.runs[rows])]
        sizes = np.abs(np.nan_to_num(residuals[later]))
        return max(1.0, float(np.quantile(sizes, CHECKED_SHARE)) / NORMAL_QUANTILE)
