"""The table of methods."""

import inspect
from collections.abc import Mapping
from typing import Any

from botorch_saea.engine import Method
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
}
# The default method of release 0.2, which is imported only when it is asked for.
_OLD_AUTO = "auto-0.2"
# Only that method has these options, so "auto" with one of them means that method.
_OLD_AUTO_OPTIONS = {"omega", "radius", "selector", "num_parents", "num_mutants"}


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
    if name == _OLD_AUTO:
        raise ValueError(f"The name {name!r} belongs to Auto. Choose another.")
    add_entry(METHODS, name, method_class)


def method_names() -> list[str]:
    """Every name that `make_method` accepts."""
    return [*METHODS, _OLD_AUTO]


def make_method(name: str, options: Mapping[str, Any]) -> Method:
    """The method of this name, built with these options."""
    if isinstance(name, Method):
        raise ValueError(
            "Ax stores a method by its name, so it cannot take an instance of "
            f"{type(name).__name__}. Pass one of {method_names()} as `method`, and its options as "
            "keywords. `register_method` gives a class of your own a name."
        )
    if not isinstance(name, str) or name not in method_names():
        raise ValueError(
            f"Unknown method {name!r}. Choose from {method_names()}, "
            "or add your own with `register_method`."
        )
    if name == "auto" and old_auto_options(options):
        name = _OLD_AUTO
    method_class = _method_class(name)
    valid = inspect.signature(method_class).parameters
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in valid.values())
    unknown = [option for option in options if option not in valid]
    if unknown and not takes_any:
        raise ValueError(f"Unknown options {unknown} for {name!r}. Choose from {list(valid)}.")
    return method_class(**options)


def old_auto_options(options: Mapping[str, Any]) -> list[str]:
    """Those of `options` that turn ``"auto"`` into the default method of release 0.2."""
    return sorted(_OLD_AUTO_OPTIONS & options.keys())


def as_method(method: str | Method, options: Mapping[str, Any]) -> Method:
    """The method that a user chose, by its name or as an instance."""
    if not isinstance(method, Method):
        return make_method(method, options)
    if options:
        raise ValueError(f"Pass {sorted(options)} to the constructor of the method instance.")
    return method


def _method_class(name: str) -> type[Method]:
    if name == _OLD_AUTO:
        from botorch_saea.legacy.auto import Auto

        return Auto
    return METHODS[name]
