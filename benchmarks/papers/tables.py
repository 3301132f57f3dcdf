"""The tables of ``docs/reproduction.md``."""

from dataclasses import replace

import pandas as pd

from benchmarks.job import Job, seeded
from benchmarks.papers.rows import AS_PUBLISHED, SEEDS, published_rows
from benchmarks.scores import Losses, geometric_mean, with_summary
from benchmarks.studies import STUDIES, SYNTHETIC_PEERS

_LEAST_MARGIN = 0.1  # of the published mean, where the published deviation is smaller


def _rows(losses: Losses) -> pd.DataFrame:
    """Every published row. Changes to a method are chosen on the second, the fourth and so on."""

    def runs(job: Job, optimizer: str) -> pd.Series:
        return losses.of(seeded([replace(job, optimizer=optimizer)], SEEDS))["loss"]

    rows = pd.DataFrame(
        {
            "problem": job.problem,
            "method": job.optimizer,
            "published": igd,
            "limit": igd + max(std, _LEAST_MARGIN * igd),
            "ours": (ours := runs(job, AS_PUBLISHED[job.optimizer])).mean(),
            "seeds": len(ours),
            "Sobol": runs(job, "sobol").mean(),
        }
        for job, (igd, std) in published_rows().items()
    )
    rows.insert(2, "half", (rows.groupby("method").cumcount() % 2).map({0: "other", 1: "tuning"}))
    return rows.set_index("problem")


def papers(losses: Losses) -> pd.DataFrame:
    def count(rows: pd.DataFrame) -> str:
        return f"{(rows['ours'] <= rows['limit']).sum()} of {len(rows)}"

    counted = _rows(losses).query("Sobol > limit")
    return pd.DataFrame.from_dict(
        {
            method: {
                "reproduced": count(rows),
                "share": f"{(rows['ours'] <= rows['limit']).mean():.0%}",
                "tuning half": count(rows[rows["half"] == "tuning"]),
                "other half": count(rows[rows["half"] == "other"]),
                "seeds a row": " to ".join(map(str, rows["seeds"].agg(["min", "max"]).unique())),
            }
            for method, rows in counted.groupby("method", sort=False)
        },
        "index",
    )


def paper_rows(losses: Losses) -> pd.DataFrame:
    rows = _rows(losses)
    verdict = (rows["ours"] <= rows["limit"]).map({True: "hit", False: "**miss**"})
    verdict = verdict.where(rows["seeds"] > 0, "not run").values
    remark = (rows["Sobol"] <= rows["limit"]).map({True: ", not counted", False: ""}).values
    return rows.assign(result=verdict + remark)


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


def papers_synthetic(losses: Losses) -> pd.DataFrame:
    jobs = STUDIES["papers-synthetic"]()
    best_peer = losses.means(STUDIES["synthetic"]())[SYNTHETIC_PEERS].min(axis=1)
    ratios = losses.means(jobs).div(best_peer, axis=0).reindex(best_peer.index)
    runs = losses.of(jobs).groupby("optimizer").size()
    summary = {
        "geometric mean": geometric_mean(ratios),
        "runs": runs,
        "seconds a run": losses.seconds(jobs),
    }
    return pd.concat([ratios, pd.DataFrame(summary).T])


TABLES = [papers, paper_rows, paper_ablations, ddmtolab, through_ax, papers_synthetic]
