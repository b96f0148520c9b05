"""All that the report works out from a result, each part once and only when it is wanted."""

from contextlib import suppress
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from ovsjax.analysis.flexibility import Flexibility, weigh
from ovsjax.analysis.outcomes import Outcomes
from ovsjax.analysis.profiles import Profile, trace_profiles
from ovsjax.analysis.subject import Subject
from ovsjax.driver.diagnostics import FEW_RUNS, Diagnostics, diagnose
from ovsjax.driver.model import Model, model_of
from ovsjax.errors import OvsError
from ovsjax.problem.observations import OK


class NothingToShow(OvsError):
    """A part of the report does not exist for this study. The message says why."""


class Analysis:
    """The parts. Each has its own random stream, so the order they are wanted in changes none."""

    def __init__(self, result: Subject) -> None:
        # Holding the result itself would keep it alive in the cache.
        self.state, self.answer, self._seed = result.state, result.recommendation, result.seed
        self.problem = self.state.problem
        self.x = self.problem.first.encode([self.answer.x])[0]

    @property
    def has_own_model(self) -> bool:
        """Whether the answer itself came from the model that the report uses."""
        return self.state.method.name == "pooled" and not self.answer.exact

    @cached_property
    def outcomes(self) -> Outcomes:
        """The recommended policy over the scenarios."""
        return Outcomes.of(self._stream("outcomes"), self.problem, self.answer)

    @cached_property
    def profiles(self) -> list[Profile]:
        """The objective along each first-stage variable."""
        with self.state.method.computing():
            return trace_profiles(self._stream("profiles"), self._model, self.x)

    @cached_property
    def flexibility(self) -> Flexibility:
        """What the simpler ways of planning would lose."""
        rng = self._stream("flexibility")
        with self.state.method.computing():
            model, contenders = self._model, [self.x]
            if not (self.has_own_model or self.answer.exact):
                with suppress(OvsError):  # the model may trust no x, though the method did
                    contenders.append(model.best_decision(rng))
            return weigh(rng, model, np.array(contenders))

    @cached_property
    def model_check(self) -> Diagnostics:
        """The leave-one-out check of the report's model."""
        with self.state.method.computing():
            return diagnose(self.problem, self.answer.x, self._model.leave_one_out())

    @cached_property
    def _model(self) -> Model:
        successes = int((self.state.observations.status == OK).sum())
        if successes < FEW_RUNS:
            raise NothingToShow(
                f"This needs a model of {FEW_RUNS} successful runs or more; the study has "
                f"{successes}."
            )
        return model_of(self.state)

    def _stream(self, purpose: str) -> np.random.Generator:
        return np.random.default_rng([self._seed, *purpose.encode()])


_ANALYSES: WeakKeyDictionary[Subject, Analysis] = WeakKeyDictionary()


def analyse(result: Subject) -> Analysis:
    """The one analysis of ``result``, which lives as long as the result does."""
    if not isinstance(result, Subject):
        raise OvsError(
            f"A report needs the Result of minimize, maximize or Study.result(), "
            f"not {type(result).__name__}."
        )
    return _ANALYSES.setdefault(result, Analysis(result))
