"""BoTorch's multi-fidelity knowledge gradient, on a GP over (x, y, scenario, fidelity).

It is for a problem with a table of scenarios, few values of x, and no limit or constraint on y.
"""

import functools
import warnings
from typing import Any

import gpytorch
import numpy as np
import torch
from botorch.acquisition import AcquisitionFunction, qMultiFidelityKnowledgeGradient
from botorch.acquisition.cost_aware import InverseCostWeightedUtility
from botorch.generation import gen_candidates_scipy
from botorch.models import SingleTaskMultiFidelityGP
from botorch.models.cost import AffineFidelityCostModel
from botorch.optim.fit import fit_gpytorch_mll_scipy
from gpytorch.mlls import ExactMarginalLogLikelihood
from scipy.spatial.distance import cdist
from scipy.stats import qmc

from bench.harness.jobs import Job
from bench.harness.scoring import ROUNDING, Answer, Meter, Pauses
from bench.peers import fidelity_settings as settings
from bench.peers.task import Task
from bench.problems.case import Case
from ovsjax.problem.scenarios.draws import Draws
from ovsjax.problem.space import Space

COARSE, FINE = 0, 1  # the last input of the GP
BLOCK = 512  # points in one prediction


def search(case: Case, simulate: Meter, job: Job) -> Pauses:
    """A Latin hypercube at each level, then batches at the level that gains most for its cost."""
    torch.manual_seed(job.seed)
    optimizer = _Optimizer(case, simulate, job.seed)
    design = qmc.LatinHypercube(optimizer.width - 1, rng=job.seed)
    for level, share in ((COARSE, settings.COARSE_SHARE), (FINE, settings.FINE_SHARE)):
        count = max(int(share * job.budgets[0] / optimizer.prices[level]), 1)
        optimizer.observe(design.random(count), level)
    for budget in job.budgets:
        with warnings.catch_warnings(action="ignore"):  # each capped optimizer says that it stopped
            for _ in range(budget):  # repeats are free, so the batches have a cap too
                if budget - simulate.spent + ROUNDING < optimizer.prices[COARSE]:
                    break
                optimizer.observe(*optimizer.propose(budget - simulate.spent + ROUNDING))
        yield optimizer.answer


class _MeanOverScenarios(AcquisitionFunction):
    """The posterior mean, averaged over the rows that `_Optimizer._project` makes of a point."""

    def __init__(self, model: Any, **_: Any) -> None:
        super().__init__(model)
        self.posterior_transform = None  # BoTorch reads it from any value function

    def forward(self, X: torch.Tensor) -> torch.Tensor:
        with gpytorch.settings.skip_posterior_variances():
            return self.model.posterior(X).mean.mean(dim=(-2, -1))


class _Optimizer:
    def __init__(self, case: Case, simulate: Meter, seed: int) -> None:
        support = case.problem.scenarios.support()
        if case.coarse is None or support is None or case.limits or case.problem.second_feasible:
            raise ValueError("This peer needs a coarse form and a table, and takes no limit.")
        self._task = Task(case, simulate, seed)
        self._tasks = (Task(case, functools.partial(simulate, coarse=True), seed), self._task)
        self._table, self._weights = support
        self._averaged = case.problem.scenarios.spread(self._task.rng, settings.AVERAGED_SCENARIOS)
        self.prices = (case.coarse.cost, 1.0)
        self.width = self._task.dimensions + self._table.features.shape[1] + 1
        self._inputs: list[np.ndarray] = []
        self._gains: list[float] = []
        self._hyperparameters: dict[str, Any] = {}
        self._fitted_at = 0

    def observe(self, points: np.ndarray, level: int) -> None:
        """Run each point's x and y on the scenario of the table that is nearest to the rest."""
        decisions, features = np.hsplit(points, [self._task.dimensions])
        rows = cdist(features, self._table.features).argmin(axis=1)
        for point, row in zip(map(self._task.snap, decisions), rows, strict=True):
            self._inputs.append(np.r_[point, self._table.features[row], level])
            self._gains.append(-self._tasks[level].costs(point, self._table.take([row]))[0])

    def propose(self, left: float) -> tuple[np.ndarray, int]:
        """The next batch, which costs at most ``left``, and its level."""
        model, tried = self._model(), torch.tensor(np.array(self._inputs))
        values = _MeanOverScenarios(model)(self._project(tried[:, None]))
        cost = AffineFidelityCostModel({self.width - 1: 1 - self.prices[0]}, self.prices[0])
        acquisition = qMultiFidelityKnowledgeGradient(
            model,
            num_fantasies=settings.FANTASIES,
            current_value=values.max(),
            cost_aware_utility=InverseCostWeightedUtility(cost),
            project=self._project,
            valfunc_cls=_MeanOverScenarios,
        )
        counts = (min(settings.POINTS_A_BATCH, int(left / price)) for price in self.prices)
        found = [
            (*self._batch(acquisition, tried[values.argmax()], level, count), level)
            for level, count in enumerate(counts)
            if count
        ]
        _, points, level = max(found, key=lambda each: each[0])
        return points, level

    def _batch(
        self, acquisition: Any, best: torch.Tensor, level: int, count: int
    ) -> tuple[float, np.ndarray]:
        """The one-shot search, in which each fantasy's solution starts from the best point."""
        raw = torch.rand(settings.RAW_SAMPLES, count + settings.FANTASIES, self.width).double()
        raw[:, count:] = best
        raw[..., -1] = level
        with torch.no_grad():
            starts = raw[acquisition(raw).topk(settings.RESTARTS).indices]
        points, values = gen_candidates_scipy(
            starts,
            acquisition,
            lower_bounds=0.0,
            upper_bounds=1.0,
            options={"maxiter": settings.SEARCH_STEPS},
            fixed_features={self.width - 1: float(level)},
        )
        return float(values.max()), points[values.argmax(), :count, :-1].detach().numpy()

    def _project(self, X: torch.Tensor) -> torch.Tensor:
        """Each lone point's x and y in the averaged scenarios, at the fine level."""
        rest = torch.tensor(np.c_[self._averaged.features, np.full(self._averaged.count, FINE)])
        decisions = X[..., : self._task.dimensions].expand(*X.shape[:-2], len(rest), -1)
        return torch.cat([decisions, rest.expand(*X.shape[:-2], -1, -1)], dim=-1)

    def answer(self) -> Answer:
        """In each scenario the y of the best posterior mean, and the best x under that policy."""
        with warnings.catch_warnings(action="ignore"):
            model = self._model()
        first, second = self._task.problem.first, self._task.problem.second
        xs, ys = self._trials(first), self._trials(second)

        def gains(x: np.ndarray, scenarios: Draws) -> np.ndarray:
            pairs = np.tile(ys, (scenarios.count, 1)), scenarios.features.repeat(len(ys), axis=0)
            rows = np.c_[np.tile(x, (len(pairs[0]), 1)), *pairs, np.full(len(pairs[0]), FINE)]
            with gpytorch.settings.skip_posterior_variances():
                means = [model.posterior(block).mean for block in torch.tensor(rows).split(BLOCK)]
            return torch.cat(means).numpy().reshape(scenarios.count, len(ys))

        totals = np.array([self._weights @ gains(x, self._table).max(axis=1) for x in xs])
        x = xs[totals.argmax()]
        return Answer(
            first.records(x[None])[0],
            lambda scenarios: ys[gains(x, scenarios).argmax(axis=1)],
            float(-totals.max()),
        )

    def _trials(self, space: Space) -> np.ndarray:
        listed = space.listing(settings.TRIAL_POINTS)
        return space.sample(self._task.rng, settings.TRIAL_POINTS) if listed is None else listed

    def _model(self) -> SingleTaskMultiFidelityGP:
        """The default GP on all runs, refitted from its last fit whenever the data have grown."""
        model = SingleTaskMultiFidelityGP(
            torch.tensor(np.array(self._inputs)),
            torch.tensor(np.array(self._gains)[:, None]),
            data_fidelities=[self.width - 1],
        )
        model.load_state_dict(model.state_dict() | self._hyperparameters)
        if len(self._gains) >= settings.REFIT_GROWTH * self._fitted_at:
            likelihood = ExactMarginalLogLikelihood(model.likelihood, model)
            fit_gpytorch_mll_scipy(likelihood.train(), options={"maxiter": settings.FIT_STEPS})
            self._hyperparameters = {name: p.detach() for name, p in model.named_parameters()}
            self._fitted_at = len(self._gains)
        return model.eval().requires_grad_(False)
