"""Trials that end for reasons which have nothing to do with their designs."""

import errno
import signal
import subprocess
import sys

import pytest

from botorch_saea.ax.minimize import loop
from tests.ax.minimize.calls import points, quickly, statuses, two

FULL_DISK = OSError(errno.ENOSPC, "No space left on device")


@pytest.fixture(autouse=True)
def _no_pauses(monkeypatch):
    monkeypatch.setattr(loop, "_PAUSES_AFTER_LOSSES", (0, 0))


def raising(errors, calls):
    """A function whose trial 1 raises each of `errors` in turn."""

    def function(x, trial_index):
        calls.append(x.tolist())
        if trial_index == 1 and errors:
            raise errors.pop()
        return two(x)

    return function


def test_a_lost_trial_runs_again_and_spends_no_budget():
    calls = []
    errors = [FULL_DISK, subprocess.CalledProcessError(-signal.SIGTERM, "solver")]
    result = quickly(raising(errors, calls), budget=3)
    first, second, third = points(result)
    assert calls == [first, second, second, second, third]
    assert statuses(result) == ["COMPLETED"] * 3


def test_a_disk_that_stays_full_stops_the_run_until_it_has_room(tmp_path):
    with pytest.raises(RuntimeError, match=r"(?s)Trial 1 could not be run.*No space") as error:
        quickly(raising([FULL_DISK] * 9, []), checkpoint=tmp_path)
    assert statuses(error.value.result) == ["COMPLETED", "ABANDONED"]
    assert points(quickly(checkpoint=tmp_path)) == points(quickly())


def test_a_design_whose_solver_always_ends_itself_fails():
    errors = [subprocess.CalledProcessError(128 + signal.SIGTERM, "solver")] * 9
    assert statuses(quickly(raising(errors, []), budget=3)) == ["COMPLETED", "FAILED", "COMPLETED"]


def test_a_signal_handler_that_exits_stops_the_run_and_fails_no_trial(tmp_path):
    def function(x, trial_index):
        if trial_index == 1:
            signal.raise_signal(signal.SIGTERM)
        return two(x)

    handler = signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
    try:
        with pytest.raises(SystemExit, match="143") as error:
            quickly(function, checkpoint=tmp_path)
    finally:
        signal.signal(signal.SIGTERM, handler)
    assert statuses(error.value.result) == ["COMPLETED", "ABANDONED"]
    assert statuses(quickly(checkpoint=tmp_path)) == ["COMPLETED"] * 4


@pytest.mark.parametrize("name", ["WrongShape", "MistakeError", "MachineError"])
def test_an_exception_is_not_judged_by_its_name(name):
    error = type(name, (Exception,), {})("residual\n" * 500_000)
    result = quickly(raising([error], []), budget=3)
    assert statuses(result) == ["COMPLETED", "FAILED", "COMPLETED"]
    assert len(str(result.client._experiment.trials[1].run_metadata)) < 20_000
