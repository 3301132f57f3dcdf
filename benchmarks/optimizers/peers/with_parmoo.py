"""ParMOO, which models a simulator's responses and applies formulas to them."""

from functools import partial

import numpy as np

from benchmarks.job import Job
from benchmarks.optimizers.resumable import ResumableEvaluator


def parmoo(job: Job, evaluate: ResumableEvaluator) -> None:
    """Gaussian RBF models, trust regions with L-BFGS-B, and an epsilon constraint for each place.

    The initial design is a Latin hypercube of d + 1 points.
    """
    import jax
    import torch
    from parmoo import MOOP
    from parmoo.acquisitions import RandomConstraint
    from parmoo.optimizers import LocalSurrogate_BFGS
    from parmoo.searches import LatinHypercube
    from parmoo.surrogates import GaussRBF

    from benchmarks.optimizers.peers.flat_formulas import FlatFormulas

    jax.config.update("jax_enable_x64", True)
    problem = evaluate.problem
    formulas = FlatFormulas(problem)
    names = [f"x{i}" for i in range(problem.dim)]

    def simulate(design: dict) -> np.ndarray:
        evaluate(np.array([float(design[name]) for name in names]).clip(0, 1))
        return formulas.flatten(evaluate.responses[-1])

    # JAX cannot trace the formulas, which are in torch, so it calls back for values and slopes.
    def value_and_slopes(column: int, inputs: np.ndarray) -> np.ndarray:
        tensor = torch.tensor(np.asarray(inputs), requires_grad=True)
        value = formulas(tensor[: problem.dim], tensor[problem.dim :])[column]
        (slopes,) = torch.autograd.grad(value, tensor)
        return np.r_[value.item(), slopes.nan_to_num().numpy()]

    def call_back(column: int, design: dict, outputs: dict) -> jax.Array:
        inputs = jax.numpy.hstack([*(design[name] for name in names), outputs["responses"]])
        shape = jax.ShapeDtypeStruct((1 + len(inputs),), inputs.dtype)
        return jax.pure_callback(partial(value_and_slopes, column), shape, inputs)

    def value(column: int, design: dict, outputs: dict) -> jax.Array:
        return call_back(column, design, outputs)[0]

    def slopes(column: int, design: dict, outputs: dict) -> tuple[dict, dict]:
        by_input = call_back(column, design, outputs)[1:]
        by_name = {name: by_input[i] for i, name in enumerate(names)}
        return by_name, {"responses": by_input[problem.dim :]}

    moop = MOOP(LocalSurrogate_BFGS, hyperparams={"np_random_gen": job.seed})
    for name in names:
        moop.addDesign({"name": name, "des_type": "continuous", "lb": 0.0, "ub": 1.0})
    moop.addSimulation(
        {
            "name": "responses",
            "m": formulas.size,
            "sim_func": simulate,
            "search": LatinHypercube,
            "surrogate": GaussRBF,
            "hyperparams": {"search_budget": job.initial or problem.dim + 1},
        }
    )
    for j in range(problem.num_objectives):
        moop.addObjective({"obj_func": partial(value, j), "obj_grad": partial(slopes, j)})
    for j in range(problem.num_objectives, problem.num_objectives + problem.num_constraints):
        moop.addConstraint({"con_func": partial(value, j), "con_grad": partial(slopes, j)})
    for _ in range(job.batch):
        moop.addAcquisition({"acquisition": RandomConstraint})
    moop.solve(sim_max=job.total)
