"""The genetic algorithm, in the form in which ``optimize_acqf`` calls its ``gen_candidates``.

An individual is a whole batch of ``q x d`` points, flattened to ``qd`` columns.
"""

import zlib
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import torch
from torch import Tensor

from botorch_saea.optim.evolution import evolve, rank_by_front
from botorch_saea.optim.search import Acquisition, UnitProblem
from botorch_saea.space.search_space import SearchSpace
from botorch_saea.utils.types import Seed, to_array

LinearConstraints: TypeAlias = Sequence[tuple[Tensor, Tensor, float]]
NonlinearConstraints: TypeAlias = Sequence[tuple[Callable[[Tensor], Tensor], bool]]


def gen_candidates_ga(
    initial_conditions: Tensor,
    acquisition_function: Acquisition,
    *,
    population_size: int,
    num_generations: int,
    seed: Seed,
    lower_bounds: Tensor | float | None = None,
    upper_bounds: Tensor | float | None = None,
    inequality_constraints: LinearConstraints | None = None,
    equality_constraints: LinearConstraints | None = None,
    nonlinear_inequality_constraints: NonlinearConstraints | None = None,
    fixed_features: Mapping[int, Tensor | float] | None = None,
    options: Mapping[str, Any] | None = None,
    timeout_sec: float | None = None,
) -> tuple[Tensor, Tensor]:
    """Map ``b x q x d`` starts to as many candidates, and their ``b`` values.

    The arguments from `lower_bounds` on are those of BoTorch's ``gen_candidates_scipy``.
    """
    options = options or {}
    population_size = options.get("population_size", population_size)
    num_generations = options.get("num_generations", options.get("maxiter", num_generations))
    q, d = initial_conditions.shape[-2:]
    bounds = _flat_bounds(lower_bounds, upper_bounds, initial_conditions)
    starts = initial_conditions.detach().reshape(-1, q * d)
    if seed is None:  # so that `torch.manual_seed`, which fixes the starts, fixes the result too
        seed = zlib.crc32(to_array(starts).tobytes())
    violation = None
    if nonlinear_inequality_constraints:
        violation = partial(_violation, nonlinear_inequality_constraints, q)

    def flat_function(X: Tensor) -> Tensor:
        return acquisition_function(X.view(-1, q, d))

    groups = _group_starts(starts, fixed_features or {})
    group_timeout = None if timeout_sec is None else timeout_sec / len(groups)
    candidates = []
    values = []
    for group, fixed in groups:
        flat_fixed = {i * d + j % d: value for j, value in fixed.items() for i in range(q)}
        space = SearchSpace(
            bounds,
            fixed_features=flat_fixed,
            inequality_constraints=_flat_constraints(inequality_constraints or (), q, d),
            equality_constraints=_flat_constraints(equality_constraints or (), q, d),
        )
        problem = UnitProblem(flat_function, space, None, violation)
        (population,) = evolve(
            problem, rank_by_front, group, population_size, num_generations, seed, group_timeout
        )
        if population.values.shape[-1] > 1:
            raise ValueError("`acq_function` has several outputs. Use `optimize_nsga2` for it.")
        best = [place % len(population.X) for place in range(len(group))]
        candidates.append(population.X[best])
        values.append(population.values[best, 0])
    return (
        torch.cat(candidates).view(initial_conditions.shape),
        torch.cat(values).view(initial_conditions.shape[:-2]),
    )


def _flat_bounds(lower: Tensor | float | None, upper: Tensor | float | None, X: Tensor) -> Tensor:
    if lower is None or upper is None:
        raise ValueError("A genetic algorithm needs finite bounds. Give both, for every column.")
    corners = [torch.as_tensor(end, dtype=X.dtype, device=X.device) for end in (lower, upper)]
    return torch.stack([corner.expand(X.shape[-2:]).flatten() for corner in corners])


def _group_starts(
    starts: Tensor, fixed_features: Mapping[int, Tensor | float]
) -> list[tuple[Tensor, dict[int, float]]]:
    """The starts and the fixed values of each population. Starts with their own values part."""
    fixed = {j: torch.as_tensor(value, dtype=starts.dtype) for j, value in fixed_features.items()}
    if all(value.numel() == 1 for value in fixed.values()):
        return [(starts, {j: value.item() for j, value in fixed.items()})]
    return [
        (start[None], {j: value.expand(len(starts))[i].item() for j, value in fixed.items()})
        for i, start in enumerate(starts)
    ]


def _flat_constraints(constraints: LinearConstraints, q: int, d: int) -> LinearConstraints:
    flat = []
    for indices, coefficients, rhs in constraints:
        if indices.ndim == 1:  # it holds for each point of the batch
            flat += [(i * d + indices, coefficients, rhs) for i in range(q)]
        else:
            points, columns = indices.unbind(-1)
            flat.append((points * d + columns, coefficients, rhs))
    return flat


def _violation(constraints: NonlinearConstraints, q: int, X: Tensor) -> Tensor:
    """How far each of ``n x qd`` individuals falls short of the constraints, in total."""
    totals = X.new_zeros(len(X))
    for i, batch in enumerate(X.view(len(X), q, -1)):
        for function, is_for_each_point in constraints:
            for argument in batch if is_for_each_point else [batch]:
                totals[i] += (-function(argument)).clamp_min(0).sum()
    return totals
