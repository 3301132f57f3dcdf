"""The tables of ``docs/reproduction.md``."""

from dataclasses import replace

import pandas as pd

from benchmarks.job import seeded
from benchmarks.papers.rows import published_rows
from benchmarks.papers.studies import PAPER_ABLATIONS, STUDIES
from benchmarks.scores import Losses, with_summary


def _paper_rows(losses: Losses) -> pd.DataFrame:
    def mean(jobs: list) -> float:
        return losses.of(seeded(jobs, 3))["loss"].mean()

    rows = [
        (
            job.problem,
            job.optimizer,
            igd,
            igd + max(std, 0.1 * igd),
            mean([job]),
            mean([replace(job, optimizer="sobol")]),
        )
        for job, (igd, std) in published_rows().items()
    ]
    columns = ["problem", "method", "published", "limit", "ours", "Sobol"]
    return pd.DataFrame(rows, columns=columns).set_index("problem")


def papers(losses: Losses) -> pd.DataFrame:
    rows = _paper_rows(losses)
    hit, easy = rows["ours"] <= rows["limit"], rows["Sobol"] <= rows["limit"]
    counts = (
        pd.DataFrame({"rows": 1, "reproduced": hit, "passed by Sobol": easy})
        .groupby(rows["method"].values, sort=False)
        .sum()
    )
    return counts.assign(share=(counts["reproduced"] / counts["rows"]).map("{:.0%}".format))


def paper_rows(losses: Losses) -> pd.DataFrame:
    rows = _paper_rows(losses)
    verdict = (rows["ours"] <= rows["limit"]).map({True: "hit", False: "**miss**"}).values
    remark = (rows["Sobol"] <= rows["limit"]).map({True: ", Sobol passes", False: ""}).values
    return rows.assign(result=verdict + remark)


def paper_ablations(losses: Losses) -> pd.DataFrame:
    means = losses.means(STUDIES["paper-ablations"]())
    parts = [
        pd.DataFrame(
            {"change": name, "method": means[name.partition("+")[0]], "changed": means[name]}
        ).dropna()
        for name in PAPER_ABLATIONS
    ]
    return pd.concat(parts)


def ddmtolab(losses: Losses) -> pd.DataFrame:
    means = losses.means(STUDIES["ddmtolab"]())
    return with_summary(means, list(means))


def through_ax(losses: Losses) -> pd.DataFrame:
    jobs = STUDIES["through-ax"]()
    on_tensors = [replace(job, optimizer=job.optimizer.removeprefix("ax:")) for job in jobs]
    table = (
        losses.of(jobs)
        .groupby(["problem", "optimizer"], sort=False)["loss"]
        .mean()
        .to_frame("in Ax")
    )
    table["on tensors"] = (
        losses.of(on_tensors).groupby(["problem", "optimizer"], sort=False)["loss"].mean().values
    )
    return table.reset_index("optimizer")


TABLES = [papers, paper_rows, paper_ablations, ddmtolab, through_ax]
