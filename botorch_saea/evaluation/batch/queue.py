"""The user's description of a cluster's queue."""

import os
import tempfile
from collections.abc import Mapping, Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

from botorch_saea.evaluation.batch.job_folder import JobFolder
from botorch_saea.evaluation.batch.request import (
    JobRequest,
    directive_value,
    directives,
    duration,
    positive_integer,
    setup_lines,
    size_in_bytes,
)
from botorch_saea.evaluation.batch.scheduler import JOB_ID_VARIABLES, Scheduler
from botorch_saea.evaluation.batch.workers import QueueWorkers
from botorch_saea.evaluation.jobs import Simulation
from botorch_saea.evaluation.records import ResultsDir
from botorch_saea.evaluation.workers import ExecutorWorkers, Workers


class BatchQueue:
    """Makes each trial one job of a batch scheduler. It needs the extra ``batch``.

    Pass it to `minimize` as ``workers``, or to `ExecutorRunner` as its executor. The nodes must
    share the checkpoint's folder, the present directory and this Python with the driver. A driver
    that is started again on its checkpoint takes over its jobs, so Ctrl-C leaves them running.

    Args:
        scheduler: ``"slurm"``, ``"pbs"`` (PBS Pro or OpenPBS) or ``"lsf"``.
        jobs: The most jobs to have queued or running at once.
        partition: The partition, or queue.
        account: The account to charge.
        cores: The cores of each job, on one node.
        memory: The memory of each job, such as ``"4G"``.
        time: The time limit of each job, in seconds or as text such as ``"2h"`` or ``"01:30:00"``.
        setup: Lines of Bash that each job runs first, such as ``"module load openfoam"``.
        options: Further options of the scheduler's, such as ``{"gres": "gpu:1"}``. A flag has the
            value ``True``.
        poll_interval: The seconds between two queries. A job that exits is noticed sooner.

    Example:
        >>> queue = BatchQueue("slurm", 20, partition="short", cores=8, memory="16G", time="2h")
        >>> result = minimize(simulate, bounds, 300, workers=queue, checkpoint="wing")
    """

    def __init__(
        self,
        scheduler: str,
        jobs: int,
        *,
        partition: str | None = None,
        account: str | None = None,
        cores: int = 1,
        memory: str | None = None,
        time: float | str | timedelta | None = None,
        setup: Sequence[str] = (),
        options: Mapping[str, Any] | None = None,
        poll_interval: float = 10.0,
    ) -> None:
        if not isinstance(scheduler, str) or scheduler.lower() not in JOB_ID_VARIABLES:
            raise ValueError(
                f"`scheduler` must be one of {list(JOB_ID_VARIABLES)}, but got {scheduler!r}."
            )
        self._jobs = positive_integer("jobs", jobs)
        self._poll_interval = duration("poll_interval", poll_interval).total_seconds()
        self._request = JobRequest(
            scheduler=scheduler.lower(),
            partition=None if partition is None else directive_value("partition", partition),
            account=None if account is None else directive_value("account", account),
            cores=positive_integer("cores", cores),
            memory=None if memory is None else size_in_bytes(memory),
            time=None if time is None else duration("time", time),
            setup=setup_lines(setup),
            options=directives({} if options is None else options),
        )

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._request.scheduler!r}, {self._jobs})"

    def cancel(self, folder: str | os.PathLike[str]) -> int:
        """Cancel the jobs that a stopped run has left. If it goes on, their trials run again.

        Args:
            folder: The run's ``checkpoint``, or its runner's ``results_dir``.

        Returns:
            How many trials had a job.
        """
        path = Path(folder).expanduser()
        if not path.is_dir():
            raise FileNotFoundError(f"Found no folder {str(path.absolute())!r}. Check its path.")
        results = ResultsDir(path / "results" if (path / "results").is_dir() else path)
        scheduler = Scheduler(self._request.scheduler)
        count = 0
        for name in JobFolder.names_in(results):
            job = JobFolder(results, name)
            job_id = job.job_id(scheduler)
            if job_id is not None:
                scheduler.cancel(job_id)
                count += 1
            job.remove()
        return count


def workers_on(executor: Any, simulation: Simulation, results: ResultsDir | None) -> Workers:
    """The workers for an executor, a Dask client or a `BatchQueue`, which needs `results`."""
    if not isinstance(executor, BatchQueue):
        return ExecutorWorkers(executor, simulation, results)
    assert results is not None
    request = executor._request
    return QueueWorkers(request, executor._jobs, executor._poll_interval, simulation, results)


def new_shared_folder() -> str:
    """A folder for the jobs of a run that has none. The nodes would not see a temporary one."""
    return tempfile.mkdtemp(prefix="saea-jobs-", dir=os.getcwd())
