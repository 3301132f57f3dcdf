"""The Python blocks of each page run, from top to bottom."""

import inspect
import re
from pathlib import Path

import pytest

import botorch_saea
from botorch_saea import models
from botorch_saea.methods.registry import METHODS

ROOT = Path(__file__).parents[1]
PAGES = [
    p
    for p in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
    if "```python" in p.read_text()
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_blocks_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for block in re.findall(r"```python\n(.*?)```", page.read_text(), re.S):
        exec(compile(block, page.name, "exec"), namespace)
    assert namespace.keys() & {*botorch_saea.__all__, *models.__all__}


def test_a_methods_page_lists_all_its_options(method):
    page = (ROOT / f"docs/methods/{method}.md").read_text()
    assert [
        name for name in inspect.signature(METHODS[method]).parameters if f"`{name}`" not in page
    ] == []
