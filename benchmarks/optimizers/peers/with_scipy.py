"""SciPy's scrambled Sobol sequence."""

from scipy.stats import qmc

from benchmarks.job import Job
from benchmarks.problems import Evaluator


def sobol(job: Job, evaluate: Evaluator) -> None:
    engine = qmc.Sobol(evaluate.problem.dim, seed=job.seed)
    evaluate(engine.random_base2(job.total.bit_length())[: job.total])
