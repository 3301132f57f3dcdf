"""Writes the manual's tables and pictures from the stored results.

A page asks for a table with the markers ``<!-- table: name -->`` and ``<!-- end -->``, or for a CSV
file with a link to ``tables/name.csv``.
"""

import re
from collections.abc import Callable
from functools import cache
from pathlib import Path

import pandas as pd

from benchmarks.problems import real
from benchmarks.report import (
    formula_tables,
    measured_tables,
    paper_tables,
    real_tables,
    summaries,
    synthetic_tables,
)
from benchmarks.report.losses import Losses
from benchmarks.report.real_losses import RealLosses

DOCS = Path(__file__).parents[2] / "docs"
MARKED = re.compile(r"<!-- table: (\w+) -->.*?<!-- end -->", re.S)
LINKED = re.compile(r"\]\(([\w./]*tables/(\w+)\.csv)\)")

_losses = cache(Losses)
_real_losses = cache(RealLosses)


def _on(module, *sources: Callable) -> dict[str, Callable[[], pd.DataFrame]]:
    return {
        table.__name__: lambda table=table: table(*(source() for source in sources))
        for table in module.TABLES
    }


TABLES = (
    _on(real_tables, _real_losses)
    | _on(formula_tables, _real_losses)
    | _on(synthetic_tables, _losses)
    | _on(paper_tables, _losses)
    | _on(summaries, _real_losses, _losses)
    | _on(measured_tables)
)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "" if pd.isna(value) else f"{float(f'{value:.3g}'):g}"
    return " ".join(map(str, value)) if isinstance(value, tuple) else str(value)


def markdown(name: str) -> str:
    table = TABLES[name]()
    lines = [["", *table.columns], ["---"] * (table.shape[1] + 1), *table.itertuples()]
    return "".join(f"| {' | '.join(map(_cell, line))} |\n" for line in lines)


def pages() -> list[Path]:
    return [DOCS.parent / "README.md", *sorted(DOCS.rglob("*.md"))]


def write_tables() -> None:
    def fill(match: re.Match) -> str:
        return f"<!-- table: {match[1]} -->\n\n{markdown(match[1])}\n<!-- end -->"

    for page in pages():
        text = MARKED.sub(fill, page.read_text(encoding="utf-8"))
        page.write_text(text, encoding="utf-8")
        for link, name in LINKED.findall(text):
            table = TABLES[name]()
            file = page.parent / link
            file.parent.mkdir(exist_ok=True)
            labels = [label or "problem" for label in table.index.names]
            table.to_csv(file, index_label=labels, float_format="%.4g", lineterminator="\n")


def write() -> None:
    from benchmarks.report import plots

    write_tables()
    losses = _real_losses()
    plots.convergence(losses, real.HELD_OUT).savefig(DOCS / "images/convergence.png", dpi=80)
    plots.ratios(losses, real.HELD_OUT).savefig(DOCS / "images/headline.png", dpi=90)
