"""Sending functions that another process cannot import."""

import io
import pickle
from dataclasses import astuple
from operator import methodcaller
from types import CodeType
from typing import Any

import cloudpickle

from botorch_saea.evaluation.templates import TemplateFile


def by_value(function: Any, *, with_files: bool = False) -> bytes:
    """Pickle a function. `with_files`, it takes its large templates along to another machine."""
    stream = io.BytesIO()
    pickler = _Pickler(stream)
    pickler.with_files = with_files
    pickler.dump(function)
    return stream.getvalue()


class Pickled:
    """A function that arrives as itself, whichever pickler an executor uses."""

    def __init__(self, data: bytes) -> None:
        self._data = data

    def __reduce__(self) -> tuple[Any, ...]:
        return pickle.loads, (self._data,)

    def __call__(self, *arguments: Any) -> Any:
        return pickle.loads(self._data)(*arguments)


class _Pickler(cloudpickle.Pickler):
    """Keeps each function's file name, without which a traceback would not show its lines."""

    with_files = False

    def reducer_override(self, obj: Any) -> Any:
        if self.with_files and isinstance(obj, TemplateFile):
            return TemplateFile, astuple(obj.with_content())
        if isinstance(obj, CodeType):
            nameless = _Reduced(self.dispatch_table[CodeType](obj))
            return methodcaller("replace", co_filename=obj.co_filename), (nameless,)
        return super().reducer_override(obj)


class _Reduced:
    def __init__(self, value: tuple[Any, ...]) -> None:
        self._value = value

    def __reduce__(self) -> tuple[Any, ...]:
        return self._value
