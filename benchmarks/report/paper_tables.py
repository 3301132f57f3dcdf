"""The tables of the four published methods, beside their papers."""

from dataclasses import replace

import pandas as pd

from benchmarks.job import Job, seeded
from benchmarks.report.losses import Losses, with_summary
from benchmarks.studies import STUDIES
from benchmarks.studies.published import AS_PUBLISHED, SEEDS, published_rows

_LEAST_MARGIN = 0.1  # of the published mean, where the published deviation is smaller


def _rows(losses: Losses) -> pd.DataFrame:
    """Every published row. Changes to a method are chosen on the second, the fourth and so on."""

    def runs(job: Job, optimizer: str) -> pd.Series:
        return losses.of(seeded([replace(job, optimizer=optimizer)], SEEDS))["loss"]

    def row(job: Job, igd: float, std: float) -> dict[str, object]:
        ours = runs(job, AS_PUBLISHED[job.optimizer])
        return {
            "problem": job.problem,
            "method": job.optimizer,
            "published": igd,
            "limit": igd + max(std, _LEAST_MARGIN * igd),
            "ours": ours.mean(),
            "seeds": len(ours),
            "Sobol": runs(job, "sobol").mean(),
        }

    rows = pd.DataFrame(row(job, igd, std) for job, (igd, std) in published_rows().items())
    rows.insert(2, "half", (rows.groupby("method").cumcount() % 2).map({0: "other", 1: "tuning"}))
    return rows.set_index("problem")


def papers(losses: Losses) -> pd.DataFrame:
    table = {}
    for method, rows in paper_rows(losses).query("counted").groupby("method", sort=False):
        missed = rows.index[~rows["reproduced"]].str.partition("-").get_level_values(0)
        counts = missed.value_counts().sort_index().items()
        table[method] = {
            "Rows reproduced": f"{rows['reproduced'].sum()} of {len(rows)}",
            "Not reproduced": ", ".join(name + f" ({n})" * (n > 1) for name, n in counts),
        }
    return pd.DataFrame.from_dict(table, "index")


def paper_rows(losses: Losses) -> pd.DataFrame:
    rows = _rows(losses)
    return rows.assign(
        reproduced=rows["ours"] <= rows["limit"], counted=rows["Sobol"] > rows["limit"]
    )


def _pairs(runs: pd.DataFrame, plain: pd.Series, names: list[str]) -> pd.DataFrame:
    """Each variant's mean loss beside that of its `plain` method, over the seeds that both have."""
    is_variant = runs["optimizer"] != plain
    both = runs.assign(plain=plain)[is_variant].merge(
        runs[~is_variant],
        left_on=["problem", "seed", "plain"],
        right_on=["problem", "seed", "optimizer"],
        suffixes=("", "_plain"),
    )
    table = both.groupby(["optimizer", "problem"]).agg(
        plain=("loss_plain", "mean"), variant=("loss", "mean"), seeds=("seed", "size")
    )
    return table.set_axis([*names, "seeds"], axis=1).reset_index("optimizer")


def paper_ablations(losses: Losses) -> pd.DataFrame:
    runs = losses.of(STUDIES["paper-ablations"]())
    return _pairs(runs, runs["optimizer"].str.partition("+")[0], ["method", "changed"])


def through_ax(losses: Losses) -> pd.DataFrame:
    runs = losses.of(STUDIES["through-ax"]())
    return _pairs(runs, runs["optimizer"].str.removeprefix("ax:"), ["on tensors", "in Ax"])


def ddmtolab(losses: Losses) -> pd.DataFrame:
    means = losses.means(STUDIES["ddmtolab"]())
    return with_summary(means, list(means))


TABLES = [papers, paper_rows, paper_ablations, ddmtolab, through_ax]
