"""Files of results that several processes change."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock


@contextmanager
def replacing(file: Path) -> Iterator[Path]:
    """Lock `file`, and yield a path whose content then takes its place in one step."""
    file.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(file.parent / ".lock"):
        draft = file.with_suffix(".draft")
        yield draft
        draft.replace(file)
