"""BoTorch with outcome constraints: a GP over (x, y, scenario) for the cost and for each margin."""

import warnings
from typing import Any

import numpy as np
import torch
from botorch.acquisition import qLogExpectedImprovement
from botorch.acquisition.objective import GenericMCObjective, PosteriorTransform
from botorch.models import SingleTaskGP
from botorch.models.transforms.input import AppendFeatures
from botorch.optim import optimize_acqf
from botorch.optim.fit import fit_gpytorch_mll_scipy
from botorch.posteriors.transformed import TransformedPosterior
from botorch.sampling import SobolQMCNormalSampler
from gpytorch.mlls import ExactMarginalLogLikelihood
from scipy.stats import qmc

from bench.harness.jobs import Job
from bench.harness.scoring import Answer, Pauses
from bench.peers import botorch_search as unconstrained
from bench.peers.limited_task import LimitedTask
from bench.problems import Simulator
from bench.problems.case import Case, violation
from ovsjax.problem.scenarios.draws import Draws

DESIGN_RUNS = 24
POINTS_A_BATCH = 3
TYPICAL_SCENARIOS = 8
TRIAL_X, TRIAL_Y = 32, 256  # random x beside those tried, and the y from which a policy picks
CAUTION = 1.5  # posterior deviations that the answer keeps from each limit
BLOCK = 384  # points in one prediction
SOFTNESS = 0.01  # of the step that stands for a constraint, in scaled margins


def search(case: Case, simulate: Simulator, job: Job) -> Pauses:
    """A Latin hypercube, then batches by constrained log expected improvement.

    Each point of a batch is run on the design case and on a fresh scenario.
    """
    torch.manual_seed(job.seed)
    task = LimitedTask(case, simulate, job.seed)
    optimizer = _Optimizer(task)
    design = qmc.LatinHypercube(task.dimensions, rng=job.seed).random(DESIGN_RUNS)
    scenarios = task.problem.scenarios.spread(task.rng, DESIGN_RUNS)
    for index, point in enumerate(design):
        optimizer.observe(point, scenarios.take([index]))
    for budget in job.budgets:
        with warnings.catch_warnings(action="ignore"):  # each capped optimizer says that it stopped
            for _ in range(budget):  # repeats are free, so the batches have a cap too
                if task.runs >= budget:
                    break
                for point in optimizer.propose():
                    pair = task.typical_and_hardest(1)
                    if task.runs < budget:
                        optimizer.observe(point, pair.take(slice(budget - task.runs)))
        yield optimizer.answer


class _OverScenarios(PosteriorTransform):
    """For each point, the mean cost over the typical scenarios and each limit's worst margin.

    A limit over scenarios has its mean margin over the typical ones instead.
    """

    def __init__(self, case: Case) -> None:
        super().__init__()
        self._averaged = torch.tensor([True, *case.coupling.tolist()])

    def evaluate(self, Y: torch.Tensor, X: Any = None) -> torch.Tensor:
        grouped = Y.unflatten(-2, (-1, TYPICAL_SCENARIOS + 1))
        return torch.where(self._averaged, grouped[..., :-1, :].mean(dim=-2), grouped.amin(dim=-2))

    def forward(self, posterior: Any, X: Any = None) -> TransformedPosterior:
        return TransformedPosterior(posterior, self.evaluate)


class _Optimizer:
    def __init__(self, task: LimitedTask) -> None:
        self._task, self._reduce = task, _OverScenarios(task.case)
        self._inputs: list[np.ndarray] = []
        self._seen: list[np.ndarray] = []
        self._judged_on = torch.tensor(task.typical_and_hardest(TYPICAL_SCENARIOS).features)
        self._hyperparameters: dict[str, Any] = {}
        self._fitted_at = 0

    def observe(self, point: np.ndarray, scenarios: Draws) -> None:
        for index in range(scenarios.count):
            before = self._task.runs
            (seen,) = self._task.observe(point, scenarios.take([index]))
            if self._task.runs > before:
                self._inputs.append(np.r_[self._task.snap(point), scenarios.features[index]])
                self._seen.append(seen)

    def propose(self) -> np.ndarray:
        model = self._model()
        tried = np.unique(np.array(self._inputs)[:, : self._task.dimensions], axis=0)
        scores = self._reduce.evaluate(model.posterior(torch.tensor(tried[:, None])).mean)[
            :, 0
        ].numpy()
        feasible = (scores[:, 1:] >= 0).all(axis=1)
        limits = range(1, scores.shape[1])
        acquisition = qLogExpectedImprovement(
            model,
            best_f=-(scores[feasible, 0].min() if feasible.any() else scores[:, 0].max()),
            sampler=SobolQMCNormalSampler(torch.Size([unconstrained.POSTERIOR_SAMPLES])),
            objective=GenericMCObjective(lambda samples, X=None: -samples[..., 0]),
            posterior_transform=self._reduce,
            constraints=[lambda samples, at=at: -samples[..., at] for at in limits],
            eta=SOFTNESS,
        )
        options: dict[str, Any] = {"maxiter": unconstrained.SEARCH_STEPS}
        points, _ = optimize_acqf(
            acquisition,
            torch.tensor([[0.0], [1.0]], dtype=torch.float64).expand(2, self._task.dimensions),
            q=POINTS_A_BATCH,
            num_restarts=unconstrained.RESTARTS,
            raw_samples=unconstrained.RAW_SAMPLES,
            options=options,
            retry_on_optimization_warning=False,
        )
        return points.numpy()

    def answer(self) -> Answer:
        """The x and the policy that the model finds best, with a margin for its doubt.

        The search holds y fixed, but one y seldom meets limits in every scenario. So the answer
        lets y follow the scenario, as a user could with the fitted model.
        """
        with warnings.catch_warnings(action="ignore"):
            model = self._model(over_scenarios=False)
        task = self._task
        first, second = task.problem.first, task.problem.second
        rng = np.random.default_rng(0)
        settings = second.listing(TRIAL_Y)
        if settings is None:
            settings = second.at(qmc.Sobol(second.dimensions, rng=rng).random(TRIAL_Y))

        def choose(x: np.ndarray, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            """For each scenario, the index of its best y, and the predictions there."""
            pairs = np.hstack([np.tile(x, (len(settings), 1)), settings])[:, : task.dimensions]
            inputs = [np.tile(pairs, (len(features), 1)), features.repeat(len(pairs), axis=0)]
            seen = _cautious(model, np.hstack(inputs)).reshape(len(features), len(pairs), -1)
            best = np.lexsort([seen[..., 0], violation(seen[..., 1:])])[:, 0]
            return best, seen[np.arange(len(best)), best]

        tried = np.array(self._inputs)[:, : first.dimensions]
        designs = np.unique(
            np.vstack([tried, task.problem.first_region.sample(rng, TRIAL_X)]), axis=0
        )
        chosen = np.array([choose(x, self._judged_on.numpy())[1] for x in designs])
        scores = self._reduce.evaluate(torch.tensor(chosen))[:, 0].numpy()
        best = np.lexsort([scores[:, 0], violation(scores[:, 1:])])[0]
        return Answer(
            first.records(designs[[best]])[0],
            lambda xi: task.repair(
                designs[best], settings[choose(designs[best], xi.features)[0]], xi
            ),
            float(scores[best, 0]),
        )

    def _model(self, *, over_scenarios: bool = True) -> SingleTaskGP:
        """The default GPs on all runs, refitted from their last fit when the data have grown."""
        model = SingleTaskGP(
            torch.tensor(np.array(self._inputs)),
            torch.tensor(np.array(self._seen)),
            input_transform=AppendFeatures(self._judged_on) if over_scenarios else None,
        )
        model.load_state_dict(model.state_dict() | self._hyperparameters)
        if len(self._seen) >= unconstrained.REFIT_GROWTH * self._fitted_at:
            likelihood = ExactMarginalLogLikelihood(model.likelihood, model)
            fit_gpytorch_mll_scipy(likelihood.train(), options={"maxiter": unconstrained.FIT_STEPS})
            self._hyperparameters = {name: p.detach() for name, p in model.named_parameters()}
            self._fitted_at = len(self._seen)
        return model.eval().requires_grad_(False)


def _cautious(model: SingleTaskGP, inputs: np.ndarray) -> np.ndarray:
    """The posterior means, with each margin lowered by some of its posterior deviations."""
    posteriors = (model.posterior(block) for block in torch.tensor(inputs).split(BLOCK))
    caution = CAUTION * (torch.arange(model.num_outputs) > 0)
    return torch.cat([p.mean - caution * p.variance.sqrt() for p in posteriors]).numpy()
