"""The files through which a driver and a job know of each other, on a disk that they share.

A task's folder is made before its job is submitted, and removed once its outcome is recorded. So
any later driver can tell from the folder how far the job has got. No trial runs twice, because:

- The submission runs in a session of its own, and prints the job's id straight into the folder. So
  the id arrives even if the driver is killed in the middle.
- A job first claims the folder under its id, and ends at once if another job has done so. That
  covers a submission that went through and printed nothing.
"""

import json
import os
import pickle
import shlex
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

from botorch_saea.evaluation.batch.request import JobRequest
from botorch_saea.evaluation.batch.scheduler import JOB_ID_VARIABLES, Scheduler
from botorch_saea.evaluation.call import Task
from botorch_saea.evaluation.command import tail
from botorch_saea.evaluation.jobs import Simulation, run_job
from botorch_saea.evaluation.outcomes import Lost, from_data
from botorch_saea.evaluation.pickling import by_value
from botorch_saea.evaluation.readings import Readings
from botorch_saea.evaluation.records import ResultsDir, read_record, whole_or_not_at_all
from botorch_saea.evaluation.sandbox import in_new_sandbox

# The exit statuses of a job that has lost its trial. The second is a shell's for SIGTERM.
LOST_STATUS = 75
SIGNAL_STATUS = 143
_LONGEST_SUBMISSION = 30.0  # seconds; twice the time for which Slurm's commands wait by default

# The job gets a copy of our code, so it imports neither this package nor torch.
_PYTHON = (
    "import pickle, sys; job = open(sys.argv[1], 'rb'); "
    "sys.path[:0] = pickle.load(job); sys.exit(pickle.load(job)())"
)
_SCRIPT = """\
claim={claim}
ln -s "${variable}" "$claim" 2>/dev/null || [ "$(readlink "$claim")" = "${variable}" ] || exit 0
exec >>{log} 2>&1
rm -f {status}
trap {note_status} EXIT
trap 'exit {signal_status}' TERM
set -e
cd {directory}
{setup}
{python}
"""


class JobFolder:
    """``jobs/<task>`` in a results directory."""

    def __init__(self, results: ResultsDir, name: str) -> None:
        self._results = results
        self._path = results.path / "jobs" / name
        self._task = self._path / "task.json"
        self._job = self._path / "job.pkl"
        self._printed = self._path / "submission.out"
        self._complaint = self._path / "submission.err"
        self._claim = self._path / "claim"
        self._status = self._path / "status"
        self._notes = self._path / "scheduler.txt"

    @staticmethod
    def names_in(results: ResultsDir) -> list[str]:
        return [file.parent.name for file in results.path.glob("jobs/*/task.json")]

    def create(self, task: Task, simulation: Simulation) -> None:
        attempt = partial(in_new_sandbox, simulation.pickled(), simulation.timeout)
        job = partial(_run, attempt, simulation.retries, task, self._results.file(task.name))
        self._path.mkdir(parents=True)
        with whole_or_not_at_all(self._job) as draft:
            Path(draft).write_bytes(pickle.dumps(sys.path) + by_value(job))
        with whole_or_not_at_all(self._task) as draft:
            Path(draft).write_text(json.dumps(task.to_data()), encoding="ascii")

    def task(self) -> Task | None:
        try:
            return Task.from_data(json.loads(self._task.read_bytes()))
        except FileNotFoundError:
            return None

    def log(self, task: Task) -> Path:
        """What the job prints. It is kept unless it is empty."""
        return self._results.path / "logs" / f"trial-{task.trial_index:04d}-{task.name[:8]}.txt"

    def submit(self, task: Task, scheduler: Scheduler, request: JobRequest) -> str:
        """Try to submit the job, and return what the scheduler had to say."""
        inner = self._path / "trial.sh"
        outer = self._path / "job.sh"
        self.log(task).parent.mkdir(exist_ok=True)
        with whole_or_not_at_all(inner) as draft:  # An earlier job may be reading it.
            Path(draft).write_text(self._script(task, request), encoding="utf-8")
        title = f"trial-{task.trial_index}"
        text = scheduler.script(request, title, ["/bin/bash", str(inner)], self._notes)
        outer.write_text(text, encoding="utf-8")
        with (
            open(outer, "rb") as script,
            open(self._complaint, "wb") as complaint,
            open(self._printed, "wb") as printed,
        ):
            process = subprocess.Popen(
                scheduler.submit_command(outer),
                stdin=script,
                stdout=printed,
                stderr=complaint,
                start_new_session=True,
            )
        process.wait()
        message = f"{tail(self._complaint)}\n{tail(self._printed)}".strip()
        if self.job_id(scheduler) is None:
            self._printed.unlink()
        return message

    def job_id(self, scheduler: Scheduler) -> str | None:
        """The id of the job that runs the trial, or else of the one that was submitted for it."""
        with suppress(OSError):
            return os.readlink(self._claim)
        with suppress(OSError):
            return scheduler.job_id(self._printed.read_text(errors="replace"))
        return None

    def may_be_in_submission(self) -> bool:
        """Whether a submission of a driver that has been killed may yet print an id."""
        try:
            return abs(time.time() - self._printed.stat().st_mtime) < _LONGEST_SUBMISSION
        except OSError:
            return False

    def exit_status(self) -> int | None:
        with suppress(OSError, ValueError):
            return int(self._status.read_text())
        return None

    def notes(self) -> str:
        """What the scheduler has told the job, which lasts after it has forgotten the job."""
        return tail(self._notes)

    def release(self) -> None:
        """Let a new job run the trial."""
        for file in (self._status, self._notes, self._claim, self._printed):
            file.unlink(missing_ok=True)

    def remove(self) -> None:
        with suppress(OSError):
            task = self.task()
            self._task.unlink()
            if task is not None and self.log(task).stat().st_size == 0:
                self.log(task).unlink()
        shutil.rmtree(self._path, ignore_errors=True)

    def _script(self, task: Task, request: JobRequest) -> str:
        status = shlex.quote(str(self._status))
        return _SCRIPT.format(
            claim=shlex.quote(str(self._claim)),
            variable=JOB_ID_VARIABLES[request.scheduler],
            log=shlex.quote(str(self.log(task))),
            status=status,
            note_status=shlex.quote(f"echo $? >{status}"),
            signal_status=SIGNAL_STATUS,
            directory=shlex.quote(os.getcwd()),
            setup="\n".join(request.setup),
            python=shlex.join([sys.executable, "-P", "-c", _PYTHON, str(self._job)]),
        )


def _run(attempt: partial, retries: int, task: Task, path: str) -> int:
    """A job's work, and its exit status."""
    with suppress(OSError, ValueError):  # A scheduler may start a job again that had just ended.
        if isinstance(read_record(path).outcome, Readings):
            return 0
    with suppress(FileNotFoundError):
        os.remove(path)
    outcome = from_data(run_job(attempt, retries, task, path))
    if isinstance(outcome, Lost):
        print(outcome.error, file=sys.stderr)
        return SIGNAL_STATUS if outcome.cause != "machine" else LOST_STATUS
    if not os.path.exists(path):
        print(f"The result could not be written to {path}.", file=sys.stderr)
        return LOST_STATUS
    return 0
