"""The rules that keep the parts apart."""

import ast
import importlib
from collections import Counter
from pathlib import Path

import pytest

import botorch_saea

PACKAGE = Path(botorch_saea.__file__).parent
TREES = {file: ast.parse(file.read_text()) for file in sorted(PACKAGE.rglob("*.py"))}


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def private_definitions(tree):
    names = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.add(node.name)
        elif isinstance(getattr(node, "ctx", None), ast.Store):
            if isinstance(node, ast.Name):
                names.add(node.id)
            elif isinstance(node, ast.Attribute) and ast.unparse(node.value) == "self":
                names.add(node.attr)
    return set(filter(is_private, names))


def imports_of_ours(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and (node.level or "botorch_saea" in node.module):
            yield from ((node.module, alias.name) for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from ((a.name, "*") for a in node.names if a.name.startswith("botorch_saea."))


def trespasses(tree):
    """Uses of underscore names from elsewhere. A subclass may use those of `self`."""
    own = private_definitions(tree) | {"_C", "_make", "_replace"}  # torch's library, named tuples
    attributes = [
        ast.unparse(node)
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute)
        and is_private(node.attr)
        and node.attr not in own
        and ast.unparse(node.value) not in ("self", "cls", "super()")
    ]
    return attributes + [name for _, name in imports_of_ours(tree) if is_private(name)]


def test_only_the_workarounds_reach_into_underscore_names():
    culprit = ast.parse("from botorch_saea.a import _b\nround._history")
    assert trespasses(culprit) == ["round._history", "_b"]
    found = {file.name: names for file, tree in TREES.items() if (names := trespasses(tree))}
    assert found.pop("workarounds.py")
    assert found == {}


@pytest.mark.parametrize(
    "file",
    [
        f
        for f in TREES
        if "methods" in f.relative_to(PACKAGE).parts and f.stem not in ("__init__", "registry")
    ],
    ids=lambda file: file.name,
)
def test_a_method_uses_only_what_a_users_own_method_can(file):
    for module, name in imports_of_ours(TREES[file]):
        if not module.startswith("botorch_saea.methods."):
            assert module.count(".") == 1, f"Import {name} from a package, and not from {module}."
            assert name in importlib.import_module(module).__all__


# From the top down. A part imports only those in later rows.
LAYERS = [
    {"optuna", "ax"},
    {"evaluation", "sheets", "optimizer"},
    {"answers"},
    {"methods"},
    {"engine"},
    {"models", "acquisition", "optim", "selection"},
    {"space"},
    {"formulas"},
    {"utils"},
    {"moved"},
]
AX_LAYERS = [
    {"registration"},
    {"minimize"},
    {"report"},
    {"answers"},
    {"tables", "revision"},
    {"runner"},
    {"responses"},
    {"source", "editing"},
    {"strategy"},
    {"prediction"},
    {"translate"},
    {"storage"},
    {"parameters", "workarounds"},
]


def depths(layers):
    return {part: depth for depth, parts in enumerate(layers) for part in parts}


DEPTH = depths(LAYERS)


def imported_modules(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, "Use absolute imports."
            yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)


def test_imports_run_one_way():
    upward = []
    for file, tree in TREES.items():
        path = file.relative_to(PACKAGE).with_suffix("")
        if (part := path.parts[0]) == "__init__":
            continue
        for top, other in ([*module, ""][:2] for module in imported_modules(tree)):
            if top in ("ax", "optuna"):
                allowed = part == top
            elif top != "botorch_saea" or other == part:
                allowed = True
            elif other == "legacy":  # on first use, as tests/test_moved.py checks
                allowed = path.as_posix() in ("methods/registry", "engine/round")
            else:
                allowed = DEPTH[other] > DEPTH["methods" if part == "legacy" else part]
            if not allowed:
                upward.append(f"{path} imports {top}.{other}")
    assert upward == []


def test_imports_run_one_way_within_ax():
    depth = depths(AX_LAYERS)
    upward = []
    for file, tree in TREES.items():
        path = file.relative_to(PACKAGE).with_suffix("")
        if path.parts[0] != "ax" or path.parts[1] == "__init__":
            continue
        part = path.parts[1]
        for module in imported_modules(tree):
            if module[:2] != ["botorch_saea", "ax"] or module[2] == part:
                continue
            if depth[module[2]] <= depth[part]:
                upward.append(f"{path} imports ax.{module[2]}")
    assert upward == []


def test_no_two_classes_share_a_name():
    nodes = (node for tree in TREES.values() for node in ast.walk(tree))
    names = Counter(node.name.lstrip("_") for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []
