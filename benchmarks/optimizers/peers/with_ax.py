"""Ax's default generation strategy."""

from dataclasses import replace

from benchmarks.job import Job
from benchmarks.optimizers.resumable import ResumableEvaluator
from benchmarks.problems import real


def ax_default(job: Job, evaluate: ResumableEvaluator) -> None:
    """On the real suite, Ax is given the reference point as objective thresholds."""
    from ax.api.client import Client

    from benchmarks.optimizers.through_ax import make_client, run_batch

    problem = evaluate.problem
    file = job.cache_file(".json")
    snapshot = evaluate.resume()
    if snapshot:
        file.write_text(snapshot)
        client = Client.load_from_json_file(str(file))
    else:
        focused = problem.focused or job.problem in real.PROBLEMS
        client = make_client(replace(problem, focused=focused), job.seed)
        client.configure_generation_strategy(
            initialization_budget=job.initial or None, initialization_random_seed=job.seed
        )
    while (done := len(evaluate.values)) < job.total:
        run_batch(client, evaluate, job.next_batch(done, job.initial or job.batch))
        client.save_to_json_file(str(file))
        evaluate.checkpoint(file.read_text())
