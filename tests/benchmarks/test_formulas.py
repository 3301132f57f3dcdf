"""The formulas of the opened problems. A test is skipped where its simulator is not installed."""

import numpy as np
import pytest
import torch

from benchmarks.optimizers.peers.flat_formulas import FlatFormulas
from benchmarks.problems import real
from botorch_saea.formulas.derived import DerivedMetrics, Values
from botorch_saea.formulas.designs import Designs
from botorch_saea.formulas.expressions import worst
from botorch_saea.formulas.parser import parse_formulas, parse_inequality
from tests.benchmarks.test_real_problems import load


@pytest.mark.parametrize("name", real.OPENED)
def test_the_formulas_give_what_the_black_box_gives(name):
    problem = load(name)
    opened = problem.opened
    x = np.random.default_rng(0).uniform(0.4, 0.6, problem.dim)
    row, responses = opened.simulate(x)

    settings = x.copy()
    for column, count in problem.levels.items():
        settings[column] = int(x[column] * count)
    designs = Designs.of_matrix(torch.from_numpy(settings[None]))
    tensors = {name: torch.tensor(np.array([v], dtype=float)) for name, v in responses.items()}
    values = Values(DerivedMetrics(opened.derived), designs, tensors)

    costs = [-values.evaluate(formula).item() for formula in parse_formulas(opened.objective)]
    np.testing.assert_allclose(costs, row[: problem.num_objectives], rtol=1e-6)
    limits = [parse_inequality(text, on_arrays=True).parts[0] for text in opened.constraints]
    is_feasible = all(values.evaluate(worst(limit.excess)) <= 0 for limit in limits)
    assert is_feasible == (row[problem.num_objectives :] <= 0).all()


def test_the_peers_get_the_same_formulas():
    problem = load("stormwater-24x2")
    x = problem.to_cube([[2 if i in problem.levels else 0.4 for i in range(problem.dim)]])[0]
    row, responses = problem.opened.simulate(x)
    formulas = FlatFormulas(problem)
    flat = torch.from_numpy(formulas.flatten(responses))
    np.testing.assert_allclose(formulas(torch.from_numpy(x), flat), row, rtol=1e-6)
