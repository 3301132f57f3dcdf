"""The manual stays short, its links lead somewhere, and its Python blocks run."""

import inspect
import re
from pathlib import Path

import pytest

import botorch_saea
from botorch_saea import models
from botorch_saea.methods.registry import METHODS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")), *ROOT.glob("docs/**/*.rst")]
TEXTS = {page: page.read_text(encoding="utf-8") for page in PAGES}
MAX_WORDS = 16_000


def test_the_manual_is_short():
    """Generated tables count too, as they do for ``wc -w``."""
    assert sum(len(text.split()) for text in TEXTS.values()) <= MAX_WORDS


def test_the_readmes_links_lead_somewhere():
    """Sphinx checks those of the other pages."""
    links = re.findall(r"\]\((?!http)([^)#]+)", TEXTS[ROOT / "README.md"])
    assert links
    assert [link for link in links if not (ROOT / link).exists()] == []


@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```python" in TEXTS[p]], ids=lambda page: page.name
)
def test_code_blocks_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for block in re.findall(r"```python\n(.*?)```", TEXTS[page], re.S):
        exec(compile(block, page.name, "exec"), namespace)
    assert namespace.keys() & {*botorch_saea.__all__, *models.__all__, "SAEASampler"}


@pytest.mark.parametrize(
    "name", [n for n, cls in METHODS.items() if "legacy" not in cls.__module__]
)
def test_a_methods_page_lists_all_its_options(name):
    text = TEXTS[ROOT / f"docs/methods/{name}.md"]
    options = inspect.signature(METHODS[name]).parameters
    assert [option for option in options if f"`{option}`" not in text] == []
