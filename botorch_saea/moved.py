"""The module paths of earlier releases, which keep working."""

import sys
from importlib import import_module

_MOVED = {
    "methods.base": "engine.method",
    "methods.history": "engine.history",
    "methods.novelty": "engine.novelty",
    "methods.optimizer": "optimizer",
    "methods.proposer": "engine.proposer",
    "methods.round": "engine.round",
    "methods.warm_start": "engine.warm_start",
    "utils.domain": "space.domain",
    "utils.levels": "space.levels",
    "utils.polytope": "space.polytope",
    "utils.space": "space.search_space",
}


def keep_old_paths() -> None:
    for old, new in _MOVED.items():
        module = sys.modules[f"botorch_saea.{old}"] = import_module(f"botorch_saea.{new}")
        package, name = old.split(".")
        setattr(import_module(f"botorch_saea.{package}"), name, module)
