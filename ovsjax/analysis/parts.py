"""All that the report works out from a result, each part once and only when it is wanted."""

from collections.abc import Iterator
from functools import cached_property, partial
from weakref import WeakKeyDictionary

import numpy as np

from ovsjax.analysis import baseline, exact
from ovsjax.analysis.easing import Easing, Remedy, find_remedy, price_limits
from ovsjax.analysis.effort import effort_for
from ovsjax.analysis.fidelities import Level, compare_levels
from ovsjax.analysis.flexibility import Flexibility, weigh, weigh_exactly
from ovsjax.analysis.importance import check_output, exact_indices, model_indices
from ovsjax.analysis.limits import Margins, measure_margins
from ovsjax.analysis.outcomes import Outcomes
from ovsjax.analysis.profiles import Profile, trace_profiles
from ovsjax.analysis.reserves import measure_reserves, predicted_trials, simulated_trials
from ovsjax.analysis.returned import Returned, summarise
from ovsjax.analysis.rivals import Rival, closest_rivals, late_leader
from ovsjax.analysis.subject import Subject
from ovsjax.driver.diagnostics import FEW_RUNS, Diagnostics, diagnose
from ovsjax.driver.exact_plans import exact_plan
from ovsjax.driver.model import Evaluation, Model
from ovsjax.driver.recommendation import Milestone
from ovsjax.errors import OvsError
from ovsjax.methods.answer import Z_95, Bands
from ovsjax.problem import Plan
from ovsjax.problem.columns import Columns
from ovsjax.problem.observations import OK
from ovsjax.problem.outputs.limits import Bound
from ovsjax.problem.scenarios.draws import Draws

EXACT_BOUNDS = 100
"""The most ends of limits that are moved for an exact answer, which needs no search."""


class NothingToShow(OvsError):
    """A part of the report does not exist for this study. The message says why."""


class Analysis:
    """What follows from a result, in parts that are worked out on first use.

    Each part has its own random stream, so the order in which they are wanted changes none. A part
    that does not exist for the study raises `NothingToShow`.

    Attributes:
        state: The driver's state.
        answer: The recommendation.
        problem: The problem, with the sign that the study used.
        effort: How much work each part may do.
        x: The recommended decision, in unit coordinates.
    """

    def __init__(self, result: Subject) -> None:
        # Holding the result itself would keep it alive in the cache.
        self.state, self.answer, self._seed = result.state, result.recommendation, result.seed
        self.problem = self.state.problem
        self.effort = effort_for(self.problem)
        self.x = self.problem.first.encode([self.answer.x])[0]

    @property
    def has_own_model(self) -> bool:
        """Whether the answer itself came from the model that the report uses."""
        return self.state.method.name == "pooled" and not self.answer.exact

    @cached_property
    def outcomes(self) -> Outcomes:
        """The recommended policy, in the scenarios behind the answer's own figures."""
        source = self.problem.scenarios
        sample = self.answer.model.scenarios() if self.has_own_model else None
        sample = source.support() if self.answer.exact else sample
        sample = sample or source.quadrature(self._stream("outcomes"), self.effort.policy_scenarios)
        outcomes = Outcomes.of(self.problem, self.answer, sample)
        forecast = self.has_own_model and self.problem.observed is not None
        return outcomes.completed(self.answer.model, self.x) if forecast else outcomes

    @cached_property
    def first_cost(self) -> float:
        """The first-stage cost of the recommended decision, in the user's sign."""
        return float(self.problem.sign * self.problem.first_costs(self.x[None])[0])

    @cached_property
    def stressed(self) -> Outcomes:
        """The same with the extreme scenarios added. The limits are measured on these."""
        if self.problem.observed is not None:  # The policy cannot see an extreme coming.
            return self.outcomes
        return self.outcomes.with_extremes(self.answer)

    @cached_property
    def bands(self) -> Bands:
        """The modelled outputs under the policy, in the scenarios of `outcomes`."""
        if not self.problem.modelled:
            return {}
        if not (self.has_own_model or self.answer.exact):
            self.require_runs()
        return self.answer.bands(self.outcomes.y, self.outcomes.scenarios)

    @cached_property
    def returned(self) -> list[Returned]:
        """Every output of the simulator, summarised over the runs."""
        return summarise(self.state.runs)

    @cached_property
    def margins(self) -> list[Margins]:
        """The room that the policy leaves to each end of each limit, in `stressed`."""
        if not self.problem.outputs.bounds:
            raise NothingToShow("The problem has no limits.")
        stressed, bands = self.stressed, self.bands
        if stressed is not self.outcomes:
            bands = self.answer.bands(stressed.y, stressed.scenarios)
        return measure_margins(stressed, self.x, bands, self.observed, self._applied)

    @cached_property
    def reserves(self) -> np.ndarray:
        """The widest margin that another ``y`` was found to leave, for each of `margins`."""
        margins, stressed = self.margins, self.stressed
        trials = (
            simulated_trials(stressed, self.x, self.state.observations)
            if self.answer.exact
            else predicted_trials(self._stream("reserves"), stressed, self.x, self.answer.bands)
        )
        bounds = self.problem.outputs.bounds if self.answer.exact else self._applied
        return measure_reserves(stressed, self.x, margins, trials, bounds)

    @cached_property
    def easings(self) -> list[Easing]:
        """What easing and tightening the tightest limits would do to a feasible answer."""
        most = EXACT_BOUNDS if self.answer.exact else self.effort.eased_bounds
        whole = {name for name, values in self.observed.items() if (values == values.round()).all()}
        whole -= {bound.output for bound in self.problem.outputs.bounds if bound.mean_over}
        found = price_limits(self.problem, self._eased, self.margins, most, whole)
        if found is None:
            raise NothingToShow(
                "The limits are so tight that the report's shorter search finds no decision "
                "which keeps them with a margin, so it has nothing to compare with."
            )
        return found

    @cached_property
    def remedy(self) -> Remedy:
        """For an infeasible answer, how far to ease the limits at fault."""
        found = find_remedy(self.problem, self._eased, self.margins, self.answer.at_fault)
        if found is None:
            raise NothingToShow("No easing that was tried makes a decision feasible.")
        return found

    @cached_property
    def profiles(self) -> list[Profile]:
        """The objective along each first-stage variable."""
        estimate = partial(exact.estimate, self.state) if self.answer.exact else self._estimate
        return trace_profiles(
            self.problem, estimate, self.x, self.effort, feasible=self.answer.feasible
        )

    @cached_property
    def flexibility(self) -> Flexibility:
        """What the simpler ways of planning would lose."""
        if not self.answer.feasible:
            raise NothingToShow("No plan is known to keep the limits, so there is none to beat.")
        if self.answer.exact:
            return weigh_exactly(self.state, self.x)
        return weigh(self._stream("flexibility"), self._model, self._best[1])

    def importance(self, output: str | None = None) -> dict[str, float]:
        """The total Sobol index of each input, for a modelled ``output`` or the total cost."""
        check_output(self.problem, output)
        found = exact_indices(self.state, output) if self.answer.exact else None
        return found or model_indices(self._stream("importance"), self.answer.model, output)

    @cached_property
    def importances(self) -> dict[str | None, dict[str, float]]:
        """`importance` for the total cost, under ``None``, and for the first limited outputs."""
        outputs = [None, *list(self.problem.limits)[: self.effort.outputs]]
        if not self.answer.exact:
            self.require_runs()
        elif exact_indices(self.state, None) is None:
            raise NothingToShow(
                "The runs do not hold every combination of the inputs, so this needs a model. "
                "result.importance() fits one."
            )
        return {output: self.importance(output) for output in outputs}

    @cached_property
    def rivals(self) -> list[Rival]:
        """The runners-up. The model also tries each neighbour of its own answer."""
        answer, problem = self.answer, self.problem
        if self.has_own_model:
            met = problem.first.encode([rival.x for rival in answer.runners_up])
            return closest_rivals(problem, self._compare, self.x, met, self.effort.decisions // 2)
        return [
            Rival(x, problem.sign * (cost - answer.cost), 0.0 if worse or answer.exact else np.inf)
            for x, cost, worse in answer.runners_up
        ]

    @cached_property
    def late_leader(self) -> Milestone | None:
        """If the answer was still moving at the end, the last unlike decision that led."""

        def losses(x: np.ndarray) -> np.ndarray:
            if not self.has_own_model:
                return np.full(len(x), np.inf)
            return self._compare(x, False)[0] / (abs(self.answer.policy_cost) or 1.0)

        if self.answer.exact or len(self.answer.trace) < 2:
            return None
        return late_leader(self.problem.first, self.answer.trace, losses)

    @cached_property
    def baseline_faults(self) -> tuple[str, ...] | None:
        """The limits at fault if the baseline, which a model can judge, breaks them too often."""
        state, plan = self.state, self.problem.baseline
        assert plan is not None
        if not self.problem.limits:
            return None
        known = None
        if self.answer.exact and state.universe is not None:
            known = exact_plan(self.problem, state.observations, state.universe, plan)
        kept = known.reliability if known else self.answer.model.evaluate_plan(plan).kept
        return None if kept is None or kept.feasible else kept.at_fault

    @property
    def baseline_breaks_limits(self) -> bool:
        """Whether the baseline, which has a saving, is expected to break the limits too often."""
        return self.baseline_faults is not None

    @cached_property
    def baseline_notes(self) -> tuple[str, ...]:
        """What a reader should know of the baseline, beyond what the answer's own model says."""
        problem, plan, notes = self.problem, self.problem.baseline, list[str]()
        assert plan is not None
        xi, _ = problem.scenarios.quadrature(self._stream("baseline"), baseline.SCENARIOS)
        try:
            if not self.has_own_model:
                notes += self._on_baseline(plan, xi)
            notes += baseline.on_second_stage(problem, plan, xi)
        except OvsError as error:  # Its function fails in a scenario, which must not hide x.
            notes.append(f"The baseline cannot be judged. {error}")
        return tuple(notes)

    def _on_baseline(self, plan: Plan, xi: Draws) -> Iterator[str]:
        if not baseline.has_place(self.problem, plan, xi):
            yield (
                "The baseline has a value that no variable lists, so there is no saving. Use "
                "compare to simulate it."
            )
            return
        if not plan.inside(self.problem):
            yield (
                "The baseline's x lies outside the ranges, grids or constraints. It was not run, "
                "so the saving rests on a model of the runs. Use compare to simulate it."
            )
        if self.baseline_faults is not None:
            names = " and on ".join(map(repr, self.baseline_faults))
            yield f"The baseline breaks the limit on {names}, so it may be cheaper than any answer."
        elif not self.answer.exact and (saving := self.answer.saving) and saving[0] < 0:
            yield (
                "The baseline is expected to do better than this answer, which was found without "
                "regard to it. Use compare before you change anything."
            )

    @cached_property
    def levels(self) -> list[Level]:
        """The use of each fidelity, and how well it stands for the dearest."""
        return compare_levels(self.state, self.answer.model if self.has_own_model else None)

    def is_by_element(self, output: str) -> bool:
        """Whether the model has each element of this list output, and not just its extremes."""
        shape = self.bands[output].shape[2:]
        return bool(shape) and shape == self.observed[output].shape[1:]

    @cached_property
    def model_check(self) -> Diagnostics:
        """The leave-one-out check of the report's model."""
        return diagnose(self.problem, self.answer.x, self._model.leave_one_out())

    @cached_property
    def _best(self) -> tuple[np.ndarray, Evaluation]:
        """The ``x`` that other plans are held against, and its figures under the model's policy.

        It is the recommended one, unless another method made the answer and the model knows better.
        """
        plans = [(self.x, self._model.evaluate(self.x))]
        if not self.has_own_model and (found := _optimum(self._model)):
            plans.append(found)
        return min(plans, key=lambda plan: (not plan[1].feasible, plan[1].cost))

    @cached_property
    def observed(self) -> Columns:
        """The modelled outputs of the successful runs."""
        observations = self.state.observations
        returned = observations.outputs[np.isfinite(observations.cost)]
        return self.problem.outputs.columns(returned.tolist())

    @cached_property
    def _applied(self) -> tuple[Bound, ...]:
        problem, observations = self.problem, self.state.observations
        rows = np.flatnonzero(np.isfinite(observations.cost))
        x, y, xi, _ = observations.points.take(rows)
        inputs = problem.first.decode(x.clip(0, 1)), problem.second.decode(y.clip(0, 1)), xi.columns
        return problem.outputs.for_model(inputs, observations.outputs[rows].tolist())[1]

    def _eased(self, easing: np.ndarray) -> tuple[np.ndarray, float] | None:
        if self.answer.exact:
            return exact.eased(self.state, easing)
        found = _optimum(self._model.eased(easing)) if easing.any() else self._best
        return (found[0], found[1].cost) if found and found[1].feasible else None

    def _estimate(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The answer's cost plus the difference from it, which a few scenarios measure well."""
        self.require_runs()
        extra, margin, reliable = self._compare(x, False)
        return self.problem.sign * self.answer.policy_cost + extra, margin, reliable

    def _compare(self, x: np.ndarray, thorough: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        count = self.effort.policy_scenarios if thorough else self.effort.profile_scenarios
        found = self.answer.model.survey(np.vstack([self.x, x]), self.x, count)
        extra = found.draws[1:] - found.draws[0]
        served = found.served[1:] | (np.abs(x - self.x).max(axis=1) < 1e-9)
        loss = np.where(served, extra.mean(axis=1), np.nan)
        return loss, Z_95 * extra.std(axis=1), found.reliable[1:]

    @property
    def _model(self) -> Model:
        self.require_runs()
        return self.answer.model

    def require_runs(self) -> None:
        """Raise `NothingToShow` if too few runs have succeeded for a model."""
        successes = int((self.state.observations.status == OK).sum())
        if successes < FEW_RUNS:
            raise NothingToShow(
                f"This needs a model of {FEW_RUNS} successful runs or more; the study has "
                f"{successes}."
            )

    def _stream(self, purpose: str) -> np.random.Generator:
        return np.random.default_rng([self._seed, *purpose.encode()])


def _optimum(model: Model) -> tuple[np.ndarray, Evaluation] | None:
    """The best ``x`` and the figures of its policy, if the search finds one that is feasible."""
    best = model.optima()[0]
    return (best.x, model.evaluate(model.recipe(best.x, best.y).x)) if best.feasible else None


_ANALYSES: WeakKeyDictionary[Subject, Analysis] = WeakKeyDictionary()


def analyse(result: Subject) -> Analysis:
    """The one analysis of ``result``, which lives as long as the result does."""
    if not isinstance(result, Subject):
        raise OvsError(
            f"A report needs the Result of minimize, maximize or Study.result(), "
            f"not {type(result).__name__}."
        )
    return _ANALYSES.setdefault(result, Analysis(result))
