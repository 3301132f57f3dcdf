"""The tasks that the runners of this process have started.

A loaded experiment needs a new runner, which finds the tasks of the old one here.
"""

import os
import time
from collections import OrderedDict
from collections.abc import Collection

from botorch_saea.evaluation.outcomes import Outcome
from botorch_saea.evaluation.workers import Workers

_MOST_RECENT = 100
_TURN = 0.1  # seconds for which one of several `Workers` is waited on

# The tasks whose outcomes no trial has yet. A forked process cannot use those of its parent.
_TASKS: dict[str, Workers] = {}
# The latest outcomes of the others, which a copy of the experiment may yet ask for.
_RECENT: OrderedDict[str, Outcome] = OrderedDict()

if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_TASKS.clear)


def follow(name: str, workers: Workers) -> None:
    _TASKS[name] = workers


def is_followed(name: str) -> bool:
    return name in _TASKS


def recent_outcome(name: str) -> Outcome | None:
    return _RECENT.get(name)


def wait(names: Collection[str], seconds: float) -> dict[str, Outcome]:
    """The outcomes of the followed tasks that have ended, as soon as there is one or a breakage."""
    groups: dict[Workers, list[str]] = {}
    for name in names:
        groups.setdefault(_TASKS[name], []).append(name)
    end = time.monotonic() + seconds
    turn = seconds if len(groups) == 1 else min(seconds, _TURN)
    while True:
        ended: dict[str, Outcome] = {}
        for workers, own in groups.items():
            ended |= workers.wait(own, 0 if ended else turn)
        is_broken = any(workers.breakage is not None for workers in groups)
        if ended or is_broken or not groups or time.monotonic() >= end:
            return ended


def cancel(name: str) -> bool:
    return name in _TASKS and _TASKS[name].cancel(name)


def release(name: str, outcome: Outcome) -> None:
    """Stop following a task that has ended."""
    if name not in _TASKS:
        return
    _RECENT[name] = outcome
    _TASKS.pop(name).forget(name)
    if len(_RECENT) > _MOST_RECENT:
        _RECENT.popitem(last=False)
