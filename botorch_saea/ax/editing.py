"""Changes to an experiment for which Ax has no call, made whole or not at all."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from itertools import count
from typing import Any, NamedTuple

from ax.core.arm import Arm
from ax.core.data import Data
from ax.core.experiment import Experiment
from ax.core.generator_run import GeneratorRun
from ax.generation_strategy.generation_strategy import GenerationStrategy

from botorch_saea.ax.storage.records import runs_of
from botorch_saea.ax.workarounds import force_baseline, generated_by, replace_arms

Change = Callable[[int | None, Arm], Mapping[str, Any]]
ArmKey = tuple[int, str]  # a trial's index, and the name that one of its arms had

_NO_TRIAL = -1  # the index of a baseline that no trial has tried


class _ArmChange(NamedTuple):
    old: Arm
    parameters: dict[str, Any]

    @property
    def is_same(self) -> bool:
        return self.old.parameters == self.parameters


@contextmanager
def all_or_nothing(experiment: Experiment, strategy: GenerationStrategy | None) -> Iterator[None]:
    """Put everything back if the block is interrupted, or the database fails."""
    parts: list[Any] = [experiment, *experiment.trials.values(), *runs_of(experiment)]
    if strategy is not None:
        for node in strategy.nodes_by_name.values():
            parts += [*node.generator_specs, *node.pausing_criteria]
        parts += generated_by(strategy)
    before = [{name: _copied(value) for name, value in vars(part).items()} for part in parts]
    try:
        yield
    except BaseException:
        for part, attributes in zip(parts, before, strict=True):
            vars(part).update(attributes)
        raise


def _copied(value: Any) -> Any:
    """Ax changes its dictionaries in place, and the sets in them. It replaces everything else."""
    if not isinstance(value, dict):
        return value
    value = copy(value)
    value.update({key: set(item) for key, item in value.items() if isinstance(item, set)})
    return value


def change_arms(
    experiment: Experiment, strategy: GenerationStrategy | None, change: Change
) -> None:
    """Give each arm the parameters that `change` returns for it and its trial's index.

    The trials keep their indices and their readings. The index is None for a baseline that no trial
    has tried.
    """
    changes = {
        (index, arm.name): _ArmChange(arm, dict(change(index, arm)))
        for index, trial in experiment.trials.items()
        for arm in trial.arms
    }
    baseline = experiment.status_quo
    if baseline is not None and all(name != baseline.name for _, name in changes):
        changes[_NO_TRIAL, baseline.name] = _ArmChange(baseline, dict(change(None, baseline)))
    if all(arm_change.is_same for arm_change in changes.values()):
        return

    arms = _new_arms(changes)
    _replace_in_trials(experiment, strategy, arms)
    experiment.arms_by_name.clear()
    experiment.arms_by_signature.clear()
    for arm in arms.values():
        experiment.arms_by_name[arm.name] = arm
        experiment.arms_by_signature[arm.signature] = arm
    if baseline is not None:
        successor = next(arm for (_, name), arm in arms.items() if name == baseline.name)
        force_baseline(experiment, experiment.arms_by_name.get(baseline.name, successor).clone())
    _rename_in_data(experiment, arms)


def _new_arms(changes: dict[ArmKey, _ArmChange]) -> dict[ArmKey, Arm]:
    """Arms keep their names, as far as Ax's rule of one name for one point allows."""
    name_of_point = {c.old.signature: c.old.name for c in changes.values() if c.is_same}
    taken = set(name_of_point.values())
    old_names = {name for _, name in changes}

    def unused_name(index: int) -> str:
        names = (f"{index}_{k}" for k in count())
        return next(name for name in names if name not in old_names and name not in taken)

    arms = {}
    for (index, name), change in changes.items():
        signature = Arm.md5hash(change.parameters)
        if signature not in name_of_point:
            name_of_point[signature] = unused_name(index) if name in taken else name
            taken.add(name_of_point[signature])
        arms[index, name] = Arm(change.parameters, name_of_point[signature])
    return arms


def _replace_in_trials(
    experiment: Experiment, strategy: GenerationStrategy | None, arms: dict[ArmKey, Arm]
) -> None:
    copies: dict[Any, list[GeneratorRun]] = {}  # a loaded strategy has its own copy of each run
    if strategy is not None:
        for run in generated_by(strategy):
            copies.setdefault(_identity(run), []).append(run)
    for index, trial in experiment.trials.items():
        for run in trial.generator_runs:
            new_arms = [arms[index, arm.name] for arm in run.arms]
            for same_run in [run, *copies.get(_identity(run), [])]:
                replace_arms(same_run, new_arms)
        trial.arms_by_name.clear()  # only a batch trial keeps this table
        trial.arms_by_name.update({arm.name: arm for arm in trial.arms})


def _rename_in_data(experiment: Experiment, arms: dict[ArmKey, Arm]) -> None:
    renamed = {(index, name): arm.name for (index, name), arm in arms.items() if arm.name != name}
    if not renamed or experiment.data.empty:
        return
    df = experiment.data.full_df
    keys = zip(df["trial_index"], df["arm_name"], strict=True)
    names = [renamed.get((index, name), name) for index, name in keys]
    experiment.data = Data(df=df.assign(arm_name=names))


def _identity(run: GeneratorRun) -> Any:
    return run.time_created, *(arm.signature for arm in run.arms)
