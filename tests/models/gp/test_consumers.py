"""Each cell of the table of models against consumers in docs/reference/models.md."""

import re
from functools import cache, partial
from pathlib import Path

import pytest
import torch
from botorch.acquisition.multi_objective.hypervolume_knowledge_gradient import (
    qHypervolumeKnowledgeGradient,
)
from botorch.acquisition.multi_objective.joint_entropy_search import (
    qLowerBoundMultiObjectiveJointEntropySearch,
)
from botorch.acquisition.multi_objective.logei import qLogNoisyExpectedHypervolumeImprovement
from botorch.acquisition.multi_objective.max_value_entropy_search import (
    qLowerBoundMultiObjectiveMaxValueEntropySearch,
)
from botorch.acquisition.multi_objective.parego import qLogNParEGO
from botorch.acquisition.multi_objective.predictive_entropy_search import (
    qMultiObjectivePredictiveEntropySearch,
)
from botorch.acquisition.multi_objective.utils import (
    compute_sample_box_decomposition,
    sample_optimal_points,
)
from botorch.acquisition.objective import LinearMCObjective
from botorch.acquisition.thompson_sampling import PathwiseThompsonSampling
from botorch.cross_validation import batch_cross_validation, gen_loo_cv_folds
from botorch.exceptions import UnsupportedError
from botorch.fit import fit_gpytorch_mll
from botorch.models import ModelListGP
from botorch.models.deterministic import GenericDeterministicModel
from botorch.sampling import SobolQMCNormalSampler
from botorch.sampling.pathwise import get_matheron_path_model
from gpytorch.mlls import ExactMarginalLogLikelihood, SumMarginalLogLikelihood
from scipy.interpolate import RBFInterpolator
from torch.testing import assert_close

from botorch_saea import models
from botorch_saea.models import (
    GroupedGP,
    LowRankMultiTaskGP,
    MultiquadricRBF,
    PooledGP,
    SparsePseudoInputGP,
    TrendGP,
)
from tests.helpers import shake, two_peaks, uniform, unit_bounds
from tests.models.twins import GPS, WithPooledKernel, twins

X = uniform(8, 2)
Y = two_peaks(X)
REFERENCE = Y.amin(0) - 0.1
PARETO_SETS = torch.tensor([[[0.3, 0.3], [0.7, 0.35]], [[0.25, 0.2], [0.6, 0.3]]]).double()
PARETO_FRONTS = two_peaks(PARETO_SETS) + 0.05
CANDIDATES = uniform(3, 5, 2, seed=5)
WEIGHTS = torch.tensor([0.3, 0.7]).double()


@cache
def pair(cls, output=None):
    """A model, and one of another kind with the same posterior."""
    if cls is MultiquadricRBF:
        scipy = RBFInterpolator(X, Y - Y.mean(0), kernel="multiquadric", epsilon=1.0, degree=-1)

        def interpolate(T):
            return torch.from_numpy(scipy(T.reshape(-1, 2))).view(T.shape) + Y.mean(0)

        return cls(X, Y), GenericDeterministicModel(interpolate, num_outputs=2)
    if cls is WithPooledKernel:
        return pair(PooledGP, output)[::-1]
    if output is None:
        return twins(cls, X, Y, later=PARETO_SETS.flatten(0, 1))
    return twins(cls, X, Y[:, [output]], later=CANDIDATES[:, 0])


def sampler(model):
    is_deterministic = isinstance(model, MultiquadricRBF | GenericDeterministicModel)
    return None if is_deterministic else SobolQMCNormalSampler(torch.Size([8]), seed=0)


def nehvi(model, cache_root=False):
    return qLogNoisyExpectedHypervolumeImprovement(
        model, REFERENCE, X, sampler(model), cache_root=cache_root
    )


def parego(model):
    return qLogNParEGO(model, X, WEIGHTS, sampler(model), cache_root=False)


def joint_entropy(model):
    boxes = compute_sample_box_decomposition(PARETO_FRONTS)
    return qLowerBoundMultiObjectiveJointEntropySearch(model, PARETO_SETS, PARETO_FRONTS, boxes)


def max_value_entropy(model):
    boxes = compute_sample_box_decomposition(PARETO_FRONTS)
    return qLowerBoundMultiObjectiveMaxValueEntropySearch(model, boxes)


def predictive_entropy(model):
    return qMultiObjectivePredictiveEntropySearch(model, PARETO_SETS, max_ep_iterations=3)


def evaluate(build, model, q, gradient):
    torch.manual_seed(0)
    T = CANDIDATES[:, :q].clone().requires_grad_(gradient)
    value = build(model)(T)
    return (value, *(torch.autograd.grad(value.sum(), T) if gradient else ()))


def assert_same_acquisition(build, both, q, gradient):
    ours, theirs = (evaluate(build, model, q, gradient) for model in both)
    assert ours[0].std() > 1e-3 * ours[0].abs().mean()
    assert_close(ours, theirs, rtol=1e-3, atol=1e-5)


def acquisition(build, gradient=True):
    def check(cls):
        # SciPy's interpolant has no gradient.
        assert_same_acquisition(build, pair(cls), 2, gradient and cls is not MultiquadricRBF)
        if cls is LowRankMultiTaskGP:  # its twin has no correlations
            correlated = evaluate(build, shake(cls(X, Y)), 2, gradient)
            assert all(tensor.isfinite().all() for tensor in correlated)

    return check


def knowledge_gradient(cls):
    def build(model):
        return qHypervolumeKnowledgeGradient(model, REFERENCE, num_fantasies=2, num_pareto=2)

    lists = [ModelListGP(*members) for members in zip(pair(cls, 0), pair(cls, 1), strict=True)]
    # A candidate that moves off its pseudo-input leaves the exact GP behind.
    assert_same_acquisition(build, lists, 5, gradient=cls is not SparsePseudoInputGP)


def thompson_sampling(cls):
    """A batch of many equal points has one path for each, which together give the posterior."""
    model = shake(cls(X, Y))
    count = 100
    sampling = PathwiseThompsonSampling(model, LinearMCObjective(WEIGHTS))
    T = uniform(3, 1, 2, seed=5).requires_grad_()
    average = sampling(T.expand(-1, count, -1)) / count
    posterior = model.posterior(T)
    error = (posterior.variance.sqrt() @ WEIGHTS).flatten() / count**0.5
    assert ((average - (posterior.mean @ WEIGHTS).flatten()).abs() < 4 * error).all()
    assert torch.autograd.grad(average.sum(), T)[0].abs().min() > 0


def cross_validation(cls):
    """Each fold's prediction is that of a model with its data and its hyperparameters."""
    folds = gen_loo_cv_folds(X, Y)
    fit_args = {"optimizer_kwargs": {"options": {"maxiter": 3}}}
    result = batch_cross_validation(cls, ExactMarginalLogLikelihood, folds, fit_args)
    alone = cls(folds.train_X[2], folds.train_Y[2])
    unfitted = alone.posterior(folds.test_X[2]).mean
    with torch.no_grad():
        for one, batch in zip(alone.train().parameters(), result.model.parameters(), strict=True):
            one.copy_(batch[2])
    expected = alone.posterior(folds.test_X[2])
    assert_close(result.posterior.mean[2], expected.mean)
    assert_close(result.posterior.variance[2], expected.variance)
    assert (expected.mean - unfitted).abs().max() > 1e-4


def fitting(cls):
    inputs = uniform(40, 2)
    outputs = torch.sin(12 * inputs[:, :1])
    model = cls(inputs[:25], outputs[:25])

    def error():
        return (model.posterior(inputs[25:]).mean - outputs[25:]).square().mean()

    before = error()
    options = {"options": {"maxiter": 15}} if cls is WithPooledKernel else None  # it is slow
    mll = ExactMarginalLogLikelihood(model.likelihood, model)
    fit_gpytorch_mll(mll, optimizer_kwargs=options)
    assert not mll.training
    assert error() < 0.7 * before


CONSUMERS = {
    "qLogNEHVI": acquisition(nehvi),
    "qLogNEHVI with cache_root": acquisition(partial(nehvi, cache_root=True)),
    "qLogNParEGO": acquisition(parego),
    "Hypervolume knowledge gradient": knowledge_gradient,
    "Joint entropy search": acquisition(joint_entropy),
    "Max-value entropy search": acquisition(max_value_entropy),
    # BoTorch's gradient of it is NaN wherever a model is confident.
    "Predictive entropy search": acquisition(predictive_entropy, gradient=False),
    "Pathwise Thompson sampling": thompson_sampling,
    "batch_cross_validation": cross_validation,
    "fit_gpytorch_mll": fitting,
}
# How BoTorch refuses a model. It finds no likelihood, training inputs or way to draw paths.
REFUSALS = (
    "`cache_root` is only supported|has a likelihood|have a likelihood|"
    "no attribute '(likelihood|train_inputs)'|Could not find signature|must have shape"
)
PAGE = (Path(__file__).parents[3] / "docs/reference/models.md").read_text().replace("`", "")


def cells():
    table = re.search(r"^\| Consumer .*?(?=^[^|]|\Z)", PAGE, re.M | re.S)[0]
    header, _, *rows = (line.strip("| ").split(" | ") for line in table.splitlines())
    assert [row[0] for row in rows] == list(CONSUMERS)
    for consumer, *answers in rows:
        for name, answer in zip(header[1:], answers, strict=True):
            cls = WithPooledKernel if name == "PooledKernel" else getattr(models, name)
            yield pytest.param(consumer, cls, answer, id=f"{consumer}-{name}")


@pytest.mark.parametrize(("consumer", "cls", "answer"), list(cells()))
def test_cell(consumer, cls, answer):
    if answer.startswith("yes"):
        CONSUMERS[consumer](cls)
        return
    with pytest.raises(Exception, match=REFUSALS):
        CONSUMERS[consumer](cls)


def test_a_trend_gp_serves_them_too_but_has_no_paths():
    model = shake(TrendGP(X, Y))
    for build in nehvi, partial(nehvi, cache_root=True), parego, joint_entropy, max_value_entropy:
        value, gradient = evaluate(build, model, 2, gradient=True)
        assert value.std() > 0 < gradient.abs().max() < torch.inf
    cross_validation(TrendGP)
    with pytest.raises(UnsupportedError, match="Use a PooledGP"):
        thompson_sampling(TrendGP)


@pytest.mark.parametrize("cls", [*GPS, WithPooledKernel])
@pytest.mark.parametrize("m", [1, 2])
@torch.no_grad()
def test_paths_have_the_posteriors_mean_and_covariance(cls, m):
    model = shake(cls(X, Y[:, :m]))
    T = torch.cat([X[:1], uniform(2, 2, seed=5)])
    # Paths that are drawn together share their random features, and so their error.
    draws = (get_matheron_path_model(model, torch.Size([250]))(T) for _ in range(4))
    samples = torch.cat(list(draws)).mT.flatten(1)
    posterior = model.posterior(T)
    mean = posterior.mean.T.flatten()
    covariance = posterior.distribution.covariance_matrix
    std = covariance.diagonal().sqrt()
    assert ((samples.mean(0) - mean) / std).abs().max() < 0.15
    assert ((samples.T.cov() - covariance) / std.outer(std)).abs().max() < 0.25


def test_paths_give_the_entropy_searches_their_pareto_sets():
    model = models.fit_model(PooledGP(T := uniform(30, 2), two_peaks(T)), 15)
    options = {"pop_size": 200}
    sets, fronts = sample_optimal_points(model, unit_bounds(2), 2, 3, optimizer_kwargs=options)
    assert (sets[..., 1] - 0.3).abs().max() < 0.2
    assert_close(fronts, two_peaks(sets), atol=0.02, rtol=0)


@pytest.mark.parametrize("batch", [(), (3,)])
@pytest.mark.parametrize("noisy", [False, True])
def test_a_model_list_conditions_its_members(batch, noisy):
    members = [pair(PooledGP, output)[0] for output in range(2)]
    new = uniform(2, 2, seed=4)
    T = uniform(3, 2, seed=5)
    values = uniform(*batch, 2, 2, seed=6)
    noise = {"noise": 0.01 + 0.1 * uniform(2, 2, seed=7)} if noisy else {}
    together = ModelListGP(*members).condition_on_observations([new, new], values, **noise)
    for i, member in enumerate(members):
        # A list takes the noise in the outcomes' units, and a single model in transformed ones.
        own = noise["noise"][:, [i]] / member.outcome_transform.stdvs**2 if noisy else None
        alone = member.condition_on_observations(new, values[..., [i]], own)
        assert_close(together.posterior(T).mean[..., [i]], alone.posterior(T).mean)


def test_fit_gpytorch_mll_fits_each_member_of_a_list():
    together = ModelListGP(*(GroupedGP(X, y) for y in Y.split(1, dim=-1)))
    fit_gpytorch_mll(SumMarginalLogLikelihood(together.likelihood, together))
    alone = models.fit_model(GroupedGP(X, Y[:, 1:]))
    assert_close(together.models[1].state_dict(), alone.state_dict())
