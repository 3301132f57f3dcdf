"""The tables of the synthetic problems. Each has mean losses, with one row a problem."""

import pandas as pd

from benchmarks.report.losses import Losses, with_summary
from benchmarks.studies.synthetic import PEERS, STUDIES


def _means(losses: Losses, study: str, optimizers: list[str]) -> pd.DataFrame:
    jobs = [job for job in STUDIES[study]() if job.optimizer in optimizers]
    problems = list(dict.fromkeys(job.problem for job in jobs))
    return losses.means(jobs).reindex(index=problems, columns=optimizers).astype(float)


def synthetic(losses: Losses) -> pd.DataFrame:
    means = _means(losses, "synthetic", ["auto", *PEERS])
    return means.assign(ratio=means["auto"] / means[PEERS].min(axis=1))


def synthetic_tuning(losses: Losses) -> pd.DataFrame:
    return with_summary(_means(losses, "synthetic-tuning", ["auto"]), ["auto"])


def papers_synthetic(losses: Losses) -> pd.DataFrame:
    means = _means(losses, "papers-synthetic", ["gcs-moe"])
    means["best peer"] = synthetic(losses)[PEERS].min(axis=1)
    return means.assign(ratio=means["gcs-moe"] / means["best peer"])


def small(losses: Losses) -> pd.DataFrame:
    means = _means(losses, "small", ["auto", "ax-default"])
    return means.assign(ratio=means["auto"] / means["ax-default"])


def constraints(losses: Losses) -> pd.DataFrame:
    means = _means(losses, "constraints", ["auto", "auto+blind"])
    means.columns = ["given", "not given"]
    return means.assign(ratio=means["given"] / means["not given"])


TABLES = [synthetic, synthetic_tuning, papers_synthetic, small, constraints]
