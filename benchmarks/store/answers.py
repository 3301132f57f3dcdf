"""The measurements of ``benchmarks.measure.answers``, one a line in a JSON file."""

import json

from benchmarks.store.files import RESULTS, replacing

FILE = RESULTS / "answers" / "answers.json"


def read() -> dict[str, dict[str, float]]:
    return json.loads(FILE.read_text()) if FILE.exists() else {}


def add(key: str, row: dict[str, float]) -> None:
    with replacing(FILE) as draft:
        rows = read() | {key: {name: float(f"{value:.4g}") for name, value in row.items()}}
        lines = (f"{json.dumps(key)}: {json.dumps(rows[key])}" for key in sorted(rows))
        draft.write_text("{\n" + ",\n".join(lines) + "\n}\n")
