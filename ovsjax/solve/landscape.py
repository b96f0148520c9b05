"""A model with a problem's formulas: what decisions cost and how near they come to the limits."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy import special

from ovsjax import gp
from ovsjax.model import links, outputs
from ovsjax.model.inputs import Questions
from ovsjax.model.outputs import FAILURE, Excess, Latent, Model
from ovsjax.problem.outputs.modelled import COST
from ovsjax.program.arguments import Rows
from ovsjax.program.formulas import Program, Scenes
from ovsjax.solve.objective import Appraisal, Attitude


class End(NamedTuple):
    """A bound without its level: the ``output``, the ``side``, and what it is a mean over."""

    output: str
    side: int
    mean_over: str | None


class Margins(NamedTuple):
    """How far a policy keeps from a limit, in standard deviations of each kind.

    Attributes:
        model: Of the posterior of the output's mean.
        rough: Of the part of an exact output that the inputs do not explain.
        noise: Of one run of a noisy simulator.
        outcomes: No deviation, but the share of a forecast's outcomes that may break a limit.
    """

    model: Any
    rough: Any
    noise: Any
    outcomes: Any


class Outlook(NamedTuple):
    """Draws for some runs.

    Attributes:
        first: The first-stage cost, shape (runs,). Costs are in units of the landscape's ``scale``.
        cost: The second-stage cost, less the landscape's ``offset``: (runs, draws).
        excesses: One for each bound that holds in a scenario, and last for failure if modelled.
        average: The excess over each bound on a mean over scenarios: (runs, draws, elements).
        values: Each output, shape (runs, draws, elements).
    """

    first: Array
    cost: Array
    excesses: list[Excess]
    average: Array
    values: dict[str, Array]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Surface:
    """The solver's `Landscape` for a `Model`.

    Attributes:
        model: The outputs' model.
        levels: For each bound, its fixed end less the output's ``low``, or a shift of its formula.
        scale: A typical spread of the cost, with the sign that makes it a cost to minimise.
        margins: The policy's margins.
        attitude: How scenarios add up.
        program: The formulas.
        ends: The bounds.
        names: The outputs, in the order in which ``second_cost`` takes them.
    """

    model: Model
    levels: tuple[Any, ...]
    scale: Any
    margins: Margins
    attitude: Attitude
    program: Program = field(metadata={"static": True})
    ends: tuple[End, ...] = field(metadata={"static": True})
    names: tuple[str, ...] = field(metadata={"static": True})

    def outlook(
        self, asked: Questions, found: dict[str, Latent], normals: Array, caution: Any
    ) -> Outlook:
        """The `Outlook` of the processes ``found``; the rest is as in `outputs.values`."""
        model, program, count = self.model, self.program, len(asked.x)
        above_low = outputs.values(model, found, normals, caution)
        values = {n: v + outputs.low_of(model, found, n) for n, v in above_low.items()}
        rows = Rows(asked.x, asked.y, asked.columns, asked.x[:, :0])
        first = jnp.zeros(count)
        if program.first_cost is not None:
            first = program.first_cost.function(Rows(asked.x, *[rows.out] * 3))[:, 0]
        if program.second_cost is None:
            cost = above_low[COST][..., 0]
        else:
            out = jnp.concatenate([values[name] for name in self.names], axis=-1)
            x, y, xi = (part.repeat(out.shape[1], axis=0) for part in rows[:3])
            each = Rows(x, y, xi, jax.lax.collapse(out, 0, 2))
            cost = program.second_cost.function(each).reshape(count, -1)
        excesses, averages = [], [jnp.zeros((*cost.shape, 0))]
        for end, formula, level in zip(self.ends, program.ends, self.levels, strict=True):
            low, output = (
                outputs.low_of(model, found, end.output),
                outputs.output_named(model, end.output),
            )
            level = level[None] + (0 if formula is None else formula.function(rows) - low)
            span = (
                model.lines[end.output][2]
                if output.summary
                else found[output.process].posterior.link.span
            )
            span = jnp.where(span > 0, span, 1)
            plain = end.side * (above_low[end.output] - level[:, None]) / span
            if end.mean_over == "scenarios":
                averages.append(plain)
            elif output.summary:
                excesses.append(Excess(plain, *[jnp.zeros_like(plain[:, 0])] * 2))
            else:
                own = outputs.excess(found[output.process], end.side, level / span)
                excesses.append(own._replace(noise=own.noise * (end.mean_over is None)))
        if FAILURE in found:
            excesses.append(outputs.excess(found[FAILURE], 1, jnp.full((1, 1), 0.5)))
        return Outlook(
            first / self.scale, cost / self.scale, excesses, jnp.concatenate(averages, -1), values
        )

    def appraise(self, x: Array, y: Array, scenes: Scenes, path: Array) -> Appraisal:
        """Under the whole posterior with the `Margins`, or on each case's own ``path``."""
        count, outcomes = scenes.weights.shape
        features, columns = (jax.lax.collapse(part, 0, 2) for part in scenes[:2])
        x, y, path = (part.repeat(outcomes, axis=0) for part in (x, y, path))
        asked = Questions(x, y, features, columns, jnp.zeros(len(x), int))
        found = outputs.latents(
            self.model, asked, outputs.quadrature_or_path(path, bool(self.ends))
        )
        whole, margins = path[0] < 0, self.margins
        normals = jnp.asarray(outputs.NODES[[3, 7, 0, 5, 2, 6, 1, 4], None]) * whole
        seen = self.outlook(asked, found, normals, margins.model * jnp.sign(self.scale))
        parts = [jnp.zeros((len(x), 0))]
        for own in seen.excesses:
            variance = margins.model**2 * own.draws.var(axis=1) + margins.noise**2 * own.noise
            variance += margins.rough**2 * own.rough * (whole | (margins.rough < margins.model))
            parts.append(own.draws.mean(axis=1) + jnp.sqrt(variance + 1e-18))
        if FAILURE in found:  # Where failure is sure, no decision gains by being less sure.
            parts[-1] = 0.1 * jnp.tanh(parts[-1] / jnp.sqrt(variance + 1e-2))
        excess = _kept_in_most(
            jnp.hstack(parts).reshape(count, outcomes, -1), scenes.weights, margins.outcomes
        )
        average = seen.average.mean(axis=1).reshape(count, outcomes, -1)
        return Appraisal(
            first=seen.first[::outcomes],
            cost=seen.cost.mean(axis=1).reshape(count, outcomes),
            excess=excess,
            average=(scenes.weights[..., None] * average).sum(axis=1),
        )


def _kept_in_most(excess: Array, weights: Array, allowance: Array) -> Array:
    """The largest ``excess`` (cases, outcomes, limits) once the worst outcomes are allowed for."""
    if excess.shape[1] == 1:
        return excess[:, 0]
    reached = (weights[:, None, :, None] * (excess[:, None] >= excess[:, :, None])).sum(axis=2)
    counts = (reached > allowance + 1e-6) & (weights > 0)[..., None]
    return jnp.where(counts, excess, -1e3).max(axis=1)


class Paths(NamedTuple):
    """Every posterior path at some runs. The second axis is that of the paths.

    Attributes:
        cost: As in `Outlook`.
        excess: The worst element's excess over each limit of `Outlook.excesses`.
        chance: The chance that one run keeps that limit.
        average: As in `Outlook`.
        values: As in `Outlook`.
        signal: For each process, what a run there would show of its latent value.
        signal_noise: The variance of the noise on that, shape (runs, processes).
    """

    cost: Any
    excess: Any
    chance: Any
    average: Any
    values: dict[str, Any]
    signal: Any
    signal_noise: Any


@gp.jitted()
def draw(landscape: Surface, asked: Questions, normals: Any) -> Paths:
    """The `Paths` of the runs ``asked``. ``normals`` (runs, paths) are for their rough parts."""
    found = outputs.latents(landscape.model, asked, outputs.every_path)
    seen = landscape.outlook(asked, found, normals[..., None], 0.0)
    excess, chance = [seen.cost[..., None][..., :0]], [seen.cost[..., None][..., :0]]
    for own in seen.excesses:
        scatter = jnp.sqrt(own.rough + own.noise)[:, None]
        kept = jnp.where(scatter > 0, special.ndtr(-own.draws / (scatter + 1e-30)), own.draws <= 0)
        excess.append(own.draws.max(axis=-1, keepdims=True))
        chance.append(kept.prod(axis=-1, keepdims=True))
    signal, noise = (
        jnp.stack(part, -1) for part in zip(*map(_signal, found.values()), strict=True)
    )
    if FAILURE in found:  # A run that fails shows nothing else, which is as if it were noisier.
        lost = (found[FAILURE].draws > 0).mean(axis=1) * np.array([n != FAILURE for n in found])
        noise += (noise + signal.var(axis=1)) * lost / (1 - lost + 1e-3)
    return Paths(
        seen.cost,
        jnp.concatenate(excess, -1),
        jnp.concatenate(chance, -1),
        seen.average,
        seen.values,
        signal,
        noise,
    )


def _signal(latent: Latent) -> tuple[Array, Array]:
    """A run shows nothing past a floor or a ceiling, and of a step only which side it is on."""
    link, shown, mean = latent.posterior.link, latent.draws, latent.draws.mean(axis=1)
    noise = latent.noise_at(mean)
    if links.WARPED in latent.kinds:
        low, high = jnp.where(link.floor, 0, -jnp.inf), jnp.where(link.ceiling, 1, jnp.inf)
        shown = jnp.clip(shown, low, high)
    if links.STEP in latent.kinds:
        shown = (shown > 0).astype(shown.dtype)
    if links.PROBIT in latent.kinds:
        noise *= 1.57 * jnp.cosh(jnp.clip(mean, -4, 4))
    return (shown * (link.span > 0)).mean(axis=-1), (latent.rough + noise).mean(axis=-1)
