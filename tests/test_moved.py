"""Old import paths lead to today's code, and cost nothing until they are used."""

import importlib
from pathlib import Path

import pytest

import botorch_saea
from botorch_saea.moved import MOVED_MODULES, MOVED_NAMES
from tests.ax.helpers import in_new_process

PACKAGE = Path(botorch_saea.__file__).parent


def ours(path):
    return importlib.import_module(f"botorch_saea.{path}")


def test_an_old_module_is_the_new_one():
    for old, new in MOVED_MODULES.items():
        assert ours(old) is ours(new)


def test_an_old_name_is_the_new_one():
    for old, new in MOVED_NAMES.items():
        module, name = old.rsplit(".", 1)
        assert getattr(ours(module), name) is getattr(ours(new), name)


def test_no_old_path_hides_a_file():
    paths = [PACKAGE / old.replace(".", "/") for old in MOVED_MODULES]
    files = [file for path in paths for file in (path.with_suffix(".py"), path / "__init__.py")]
    assert [file for file in files if file.exists()] == []


def test_unknown_names_are_still_errors():
    with pytest.raises(ModuleNotFoundError, match="nothing"):
        ours("models.nothing")
    with pytest.raises(AttributeError, match="nothing"):
        ours("models").nothing  # noqa: B018


RUN = """
import sys
import botorch_saea
from tests.ax.helpers import make_client, run

run(make_client("auto", initialization_budget=4), 4, 2)
assert "botorch_saea.legacy" not in sys.modules
assert botorch_saea.methods.auto.Auto.__module__ == "botorch_saea.legacy.auto"
"""


def test_legacy_code_loads_only_when_an_old_name_is_used():
    process = in_new_process(RUN)
    assert process.returncode == 0, process.stderr
