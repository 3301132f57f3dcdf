"""Slurm, PBS and LSF, in the dialects that PSI/J knows.

PSI/J writes each job's script, and gives the commands and reads their output. We run those commands
ourselves. Its own polling fails all jobs once a scheduler has been silent three times, and its
submission dies with the driver before the job's id is known.
"""

import json
import math
import re
import shlex
import shutil
import subprocess
from collections.abc import Collection
from datetime import timedelta
from enum import Enum, auto
from pathlib import Path
from typing import Any, NamedTuple

from botorch_saea.evaluation.batch.request import JobRequest

# For each scheduler, the variable that tells a job its id.
JOB_ID_VARIABLES = {"slurm": "SLURM_JOB_ID", "pbs": "PBS_JOBID", "lsf": "LSB_JOBID"}

_LONGEST_QUERY = 60.0  # seconds
_SLURM_ENDINGS = {
    "TO": "TIMEOUT",
    "DL": "DEADLINE",
    "OOM": "OUT_OF_MEMORY",
    "PR": "PREEMPTED",
    "NF": "NODE_FAIL",
    "BF": "BOOT_FAIL",
}
# PSI/J calls each of these a failure, and only the scheduler's words tell them apart.
_OVER_LIMIT = re.compile(
    "timeout|deadline|out_?of_?memory|exceeded|(run|mem|time|usage) ?limit", re.I
)
_EVICTED = re.compile("preempt|node[_ ]?(fail|down)|boot_fail", re.I)
_NO_ANSWER = re.compile(
    "unable to contact|timed out|temporarily|try again|can ?not connect|not responding|is down",
    re.I,
)


class Phase(Enum):
    WAITING = auto()
    RUNNING = auto()
    ENDED = auto()  # by itself, or the scheduler has forgotten it
    OVER_LIMIT = auto()  # of its time or its memory
    EVICTED = auto()  # It was preempted, or lost its node.
    CANCELLED = auto()


class JobStatus(NamedTuple):
    phase: Phase
    reason: str = ""


class NoAnswer(Exception):
    """The scheduler could not be reached, so the same command may work later."""


class Scheduler:
    def __init__(self, name: str) -> None:
        try:
            import psij
            from psij.executors.batch.batch_scheduler_executor import BatchSchedulerExecutorConfig
        except ImportError as error:
            raise ImportError(
                'BatchQueue needs PSI/J. Install it with `pip install "botorch-saea[batch]"`.'
            ) from error
        self._name = name
        self._psij = psij
        config = BatchSchedulerExecutorConfig()
        self._executor: Any = psij.JobExecutor.get_instance(name, config=config)
        # PSI/J would put quotes of its own inside those of its templates.
        self._executor.generator.renderer.escape = str
        program = self.submit_command(Path())[0]
        if shutil.which(program) is None:
            raise FileNotFoundError(
                f"Found no {program!r} on the PATH. Run this where you can submit jobs."
            )

    def write_script(self, path: Path, request: JobRequest, title: str, command: list[str]) -> None:
        """Write a script that asks for `request`, and runs `command`."""
        psij = self._psij
        cores = "cpu_cores_per_process" if self._name == "slurm" else "processes_per_node"
        resources = psij.ResourceSpecV1(memory=request.memory, **{cores: request.cores})
        attributes = psij.JobAttributes(queue_name=request.partition, account=request.account)
        job = psij.Job(psij.JobSpec(name=title, resources=resources, attributes=attributes))
        options = [{"key": key, "value": value} for key, value in request.options.items()]
        context = {
            "job": job,
            "custom_attributes": {self._name: options},
            "formatted_job_duration": request.time and self._time_limit(request.time),
            "psij": {
                "launch_command": [shlex.join(command)],
                "script_dir": re.sub(r'([$`"\\])', r"\\\1", str(path.parent)),  # in double quotes
            },
        }
        with open(path, "w", encoding="utf-8") as file:
            self._executor.generate_submit_script(job, context, file)

    def submit_command(self, script: Path) -> list[str]:
        """Run it with the script as its input too: only there does LSF read directives."""
        command = self._executor.get_submit_command(None, script)
        return command[:1] if self._name == "lsf" else command

    def job_id(self, output: str) -> str | None:
        """The id in what a submission has printed, if it has got that far."""
        if not output.endswith("\n") or not output.strip():
            return None
        try:
            job_id = self._executor.job_id_from_submit_output(output.partition(" on cluster")[0])
        except self._psij.SubmitException:
            return None
        return job_id if job_id[0].isdigit() else None

    def statuses(self, job_ids: Collection[str]) -> dict[str, JobStatus]:
        """Ask about all jobs in one query."""
        command = self._executor.get_status_command(job_ids)
        if self._name == "slurm":
            command.append("--all")  # with the jobs in hidden partitions
        output = _output_of(command)
        try:
            listed = self._parse(output, job_ids)
        except Exception as error:
            raise NoAnswer(f"The output of {command[0]} could not be read: {error!r}") from error
        return {job_id: listed.get(job_id, JobStatus(Phase.ENDED)) for job_id in job_ids}

    def cancel(self, job_id: str) -> None:
        """A job that has ended is no error."""
        try:
            _output_of(self._executor.get_cancel_command(job_id))
        except NoAnswer as error:
            if is_outage(str(error)):
                raise

    def _time_limit(self, time: timedelta) -> str:
        minutes = math.ceil(time.total_seconds() / 60)
        return f"{minutes // 60}:{minutes % 60:02d}" + ("" if self._name == "lsf" else ":00")

    def _parse(self, output: str, job_ids: Collection[str]) -> dict[str, JobStatus]:
        endings = {}
        if self._name == "slurm":
            # PSI/J stops at a reason that it does not know, even that of another job of the user's.
            rows = [line.split(maxsplit=2) for line in output.splitlines()]
            rows = [row for row in rows if row and row[0] in job_ids]
            for job_id, state, reason in rows:
                endings[job_id] = f"{_SLURM_ENDINGS.get(state, state)} ({reason.strip()})"
            output = "\n".join(["header", *(f"{row[0]} {row[1]} SystemFailure" for row in rows)])
        elif self._name == "lsf":
            # PSI/J looks for each reason under this key, which LSF does not have.
            report = json.loads(output)
            for job in report["RECORDS"]:
                job["reason"] = job.get("EXIT_REASON") or job.get("KILL_REASON")
            output = json.dumps(report)
        statuses = {}
        for job_id, status in self._executor.parse_status_output(0, output).items():
            reason = endings.get(job_id, status.message or "")
            statuses[job_id] = JobStatus(self._phase(status.state, reason), reason)
        return statuses

    def _phase(self, state: Any, reason: str) -> Phase:
        states = self._psij.JobState
        if not state.final:
            return Phase.WAITING if state == states.QUEUED else Phase.RUNNING
        if state == states.COMPLETED:
            return Phase.ENDED
        if _EVICTED.search(reason):
            return Phase.EVICTED
        if _OVER_LIMIT.search(reason):
            return Phase.OVER_LIMIT
        return Phase.CANCELLED if state == states.CANCELED else Phase.ENDED


def is_outage(message: str) -> bool:
    """Whether a command's error says that the scheduler could not be reached."""
    return bool(_NO_ANSWER.search(message))


def _output_of(command: list[str]) -> str:
    try:
        process = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_LONGEST_QUERY,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise NoAnswer(str(error)) from error
    if process.returncode != 0:
        raise NoAnswer((process.stderr or process.stdout).strip())
    return process.stdout
