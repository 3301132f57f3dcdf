"""Real processes that hang, die, and leave others behind."""

import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import BrokenExecutor, CancelledError, ThreadPoolExecutor
from contextlib import suppress

import cloudpickle
import psutil
import pytest

from botorch_saea import Command
from botorch_saea.evaluation.executors import SandboxPool
from botorch_saea.evaluation.jobs import Jobs
from botorch_saea.evaluation.sandbox import Sandbox

cloudpickle.register_pickle_by_value(sys.modules[__name__])  # or each process would import torch

# A child, an orphan, an orphan in a session of its own, and a child that ignores SIGTERM.
FAMILY = """
sleep 600 & echo $! >> pids
(sleep 600 & echo $! >> pids)
(setsid sleep 600 & echo $! >> pids)
(trap '' TERM; exec sleep 600) & echo $! >> pids
"""


def until(condition):
    end = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < end
        time.sleep(0.02)


def has_ended(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
    return True


def report(parameters):
    return {"pid": os.getpid(), "has_torch": "torch" in sys.modules}


def readings(sandbox, function=report):
    outcome = sandbox.evaluate(cloudpickle.dumps(function), None, 0, {})
    return {name: mean for name, mean, _ in outcome["result"]}


@pytest.fixture
def sandbox():
    yield (sandbox := Sandbox())
    sandbox.close()


@pytest.mark.skipif(sys.platform != "linux", reason="Elsewhere a daemon can escape.")
def test_a_timeout_ends_all_that_a_trial_has_started_and_frees_the_worker(sandbox, tmp_path):
    first = readings(
        sandbox, lambda p: subprocess.run(FAMILY, shell=True, cwd=tmp_path) and report(p)
    )
    outcome = sandbox.evaluate(cloudpickle.dumps(lambda _: time.sleep(600)), 0.1, 0, {})
    assert outcome == {"error": "TimeoutError: The trial was ended after its timeout of 0.1 s."}
    pids = [first["pid"], *(tmp_path / "pids").read_text().split()]
    assert len(pids) == 5
    until(lambda: all(map(has_ended, pids)))
    assert not readings(sandbox)["has_torch"]


def test_a_death_is_seen_although_a_child_holds_the_pipes(sandbox, tmp_path):
    def crash(parameters):
        os.system(f"sleep 600 & echo $! > {tmp_path}/pid")
        os.kill(os.getpid(), signal.SIGKILL)

    outcome = sandbox.evaluate(cloudpickle.dumps(crash), None, 0, {})
    assert outcome == {"error": "The trial's process died with SIGKILL(-9)."}
    until(lambda: has_ended((tmp_path / "pid").read_text()))


def test_a_death_between_two_trials_fails_neither(sandbox):
    os.kill(int(pid := readings(sandbox)["pid"]), signal.SIGKILL)
    until(lambda: has_ended(pid))
    assert readings(sandbox)["pid"] != pid


def test_a_function_that_cannot_be_loaded_is_not_the_trials_fault(sandbox):
    with pytest.raises(BrokenExecutor, match="No module named 'no_such_solver'"):
        sandbox.evaluate(b"cno_such_solver\nrun\n.", None, 0, {})


def test_a_pool_that_shuts_down_cancels_what_is_running_and_records_nothing(tmp_path):
    def hang(parameters):
        (tmp_path / str(os.getpid())).touch()
        threading.Event().wait()

    with SandboxPool(1) as pool:
        job = Jobs(hang, pool, None, retries=3).make(0, {}, str(tmp_path / "record"))
        running, queued = pool.submit(job, {}), pool.submit(job, {})
        until(lambda: os.listdir(tmp_path))
    assert isinstance(running.exception(), CancelledError)
    assert queued.cancelled()
    (pid,) = os.listdir(tmp_path)
    assert has_ended(pid)


def test_a_command_can_be_ended_on_a_thread(tmp_path):
    command = Command(["sleep", "600"], directory=tmp_path)
    job = Jobs(command, ThreadPoolExecutor(), 0.1, 0).make(0, {}, None)
    assert job({})["error"].startswith("TimeoutError")
