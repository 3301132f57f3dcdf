"""The table of methods."""

import inspect
from collections.abc import Mapping
from typing import Any

from botorch_saea.methods.auto import Auto
from botorch_saea.methods.base import Method
from botorch_saea.methods.gcs_moe import GCSMOE
from botorch_saea.methods.saea_dbll import SAEADBLL
from botorch_saea.methods.saea_me import SAEAME
from botorch_saea.methods.spgp_saea import SPGPSAEA

METHODS: dict[str, type[Method]] = {
    "auto": Auto,
    "spgp-saea": SPGPSAEA,
    "saea-me": SAEAME,
    "gcs-moe": GCSMOE,
    "saea-dbll": SAEADBLL,
}


def register_method(name: str, method_class: type[Method]) -> None:
    """Make a method of your own available by name, in Ax and on tensors.

    Call this when its module is imported. A saved experiment stores the name and the options,
    so the module must be imported again before a load.

    Args:
        name: A name that no other method has.
        method_class: A subclass of `Method`. Its constructor's arguments are the options.
    """
    if not isinstance(name, str) or not name:
        raise TypeError(f"`name` must be a non-empty string, but got {name!r}.")
    if not (isinstance(method_class, type) and issubclass(method_class, Method)):
        raise TypeError(f"`method_class` must be a subclass of Method, but got {method_class!r}.")
    holder = METHODS.get(name, method_class)
    # A class of the same module and name may take over, as when a notebook cell runs again.
    if (holder.__module__, holder.__qualname__) != (
        method_class.__module__,
        method_class.__qualname__,
    ):
        raise ValueError(f"The name {name!r} belongs to {holder.__qualname__}. Choose another.")
    METHODS[name] = method_class


def make_method(name: str, options: Mapping[str, Any]) -> Method:
    if not isinstance(name, str) or name not in METHODS:
        raise ValueError(
            f"Unknown method {name!r}. Choose from {list(METHODS)}, "
            "or add your own with `register_method`."
        )
    valid = inspect.signature(METHODS[name]).parameters
    takes_any = any(p.kind is p.VAR_KEYWORD for p in valid.values())
    if (unknown := [option for option in options if option not in valid]) and not takes_any:
        raise ValueError(f"Unknown options {unknown} for {name!r}. Choose from {list(valid)}.")
    return METHODS[name](**options)
