"""Where the results are, and how several processes change one file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock

RESULTS = Path(__file__).parents[1] / "results"
SPEED = RESULTS / "speed.csv"
SURVEY = RESULTS / "problems.csv"


@contextmanager
def replacing(file: Path) -> Iterator[Path]:
    """Lock `file`, and yield a path whose content then takes its place in one step."""
    file.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(file.parent / ".lock"):
        draft = file.with_suffix(".draft")
        yield draft
        draft.replace(file)
