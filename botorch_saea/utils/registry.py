"""Adding to a table of named things."""

from functools import partial
from typing import Any


def add_entry(table: dict[str, Any], name: str, entry: Any) -> None:
    """Add a class or a function, unless its name belongs to another."""
    if not isinstance(name, str) or not name:
        raise TypeError(f"`name` must be a non-empty string, but got {name!r}.")
    # A definition of the same module and name may take over, as when a notebook cell runs again.
    if name in table and _definition(table[name]) != _definition(entry):
        _, holder = _definition(table[name])
        raise ValueError(f"The name {name!r} belongs to {holder}. Choose another.")
    table[name] = entry


def _definition(entry: Any) -> tuple[str, str]:
    """The module and the name under which a class or a function was defined."""
    if isinstance(entry, partial):
        return "functools", f"a partial of {_definition(entry.func)[1]}"
    return entry.__module__, getattr(entry, "__qualname__", type(entry).__qualname__)
