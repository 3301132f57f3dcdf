"""`BatchQueue` on a real Slurm, which ``scripts/with_slurm.sh`` starts."""

import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

from botorch_saea import BatchQueue, Command, load
from tests.ax.databases import reloaded
from tests.ax.minimize.calls import quickly, statuses
from tests.ax.runner import running
from tests.evaluation.test_sandbox import until

pytestmark = pytest.mark.skipif(
    not os.getenv("SAEA_PRIVATE_SLURM"), reason="See `make test-slurm`."
)

DRIVER = """
import sys
from botorch_saea import BatchQueue, Command, minimize

solver = Command(["sh", "-c", sys.argv[1]])
queue = BatchQueue("slurm", 3, poll_interval=0.5)
minimize(solver, [(-1, 2)] * 3, 4, workers=queue, checkpoint="run", initialization_budget=20)
"""


@pytest.fixture(autouse=True)
def _in_an_empty_folder_and_queue(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[3]))
    yield
    slurm("scancel", "--me")
    until(lambda: not queued())


def slurm(*command):
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def queued(state="PD,R,CG"):
    return slurm("squeue", "--noheader", "--format=%i", f"--states={state}").split()


def queue(jobs=2, **options):
    return BatchQueue("slurm", jobs, poll_interval=0.5, **options)


def script(body=":"):
    """It notes its trial and its job, runs `body` in the test's folder, and answers."""
    note = "echo {trial_index}:$SLURM_JOB_ID >> calls"
    return f"(cd '{os.getcwd()}'; {note}; {body}); echo [{{x0}}, {{x1}}] > results.json"


def solver(body=":"):
    return Command(["sh", "-c", script(body)])


def calls():
    lines = Path("calls").read_text().split() if os.path.exists("calls") else []
    return [tuple(map(int, line.split(":"))) for line in lines]


def shadow(program, lines, monkeypatch):
    """Put a script in front of one of Slurm's programs. It reaches the real one as `$real`."""
    folder = Path("bin").absolute()
    folder.mkdir(exist_ok=True)
    (folder / program).write_text(f"#!/bin/sh\nreal={shutil.which(program)}\n{lines}\n")
    (folder / program).chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}:{os.environ['PATH']}")


def once(condition, action):
    thread = threading.Thread(target=lambda: until(condition) or action())
    thread.start()
    return thread


def test_a_job_gets_what_was_asked_for_and_loads_no_torch():
    def read(folder):
        values = map(float, (folder / "stdout.txt").read_text().split())
        return dict(zip(["a", "cores", "megabytes"], values, strict=True)) | {
            "has_torch": "torch" in sys.modules
        }

    command = Command(["sh", "-c", "echo $A $SLURM_CPUS_PER_TASK $SLURM_MEM_PER_NODE"], read=read)
    options = {"comment": "it's $HOME; `x`", "no-kill": True}
    workers = queue(cores=2, memory="1G", time="90min", setup=["export A=7"], options=options)
    table = quickly(command, budget=1, objective="a", workers=workers).table
    assert table.loc[0, ["a", "cores", "megabytes", "has_torch"]].tolist() == [7, 2, 1024, 0]
    jobs = slurm("squeue", "--noheader", "--states=all", "--format=%j %l %k")
    assert "trial-0 1:30:00 it's $HOME; `x`" in jobs.splitlines()
    assert os.listdir() == []


def test_a_driver_that_is_killed_in_a_submission_loses_no_job_and_repeats_none(monkeypatch):
    lines = "echo >> submissions\n[ $(wc -l < submissions) = 3 ] && kill -9 $PPID && sleep 1\n"
    shadow("sbatch", lines + 'exec $real "$@"', monkeypatch)
    body = "[ {trial_index} = 0 ] || until [ -e go ]; do sleep 0.1; done"
    driver = subprocess.run([sys.executable, "-c", DRIVER, script(body)], capture_output=True)
    assert driver.returncode == -signal.SIGKILL, driver.stderr.decode()
    until(lambda: len(calls()) == 3 and len(queued()) == 2)
    assert statuses(load("run")) == ["COMPLETED", "RUNNING", "RUNNING"]
    with pytest.raises(ValueError, match="has a job in a batch queue"):
        quickly(checkpoint="run")

    opener = once(lambda: len(calls()) == 4, Path("go").touch)
    result = quickly(solver(body), workers=queue(3), checkpoint="run")
    opener.join()
    assert statuses(result) == ["COMPLETED"] * 4
    assert result.table["f0"].tolist() == pytest.approx(result.table["x0"])
    assert sorted(trial for trial, _ in calls()) == [0, 1, 2, 3]
    assert Path("submissions").read_text() == "\n" * 4
    assert os.listdir("run/results/jobs") == []


def test_ctrl_c_leaves_the_jobs_until_they_are_cancelled():
    def interrupt(result):
        raise KeyboardInterrupt

    command = solver("[ {trial_index} = 0 ] || [ -e go ] || sleep 600")
    result = quickly(command, budget=2, workers=queue(), checkpoint="run", callback=interrupt)
    assert statuses(result) == ["COMPLETED", "RUNNING"] and len(queued()) == 1
    assert queue().cancel("run") == 1
    until(lambda: not queued())
    Path("go").touch()
    result = quickly(command, budget=2, workers=queue(), checkpoint="run")
    assert statuses(result) == ["COMPLETED"] * 2


def test_a_timeout_counts_running_time_alone():
    command = solver("[ {trial_index} = 0 ] || sleep 600")
    result = quickly(command, budget=2, workers=queue(options={"begin": "now+5"}), timeout=2)
    assert statuses(result) == ["COMPLETED", "FAILED"]
    assert "timeout of 2 s" in result.table["status_reason"][1]


def preempt():
    slurm("sbatch", "--partition=urgent", "--cpus-per-task=8", "--output=/dev/null", "--wrap=true")


def lose_the_node():
    node = "nodename=" + slurm("sinfo", "--noheader", "--format=%N").split()[0]
    slurm("scontrol", "update", node, "state=down", "reason=test")
    slurm("scontrol", "update", node, "state=resume")


@pytest.mark.parametrize("event", [preempt, lose_the_node])
def test_a_job_that_is_evicted_runs_again(event):
    thread = once(calls, event)
    command = solver("[ $(wc -l < calls) = 2 ] || sleep 600")
    result = quickly(command, budget=1, workers=queue(options={"no-requeue": True}))
    thread.join()
    assert statuses(result) == ["COMPLETED"]
    assert [trial for trial, _ in calls()] == [0, 0]


def test_a_job_that_passes_its_time_or_memory_fails_with_the_reason():
    def run_out_of_time():
        slurm("scontrol", "update", f"jobid={dict(calls())[1]}", "endtime=now+1")

    hog = f'{sys.executable} -c "import time; a = str(1) * 700_000_000; time.sleep(40)"'
    command = solver(f"case {{trial_index}} in 1) sleep 600;; 2) {hog};; esac")
    thread = once(lambda: 1 in dict(calls()), run_out_of_time)
    result = quickly(command, budget=3, workers=queue(3, memory="500M", time="1h"))
    thread.join()
    assert statuses(result) == ["COMPLETED", "FAILED", "FAILED"]
    assert "TIMEOUT" in result.table["status_reason"][1]
    assert "memory" in result.table["status_reason"][2].lower()
    assert len(calls()) == 3


def test_a_scheduler_that_is_silent_for_a_while_fails_nothing(monkeypatch, caplog):
    complaint = "echo 'error: Socket timed out on send/recv operation' >&2; exit 1"
    # The first submission goes through, but its answer is lost.
    lines = f'[ -e sent ] && exec $real "$@"\ntouch sent; $real "$@" >/dev/null; {complaint}'
    shadow("sbatch", lines, monkeypatch)
    lines = f'echo >> polls; [ $(wc -l < polls) -gt 6 ] && exec $real "$@"\n{complaint}'
    shadow("squeue", lines, monkeypatch)
    result = quickly(solver("sleep 3"), budget=2, workers=queue())
    Path("polls").write_text("\n" * 9)
    assert statuses(result) == ["COMPLETED"] * 2
    assert sorted(trial for trial, _ in calls()) == [0, 1]
    assert "does not answer" in caplog.text


def test_a_result_that_is_slow_to_show_fails_nothing(monkeypatch):
    shown_at = {}
    read = open

    def slow_disk(path, *arguments, **options):
        is_result = str(path).endswith(".json") and Path(path).parent.name == "results"
        if is_result and time.monotonic() < shown_at.setdefault(path, time.monotonic() + 3):
            raise FileNotFoundError(path)
        return read(path, *arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr("builtins.open", slow_disk)
        result = quickly(solver(), budget=1, workers=queue(), checkpoint="run")
    assert statuses(result) == ["COMPLETED"] and len(calls()) == len(shown_at) == 1


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"partition": "lnog"}, RuntimeError, "(?s)refused trial 0.*invalid partition"),
        ({"setup": ["module load cfd"]}, ValueError, "(?s)Check `setup`.*module: command not"),
    ],
)
def test_a_wrong_request_stops_the_run_with_the_message(options, error, message):
    with pytest.raises(error, match=message):
        quickly(solver(), budget=50, workers=queue(**options), checkpoint="run")
    assert calls() == []


def test_a_job_that_can_never_start_draws_a_warning(caplog):
    result = quickly(solver(), budget=1, workers=queue(time="2d"), max_time=2)
    assert "PartitionTimeLimit" in caplog.text
    assert statuses(result) == ["ABANDONED"] and not queued()


@pytest.mark.usefixtures("no_pause_between_launches")
def test_a_new_runner_takes_over_the_jobs_that_began_after_the_last_save(tmp_path):
    def function(parameters):
        with open("calls", "a") as file:
            print("0:0", file=file)
        return {"cost": parameters["x0"], "gain": parameters["x1"]}

    client = running.client_on(queue(), function, results_dir="results")
    running.launch(client, 1)
    saved = reloaded(client, tmp_path)
    running.launch(client, 1)
    running.restart()
    running.attach(saved, queue(), function, results_dir="results").collect(saved)
    table = saved.summarize()
    assert running.statuses(saved) == ["COMPLETED"] * 2 and len(calls()) == 2
    assert table["cost"].tolist() == pytest.approx(table["x0"])
