"""Following each task's job from its submission to its outcome."""

import logging
import math
import re
import time
from collections.abc import Collection
from dataclasses import dataclass

from botorch_saea.evaluation.batch.job_folder import LOST_STATUS, JobFolder
from botorch_saea.evaluation.batch.request import JobRequest
from botorch_saea.evaluation.batch.scheduler import (
    JobStatus,
    NoAnswer,
    Phase,
    Scheduler,
    forced_ending,
    is_outage,
)
from botorch_saea.evaluation.call import Task
from botorch_saea.evaluation.command import tail
from botorch_saea.evaluation.jobs import Simulation
from botorch_saea.evaluation.outcomes import CANCELLED, Failed, Lost, Mistake, Outcome
from botorch_saea.evaluation.readings import Readings
from botorch_saea.evaluation.records import ResultsDir
from botorch_saea.evaluation.workers import Workers

logger = logging.getLogger(__name__)

# In seconds
_LOOK_INTERVAL = 0.5  # between two looks at the jobs' files
_SLOWEST_DISK = 120.0  # for a file to show on another machine; NFS takes up to 60 by default

_MOST_EVICTIONS = 20  # of one task; its design may be what brings the nodes down
# Slurm accepts a job that asks for more than it can ever get, and lets it wait with such a reason.
_ENDLESS_WAIT = re.compile(
    r"Partition(Time|Node|Config)|BadConstraints|Invalid|Max\w*Per(Job|Node)|MaxWall|Held"
)


@dataclass
class _Job:
    """What this driver knows of a job. Times are those of ``time.monotonic``."""

    task: Task
    folder: JobFolder
    job_id: str | None = None
    status: JobStatus | None = None  # in the latest answer about that id
    exited_at: float | None = None  # when its files first showed that it has ended
    missed_since: float | None = None  # when the scheduler had ended it, and there was no result
    evictions: int = 0
    outcome: Outcome | None = None


class QueueWorkers(Workers):
    """Keeps at most `jobs` jobs in a scheduler's queue. It works only while it is called."""

    outlives_driver = True

    def __init__(
        self,
        request: JobRequest,
        jobs: int,
        poll_interval: float,
        simulation: Simulation,
        results: ResultsDir,
    ) -> None:
        super().__init__()
        simulation.pickled()  # A function that cannot be sent is refused now.
        self._scheduler = Scheduler(request.scheduler)
        self._request = request
        self._size = jobs
        self._poll_interval = poll_interval
        self._simulation = simulation
        self._results = results
        self._jobs: dict[str, _Job] = {}
        self._polled_at = -math.inf
        self._silent_at: float | None = None  # when the scheduler last failed to answer

    def size(self) -> int:
        return self._size

    def submit(self, task: Task) -> None:
        if self.breakage is not None:
            return
        folder = JobFolder(self._results, task.name)
        folder.create(task, self._simulation)
        self._follow(task, folder)
        self._submit_waiting()

    def left_behind(self, known: Collection[str]) -> list[Task]:
        names = set(JobFolder.names_in(self._results)).difference(known, self._jobs)
        tasks = [JobFolder(self._results, name).task() for name in names]
        return [task for task in tasks if task is not None]

    def reattach(self, name: str) -> bool:
        folder = JobFolder(self._results, name)
        task = folder.task()
        if task is not None and name not in self._jobs:
            self._follow(task, folder)
        return task is not None

    def wait(self, names: Collection[str], seconds: float) -> dict[str, Outcome]:
        end = time.monotonic() + seconds
        while True:
            self._advance()
            outcomes = {name: self._jobs[name].outcome for name in names}
            ended = {name: outcome for name, outcome in outcomes.items() if outcome is not None}
            pause = min(end - time.monotonic(), _LOOK_INTERVAL, self._poll_interval)
            if ended or self.breakage or pause <= 0:
                return ended
            time.sleep(pause)

    def cancel(self, name: str) -> bool:
        job = self._jobs.get(name)
        if job is None or job.outcome is not None:
            return False
        job_id = job.folder.job_id(self._scheduler)
        try:
            if job_id is not None:
                self._scheduler.cancel(job_id)
        except NoAnswer as error:
            logger.warning("Job %s could not be cancelled: %s", job_id, error)
            return False
        record = self._results.read(name)
        has_readings = record is not None and isinstance(record.outcome, Readings)
        job.outcome = record.outcome if record and has_readings else CANCELLED
        return True

    def cancel_waiting(self) -> None:
        self._poll()
        for job in self._open_jobs():
            if job.job_id is None or (job.status and job.status.phase is Phase.WAITING):
                self.cancel(job.task.name)

    def forget(self, name: str) -> None:
        self.tasks.pop(name, None)
        if name in self._jobs:
            self._jobs.pop(name).folder.remove()

    def _follow(self, task: Task, folder: JobFolder) -> None:
        self.tasks[task.name] = task
        self._jobs[task.name] = _Job(task, folder, folder.job_id(self._scheduler))

    def _open_jobs(self) -> list[_Job]:
        return [job for job in self._jobs.values() if job.outcome is None]

    def _advance(self) -> None:
        for job in self._open_jobs():
            job_id = job.folder.job_id(self._scheduler) or job.job_id
            if job_id != job.job_id:
                job.job_id = job_id
                job.status = None
            if job.exited_at is None and job.folder.exit_status() is not None:
                job.exited_at = time.monotonic()
        if self._is_poll_due():
            self._poll()
        for job in self._open_jobs():
            self._settle(job)
        self._submit_waiting()

    def _is_poll_due(self) -> bool:
        """Ask sooner about a job that has just exited, and ever less often while it winds up."""
        now = time.monotonic()
        ages = [now - job.exited_at for job in self._open_jobs() if job.exited_at is not None]
        pause = min([self._poll_interval, *(max(age / 2, _LOOK_INTERVAL) for age in ages)])
        return now >= self._polled_at + pause

    def _poll(self) -> None:
        jobs = {job.job_id: job for job in self._open_jobs() if job.job_id is not None}
        if not jobs:
            return
        try:
            statuses = self._scheduler.statuses(list(jobs))
        except NoAnswer as error:
            self._note_silence(str(error))
        else:
            self._silent_at = None
            for job_id, job in jobs.items():
                job.status = statuses[job_id]
                if job.status.phase is Phase.WAITING and _ENDLESS_WAIT.search(job.status.reason):
                    self._results.warn_once(
                        f"Jobs wait for the reason {job.status.reason}, and may never start. "
                        "Check the BatchQueue's request against the partition's limits."
                    )
        self._polled_at = time.monotonic()

    def _note_silence(self, message: str) -> None:
        if self._silent_at is None:
            logger.warning("The scheduler does not answer, so the run waits for it: %s", message)
        self._silent_at = time.monotonic()

    def _submit_waiting(self) -> None:
        if self._silent_at is not None and time.monotonic() < self._silent_at + self._poll_interval:
            return
        jobs = self._open_jobs()
        waiting = [j for j in jobs if j.job_id is None and not j.folder.may_be_in_submission()]
        room = max(self._size - (len(jobs) - len(waiting)), 0)
        for job in waiting[:room]:
            job.job_id = job.folder.job_id(self._scheduler)
            if job.job_id is not None:
                continue
            message = job.folder.submit(job.task, self._scheduler, self._request)
            job.job_id = job.folder.job_id(self._scheduler)
            if job.job_id is not None:
                self._silent_at = None
            elif is_outage(message):
                self._note_silence(message)
                return
            else:
                refusal = f"The scheduler refused trial {job.task.trial_index}: {message}"
                self.breakage = RuntimeError(refusal)
                for unsubmitted in waiting:
                    if unsubmitted.job_id is None:
                        unsubmitted.outcome = Lost(refusal)
                return

    def _settle(self, job: _Job) -> None:
        """Give a job its outcome once it has left the queue, which frees its place there."""
        status = job.status
        is_over = status is not None and status.phase not in (Phase.WAITING, Phase.RUNNING)
        if not is_over and (self._silent_at is None or job.exited_at is None):
            job.missed_since = None
            return
        if job.folder.job_id(self._scheduler) not in (job.job_id, None):
            return  # Another job has claimed the trial since the last look.
        if status is not None and status.phase in (Phase.ENDED, Phase.CANCELLED):
            status = forced_ending(job.folder.notes()) or status
        record = self._results.read(job.task.name)
        if record is not None and isinstance(record.outcome, Readings):
            job.outcome = record.outcome
        elif status is None or not is_over:
            return  # Only the scheduler can say whether a failure was its doing.
        elif status.phase is Phase.ENDED:
            job.outcome = self._without_result(job) if record is None else record.outcome
        else:
            self._results.discard(job.task.name)  # The simulator may have failed of being ended.
            self._ended_by_scheduler(job, status)

    def _ended_by_scheduler(self, job: _Job, status: JobStatus) -> None:
        ending = f"The scheduler ended job {job.job_id}: {status.reason}"
        if status.phase is Phase.OVER_LIMIT:
            job.outcome = Failed(ending)
            self._results.write_if_missing(job.task, job.outcome)
        elif status.phase is Phase.CANCELLED or job.evictions == _MOST_EVICTIONS:
            job.outcome = Lost(ending)
        else:
            job.folder.release()
            self._jobs[job.task.name] = _Job(job.task, job.folder, evictions=job.evictions + 1)

    def _without_result(self, job: _Job) -> Outcome | None:
        """What became of a job that has ended by itself. None while its result may yet show."""
        exit_status = job.folder.exit_status()
        log = job.folder.log(job.task)
        ending = f"Job {job.job_id} ended with no result."
        output = f"\nThe end of {log}:\n{tail(log)}" if tail(log) else ""
        if not exit_status:
            job.missed_since = job.missed_since or time.monotonic()
            is_late = time.monotonic() > job.missed_since + _SLOWEST_DISK
            hint = f"The nodes must share {self._results.path} with this machine."
            return Lost(f"{ending} {hint}{output}") if is_late else None
        if exit_status == LOST_STATUS or exit_status > 128:
            return Lost(f"{ending}{output}", "signal" if exit_status > 128 else "machine")
        return Mistake(
            f"Job {job.job_id} could not start its trial, and exited with status {exit_status}. "
            f"Check `setup`, and that the nodes have this Python.{output}"
        )
