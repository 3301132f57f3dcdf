"""The tables of what the scripts in `benchmarks.measure` have stored."""

import pandas as pd

from benchmarks.store import answers
from benchmarks.store.files import SPEED
from benchmarks.studies.real import METHODS


def speed_ratios() -> pd.DataFrame:
    rows = pd.read_csv(SPEED, index_col="measure")
    return rows.assign(value=rows["numerator"] / rows["denominator"])


def speed() -> pd.DataFrame:
    """The seconds for a batch, and how many times as long Ax's default takes."""
    rows = speed_ratios().loc["against_ax"]
    rows = rows[rows["ratio"].str.startswith("Ax's default over ours")]
    table = {}
    for row in rows.itertuples():
        size = row.ratio.partition(", ")[2]
        table.setdefault(size, {})[row.method] = f"{row.denominator:.2f} ({_rounded(row.value)}×)"
    sizes = sorted(table, key=lambda size: int(size.split()[0]))
    return pd.DataFrame(table, METHODS, sizes).fillna("")


def answer_speed() -> pd.DataFrame:
    stored = answers.read()
    rows = stored["speed"] | {f"analyses/{name}": v for name, v in stored["analyses"].items()}
    return pd.Series(rows, name="value").rename_axis("measurement").to_frame()


def answer_accuracy() -> pd.DataFrame:
    return _answers("accuracy", ["model", "problem"]).swaplevel().sort_index()


def answer_drivers() -> pd.DataFrame:
    return _answers("drivers", ["function"])


def answer_tolerances() -> pd.DataFrame:
    return _answers("tolerances", ["problem", "given"])


def answer_stopping() -> pd.DataFrame:
    rows = _answers("stopping", ["problem"])
    rows.columns = rows.columns.str.split("/", expand=True).set_names(["window", "bar", None])
    return rows.stack(["window", "bar"], future_stack=True)


def _answers(kind: str, names: list[str]) -> pd.DataFrame:
    rows = {tuple(key.split("/")): row for key, row in answers.read().items()}
    rows = {key[1:]: row for key, row in rows.items() if key[0] == kind}
    return pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows, names=names))


def _rounded(ratio: float) -> str:
    return f"{float(f'{ratio:.2g}'):.0f}"


TABLES = [
    speed,
    speed_ratios,
    answer_speed,
    answer_accuracy,
    answer_drivers,
    answer_tolerances,
    answer_stopping,
]
