"""Changes to an experiment for which Ax has no call, made whole or not at all."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from itertools import count
from typing import Any

from ax.core.arm import Arm
from ax.core.data import Data
from ax.core.experiment import Experiment
from ax.core.generator_run import GeneratorRun
from ax.generation_strategy.generation_strategy import GenerationStrategy

from botorch_saea.ax.storage.records import runs_of
from botorch_saea.ax.workarounds import force_baseline, generated_by, replace_arms

Change = Callable[[int | None, Arm], Mapping[str, Any]]


@contextmanager
def all_or_nothing(experiment: Experiment, strategy: GenerationStrategy | None) -> Iterator[None]:
    """Put everything back if the block is interrupted, or the database fails."""
    parts: list[Any] = [experiment, *experiment.trials.values(), *runs_of(experiment)]
    for node in [] if strategy is None else strategy.nodes_by_name.values():
        parts += [*node.generator_specs, *node.pausing_criteria]
    parts += [] if strategy is None else generated_by(strategy)
    before = [{name: _copied(value) for name, value in vars(part).items()} for part in parts]
    try:
        yield
    except BaseException:
        for part, attributes in zip(parts, before, strict=True):
            vars(part).update(attributes)
        raise


def _copied(value: Any) -> Any:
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
    wanted = {
        (index, arm.name): (arm, dict(change(index, arm)))
        for index, trial in experiment.trials.items()
        for arm in trial.arms
    }
    if (baseline := experiment.status_quo) and all(name != baseline.name for _, name in wanted):
        wanted[-1, baseline.name] = baseline, dict(change(None, baseline))
    if all(arm.parameters == parameters for arm, parameters in wanted.values()):
        return
    arms = _named(wanted)

    copies: dict[Any, list[GeneratorRun]] = {}  # a loaded strategy has its own copy of each run
    for run in [] if strategy is None else generated_by(strategy):
        copies.setdefault(_identity(run), []).append(run)
    for index, trial in experiment.trials.items():
        for run in trial.generator_runs:
            new = [arms[index, arm.name] for arm in run.arms]
            for twin in [run, *copies.get(_identity(run), [])]:
                replace_arms(twin, new)
        trial.arms_by_name.clear()  # only a batch trial keeps this table
        trial.arms_by_name.update({arm.name: arm for arm in trial.arms})

    experiment.arms_by_name.clear()
    experiment.arms_by_signature.clear()
    for arm in arms.values():
        experiment.arms_by_name[arm.name] = experiment.arms_by_signature[arm.signature] = arm
    if baseline is not None:
        successor = next(arm for (_, name), arm in arms.items() if name == baseline.name)
        force_baseline(experiment, experiment.arms_by_name.get(baseline.name, successor).clone())
    if any(name != arm.name for (_, name), arm in arms.items()) and not experiment.data.empty:
        df = experiment.data.full_df
        keys = zip(df["trial_index"], df["arm_name"], strict=True)
        names = [arms[key].name if key in arms else key[1] for key in keys]
        experiment.data = Data(df=df.assign(arm_name=names))


def _named(wanted: dict[tuple[int, str], tuple[Arm, dict[str, Any]]]) -> dict[tuple[int, str], Arm]:
    """Arms keep their names, as far as Ax's rule of one name for one point allows."""
    names = {arm.signature: arm.name for arm, new in wanted.values() if arm.parameters == new}
    taken, old = set(names.values()), {name for _, name in wanted}
    arms = {}
    for (index, name), (_, parameters) in wanted.items():
        if (signature := Arm.md5hash(parameters)) not in names:
            unused = (n for k in count() if (n := f"{index}_{k}") not in old and n not in taken)
            names[signature] = next(unused) if name in taken else name
            taken.add(names[signature])
        arms[index, name] = Arm(parameters, names[signature])
    return arms


def _identity(run: GeneratorRun) -> Any:
    return run.time_created, *(arm.signature for arm in run.arms)
