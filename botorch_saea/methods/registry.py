"""The table of methods."""

import inspect
from collections.abc import Mapping
from typing import Any

from botorch_saea.engine import Method
from botorch_saea.legacy.auto import Auto
from botorch_saea.methods.gcs_moe import GCSMOE
from botorch_saea.methods.portfolio import Portfolio
from botorch_saea.methods.saea_dbll import SAEADBLL
from botorch_saea.methods.saea_me import SAEAME
from botorch_saea.methods.spgp_saea import SPGPSAEA
from botorch_saea.utils.registry import add_entry

METHODS: dict[str, type[Method]] = {
    "auto": Portfolio,
    "spgp-saea": SPGPSAEA,
    "saea-me": SAEAME,
    "gcs-moe": GCSMOE,
    "saea-dbll": SAEADBLL,
    "auto-0.2": Auto,
}
# With one of these options, "auto" means the method of release 0.2, which they belong to.
_OLD_OPTIONS = {"omega", "radius", "selector", "num_parents", "num_mutants"}


def register_method(name: str, method_class: type[Method]) -> None:
    """Make a method of your own available by name, in Ax and on tensors.

    Call this when its module is imported. A saved experiment stores the name and the options,
    so the module must be imported again before a load.

    Args:
        name: A name that no other method has.
        method_class: A subclass of `Method`. Its constructor's arguments are the options.
    """
    if not (isinstance(method_class, type) and issubclass(method_class, Method)):
        raise TypeError(f"`method_class` must be a subclass of Method, but got {method_class!r}.")
    add_entry(METHODS, name, method_class)


def make_method(name: str, options: Mapping[str, Any]) -> Method:
    if not isinstance(name, str) or name not in METHODS:
        raise ValueError(
            f"Unknown method {name!r}. Choose from {list(METHODS)}, "
            "or add your own with `register_method`."
        )
    if name == "auto" and _OLD_OPTIONS & options.keys():
        name = "auto-0.2"
    valid = inspect.signature(METHODS[name]).parameters
    takes_any = any(p.kind is p.VAR_KEYWORD for p in valid.values())
    if (unknown := [option for option in options if option not in valid]) and not takes_any:
        raise ValueError(f"Unknown options {unknown} for {name!r}. Choose from {list(valid)}.")
    return METHODS[name](**options)


def as_method(method: str | Method, options: Mapping[str, Any]) -> Method:
    if not isinstance(method, Method):
        return make_method(method, options)
    if options:
        raise ValueError(f"Pass {sorted(options)} to the constructor of the method instance.")
    return method
