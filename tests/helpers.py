"""Small problems and stand-ins that the tests share."""

import torch
from botorch.models.deterministic import GenericDeterministicModel

from botorch_saea import Optimizer
from botorch_saea.methods import Method


def unit_bounds(dim):
    return torch.tensor([[0.0], [1.0]], dtype=torch.float64).repeat(1, dim)


def uniform(*shape, seed=0):
    return torch.rand(shape, dtype=torch.float64, generator=torch.Generator().manual_seed(seed))


def two_peaks(X):
    """Two maximised objectives. The Pareto set is x0 in [0.2, 0.8], with the rest at 0.3."""
    rest = (X[..., 1:] - 0.3).square().sum(-1, keepdim=True)
    return -(X[..., :1] - X.new_tensor([0.2, 0.8])).square() - rest


def distance_to_pareto_set(X):
    return (X[..., 1:] - 0.3).norm(dim=-1)


def suggest(method, X, Y, q=5, seed=0, **arguments):
    return Optimizer(unit_bounds(X.shape[1]), method, seed=seed).suggest(X, Y, q, **arguments)


def a_round(X, Y, **arguments):
    rounds = []

    class Watcher(Method):
        def propose(self, round):
            rounds.append(round)
            return round.X[:0]

    suggest(Watcher(), X, Y, **arguments)
    return rounds[0]


def training_data(n=25, d=4, m=2):
    X = uniform(n, d)
    return X, torch.sin(X @ (3 * uniform(d, m, seed=1))) * 5 + 2 + 0.1 * uniform(n, m, seed=2)


def identity_model(m):
    """A model whose objectives are its inputs, so that a test can lay out objective space."""
    return GenericDeterministicModel(lambda X: X, num_outputs=m)


def shake(model):
    """Move every hyperparameter off its starting value, where terms could hide by symmetry."""
    with torch.no_grad():
        for i, parameter in enumerate(model.parameters()):
            parameter += 0.4 * (uniform(*parameter.shape, seed=i) - 0.5)
    return model


def dense_posterior(K_train, K_cross, K_test, residual):
    """The textbook formulas: log likelihood, mean and covariance."""
    prior = torch.distributions.MultivariateNormal(torch.zeros_like(residual), K_train)
    gain = K_cross @ K_train.inverse()
    return prior.log_prob(residual), gain @ residual, K_test - gain @ K_cross.T


def dense_rbf(A, B, lengthscale):
    return (-0.5 * ((A[:, None] - B) / lengthscale).square().sum(-1)).exp()
