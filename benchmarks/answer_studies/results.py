"""The stored measurements, and the docs' tables of them."""

import json

import pandas as pd

from benchmarks.real_suite.files import replacing
from benchmarks.table import RESULTS

FILE = RESULTS / "answers" / "answers.json"


def read() -> dict[str, dict[str, float]]:
    return json.loads(FILE.read_text()) if FILE.exists() else {}


def add(key: str, row: dict[str, float]) -> None:
    with replacing(FILE) as draft:
        rows = read() | {key: {name: float(f"{value:.4g}") for name, value in row.items()}}
        lines = (f"{json.dumps(key)}: {json.dumps(rows[key])}" for key in sorted(rows))
        draft.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def _rows(start: str) -> pd.DataFrame:
    rows = {key.removeprefix(start): row for key, row in read().items() if key.startswith(start)}
    return pd.DataFrame.from_dict(rows, orient="index")


def _percent(shares: pd.Series, digits: int = 0) -> pd.Series:
    return shares.map(lambda share: f"{share:.{digits}%}")


def answer_speed() -> pd.DataFrame:
    row = read()["speed"]
    ours, theirs = (row[f"{case}/predict"] + row[f"{case}/analyses"] for case in ("ours", "ax"))

    def over_pooled_gp(case: str) -> list[float]:
        seconds, fit = row[f"{case}/predict"], row[f"{case}/pooled_gp_fit"]
        return [seconds, fit, seconds / fit]

    def over_ax(name: str) -> list[float]:
        return [row[f"ours/{name}"], row[f"ax/{name}"], row[f"ours/{name}"] / row[f"ax/{name}"]]

    rows = {
        "First `predict`, against one `PooledGP` fit": over_pooled_gp("ours"),
        "The same with heavy-tailed metrics": over_pooled_gp("heavy_tail"),
        "First `predict`, against Ax's default GP": over_ax("predict"),
        "`compute_analyses` after that, against Ax's default GP": over_ax("analyses"),
        "Both together, against Ax's default GP": [ours, theirs, ours / theirs],
    }
    return pd.DataFrame.from_dict(rows, orient="index", columns=["Ours", "The other", "Ratio"])


def answer_accuracy() -> pd.DataFrame:
    ours, theirs = _rows("accuracy/ours/").align(_rows("accuracy/ax-default/"), join="inner")
    columns = {}
    for part in ("next", "random"):
        errors = zip(ours[f"error_{part}"], theirs[f"error_{part}"], strict=True)
        cells = [f"{f'**{a:.2f}**' if a > b else f'{a:.2f}'} / {b:.2f}" for a, b in errors]
        columns[f"Error, {part} points"] = pd.Series(cells, ours.index)
    for part in ("next", "random"):
        held = ours[f"coverage_{part}"]
        text = _percent(held).where(held.between(0.88, 0.99), "**" + _percent(held) + "**")
        columns[f"Coverage, {part} points"] = text + " / " + _percent(theirs[f"coverage_{part}"])
    return pd.DataFrame(columns)


def answer_stopping() -> pd.DataFrame:
    rows, columns = _rows("stopping/"), {}
    for setting in dict.fromkeys(name.rpartition("/")[0] for name in rows):
        window, bar = setting.split("/")
        saved, lost = rows[f"{setting}/trials_saved"], rows[f"{setting}/hypervolume_lost"]
        title = f"Window {window}, bar {float(bar):.0%}"
        columns[title] = saved.astype(int).astype(str) + " for " + _percent(lost, 1)
    return pd.DataFrame(columns)


TABLES = [answer_speed, answer_accuracy, answer_stopping]
