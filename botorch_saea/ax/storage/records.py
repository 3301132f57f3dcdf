"""What the search keeps with the trials that it generates.

A record is a flat dictionary in the candidate metadata of a generator run's first arm. Ax stores
that everywhere, whereas it drops ``gen_metadata`` from an experiment loaded in reduced state. Its
keys are:

- ``format_version``, ``method`` and ``seed``.
- ``batch``: the number of trials that the experiment had when this one was asked for.
- ``problem``: the objectives and constraints, if Ax's storage would change them.
- ``nonlinear_constraints``: their packed list, where it differs from that of the earlier trials.
  Ax gives a stopping strategy the experiment alone, so it cannot ask the generation strategy.
- ``checkpoint``: a packed `SavedProposer`. Only the latest records have one.
- ``posed``: beside that, a digest of the variables and the goals that the method's state is about.
"""

import json
from collections.abc import Iterable, Iterator
from typing import Any

from ax.core.base_trial import BaseTrial
from ax.core.experiment import Experiment
from ax.core.generator_run import GeneratorRun

from botorch_saea.engine.saved_proposer import SavedProposer
from botorch_saea.utils.packing import unpack
from botorch_saea.utils.versions import check_format

FORMAT_VERSION = 4
METADATA_KEY = "botorch_saea"
CONSTRAINTS_KEY = "nonlinear_constraints"
PROPOSER_KEY = "checkpoint"
PROBLEM_DIGEST_KEY = "posed"

Record = dict[str, Any]


def latest_proposer(
    records: Iterable[Record], problem_digest: str | None = None, lasting_keys: Iterable[str] = ()
) -> SavedProposer:
    """The first that `records` hold, or else an empty one.

    If it was saved for another problem, only the `lasting_keys` of its state are kept.
    """
    record = next((r for r in records if PROPOSER_KEY in r or "state" in r), {})
    if PROPOSER_KEY not in record:  # format 1 has the state alone
        return SavedProposer(json.loads(record.get("state", "{}")))
    saved = SavedProposer.unpacked(record[PROPOSER_KEY])
    saved_digest = record.get(PROBLEM_DIGEST_KEY, problem_digest)  # format 2 has none
    if problem_digest is None or saved_digest == problem_digest:
        return saved
    return SavedProposer({key: saved.state[key] for key in lasting_keys if key in saved.state})


def record_of(run: GeneratorRun) -> Record:
    """A run's record, which is empty if the run is not ours."""
    by_arm = run.candidate_metadata_by_arm_signature or {}
    for metadata in [*by_arm.values(), run.gen_metadata]:  # format 1 has it in the latter
        if metadata and METADATA_KEY in metadata:
            record = metadata[METADATA_KEY]
            check_format("experiment", record.get("format_version", 1), FORMAT_VERSION)
            return record
    return {}


def runs_of(experiment: Experiment) -> list[GeneratorRun]:
    return [run for _, trial in sorted(experiment.trials.items()) for run in trial.generator_runs]


def records_of(experiment: Experiment) -> Iterator[Record]:
    """The records of an experiment's trials, the latest first."""
    return filter(None, map(record_of, reversed(runs_of(experiment))))


def recorded_constraints(experiment: Experiment) -> list[str]:
    """The nonlinear constraints under which the latest of our trials was generated."""
    for record in records_of(experiment):
        if CONSTRAINTS_KEY in record:
            return json.loads(unpack(record[CONSTRAINTS_KEY]))
    return []


def batch_of(trial: BaseTrial) -> int:
    """A number that the trials of one request share."""
    for run in trial.generator_runs:
        record = record_of(run)
        if "batch" in record:
            return record["batch"]
    return trial.index


def drop_old_proposers(runs: list[GeneratorRun], experiment: Experiment) -> None:
    """Remove each saved proposer that a later trial of the same method has made needless."""
    methods_with_later_one = set()
    for run in reversed(runs):
        record = record_of(run)
        if PROPOSER_KEY not in record:
            continue
        if record["method"] in methods_with_later_one:
            del record[PROPOSER_KEY]
            record.pop(PROBLEM_DIGEST_KEY, None)
        elif run.arms[0].signature in experiment.arms_by_signature:
            methods_with_later_one.add(record["method"])
