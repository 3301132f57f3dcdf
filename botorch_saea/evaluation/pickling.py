"""Sending functions that another process cannot import."""

import io
import pickle
from collections.abc import Mapping
from operator import methodcaller
from types import CodeType
from typing import Any

import cloudpickle


def by_value(function: Any) -> bytes:
    stream = io.BytesIO()
    _Pickler(stream).dump(function)
    return stream.getvalue()


class Pickled:
    """A function that arrives as itself, whichever pickler an executor uses."""

    def __init__(self, data: bytes) -> None:
        self._data = data

    def __reduce__(self) -> tuple[Any, ...]:
        return pickle.loads, (self._data,)

    def __call__(self, parameters: Mapping[str, Any]) -> Any:
        return pickle.loads(self._data)(parameters)


class _Pickler(cloudpickle.Pickler):
    """Keeps each function's file name, without which a traceback would not show its lines."""

    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, CodeType):
            nameless = _Reduced(self.dispatch_table[CodeType](obj))
            return methodcaller("replace", co_filename=obj.co_filename), (nameless,)
        return super().reducer_override(obj)


class _Reduced:
    def __init__(self, value: tuple[Any, ...]) -> None:
        self._value = value

    def __reduce__(self) -> tuple[Any, ...]:
        return self._value
