"""`BatchQueue`'s arguments, and PBS and LSF through stand-ins for their commands."""

import json
import os
from pathlib import Path

import pytest

from botorch_saea import BatchQueue, Command
from botorch_saea.evaluation.batch.queue import workers_on
from botorch_saea.evaluation.call import Task
from botorch_saea.evaluation.jobs import Simulation
from botorch_saea.evaluation.outcomes import Failed
from botorch_saea.evaluation.records import ResultsDir

# The submission runs its job at once if the file `run` exists. A query prints the file `answer`.
PROGRAMS = {
    "qsub": 'cat "$1" > script; [ -e run ] && PBS_JOBID=7.head bash "$1"; echo 7.head',
    "qstat": "cat answer; echo 'qstat: Unknown Job Id 3.head' >&2; exit 153",
    "bsub": "cat > script; [ -e run ] && LSB_JOBID=7 bash script; echo 'Job <7> is submitted.'",
    "bjobs": "cat answer",
}
PBS_REASON = "Job run at Mon on (n1) and exceeded resource walltime"
LSF_REASON = "TERM_MEMLIMIT: job killed after reaching LSF memory usage limit"
LSF_JOB = {"JOBID": "7", "STAT": "EXIT", "KILL_REASON": "", "SUSPEND_REASON": ""}


@pytest.fixture(autouse=True)
def _stand_ins(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    for name, line in PROGRAMS.items():
        Path(name).write_text(f"#!/bin/sh\n{line}\n")
        Path(name).chmod(0o755)


def outcome_on(queue, answer):
    Path("answer").write_text(json.dumps(answer))
    results = ResultsDir("it's a $folder")
    results.create()
    workers = workers_on(
        queue, Simulation(Command(["cp", "parameters.json", "results.json"])), results
    )
    workers.submit(Task(0, {"width": 2.5}))
    (outcome,) = workers.wait(workers.tasks, 60).values()
    return outcome


@pytest.mark.parametrize(
    ("scheduler", "lines"),
    [
        ("pbs", ["#PBS -q short", "#PBS -l walltime=1:30:00", ":ncpus=4:", "mem=2147483648"]),
        ("lsf", ['#BSUB -q "short"', "#BSUB -W 1:30\n", "#BSUB -n 4", "#BSUB -M 2097152KB"]),
    ],
)
def test_a_job_runs_and_is_collected_although_the_scheduler_has_forgotten_it(scheduler, lines):
    Path("run").touch()
    queue = BatchQueue(scheduler, 1, partition="short", cores=4, memory="2 GB", time="01:30:00")
    assert outcome_on(queue, {}).numbers == {"width": (2.5, None)}
    assert [line for line in lines if line not in Path("script").read_text()] == []


@pytest.mark.parametrize(
    ("scheduler", "answer", "reason"),
    [
        (
            "pbs",
            {"Jobs": {"7.head": {"job_state": "F", "Exit_status": -29, "comment": PBS_REASON}}},
            PBS_REASON,
        ),
        ("lsf", {"RECORDS": [LSF_JOB | {"EXIT_REASON": LSF_REASON}]}, LSF_REASON),
    ],
)
def test_a_job_that_passes_a_limit_fails_with_the_reason(scheduler, answer, reason):
    outcome = outcome_on(BatchQueue(scheduler, 1), answer)
    assert isinstance(outcome, Failed) and reason in outcome.error


@pytest.mark.parametrize(
    "arguments",
    [
        {"scheduler": "sge"},
        {"jobs": 0},
        {"memory": 4},
        {"time": "1:30"},
        {"partition": "short\nrm -r results"},
        {"options": {"comment": 'a" --hold "'}},
        {"options": {"a b": 1}},
    ],
)
def test_a_bad_argument_is_refused_by_name(arguments):
    with pytest.raises(ValueError, match=f"`{next(iter(arguments))}"):
        BatchQueue(**({"scheduler": "slurm", "jobs": 1} | arguments))
