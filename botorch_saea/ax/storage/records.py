"""What the search keeps with the trials that it generates.

A record is a flat dictionary in the candidate metadata of a generator run's first arm. Ax stores
that everywhere, whereas it drops ``gen_metadata`` from an experiment loaded in reduced state. Its
keys are:

- ``format_version``, ``method`` and ``seed``.
- ``batch``: the number of trials that the experiment had when this one was asked for.
- ``problem``: the objectives and constraints, if Ax's storage would change them.
- ``nonlinear_constraints``: their packed list, where it differs from that of the earlier trials.
  Ax gives a stopping strategy the experiment alone, so it cannot ask the generation strategy.
- ``checkpoint``: a packed `Checkpoint`. Only the latest records have one.
- ``posed``: with a checkpoint, a digest of the variables and the goals that its state is about.
"""

import json
from collections.abc import Iterable
from typing import Any

from ax.core.base_trial import BaseTrial
from ax.core.experiment import Experiment
from ax.core.generator_run import GeneratorRun

from botorch_saea.engine.checkpoint import Checkpoint
from botorch_saea.utils.packing import unpack
from botorch_saea.utils.versions import check_format

FORMAT_VERSION = 4
METADATA_KEY = "botorch_saea"
CONSTRAINTS_KEY = "nonlinear_constraints"

# What stays true of any problem: the trial that SAEA-ME has spent one probe a variable on.
_LASTING = ("sentinel",)

Record = dict[str, Any]


def latest_checkpoint(records: Iterable[Record], posed: str | None = None) -> Checkpoint:
    """The first in `records`, or else an empty one. It lapses if it was `posed` otherwise."""
    record = next((r for r in records if "checkpoint" in r or "state" in r), {})
    if "checkpoint" not in record:  # format 1 has the state alone
        return Checkpoint(json.loads(record.get("state", "{}")))
    checkpoint = Checkpoint.unpacked(record["checkpoint"])
    if posed is None or record.get("posed", posed) == posed:  # format 2 does not tell
        return checkpoint
    return Checkpoint({key: value for key, value in checkpoint.state.items() if key in _LASTING})


def record_of(run: GeneratorRun) -> Record:
    """A run's record, which is empty if the run is not ours."""
    by_arm = (run.candidate_metadata_by_arm_signature or {}).values()
    places = [*by_arm, run.gen_metadata]  # format 1 has it in the latter
    record: Record = next((p[METADATA_KEY] for p in places if p and METADATA_KEY in p), {})
    check_format("experiment", record.get("format_version", 1), FORMAT_VERSION)
    return record


def runs_of(experiment: Experiment) -> list[GeneratorRun]:
    return [run for _, trial in sorted(experiment.trials.items()) for run in trial.generator_runs]


def records_of(experiment: Experiment) -> list[Record]:
    """The records of an experiment's trials, the latest first."""
    return [record for run in reversed(runs_of(experiment)) if (record := record_of(run))]


def recorded_constraints(experiment: Experiment) -> list[str]:
    """The nonlinear constraints under which the latest of our trials was generated."""
    packed = (r[CONSTRAINTS_KEY] for r in records_of(experiment) if CONSTRAINTS_KEY in r)
    return next((json.loads(unpack(text)) for text in packed), [])


def batch_of(trial: BaseTrial) -> int:
    """A number that the trials of one request share."""
    records = (record_of(run) for run in trial.generator_runs)
    return next((record["batch"] for record in records if "batch" in record), trial.index)


def drop_old_checkpoints(runs: list[GeneratorRun], experiment: Experiment) -> None:
    """Remove each checkpoint that a later trial of the same method has made needless."""
    covered = set()
    for run in reversed(runs):
        if "checkpoint" not in (record := record_of(run)):
            continue
        if record["method"] in covered:
            del record["checkpoint"]
            record.pop("posed", None)
        elif run.arms[0].signature in experiment.arms_by_signature:
            covered.add(record["method"])
