"""BoTorch: a GP over (x, y, scenario), optimized over (x, y) with the scenario averaged out."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import torch
from botorch.acquisition import qLogExpectedImprovement
from botorch.acquisition.risk_measures import Expectation
from botorch.models import SingleTaskGP
from botorch.models.transforms.input import AppendFeatures
from botorch.optim import optimize_acqf
from botorch.optim.fit import fit_gpytorch_mll_scipy
from botorch.sampling import SobolQMCNormalSampler
from gpytorch.mlls import ExactMarginalLogLikelihood
from scipy.stats import qmc

from bench.harness.jobs import Job
from bench.harness.scoring import Answer
from bench.peers.task import Task
from bench.problems import Case, Simulator

# The sizes below hold a study of 600 runs to about half a minute on one core.
DESIGN_RUNS = 40
POINTS_A_BATCH = 5
SMALL_STUDY = 200  # a point gets 2 fresh scenarios up to this many runs, and 4 beyond
AVERAGED_SCENARIOS = 16
REFIT_GROWTH = 1.4
FIT_STEPS, SEARCH_STEPS = 40, 25
RESTARTS, RAW_SAMPLES, POSTERIOR_SAMPLES = 2, 64, 64


def search(case: Case, simulate: Simulator, job: Job) -> Iterator[Callable[[], Answer]]:
    """A Latin hypercube, then batches by log expected improvement of the mean over scenarios."""
    torch.manual_seed(job.seed)
    optimizer = _Optimizer(Task(case, simulate, job.seed))
    optimizer.observe(
        qmc.LatinHypercube(optimizer.task.dimensions, rng=job.seed).random(DESIGN_RUNS)
    )
    for budget in job.budgets:
        with warnings.catch_warnings(action="ignore"):  # each capped optimizer says that it stopped
            while (spent := len(optimizer.costs)) < budget:
                repeats = 2 if spent < SMALL_STUDY else 4
                optimizer.observe(optimizer.propose().repeat(repeats, axis=0)[: budget - spent])
        yield optimizer.answer


class _Optimizer:
    def __init__(self, task: Task) -> None:
        self.task = task
        self.inputs: list[np.ndarray] = []
        self.costs: list[float] = []
        averaged = task.problem.scenarios.spread(task.rng, AVERAGED_SCENARIOS)
        self._averaged = torch.tensor(averaged.features)
        self._hyperparameters: dict[str, Any] = {}
        self._fitted_at = 0

    def observe(self, points: np.ndarray) -> None:
        """Run each point on a fresh scenario."""
        scenarios = self.task.problem.scenarios.spread(self.task.rng, len(points))
        for index, point in enumerate(map(self.task.snap, points)):
            self.inputs.append(np.r_[point, scenarios.features[index]])
            self.costs.append(self.task.costs(point, scenarios.take([index]))[0])

    def propose(self) -> np.ndarray:
        model = self._model()
        acquisition = qLogExpectedImprovement(
            model,
            best_f=-self._incumbent(model)[1],
            sampler=SobolQMCNormalSampler(torch.Size([POSTERIOR_SAMPLES])),
            objective=Expectation(AVERAGED_SCENARIOS, preprocessing_function=self._gain),
        )
        bounds = torch.tensor([[0.0], [1.0]], dtype=torch.float64).expand(2, self.task.dimensions)
        options: dict[str, Any] = {"maxiter": SEARCH_STEPS}
        points, _ = optimize_acqf(
            acquisition,
            bounds,
            q=POINTS_A_BATCH,
            num_restarts=RESTARTS,
            raw_samples=RAW_SAMPLES,
            options=options,
            retry_on_optimization_warning=False,
        )
        return points.numpy()

    def answer(self) -> Answer:
        with warnings.catch_warnings(action="ignore"):
            return self.task.answer(*self._incumbent(self._model()))

    def _gain(self, modelled: torch.Tensor) -> torch.Tensor:
        """What BoTorch maximises, from what the GP models."""
        return -(modelled.exp() if min(self.costs) > 0 else modelled).squeeze(-1)

    def _model(self) -> SingleTaskGP:
        """The default GP on all runs, refitted from its last fit whenever the data have grown."""
        outputs = np.log(self.costs) if min(self.costs) > 0 else np.array(self.costs)
        model = SingleTaskGP(
            torch.tensor(np.array(self.inputs)),
            torch.tensor(outputs[:, None]),
            input_transform=AppendFeatures(self._averaged),
        )
        model.load_state_dict(model.state_dict() | self._hyperparameters)
        if len(self.costs) >= REFIT_GROWTH * self._fitted_at:
            likelihood = ExactMarginalLogLikelihood(model.likelihood, model)
            fit_gpytorch_mll_scipy(likelihood.train(), options={"maxiter": FIT_STEPS})
            self._hyperparameters = {name: p.detach() for name, p in model.named_parameters()}
            self._fitted_at = len(self.costs)
        return model.eval().requires_grad_(False)

    def _incumbent(self, model: SingleTaskGP) -> tuple[np.ndarray, float]:
        """The point tried whose posterior mean cost, averaged over scenarios, is lowest."""
        tried = np.unique(np.array(self.inputs)[:, : self.task.dimensions], axis=0)
        means = model.posterior(torch.tensor(tried[:, None])).mean
        costs = -self._gain(means).mean(dim=-1)
        return tried[int(costs.argmin())], float(costs.min())
