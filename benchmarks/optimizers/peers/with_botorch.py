"""BoTorch's recipe for composite objectives: one GP a response value, under qLogNEHVI."""

import numpy as np

from benchmarks.job import Job
from benchmarks.optimizers.resumable import ResumableEvaluator

_DESIGN_SIZE = 10

# Less than BoTorch's tutorials spend, which would take hours a run on one core.
_NUM_SAMPLES = 32
_NUM_RESTARTS = 4
_RAW_SAMPLES = 64
_ITERATIONS = 30  # of each fit, which goes on from the last, and of each search


def botorch_composite(job: Job, evaluate: ResumableEvaluator) -> None:
    """It is given the problem's formulas, and the reference point by which it is scored."""
    import torch
    from botorch.acquisition.multi_objective import qLogNoisyExpectedHypervolumeImprovement
    from botorch.acquisition.multi_objective.objective import GenericMCMultiOutputObjective
    from botorch.models import SingleTaskGP
    from botorch.optim import optimize_acqf
    from botorch.optim.fit import fit_gpytorch_mll_scipy
    from botorch.sampling import SobolQMCNormalSampler
    from botorch.utils.sampling import draw_sobol_samples
    from gpytorch.mlls import ExactMarginalLogLikelihood

    from benchmarks.optimizers.peers.flat_formulas import FlatFormulas

    torch.manual_seed(job.seed)
    problem = evaluate.problem
    m = problem.num_objectives
    formulas = FlatFormulas(problem)
    bounds = torch.tensor([[0.0], [1.0]], dtype=torch.float64).repeat(1, problem.dim)
    objective = GenericMCMultiOutputObjective(lambda Y, X: -formulas(X, Y)[..., :m])
    # BoTorch gives a constraint no point, and these problems' constraints read none.
    constraints = [
        lambda Y, j=j: formulas(bounds.mean(0), Y)[..., m + j]
        for j in range(problem.num_constraints)
    ]

    def run(X: torch.Tensor) -> None:
        points = X.numpy().copy()
        for column, count in problem.levels.items():
            points[:, column] = np.floor(points[:, column] * count).clip(max=count - 1)
        evaluate(problem.to_cube(points))

    run(draw_sobol_samples(bounds, job.initial or _DESIGN_SIZE, 1, seed=job.seed)[:, 0])
    hyperparameters = {}
    while len(evaluate.values) < job.total:
        X = torch.from_numpy(evaluate.points)
        Y = torch.from_numpy(np.array([formulas.flatten(each) for each in evaluate.responses]))
        model = SingleTaskGP(X, Y)
        model.load_state_dict(hyperparameters, strict=False, keep_transforms=True)
        likelihood = ExactMarginalLogLikelihood(model.likelihood, model)
        fit_gpytorch_mll_scipy(likelihood, options={"maxiter": _ITERATIONS})
        hyperparameters = {name: value.detach() for name, value in model.named_parameters()}

        acquisition = qLogNoisyExpectedHypervolumeImprovement(
            model.eval(),
            [-value for value in problem.reference],
            X,
            sampler=SobolQMCNormalSampler(torch.Size([_NUM_SAMPLES])),
            objective=objective,
            constraints=constraints or None,
            prune_baseline=True,
        )
        batch, _ = optimize_acqf(
            acquisition,
            bounds,
            q=min(job.batch, job.total - len(X)),
            num_restarts=_NUM_RESTARTS,
            raw_samples=_RAW_SAMPLES,
            options={"maxiter": _ITERATIONS, "sample_around_best": True},
            sequential=True,
            retry_on_optimization_warning=False,  # the formulas' kinks end most line searches
        )
        run(batch)
