"""Real processes that hang, die, and leave others behind."""

import ctypes
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from contextlib import suppress

import cloudpickle
import psutil
import pytest

from botorch_saea import Command
from botorch_saea.evaluation.call import Task
from botorch_saea.evaluation.jobs import Simulation
from botorch_saea.evaluation.outcomes import CANCELLED, Failed, Lost
from botorch_saea.evaluation.pools import SandboxPool
from botorch_saea.evaluation.records import ResultsDir
from botorch_saea.evaluation.sandbox import Sandbox
from botorch_saea.evaluation.workers import ExecutorWorkers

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
    outcome = sandbox.evaluate(cloudpickle.dumps(function), None, Task(0, {}))
    return {name: mean for name, (mean, _) in outcome.numbers.items()}


@pytest.fixture
def sandbox():
    yield (sandbox := Sandbox())
    sandbox.close()


@pytest.mark.skipif(sys.platform != "linux", reason="Elsewhere a daemon can escape.")
def test_a_timeout_ends_all_that_a_trial_has_started_and_frees_the_worker(sandbox, tmp_path):
    first = readings(
        sandbox, lambda p: subprocess.run(FAMILY, shell=True, cwd=tmp_path) and report(p)
    )
    outcome = sandbox.evaluate(cloudpickle.dumps(lambda _: time.sleep(600)), 0.1, Task(0, {}))
    assert outcome == Failed("TimeoutError: The trial was ended after its timeout of 0.1 s.")
    pids = [first["pid"], *(tmp_path / "pids").read_text().split()]
    assert len(pids) == 5
    until(lambda: all(map(has_ended, pids)))
    assert not readings(sandbox)["has_torch"]


def test_a_death_is_seen_although_a_child_holds_the_pipes(sandbox, tmp_path):
    def crash(parameters):
        os.system(f"sleep 600 & echo $! > {tmp_path}/pid")
        os.kill(os.getpid(), signal.SIGKILL)

    outcome = sandbox.evaluate(cloudpickle.dumps(crash), None, Task(0, {}))
    assert outcome == Failed("The trial's process died with SIGKILL(-9).")
    until(lambda: has_ended((tmp_path / "pid").read_text()))


def test_a_death_between_two_trials_fails_neither(sandbox):
    os.kill(int(pid := readings(sandbox)["pid"]), signal.SIGKILL)
    until(lambda: has_ended(pid))
    assert readings(sandbox)["pid"] != pid


def test_a_function_that_cannot_be_loaded_is_not_the_trials_fault(sandbox):
    with pytest.raises(BrokenExecutor, match="No module named 'no_such_solver'"):
        sandbox.evaluate(b"cno_such_solver\nrun\n.", None, Task(0, {}))


def test_a_pool_that_shuts_down_cancels_what_is_running_and_records_nothing(tmp_path):
    def hang(parameters):
        (tmp_path / str(os.getpid())).touch()
        threading.Event().wait()

    tasks = [Task(0, {}), Task(1, {})]
    with SandboxPool(1) as pool:
        workers = ExecutorWorkers(pool, Simulation(hang, retries=3), ResultsDir(tmp_path))
        for task in tasks:
            workers.submit(task)
        until(lambda: os.listdir(tmp_path))
    assert list(workers.wait(workers.tasks, 0).values()) == [CANCELLED] * 2
    (pid,) = os.listdir(tmp_path)
    assert has_ended(pid)


def test_a_command_can_be_ended_on_a_thread(tmp_path):
    command = Command(["sleep", "600"], directory=tmp_path)
    with ThreadPoolExecutor() as pool:
        workers = ExecutorWorkers(pool, Simulation(command, timeout=0.1), None)
        workers.submit(Task(0, {}))
        (outcome,) = workers.wait(workers.tasks, 120).values()
    assert outcome.error.startswith("TimeoutError")


def test_a_request_to_end_is_no_fault_of_the_design(sandbox):
    function = cloudpickle.dumps(lambda _: os.kill(os.getpid(), signal.SIGTERM))
    outcome = sandbox.evaluate(function, None, Task(0, {}))
    assert outcome == Lost("The trial's process died with SIGTERM(-15).", "signal")


def test_a_process_keeps_its_copy_of_the_function_and_ends_its_leftovers(sandbox):
    started = []

    def function(parameters):
        started.append(subprocess.Popen(["sleep", "600"]))
        threading.Thread(target=time.sleep, args=[600]).start()
        return {"calls": len(started), "pid": started[0].pid}

    first = readings(sandbox, function)
    assert readings(sandbox, function) == first | {"calls": 2}
    sandbox.close()
    until(lambda: has_ended(first["pid"]))


def test_a_result_is_kept_although_nothing_reads_the_output(sandbox):
    def close_output(parameters):
        reader, writer = os.pipe()
        os.dup2(writer, 1)
        os.close(reader)
        sys.stdout.reconfigure(write_through=False, line_buffering=False)
        print("solved")
        return {"cost": 1}

    assert readings(sandbox, close_output) == {"cost": 1}
    assert readings(sandbox, lambda _: print("again", flush=True) or {"cost": 2}) == {"cost": 2}


DRIVER = """
import pickle, sys
from botorch_saea.evaluation.call import Task
from botorch_saea.evaluation.sandbox import Sandbox

function = sys.stdin.buffer.read()
if sys.argv[1] == "sandbox":
    Sandbox().evaluate(function, None, Task(0, {}))
pickle.loads(function)({})
"""


@pytest.mark.parametrize("place", ["sandbox", "driver"])
def test_nothing_outlives_a_driver_that_is_killed(place, tmp_path):
    file = tmp_path / "pid"

    def hold_the_gil(parameters):
        file.write_text(f"{os.getpid()}\n")
        ctypes.PyDLL(None).sleep(600)

    program = Command(["sh", "-c", f"echo $$ > {file}; exec sleep 600"], directory=tmp_path)
    with subprocess.Popen([sys.executable, "-c", DRIVER, place], stdin=subprocess.PIPE) as driver:
        driver.stdin.write(cloudpickle.dumps(hold_the_gil if place == "sandbox" else program))
        driver.stdin.close()
        until(lambda: file.exists() and file.read_text().endswith("\n"))
        # The solver may be quicker than the start of its watchdog.
        until(lambda: len(psutil.Process(driver.pid).children()) >= 2)
        driver.kill()
    until(lambda: has_ended(file.read_text()))
