"""The docs' tables, written between the markers ``<!-- table: name -->`` and ``<!-- end -->``."""

import re
from dataclasses import replace
from pathlib import Path

import pandas as pd
from scipy.stats import mannwhitneyu

from benchmarks import plots, studies
from benchmarks.papers import tables as papers
from benchmarks.scores import Losses, geometric_mean, with_summary
from benchmarks.studies import FAST_PEERS, PUBLISHED, STUDIES
from benchmarks.table import RESULTS

DOCS = Path(__file__).parents[1] / "docs"


def _main_jobs() -> list:
    return STUDIES["methods"]() + STUDIES["peers"]()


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
    return with_summary(pd.DataFrame.from_dict(table, "index"), ["auto / peer", "auto / paper"])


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
    return with_summary(table, list(table))


def small(losses: Losses) -> pd.DataFrame:
    jobs = STUDIES["small"]()
    return pd.concat([losses.means(jobs), losses.seconds(jobs).to_frame("seconds a run").T])


def design(losses: Losses) -> pd.DataFrame:
    means = losses.means(STUDIES["design"](), "initial")
    return with_summary(means.div(means[0], axis=0).drop(columns=0), studies.DESIGN_SIZES[1:])


def ablations(losses: Losses) -> pd.DataFrame:
    means = losses.means(STUDIES["ablations"]())
    ratios = means.drop(columns="auto").div(means["auto"], axis=0)
    return with_summary(ratios, list(ratios)).rename(
        columns=lambda name: name.removeprefix("auto+")
    )


def constraints(losses: Losses) -> pd.DataFrame:
    means = losses.means(STUDIES["constraints"]()).map("{:.3g}".format)
    return pd.DataFrame(
        {name: means[name] + " / " + means[f"{name}+blind"] for name in ["auto", *PUBLISHED]}
    )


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
        speed, small, *papers.TABLES,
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
