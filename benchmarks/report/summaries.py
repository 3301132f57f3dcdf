"""The tables that draw on both the real and the synthetic problems."""

from dataclasses import replace

import pandas as pd

from benchmarks.problems import real
from benchmarks.report import real_tables, synthetic_tables
from benchmarks.report.losses import Losses, geometric_mean
from benchmarks.report.real_losses import RealLosses
from benchmarks.studies import STUDIES
from benchmarks.studies.real import BUDGETS, FULL, LARGE_BATCH

PREVIOUS = "auto-0.2"

# One problem that is nearly solved must not carry the mean.
_LEAST_RATIO = 0.2


def other_studies(real_losses: RealLosses, losses: Losses) -> pd.DataFrame:
    """One row a study of `auto`, which names each problem whose ratio is above one."""
    tables = {
        "synthetic": synthetic_tables.synthetic(losses),
        "small": synthetic_tables.small(losses),
        "constraints": synthetic_tables.constraints(losses),
        "thresholds": real_tables.thresholds(real_losses),
        "batches": real_tables.batches(real_losses),
    }
    rows = {}
    for study, table in tables.items():
        ratios = table["ratio"].astype(float).dropna().sort_values(ascending=False)
        worse = [f"{name} ({ratio:.2f})" for name, ratio in ratios[ratios > 1].items()]
        rows[f"[{study}](tables/{study}.csv)"] = {
            "Problems": len(ratios),
            "Geometric mean": round(geometric_mean(ratios), 2),
            "Above 1 on": ", ".join(worse),
        }
    return pd.DataFrame.from_dict(rows, "index")


def over_previous(real_losses: RealLosses, losses: Losses) -> pd.DataFrame:
    """The mean loss of `auto` over that of release 0.2's, for work on the method.

    The runs of release 0.2 have batches of five in every column.
    """
    columns = {}
    problems = real.PROBLEMS
    for budget in BUDGETS:
        means = real_losses.means(problems, ["auto", PREVIOUS], budget)
        columns[f"After {budget}"] = means["auto"] / means[PREVIOUS]
    large = real_losses.of(problems, ["auto"], LARGE_BATCH).groupby("problem")[f"after_{FULL}"]
    previous = real_losses.means(problems, [PREVIOUS], FULL)[PREVIOUS]
    columns[f"Batches of {LARGE_BATCH}"] = large.mean() / previous
    jobs = [job for job in STUDIES["synthetic"]() if job.optimizer == "auto"]
    means = losses.means(jobs + [replace(job, optimizer=PREVIOUS) for job in jobs])
    means = means.reindex(columns=["auto", PREVIOUS])
    columns["Synthetic"] = means["auto"] / means[PREVIOUS]
    table = pd.DataFrame(columns, [*problems, *means.index], dtype=float).dropna(how="all")
    summary = {"geometric mean": geometric_mean(table.clip(_LEAST_RATIO)), "worst": table.max()}
    return pd.concat([table, pd.DataFrame(summary).T])


TABLES = [other_studies, over_previous]
