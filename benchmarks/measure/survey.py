"""What random points meet on each real problem: ``python -m benchmarks.measure.survey``."""

import numpy as np
import pandas as pd

from benchmarks.problems import Evaluator, Problem, get_problem, real
from benchmarks.store.files import SURVEY

POINTS = 100


def survey(problem: Problem) -> dict[str, float]:
    """A useful point is feasible, and better than the reference point in every objective."""
    centre = problem.function(np.full((1, problem.dim), 0.5))  # this also warms the simulator up
    evaluate = Evaluator(problem, seed=0)
    m = problem.num_objectives
    values = evaluate(np.random.default_rng(0).random((POINTS, problem.dim)))
    finished = np.isfinite(values).all(axis=1)
    feasible = finished & (values[:, m:] <= 0).all(axis=1)
    return {
        "constraints": problem.num_constraints,
        "discrete": len(problem.levels) + len(problem.choices),
        "crashed": np.mean(~finished),
        "feasible": feasible.mean(),
        "useful": np.mean(feasible & (values[:, :m] < problem.reference).all(axis=1)),
        "centre": problem.score(centre),
        "milliseconds": float(f"{1e3 * evaluate.seconds / POINTS:.2g}"),
    }


if __name__ == "__main__":
    facts = {name: survey(get_problem(name)) for name in real.PROBLEMS}
    pd.DataFrame.from_dict(facts, "index").to_csv(
        SURVEY, index_label="problem", float_format="%.6g"
    )
