"""Every reach into Optuna's private names.

Optuna gives a sampler no public way to write to a study. Its own samplers use these names too.
"""

from copy import copy
from typing import Any

from optuna import Study
from optuna.samplers import PartialFixedSampler
from optuna.trial import FrozenTrial


def all_trials(study: Study) -> list[FrozenTrial]:
    """The trials as they are now. With Hyperband, ``study.get_trials`` shows only one bracket."""
    trials = study._storage.get_all_trials(study._study_id, deepcopy=False)
    return [trial if trial.state.is_finished() else _detached(trial) for trial in trials]


def _detached(trial: FrozenTrial) -> FrozenTrial:
    """A copy. In memory, the thread that runs a trial goes on writing to these dictionaries."""
    trial = copy(trial)
    trial.params = trial.params.copy()
    trial.distributions = trial.distributions.copy()
    return trial


def enqueued_params(trial: FrozenTrial) -> dict[str, Any]:
    """What ``study.enqueue_trial`` was given."""
    return trial.system_attrs.get("fixed_params", {})


def pinned_params(study: Study) -> dict[str, Any]:
    """What the ``PartialFixedSampler`` around the study's sampler fixes. Optuna does not say."""
    params: dict[str, Any] = {}
    sampler = study.sampler
    while isinstance(sampler, PartialFixedSampler):
        params = sampler._fixed_params | params
        sampler = sampler._base_sampler
    return params


def study_attrs(study: Study) -> dict[str, Any]:
    return study._storage.get_study_system_attrs(study._study_id)


def set_study_attr(study: Study, key: str, value: Any) -> None:
    study._storage.set_study_system_attr(study._study_id, key, value)


def set_trial_attr(study: Study, trial: FrozenTrial, key: str, value: Any) -> None:
    study._storage.set_trial_system_attr(trial._trial_id, key, value)
