"""The docs' tables, written between the markers ``<!-- table: name -->`` and ``<!-- end -->``."""

import re
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path

import pandas as pd

from benchmarks import other_tables
from benchmarks.answer_studies import results as answers
from benchmarks.papers import tables as papers
from benchmarks.papers.defaults import paper_defaults
from benchmarks.problems import real
from benchmarks.real_suite import tables as real_suite
from benchmarks.real_suite.losses import RealLosses
from benchmarks.scores import Losses
from benchmarks.targets import targets

DOCS = Path(__file__).parents[1] / "docs"
MARKED = re.compile(r"<!-- table: (\w+) -->.*?<!-- end -->", re.S)

_losses, _real_losses = cache(Losses), cache(RealLosses)


def _on(table: Callable, *sources: Callable) -> Callable[[], pd.DataFrame]:
    return lambda: table(*(source() for source in sources))


TABLES = (
    {name: _on(table, _real_losses) for name, table in real_suite.TABLES.items()}
    | {table.__name__: _on(table, _losses) for table in [*other_tables.TABLES, *papers.TABLES]}
    | {"paper_defaults": _on(paper_defaults, _real_losses)}
    | {table.__name__: table for table in answers.TABLES}
    | {"targets": _on(targets, _real_losses, _losses)}
)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "" if pd.isna(value) else f"{float(f'{value:.3g}'):g}"
    return str(value)


def markdown(name: str) -> str:
    table = TABLES[name]().map(_cell)
    lines = [["", *map(str, table.columns)], ["---"] * (table.shape[1] + 1), *table.itertuples()]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def pages() -> list[Path]:
    return [DOCS.parent / "README.md", *sorted(DOCS.rglob("*.md"))]


def fill_tables(page: Path) -> None:
    def fill(match: re.Match) -> str:
        if match[1] not in TABLES:
            print(f"No code makes the table {match[1]!r}, so it is left as it is.", file=sys.stderr)
            return match[0]
        return f"<!-- table: {match[1]} -->\n\n{markdown(match[1])}\n<!-- end -->"

    page.write_text(MARKED.sub(fill, page.read_text(encoding="utf-8")), encoding="utf-8")


def write() -> None:
    from benchmarks.real_suite import plots

    for page in pages():
        fill_tables(page)
    losses = _real_losses()
    plots.convergence(losses, real.REPORTED).savefig(DOCS / "images/convergence.png", dpi=80)
    if len(losses.of(real.REPORTED, ["auto"])):
        plots.ratios(losses, real.REPORTED).savefig(DOCS / "images/headline.png", dpi=90)
