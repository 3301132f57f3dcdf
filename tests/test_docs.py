"""The manual's links lead somewhere, and its Python blocks run."""

import importlib
import inspect
import os
import re
import shutil
from pathlib import Path

import pytest

import botorch_saea
from botorch_saea import models
from botorch_saea.methods.registry import METHODS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")), *ROOT.glob("docs/**/*.rst")]
TEXTS = {page: page.read_text(encoding="utf-8") for page in PAGES}
SOLVER = ROOT / "docs/how-to/solver.md"


def test_the_readmes_links_lead_somewhere():
    """Sphinx checks those of the other pages."""
    links = re.findall(r"\]\((?!http)([^)#]+)", TEXTS[ROOT / "README.md"])
    assert links
    assert [link for link in links if not (ROOT / link).exists()] == []


def run_blocks(page):
    namespace = {"__name__": "__main__"}
    for block in re.findall(r"```python\n(.*?)```", TEXTS[page], re.S):
        if module := re.match(r"# (\w+\.py)\n", block):
            Path(module[1]).write_text(block)
            importlib.invalidate_caches()
        if "script of its own" in TEXTS[page]:
            namespace = {"__name__": "__main__"}
        exec(compile(block, page.name, "exec"), namespace)
    return namespace


@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if "```python" in TEXTS[p] and p != SOLVER],
    ids=lambda page: page.name,
)
def test_code_blocks_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    assert run_blocks(page).keys() & {*botorch_saea.__all__, *models.__all__, "SAEASampler"}


@pytest.mark.skipif(not (shutil.which("ngspice") or os.getenv("CI")), reason="It needs ngspice.")
def test_the_solvers_page_recommends_an_amplifier_that_works(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = run_blocks(SOLVER)
    assert page["result"].table["trial_status"].eq("COMPLETED").sum() >= 15
    design = page["best"].iloc[0]
    assert design["swing"] >= 2
    # The textbook's gain, less what the source and the transistor's own resistance take.
    ideal = 1e3 * design["r_load"] / design["r_emitter"]
    assert 0.4 * ideal < 10 ** (design["gain"] / 20) < ideal


@pytest.mark.parametrize("name", list(METHODS))
def test_a_methods_page_lists_all_its_options(name):
    text = TEXTS[ROOT / f"docs/methods/{name}.md"]
    options = inspect.signature(METHODS[name]).parameters
    assert [option for option in options if f"`{option}`" not in text] == []
