"""The links and likelihoods that an output's values allow, and its runs as training data."""

from typing import NamedTuple

import numpy as np

from ovsjax.model import kernel, links
from ovsjax.model.fitting import Training
from ovsjax.model.kernel import Hyperparameters

RARE_ACCIDENT = 0.005
"""The chance of a failure for no reason on a machine that is sound."""


class Sample(NamedTuple):
    """One output's runs, or for a schedule their steps.

    Attributes:
        inputs: Shape (rows, inputs).
        roles: The role of each input.
        values: Shape (rows, elements). They may be infinite.
        runs: The run that each row comes from.
        noisy: Whether the simulator has randomness of its own.
        hidden: Whether scenarios differ in ways that the inputs do not show.
        ends: Those of its limits that are numbers. One at or past 0 or 1 suggests that the output
            can go beyond it.
    """

    inputs: np.ndarray
    roles: np.ndarray
    values: np.ndarray
    runs: np.ndarray
    noisy: bool
    hidden: bool
    ends: tuple[float, ...] = ()

    def take(self, rows: np.ndarray) -> "Sample":
        """The rows at these indices."""
        return self._replace(
            inputs=self.inputs[rows], values=self.values[rows], runs=self.runs[rows]
        )


class Form(NamedTuple):
    """A ``kind`` of link; whether the output stops at its lowest and at its highest value; and the
    chance that a run fails for no reason."""

    kind: int = links.WARPED
    floor: bool = False
    ceiling: bool = False
    accident: float = 0.0


def _finite_range(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    finite = np.isfinite(values)
    low = np.where(finite, values, np.inf).min(axis=0)
    high = np.where(finite, values, -np.inf).max(axis=0)
    return np.where(finite.any(axis=0), low, 0), np.where(finite.any(axis=0), high, 0)


def is_constant(sample: Sample) -> bool:
    """Whether every run gave the same value."""
    return bool((sample.values == sample.values[0]).all())


def candidates(sample: Sample, without: tuple[str, ...]) -> list[Form]:
    """The forms that could have made these values, among which the evidence then chooses.

    An extreme value that recurs may be a floor or a ceiling. A recurring zero is taken for one.
    """
    values = sample.values
    low, high = _finite_range(values)
    if is_constant(sample):
        return [Form(floor=True, ceiling=True)]
    if values.shape[1] == 1 and np.isin(values, (0, 1)).all():
        return [Form(links.PROBIT if sample.noisy or sample.hidden else links.STEP, True, True)]
    if sample.noisy:
        positive = low.min() == 0 or (low.min() > 0 and min(sample.ends, default=1) > 0)
        share = positive and (high.max() == 1 or max([high.max(), *sample.ends]) < 1)
        forms = [Form(links.IDENTITY, positive, share)]
        if positive and np.isfinite(values).all() and "link" not in without:
            forms.append(Form(links.LOGIT if share else links.LOGARITHM, True, share))
        return forms
    if "censoring" in without:
        return [Form()]
    recurs = [bool(((values == end).sum(axis=0) > 1).all()) for end in (low, high)]
    certain = [again and not end.any() for again, end in zip(recurs, (low, high), strict=True)]
    return list(dict.fromkeys([Form(links.WARPED, *certain), Form(links.WARPED, *recurs)]))


def gate_candidates(sample: Sample) -> list[Form]:
    """For whether a run went wrong: the machine is sound, or most such runs are accidents."""
    rates = {RARE_ACCIDENT, max(round(0.6 * float(sample.values.mean()), 2), RARE_ACCIDENT)}
    return [Form(links.STEP, True, True, rate) for rate in sorted(rates)]


def link_of(sample: Sample, form: Form) -> links.Link:
    """The link of this ``form``, placed on the range of the values."""
    low, high = _finite_range(sample.values)
    if sample.noisy and form.floor and not is_constant(sample):
        typical = np.abs(sample.values).mean(axis=0) if form.kind == links.LOGARITHM else high
        low, high = 0 * low, np.ones_like(low) if form.ceiling else typical
    span = high - low
    if np.isinf(sample.values).any():
        span = np.where(span > 0, span, np.maximum(np.abs(low), 1))
    return links.Link(np.int32(form.kind), low, span, np.bool_(form.floor), np.bool_(form.ceiling))


def training(sample: Sample, form: Form, link: links.Link, size: int) -> Training:
    """The ``sample`` under this ``form`` and ``link``, padded to ``size`` rows."""
    values, constant = sample.values, not link.span.any()
    positions = (values - link.low) / np.where(link.span > 0, link.span, 1)
    positions = np.nan_to_num(positions, posinf=1, neginf=0)
    noisy = sample.noisy and form.kind < links.STEP and not constant
    sides = np.zeros(len(values))
    above = (form.ceiling & (positions >= 1)) | np.isposinf(values)
    below = (form.floor & (positions <= 0)) | np.isneginf(values)
    if values.shape[1] == 1 and not (noisy or constant):
        sides = 1.0 * above[:, 0] - below[:, 0]
    inner = np.where((positions > 0) & (positions < 1), positions, 0.5)
    voters = positions.clip(inner.min(axis=0), inner.max(axis=0))

    def padded(rows: np.ndarray, fill: float = 0.0) -> np.ndarray:
        return np.concatenate([rows, np.full((size - len(rows), *rows.shape[1:]), fill)])

    return Training(
        inputs=padded(sample.inputs),
        positions=padded(positions, 0.5),
        mask=np.arange(size) < len(values),
        sides=padded(sides),
        voters=padded(voters, 0.5),
        ties=padded(noisy & (above | below)) > 0,
        link=link,
        noisy=np.bool_(noisy),
        repeatable=np.bool_(not (sample.noisy or sample.hidden)),
        accident=np.float64(form.accident),
    )


def prior(sample: Sample, form: Form, without: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The flat means and deviations of the hyperparameters' prior, with those fixed that this
    ``form`` has no use for."""
    scattered = (sample.noisy or sample.hidden) and not form.accident
    mean, deviation = kernel.prior(sample.roles, scattered, without)
    if sample.noisy or form.kind >= links.STEP or "link" in without or is_constant(sample):
        mean, deviation = mean._replace(warp=np.full(2, 5.0)), deviation._replace(warp=np.zeros(2))
    if not sample.noisy or form.kind >= links.STEP:
        deviation = deviation._replace(noise_slope=0.0)
    if form.kind >= links.STEP:  # Signs have no scale, so the nugget sets it.
        sizes = mean.sizes + (form.kind == links.PROBIT)
        mean = mean._replace(nugget=0.0 if form.kind == links.PROBIT else -5.0, sizes=sizes)
        deviation = deviation._replace(nugget=0.0)
    return mean.flat(), deviation.flat()


def first_guess(
    rng: np.random.Generator, data: Training, mean: np.ndarray, deviation: np.ndarray
) -> np.ndarray:
    """A start for a fit, in prior deviations from the prior ``mean``.

    The warp puts the median value near the middle. The rest is a small random step from the mean.
    """
    point = 0.3 * rng.standard_normal(len(mean))
    guess, free = Hyperparameters.of(point), data.mask & (data.sides == 0)
    if free.any():
        middle = np.median(data.positions[free])
        wanted = np.log(np.maximum([middle, 1 - middle], 1e-100) * 3)
        guess.warp[:] = (wanted - mean[-2:]) / np.maximum(deviation[-2:], 1)
    return point * (deviation > 0)
