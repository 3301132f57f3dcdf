"""The speed of the models and of their hand-written parts.

Each ratio is of processor times on one thread. The two sides take turns, and each one's median
is used.
"""

import time
from collections.abc import Callable, Iterator
from functools import partial
from statistics import median

import numpy as np
import torch
from botorch.acquisition import LogExpectedImprovement
from botorch.acquisition.multi_objective.logei import qLogNoisyExpectedHypervolumeImprovement
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from botorch.sampling import SobolQMCNormalSampler
from botorch.test_functions.multi_objective import DTLZ2
from gpytorch.kernels import RBFKernel, ScaleKernel
from gpytorch.mlls import ExactMarginalLogLikelihood
from threadpoolctl import threadpool_limits
from torch import Tensor

from botorch_saea.acquisition import TwoTierUtility
from botorch_saea.models import (
    LowRankMultiTaskGP,
    PooledGP,
    PooledKernel,
    SparsePseudoInputGP,
    fit_model,
)
from botorch_saea.optim.adam import Adam
from botorch_saea.utils.posterior import mean_and_std

TRIALS = 150
DIM = 30
OBJECTIVES = 3
TURNS = 7

Task = Callable[[], object]
Comparison = tuple[str, Task, Task]


def times(ours: Task, theirs: Task) -> list[float]:
    """The median seconds of each, after a first call that fills the caches."""
    seconds: list[list[float]] = [[], []]
    for _ in range(1 + TURNS):
        for task, record in zip((ours, theirs), seconds, strict=True):
            start = time.process_time()
            task()
            record.append(time.process_time() - start)
    return [median(record[1:]) for record in seconds]


def points(*shape: int) -> Tensor:
    return torch.rand(*shape, DIM, dtype=torch.float64)


def without_gradient(function: Callable[[Tensor], object], X: Tensor) -> Task:
    return torch.no_grad()(lambda: function(X))


def with_gradient(function: Callable[[Tensor], Tensor], X: Tensor) -> Task:
    return lambda: torch.autograd.grad(function(X.requires_grad_()).sum(), X)


def under_qlognehvi(X: Tensor, Y: Tensor) -> Iterator[Comparison]:
    """The two kinds of call that ``optimize_acqf`` makes.

    The time also depends on how many boxes a model's samples cut the front into.
    """
    models = [fit_model(cls(X, Y), 20) for cls in (PooledGP, SingleTaskGP)]
    for prune in (True, False):
        both = [
            qLogNoisyExpectedHypervolumeImprovement(
                model,
                Y.amin(0),
                X,
                SobolQMCNormalSampler(torch.Size([32]), seed=0),
                prune_baseline=prune,
            )
            for model in models
        ]
        name = f"qLogNEHVI, PooledGP over SingleTaskGP, {'pruned' if prune else 'whole'} baseline"
        raw = points(32, 1)
        starts = points(10, 1)
        yield f"{name}, values", *(without_gradient(f, raw) for f in both)
        yield f"{name}, gradients", *(with_gradient(f, starts) for f in both)


def fast_paths(X: Tensor, Y: Tensor) -> Iterator[Comparison]:
    batch = Y.shape[-1:]

    def general() -> SingleTaskGP:
        return SingleTaskGP(X, Y, covar_module=PooledKernel(DIM, batch))

    def fit(build: Callable[..., torch.nn.Module], *args: Tensor, **options: object) -> Task:
        return lambda: fit_model(build(*args, **options), 5)

    def with_module(cls: type, kernel: Callable[[], object]) -> Task:
        return fit(lambda: cls(X, Y, covar_module=kernel()))

    def scaled() -> ScaleKernel:
        return ScaleKernel(RBFKernel(DIM, batch), batch_shape=batch)

    name = "PooledGP over SingleTaskGP with PooledKernel"
    T = points(100)
    yield f"{name}, fit", fit(PooledGP, X, Y), fit(general)
    predict = (partial(mean_and_std, model.eval()) for model in (PooledGP(X, Y), general()))
    yield f"{name}, 100 points", *(without_gradient(f, T) for f in predict)
    for cls, kernel in (SparsePseudoInputGP, scaled), (LowRankMultiTaskGP, partial(RBFKernel, DIM)):
        name = f"{cls.__name__}, built-in kernel over GPyTorch's, fit"
        yield name, fit(cls, X, Y), with_module(cls, kernel)


def hand_written(X: Tensor, Y: Tensor) -> Iterator[Comparison]:
    model = PooledGP(X, Y[:, :1])
    best = Y[:, 0].max()
    T = points(100, 1)
    both = TwoTierUtility(model, best), LogExpectedImprovement(model, best)
    yield "TwoTierUtility over BoTorch's log EI", *(without_gradient(f, T) for f in both)

    def fit_sparse(**options: object) -> None:
        model = SparsePseudoInputGP(X, Y)
        if options:
            mll = ExactMarginalLogLikelihood(model.likelihood, model)
            fit_gpytorch_mll(mll, optimizer_kwargs={"options": options})
        else:
            fit_model(model, 5)

    yield "L-BFGS-B, our wrapper over BoTorch's", fit_sparse, partial(fit_sparse, maxiter=5)

    gradients = points(15, 40)

    def our_adam() -> list[np.ndarray]:
        adam = Adam(0.9, 0.999)
        return [adam.direction(gradient) for gradient in gradients.numpy()]

    def torch_adam() -> None:
        position = torch.zeros_like(gradients[0])
        adam = torch.optim.Adam([position])
        for position.grad in gradients:
            adam.step()

    yield "Adam, ours over torch's, 15 steps", our_adam, torch_adam


def main() -> None:
    threadpool_limits(1)
    torch.set_num_threads(1)
    torch.manual_seed(0)
    X = points(TRIALS)
    Y = DTLZ2(DIM, OBJECTIVES, negate=True)(X)
    for comparisons in (under_qlognehvi, fast_paths, hand_written):
        for name, *tasks in comparisons(X, Y):
            ours, theirs = times(*tasks)
            print(f"{name} | {1e3 * ours:.3g} ms | {1e3 * theirs:.3g} ms | {ours / theirs:.2f}")


if __name__ == "__main__":
    main()
