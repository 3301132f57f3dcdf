"""The tables of the synthetic problems, and that of speed."""

import pandas as pd

from benchmarks.scores import Losses, with_summary
from benchmarks.studies import STUDIES, SYNTHETIC_PEERS
from benchmarks.table import RESULTS

# The name of a row of speed.csv that compares with Ax starts like this, and may go on with a size.
AGAINST_AX = "Ax's default over ours"


def _means(losses: Losses, study: str, optimizers: list[str]) -> pd.DataFrame:
    jobs = [job for job in STUDIES[study]() if job.optimizer in optimizers]
    problems = list(dict.fromkeys(job.problem for job in jobs))
    return losses.means(jobs).reindex(index=problems, columns=optimizers).astype(float)


def synthetic(losses: Losses) -> pd.DataFrame:
    means = _means(losses, "synthetic", ["auto", *SYNTHETIC_PEERS])
    means["auto over the best peer"] = means["auto"] / means[SYNTHETIC_PEERS].min(axis=1)
    return with_summary(means, ["auto over the best peer"])


def synthetic_tuning(losses: Losses) -> pd.DataFrame:
    return with_summary(_means(losses, "synthetic-tuning", ["auto"]), ["auto"])


def ablations_synthetic(losses: Losses) -> pd.DataFrame:
    means = _means(losses, "ablations-synthetic", ["auto+no-extras", "auto"])
    return with_summary(means.assign(Ratio=means["auto+no-extras"] / means["auto"]), ["Ratio"])


def small(losses: Losses) -> pd.DataFrame:
    seconds = losses.seconds(STUDIES["small"]()).to_frame("seconds a run").T
    return pd.concat([_means(losses, "small", ["auto", "ax-default"]), seconds])


def constraints(losses: Losses) -> pd.DataFrame:
    means = _means(losses, "constraints", ["auto", "auto+blind"])
    means.columns = ["Given", "Not given"]
    return means.assign(Ratio=means["Given"] / means["Not given"])


def speed_ratios() -> pd.DataFrame:
    rows = pd.read_csv(RESULTS / "speed.csv", keep_default_na=False)
    return rows.assign(value=rows["numerator"] / rows["denominator"])


def speed(_: Losses) -> pd.DataFrame:
    rows, cells = speed_ratios(), []
    for row in rows.itertuples():
        sign, _, limit = row.target.partition(" ")
        missed = limit and (row.value > float(limit) if sign == "<=" else row.value < float(limit))
        cells.append(
            f"{float(f'{row.value:.3g}'):g}" + (f" (**target {limit}**)" if missed else "")
        )
    table = rows.assign(cell=cells).pivot_table("cell", "ratio", "method", "first", sort=False)
    for ratio, own in rows.groupby("ratio", sort=False):
        if ratio.startswith(AGAINST_AX):
            seconds = own.set_index("method")["denominator"].round(2)
            table.loc["seconds for a batch" + ratio.removeprefix(AGAINST_AX)] = seconds
    return table


TABLES = [synthetic, synthetic_tuning, ablations_synthetic, small, constraints, speed]
