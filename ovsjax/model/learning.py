"""From a study's runs to a `Model`: which runs count for each output, and through which map."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import numpy as np

from ovsjax.model import forms, links, posterior
from ovsjax.model.forms import Sample
from ovsjax.model.inputs import InputMap, Questions, mapped
from ovsjax.model.outliers import extreme
from ovsjax.model.outputs import FAILURE, SUMMARIES, Layout, Model, Output
from ovsjax.model.selection import Choice, Selector
from ovsjax.problem import Problem
from ovsjax.problem.columns import Columns
from ovsjax.problem.formulas.calling import Formula
from ovsjax.problem.observations import FAILED, OK, Observations
from ovsjax.problem.outputs.limits import Bound, Inputs
from ovsjax.problem.outputs.modelled import COST
from ovsjax.program.arguments import Packing

STEP_ROWS = 256
"""The most steps of schedules in a process. A search's time grows with their square."""
POOR_STEPS = 0.9
"""A model of steps that explains less than this must compete with a model of whole runs."""
FEWEST_APART = 3
PATTERN = 3.0
"""The log odds by which a pattern must beat pure chance before failures count as more than that."""
FARTHEST = 1e9
"""Values are cut off this many ranges of the ordinary ones away, so that they stay finite."""


class Runs(NamedTuple):
    """What a model learns from.

    Attributes:
        observations: The study's runs.
        rows: Those that are back, and that there is room for.
        outputs: Their modelled outputs, with NaN where one is missing. A lone profit is negated.
        bounds: The bounds on those outputs.
    """

    observations: Observations
    rows: np.ndarray
    outputs: Columns
    bounds: tuple[Bound, ...]

    @classmethod
    def of(
        cls, problem: Problem, observations: Observations, most: int, best: np.ndarray | None
    ) -> "Runs":
        """At most ``most`` runs: half of them those nearest the ``best`` x, and a random half."""
        status, points = observations.status, observations.points
        rows = np.flatnonzero((status == FAILED) | np.isfinite(observations.cost))
        if len(rows) > most:
            order = np.random.default_rng(0).permutation(rows)
            if best is not None:
                distance = ((points.x[order] - best) ** 2).sum(axis=1) + points.level[order]
                near = order[np.argsort(distance, kind="stable")[: most // 2]]
                order = np.concatenate([near, order[~np.isin(order, near)]])
            order = np.concatenate([order[status[order] == OK][:1], order])
            rows = np.unique(order[: most + (order[0] in order[1 : most + 1])])
        if not problem.modelled:
            return cls(observations, rows, {COST: observations.cost[rows]}, ())
        inputs = _inputs(problem, observations, rows)
        return cls(
            observations,
            rows,
            *problem.outputs.for_model(inputs, observations.outputs[rows].tolist()),
        )

    def broke(self, problem: Problem, *, means: bool = True) -> np.ndarray:
        """Whether each run returned an output that lies past a limit which holds in a scenario.

        Without ``means``, only the limits on single runs count.
        """
        inputs, broke = (
            _inputs(problem, self.observations, self.rows),
            np.zeros(len(self.rows), bool),
        )
        for bound in self.bounds:
            if bound.mean_over is None or (means and bound.mean_over != "scenarios"):
                broke |= (bound.excess(inputs, self.outputs[bound.output]) > 0).any(axis=1)
        return broke

    def complete(self) -> Columns:
        """Each output's finite values, for trying a formula on."""
        finite = {
            n: np.isfinite(v).reshape(len(v), -1).all(axis=1) for n, v in self.outputs.items()
        }
        return {
            name: values[finite[name]] if finite[name].any() else np.ones_like(values)
            for name, values in self.outputs.items()
        }


def _inputs(problem: Problem, observations: Observations, rows: np.ndarray) -> Inputs:
    x, y, xi, _ = observations.points.take(rows)
    return problem.first.decode(x.clip(0, 1)), problem.second.decode(y.clip(0, 1)), xi.columns


class Process(NamedTuple):
    """A fitted process, before it is conditioned.

    Its ``name`` is its place in the model, and so a part of compiled code. The ``label`` also tells
    apart the processes that compete for that place.
    """

    name: str
    label: str
    input_map: InputMap
    sample: Sample
    choice: Choice


@dataclass
class Learner:
    """Fits a process for each output, and for failure.

    Attributes:
        problem: The definition.
        packing: How scenarios' columns are packed.
        runs: What there is to learn from.
        selector: What chooses forms and hyperparameters.
        processes: Those that the model is made of, by name.
        outputs: Where each output comes from.
        lines: For each summary of a list, its slope, intercept and range.
        set_aside: The runs whose values were taken for glitches.
        apart: The runs that lie in an output's second regime.
    """

    problem: Problem
    packing: Packing
    runs: Runs
    selector: Selector
    processes: dict[str, Process] = field(default_factory=dict)
    outputs: list[Output] = field(default_factory=list)
    lines: dict[str, np.ndarray] = field(default_factory=dict)
    set_aside: set[int] = field(default_factory=set)
    apart: set[int] = field(default_factory=set)

    def __post_init__(self) -> None:
        self._points = self.runs.observations.points.take(self.runs.rows)
        self._whole = InputMap.of(self.problem, self.packing, self._points)
        self._inputs: dict[InputMap, np.ndarray] = {}
        for name, values in sorted(self.runs.outputs.items(), key=lambda item: -item[1].ndim):
            self.outputs.append(self._summary(name, values) or self._output(name, values))
        failed = self.runs.observations.status[self.runs.rows] == FAILED
        # A run that failed where it was seen to break a limit is explained by that limit.
        rows = np.flatnonzero(~(failed & self.runs.broke(self.problem)))
        gate = (
            None if "failure" in self.selector.without else self._gate(FAILURE, rows, failed[rows])
        )
        if gate is not None:
            self.processes[FAILURE] = gate

    def models(self, key: jax.Array) -> list[Model]:
        """The model, and after a thorough fit one more for each fold of its cross-validation."""
        blocks: dict[tuple[InputMap, int], list[Process]] = {}
        for process in self.processes.values():
            blocks.setdefault((process.input_map, process.sample.values.shape[1]), []).append(
                process
            )
        names = tuple((shape[0], tuple(p.name for p in block)) for shape, block in blocks.items())
        kinds = (links.rivals_of(p.choice.form.kind) for block in blocks.values() for p in block)
        layout = Layout(names, tuple(kinds), tuple(self.outputs))
        members = {
            name: list(self._conditioned(jax.random.fold_in(key, number), process))
            for number, (name, process) in enumerate(self.processes.items())
        }
        return [
            Model(
                tuple(_stacked([members[name][index] for name in block]) for _, block in names),
                jax.device_put(self.lines),
                layout,
            )
            for index in range(min(map(len, members.values())))
        ]

    def _conditioned(self, key: jax.Array, process: Process) -> Iterator[posterior.Posterior]:
        sample, form = process.sample, process.choice.form
        size = STEP_ROWS if process.input_map.steps else self.selector.size
        data = forms.training(sample, form, forms.link_of(sample, form), size)
        mean, deviation = forms.prior(sample, form, self.selector.without)
        for index, choice in enumerate(self.selector.members(process.label, sample)):
            flat, calibration = mean + deviation * choice.point, np.float64(choice.calibration)
            yield posterior.condition(jax.random.fold_in(key, index), data, flat, calibration)

    def _sample(self, input_map: InputMap, rows: np.ndarray, values: np.ndarray) -> Sample:
        """The ``values`` of the runs at ``rows`` of `Runs.rows`, as ``input_map`` sees them."""
        if input_map not in self._inputs:
            x, y, xi, level = self.runs.observations.points.take(
                np.resize(self.runs.rows, self.selector.size)
            )
            asked = Questions(x, y, xi.features, self.packing.pack(xi.columns, xi.count), level)
            inputs = np.asarray(mapped(input_map, asked), float)
            self._inputs[input_map] = inputs.reshape(len(x), -1, inputs.shape[1])
        inputs, source = self._inputs[input_map][rows], self.problem.scenarios
        sees_profiles = len(input_map.profiles) == len(source.profiles)
        sample = Sample(
            inputs=inputs.reshape(-1, inputs.shape[2]),
            roles=input_map.roles,
            values=values.reshape(inputs.shape[0] * inputs.shape[1], -1),
            runs=self.runs.rows[rows].repeat(inputs.shape[1]),
            noisy=self.problem.noisy,
            hidden=len(source.features) < len(source.names) if sees_profiles else source.hidden,
        )
        if len(sample.runs) <= STEP_ROWS or not input_map.steps:
            return sample
        # Later runs lie nearer the answer, so their steps are more likely to be kept.
        age = np.linspace(0.25, 1, len(sample.runs))
        lots = np.random.default_rng(0).random(len(sample.runs)) / age
        return sample.take(np.sort(np.argsort(lots)[:STEP_ROWS]))

    def _process(self, name: str, tag: str, rows: np.ndarray, values: np.ndarray) -> Process:
        """Of an output's ``values``: shared by the steps if they are a list of the right length."""
        ends = [bound.end for bound in self.runs.bounds if bound.output == name]
        fixed = tuple(end for end in ends if not isinstance(end, Formula))
        maps = [self._whole]
        if values.ndim == 2 and "shared-steps" not in self.selector.without:
            steps = InputMap.of(self.problem, self.packing, self._points, values.shape[1])
            maps = [steps, *maps] if steps.has_steps else maps
        found: list[Process] = []
        for input_map in maps:
            if not found or found[0].choice.r_squared < POOR_STEPS:
                sample = self._sample(input_map, rows, values)._replace(ends=fixed)
                label = f"{tag} {'steps' if input_map.steps else 'runs'} {name}"
                place = f"{'far' if tag == 'far' else 'main'} {name}"
                choice = self.selector.choose(label, sample)
                found.append(Process(place, label, input_map, sample, choice))
        # Of the variance over all steps and runs, so that the two maps compare.
        within = np.nan_to_num(values, posinf=0, neginf=0).var(axis=0).mean()
        totals = [found[0].sample.values.var(), within] if len(found) > 1 else [0]
        errors = [(1 - p.choice.r_squared) * total for p, total in zip(found, totals, strict=True)]
        return found[int(np.argmin(errors))]

    def _gate(self, name: str, rows: np.ndarray, marked: np.ndarray) -> Process | None:
        """A process for which runs are ``marked``, unless chance explains them as well."""
        if marked.sum() < 2:
            return None
        sample = self._sample(self._whole, rows, 1.0 * marked)._replace(noisy=False, hidden=False)
        choice = self.selector.choose(name, sample, forms.gate_candidates(sample))
        share = marked.mean()
        chance = np.log(np.where(marked, share, 1 - share)).mean() * min(len(rows), 256)
        gate = Process(name, name, self._whole, sample, choice)
        return gate if choice.score > chance + PATTERN else None

    def _summary(self, name: str, values: np.ndarray) -> Output | None:
        """``name`` as a linear function of a summary of a list, if it is that in every run."""
        for source in self.outputs if values.ndim == 1 and not self.problem.noisy else ():
            listed = self.runs.outputs[source.name]
            for summary, function in SUMMARIES.items() if listed.ndim == 2 else ():
                both = np.isfinite(values) & np.isfinite(listed).all(axis=1)
                own, other = values[both], function(listed[both])
                if len(np.unique(other)) > 3 and np.ptp(own) > 0:
                    slope, intercept = np.polyfit(other, own, 1)
                    if np.abs(slope * other + intercept - own).max() <= 1e-6 * np.ptp(own):
                        self.lines[name] = np.array([slope, intercept, np.ptp(own)])
                        return Output(name, source.name, summary)
        return None

    def _output(self, name: str, values: np.ndarray) -> Output:
        """One process for all of an output's values, unless some lie far from the rest and are
        better explained as glitches or as a regime of their own."""
        rows = np.flatnonzero(~np.isnan(values).reshape(len(values), -1).any(axis=1))
        values, far = _far_values(values[rows], "outliers" in self.selector.without)
        whole = self._process(name, "all", rows, values)
        if not far.any():
            return self._kept(Output(name, whole.name), whole)
        ordinary = self._process(name, "ordinary", rows[~far], values[~far])
        offsets = (values[far] - np.median(values[~far])).reshape(far.sum(), -1)
        offsets = offsets[np.arange(len(offsets)), np.abs(offsets).argmax(axis=1)]
        # A region of its own needs some runs, and they lie on one side of the others.
        alike = len(offsets) >= FEWEST_APART and abs(np.sign(offsets).sum()) == len(offsets)
        gate = self._gate(f"gate {name}", rows, far) if alike else None
        # Ordinary values must be predicted better by more than it takes to code the others.
        repeats = np.unique(np.abs(offsets), return_counts=True)
        cost = np.log(10 * repeats[0][repeats[1] == 1]).sum()
        cost -= gate.choice.score if gate else far.sum() * (np.log(far.mean()) - 1)
        share = len(ordinary.sample.runs) / len(whole.sample.runs)
        limited = any(bound.output == name for bound in self.runs.bounds)
        if whole.input_map.steps:
            better = ordinary.choice.score > share * whole.choice.score + cost
        else:
            better = ordinary.choice.score - cost > whole.choice.score
        if not better or (gate and (limited or values.ndim > 1)):
            return self._kept(Output(name, whole.name), whole)
        if gate is None:
            self.set_aside.update(self.runs.rows[rows[far]].tolist())
            return self._kept(Output(name, ordinary.name), ordinary)
        self.apart.update(self.runs.rows[rows[far]].tolist())
        other = self._process(name, "far", rows[far], values[far])
        return self._kept(
            Output(name, ordinary.name, "", (gate.name, other.name)), ordinary, gate, other
        )

    def _kept(self, output: Output, *processes: Process) -> Output:
        self.processes |= {process.name: process for process in processes}
        return output


def _far_values(values: np.ndarray, none: bool) -> tuple[np.ndarray, np.ndarray]:
    """``values`` cut off at `FARTHEST`, and which runs have one far from those of the others.

    Among mostly equal values, such as spills of zero, the few others have no spread to judge by.
    """
    flat = values.reshape(len(values), -1)
    flat = np.where(np.isfinite(flat), flat, np.nan)
    far = (extreme(flat.max(axis=1)) != 0) | (extreme(flat.min(axis=1)) != 0)
    if none or not far.any():
        return np.where(np.isinf(values), values, values.clip(-1e150, 1e150)), far & False
    ordinary = flat[~far][np.isfinite(flat[~far])]
    if np.unique(ordinary, return_counts=True)[1].max() > len(ordinary) / 2:
        far[:] = False
    reach = FARTHEST * max(np.ptp(ordinary), np.abs(ordinary).max(), 1.0)
    return np.where(np.isinf(values), values, values.clip(-reach, reach)), far


def _stacked(members: list[posterior.Posterior]) -> posterior.Posterior:
    """On the host, since a program for it would take longer to compile than it ever saves."""
    return jax.device_put(jax.tree.map(lambda *leaves: np.stack(leaves), *members))
