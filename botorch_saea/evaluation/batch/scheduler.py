"""Slurm, PBS and LSF, in the dialects that PSI/J knows.

PSI/J writes each job's script, and gives the commands and reads their output. We run those commands
ourselves. Its own polling fails all jobs once a scheduler has been silent three times, and its
submission dies with the driver before the job's id is known.
"""

import io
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
from typing import Any, NamedTuple, cast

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
    "CA": "CANCELLED",
}
# PSI/J calls each of these a failure, and only the scheduler's words tell them apart.
_OVER_LIMIT = re.compile(
    "timeout|deadline|out_of_memory|oom.kill|exceeded|(run|time|usage) limit", re.I
)
_EVICTED = re.compile("preempt|node[_ ]?(fail|down)|boot_fail", re.I)
_FORGOTTEN = re.compile("unknown job id|is not found", re.I)
_PLAIN_PATH = re.compile(r"[\w /.+,@=-]+")  # with no character that a scheduler would expand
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
        self._executor = cast(Any, psij.JobExecutor.get_instance(name, config=config))
        # PSI/J would put quotes of its own inside those of its templates.
        self._executor.generator.renderer.escape = str
        program = self.submit_command(Path())[0]
        if shutil.which(program) is None:
            raise FileNotFoundError(
                f"Found no {program!r} on the PATH. Run this where you can submit jobs."
            )

    def script(self, request: JobRequest, title: str, command: list[str], notes: Path) -> str:
        """A script that asks for `request`, and runs `command`.

        What the scheduler has to say to the job goes to the file `notes`.
        """
        options = request.options
        if self._name == "lsf":
            options = {"R": "span[hosts=1]"} | options
        spec = {
            "inherit_environment": True,
            "resources": self._resources(request),
            "attributes": {"queue_name": request.partition, "account": request.account},
        }
        pairs = [{"key": key, "value": value} for key, value in options.items()]
        context = {
            # PSI/J's line for the name has a syntax that PBS does not document.
            "job": {"name": None if self._name == "pbs" else title, "spec": spec},
            "custom_attributes": {self._name: pairs},
            "formatted_job_duration": request.time and self._time_limit(request.time),
            "psij": {
                "launch_command": [shlex.join(command)],
                "script_dir": re.sub(r'([$`"\\])', r"\\\1", str(notes.parent)),  # in double quotes
            },
        }
        stream = io.StringIO()
        self._executor.generator.generate_submit_script(None, context, stream)
        text = re.sub(r'^(#\w+ \S+)[= ]""$', r"\1", stream.getvalue(), flags=re.M)  # a flag
        if _PLAIN_PATH.fullmatch(str(notes)):
            text = text.replace(" -e /dev/null\n", f' -e "{notes}"\n')
        return text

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

    def _resources(self, request: JobRequest) -> dict[str, int | None]:
        """One node. LSF takes a count of nodes only on a few machines."""
        memory = {"memory": request.memory, "memory_kb": request.memory and request.memory // 1024}
        if self._name == "lsf":
            return memory | {"computed_process_count": request.cores}
        cores = "cpu_cores_per_process" if self._name == "slurm" else "computed_processes_per_node"
        return memory | {
            "computed_node_count": 1,
            "computed_process_count": 1,
            cores: request.cores,
        }

    def _time_limit(self, time: timedelta) -> str:
        minutes = math.ceil(time.total_seconds() / 60)
        return f"{minutes // 60}:{minutes % 60:02d}" + ("" if self._name == "lsf" else ":00")

    def _parse(self, output: str, job_ids: Collection[str]) -> dict[str, JobStatus]:
        if self._name == "slurm":
            return self._parse_slurm(output, job_ids)
        # A scheduler that has forgotten all the jobs leaves their table out.
        report = {"Jobs": {}, "RECORDS": []} | json.loads(output or "{}")
        for job in report["RECORDS"]:
            # PSI/J looks for each reason under this key, which LSF does not have.
            job["reason"] = job.get("EXIT_REASON") or job.get("KILL_REASON")
        statuses = self._executor.parse_status_output(0, json.dumps(report))
        return {job_id: self._status(s.state, s.message or "") for job_id, s in statuses.items()}

    def _parse_slurm(self, output: str, job_ids: Collection[str]) -> dict[str, JobStatus]:
        """PSI/J stops at a reason that it does not know, so it is shown only the states."""
        statuses = {}
        for line in output.splitlines():
            fields = line.split(maxsplit=2)
            if fields and fields[0] in job_ids:
                job_id, code, reason = fields
                known = self._executor.parse_status_output(0, f"\n{job_id} {code} SystemFailure")
                state = known[job_id].state
                text = _SLURM_ENDINGS.get(code, code) if state.final else reason.strip()
                statuses[job_id] = self._status(state, text)
        return statuses

    def _status(self, state: Any, reason: str) -> JobStatus:
        states = self._psij.JobState
        if not state.final:
            return JobStatus(Phase.WAITING if state == states.QUEUED else Phase.RUNNING, reason)
        if state == states.COMPLETED:
            return JobStatus(Phase.ENDED, reason)
        otherwise = Phase.CANCELLED if state == states.CANCELED else Phase.ENDED
        return forced_ending(reason) or JobStatus(otherwise, reason)


def forced_ending(text: str) -> JobStatus | None:
    """What a scheduler's words say, if it has evicted a job or ended it at a limit."""
    for pattern, phase in [(_EVICTED, Phase.EVICTED), (_OVER_LIMIT, Phase.OVER_LIMIT)]:
        for line in text.splitlines():
            if pattern.search(line):
                return JobStatus(phase, line.strip())
    return None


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
    # PBS and LSF also fail if they have forgotten one job, and still list the others.
    if process.returncode != 0 and not _FORGOTTEN.search(process.stderr + process.stdout):
        raise NoAnswer((process.stderr or process.stdout).strip())
    return process.stdout
