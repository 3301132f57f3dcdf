"""The docs' tables, written between the markers ``<!-- table: name -->`` and ``<!-- end -->``."""

import re
from dataclasses import replace
from pathlib import Path

import pandas as pd
from scipy.stats import mannwhitneyu

from benchmarks import plots, studies
from benchmarks.scores import Losses, geometric_mean
from benchmarks.studies import FAST_PEERS, PUBLISHED, STUDIES
from benchmarks.table import RESULTS

DOCS = Path(__file__).parents[1] / "docs"


def _main_jobs() -> list:
    return STUDIES["methods"]() + STUDIES["peers"]()


def _with_summary(table: pd.DataFrame, columns: list) -> pd.DataFrame:
    return pd.concat([table, geometric_mean(table[columns]).to_frame("geometric mean").T])


def headline(losses: Losses) -> pd.DataFrame:
    runs, means = losses.of(_main_jobs()), losses.means(_main_jobs())
    samples = runs.groupby(["problem", "optimizer"])["loss"]
    table = {}
    for problem, row in means.iterrows():
        table[problem] = {"auto": row["auto"]}
        for label, names in {"peer": FAST_PEERS, "paper": PUBLISHED}.items():
            rival = row[names].idxmin()
            p = mannwhitneyu(
                *(samples.get_group((problem, name)) for name in ("auto", rival))
            ).pvalue
            ratio = row["auto"] / row[rival]
            verdict = "tie" if p >= 0.05 else "win" if ratio < 1 else "**loss**"
            table[problem] |= {
                f"best {label}": rival,
                f"auto / {label}": ratio,
                f"test ({label})": verdict,
            }
    return _with_summary(pd.DataFrame.from_dict(table, "index"), ["auto / peer", "auto / paper"])


def all_optimizers(losses: Losses) -> pd.DataFrame:
    means = losses.means(_main_jobs())
    relative = geometric_mean(means.div(means[FAST_PEERS].min(axis=1), axis=0))
    seconds = losses.seconds(_main_jobs())
    return pd.concat(
        [means, pd.DataFrame({"over best peer": relative, "seconds a run": seconds}).T]
    )


def slow_peers(losses: Losses) -> pd.DataFrame:
    rivals = [job for job in STUDIES["slow-peers"]() if job.optimizer != "auto"]
    theirs, ours = losses.of(rivals), losses.of(replace(job, optimizer="auto") for job in rivals)
    both = theirs.merge(ours, on=["problem", "total"], suffixes=("", " of auto"))
    columns = ["optimizer", "total", "loss", "loss of auto"]
    return both.set_index("problem")[columns].rename(
        columns={"optimizer": "peer", "total": "evaluations"}
    )


def other_settings(losses: Losses) -> pd.DataFrame:
    best_peer = losses.means(STUDIES["peers"]()).min(axis=1)
    batches = losses.means(STUDIES["batches"](), "batch").div(best_peer, axis=0)
    short = losses.means(STUDIES["short"]())
    table = batches.add_prefix("batch of ").assign(
        **{"100 evaluations": short["auto"] / short.drop(columns="auto").min(axis=1)}
    )
    return _with_summary(table, list(table))


def small(losses: Losses) -> pd.DataFrame:
    jobs = STUDIES["small"]()
    return pd.concat([losses.means(jobs), losses.seconds(jobs).to_frame("seconds a run").T])


def design(losses: Losses) -> pd.DataFrame:
    means = losses.means(STUDIES["design"](), "initial")
    return _with_summary(means.div(means[0], axis=0).drop(columns=0), studies.DESIGN_SIZES[1:])


def ablations(losses: Losses) -> pd.DataFrame:
    means = losses.means(STUDIES["ablations"]())
    ratios = means.drop(columns="auto").div(means["auto"], axis=0)
    return _with_summary(ratios, list(ratios)).rename(
        columns=lambda name: name.removeprefix("auto+")
    )


def constraints(losses: Losses) -> pd.DataFrame:
    means = losses.means(STUDIES["constraints"]()).map("{:.3g}".format)
    return pd.DataFrame(
        {name: means[name] + " / " + means[f"{name}+blind"] for name in ["auto", *PUBLISHED]}
    )


def _paper_rows(losses: Losses) -> pd.DataFrame:
    def mean(jobs: list) -> float:
        return losses.of(studies.seeded(jobs, 3))["loss"].mean()

    rows = [
        (
            job.problem,
            job.optimizer,
            igd,
            igd + max(std, 0.1 * igd),
            mean([job]),
            mean([replace(job, optimizer="sobol")]),
        )
        for job, (igd, std) in studies.published_rows().items()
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
        for name in studies.PAPER_ABLATIONS
    ]
    return pd.concat(parts)


def ddmtolab(losses: Losses) -> pd.DataFrame:
    means = losses.means(STUDIES["ddmtolab"]())
    return _with_summary(means, list(means))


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


def speed(_: Losses) -> pd.DataFrame:
    rows = pd.read_csv(RESULTS / "speed.csv", keep_default_na=False)
    cells = []
    for row in rows.itertuples():
        ratio, (sign, _, limit) = row.numerator / row.denominator, row.target.partition(" ")
        missed = limit and (ratio > float(limit) if sign == "<=" else ratio < float(limit))
        cells.append(f"{float(f'{ratio:.3g}'):g}" + (f" (**target {limit}**)" if missed else ""))
    table = rows.assign(cell=cells).pivot_table("cell", "ratio", "method", "first", sort=False)
    table.loc["seconds for a batch"] = (
        rows[rows["ratio"] == "Ax's default over ours"].set_index("method")["denominator"].round(2)
    )
    return table


TABLES = {
    table.__name__: table
    for table in (
        headline, all_optimizers, slow_peers, other_settings, design, ablations, constraints,
        papers, paper_rows, paper_ablations, through_ax, speed, small, ddmtolab,
    )
}  # fmt: skip


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "" if pd.isna(value) else f"{float(f'{value:.3g}'):g}"
    return str(value)


def write() -> None:
    losses = Losses()

    def fill(match: re.Match) -> str:
        table = TABLES[match[1]](losses).map(_cell).rename_axis(None)
        lines = [
            ["", *map(str, table.columns)],
            ["---"] * (table.shape[1] + 1),
            *table.itertuples(),
        ]
        body = "".join(f"| {' | '.join(line)} |\n" for line in lines)
        return f"<!-- table: {match[1]} -->\n\n{body}\n<!-- end -->"

    for page in DOCS.rglob("*.md"):
        page.write_text(
            re.sub(r"<!-- table: (\w+) -->.*?<!-- end -->", fill, page.read_text(), flags=re.S)
        )
    plots.convergence(losses.of(_main_jobs())).savefig(DOCS / "images/convergence.png", dpi=80)
    plots.ratios(headline(losses)["auto / peer"]).savefig(DOCS / "images/headline.png", dpi=90)
