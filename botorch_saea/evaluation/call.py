"""One call of the user's function, and how it ended.

Only that outcome leaves a worker. It is JSON data, whereas a result or an exception may not survive
pickling. It has some of these keys:

- ``result``: rows of name, mean and standard error. Names are no keys, since Ax's decoder reads
  those.
- ``text``: rows of name and text, for the values that are no readings.
- ``error`` and ``traceback``: why there is no result.
- ``lost``: true if the error says nothing about the parameters.
"""

import inspect
import signal
import subprocess
import traceback
from collections.abc import Callable, Mapping
from typing import Any

Outcome = dict[str, Any]

# Enough for a path or a message. A whole log or mesh would swell every snapshot.
_LONGEST_TEXT = 1000


def evaluate(
    function: Callable[..., Any], trial_index: int, parameters: Mapping[str, Any]
) -> Outcome:
    try:
        return outcome_of_result(call(function, dict(parameters), trial_index))
    except KeyboardInterrupt:
        raise
    except BaseException as error:
        # Ctrl-C also reaches the programs that the function has started.
        lost = isinstance(error, subprocess.CalledProcessError) and (
            error.returncode == -signal.SIGINT
        )
        return outcome_of_error(error, lost)


def call(function: Callable[..., Any], point: Any, trial_index: int | None) -> Any:
    """Call `function`, with `trial_index` if it has a second parameter of that name."""
    try:
        names = list(inspect.signature(function).parameters)
    except (TypeError, ValueError):  # A compiled function may have no signature.
        names = []
    if "trial_index" in names[1:]:
        return function(point, trial_index=trial_index)
    return function(point)


def outcome_of_result(result: Any) -> Outcome:
    readings, texts = [], []
    for name, value in result.items() if callable(getattr(result, "items", None)) else ():
        try:
            mean, sem = value if isinstance(value, tuple | list) else (value, None)
            readings.append([str(name), float(mean), None if sem is None else float(sem)])
        except Exception:  # Each library has its own error for a value that is no number.
            if value is not None:
                texts.append([str(name), _text(value)[:_LONGEST_TEXT]])
    if not readings:
        return {
            "error": "The function must return {metric: mean} or {metric: (mean, sem)}, "
            f"but returned {_text(result)[:_LONGEST_TEXT]}."
        }
    return {"result": readings} | ({"text": texts} if texts else {})


def outcome_of_error(error: BaseException, lost: bool) -> Outcome:
    outcome: Outcome = {"error": f"{type(error).__name__}: {_text(error)}"}
    if lost:
        return outcome | {"lost": True}
    return outcome | {"traceback": "".join(traceback.format_exception(error))}


def is_error(error: str, kind: type[Exception]) -> bool:
    """Whether an outcome's error came from an exception of that class."""
    return error.startswith(f"{kind.__name__}: ")


def _text(value: object) -> str:
    try:
        return str(value)
    except Exception:
        return object.__repr__(value)
