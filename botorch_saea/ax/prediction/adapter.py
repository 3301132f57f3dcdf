"""The adapter through which Ax's predictions, frontiers and analyses reach our model."""

from copy import deepcopy
from itertools import compress
from typing import Any

import numpy as np
import torch
from ax.adapter.adapter_utils import array_to_observation_data, observation_features_to_array
from ax.adapter.data_utils import ExperimentData
from ax.adapter.registry import MBM_X_trans
from ax.adapter.torch import TorchAdapter
from ax.adapter.transforms.derelativize import Derelativize
from ax.core.arm import Arm
from ax.core.data import Data, DataRow
from ax.core.generator_run import extract_arm_predictions
from ax.core.observation import ObservationData, ObservationFeatures
from ax.core.outcome_constraint import OutcomeConstraint
from ax.core.parameter import ChoiceParameter
from ax.core.search_space import SearchSpace
from ax.core.types import TModelPredict
from ax.exceptions.core import DataRequiredError, UnsupportedError
from ax.generators.torch.botorch_modular.generator import BoTorchGenerator
from torch import Tensor

from botorch_saea.answers.model import AnswerModel, to_unit
from botorch_saea.answers.progress import below_all
from botorch_saea.ax.prediction.formulas import MetricFormulas
from botorch_saea.ax.prediction.inputs import ModelInputs
from botorch_saea.ax.prediction.surrogate import AnswerSurrogate
from botorch_saea.ax.prediction.training_data import FinalReadings
from botorch_saea.ax.translate.readings import ReadingTable


class AnswerAdapter(TorchAdapter):
    """Answers from the final readings of the completed trials. It fits only when it must.

    Ax transforms the parameters. The readings go to the model as they are, because Ax's outcome
    transforms would bend the front. Trials with a marker, and those outside today's search space,
    train the model but are out of design: no frontier, best point or cross-validation holds them.

    Attributes:
        inputs: Converts between parameters and the inputs of the metrics' models.
    """

    def __init__(self, readings: ReadingTable) -> None:
        self.readings = readings
        if not readings.values.isfinite().any():
            raise DataRequiredError("No completed trial has a reading yet. Complete some trials.")
        self._surrogate = AnswerSurrogate(readings)
        super().__init__(
            experiment=readings.experiment,
            search_space=_without_tasks(readings.model_space),
            generator=BoTorchGenerator(surrogate=self._surrogate),
            data=_final_data(readings),
            transforms=[*MBM_X_trans, Derelativize],
            torch_device=torch.device("cpu"),
        )
        eligible = readings.in_space & ~readings.markers[:, readings.in_goals].any(dim=1)
        names = {arm.name for arm, keep in zip(readings.arms, eligible, strict=True) if keep}
        # Ax cross-validates before it names a best point, and that takes two arms.
        if self.is_moo_problem or len(names) > 1:
            listed = self._training_data.arm_data.index.get_level_values("arm_name").isin(names)
            self._training_in_design_idx = (listed & self.training_in_design).tolist()

    def model_of(self, signature: str) -> AnswerModel:
        """One metric's model, which takes what `transform_observation_features` gives."""
        return self._surrogate.model_of(signature)

    @torch.no_grad()
    def estimates(self, signature: str) -> Tensor:
        """A metric's estimate for each row of the readings, or NaN where the model has no place."""
        mean = self.model_of(signature).mean_and_variance(self._points)[0][:, 0]
        rows = mean.new_tensor([self._row_of.get(key, -1) for key in self.readings.keys]).long()
        return mean[rows].where(rows >= 0, torch.nan)

    def inputs_at(self, row: int) -> Tensor:
        """The ``1 x d`` inputs of a row of the readings, as the metrics' models take them."""
        key = self.readings.keys[row]
        if key not in self._row_of:
            raise ValueError(f"Trial {key[0]} has a value that the search space has no place for.")
        return to_unit(self._points[[self._row_of[key]]], self.inputs.bounds)

    def predict(
        self,
        observation_features: list[ObservationFeatures],
        use_posterior_predictive: bool = False,
    ) -> TModelPredict:
        """A design that was tried is looked up as the model saw it.

        Ax's own generators keep values for the parameters that are switched off, in the metadata.
        """
        if self.readings.experiment.search_space.is_hierarchical:
            rows = self._training_data.arm_data["metadata"].items()
            arms = self.readings.experiment.arms_by_name
            seen = {frozenset(arms[name].parameters.items()): data for (_, name), data in rows}
            observation_features = [
                ObservationFeatures(
                    f.parameters, metadata=seen.get(frozenset(f.parameters.items()), f.metadata)
                )
                for f in observation_features
            ]
        return super().predict(observation_features, use_posterior_predictive)

    def get_training_data(self, filter_in_design: bool = False) -> ExperimentData:
        data = super().get_training_data(filter_in_design)
        return FinalReadings(data.arm_data, data.observation_data)

    def infer_objective_thresholds(  # type: ignore[override]
        self, *args: Any, **kwargs: Any
    ) -> list[OutcomeConstraint]:
        """Values a little worse than every measurement, which cut nothing off a frontier."""
        if not self.is_moo_problem:
            raise UnsupportedError("Objective thresholds need several objectives.")
        readings = self.readings
        signatures = dict(zip(readings.names, readings.signatures, strict=True))
        bounds = self._loose_thresholds() / readings.objective_scales
        objectives = zip(readings.objective_names, readings.objective_scales, bounds, strict=True)
        return [
            OutcomeConstraint(
                f"{name} {'>=' if scale > 0 else '<='} {bound.item()!r}",
                metric_name_to_signature={name: signatures[name]},
            )
            for name, scale, bound in objectives
            if name in signatures
        ]

    def model_best_point(self, *args: Any, **kwargs: Any) -> Any:
        """Ax's choice, by gain times probability of feasibility, without its random draws."""
        if args or kwargs or self.is_moo_problem:
            return super().model_best_point(*args, **kwargs)
        readings = self.readings
        has_all = readings.values[:, readings.in_goals].isfinite().all(dim=1)
        names = {name for _, name in self._in_design()}
        arms: list[Arm] = [
            arm for arm, ok in zip(readings.arms, has_all, strict=True) if ok and arm.name in names
        ]
        if not arms:
            return None
        predictions = self.predict([ObservationFeatures.from_arm(arm) for arm in arms])
        means, covariances = predictions
        zeros = [0.0] * len(arms)  # for a metric without a model
        mean = [means.get(s, zeros) for s in readings.signatures]
        variance = [covariances[s][s] if s in means else zeros for s in readings.signatures]
        best = readings.goals.best_row(*readings.values.new_tensor([mean, variance]).mT)
        return arms[best], extract_arm_predictions(predictions, best)

    def cross_validate(
        self,
        cv_training_data: ExperimentData,
        cv_test_points: list[ObservationFeatures],
        use_posterior_predictive: bool = False,
    ) -> list[ObservationData]:
        _, points, space = self._transform_inputs_for_cv(cv_training_data, cv_test_points)
        return self._cross_validate(space, cv_training_data, points, use_posterior_predictive)

    def _transform_inputs_for_cv(
        self, cv_training_data: ExperimentData, cv_test_points: list[ObservationFeatures]
    ) -> tuple[ExperimentData, list[ObservationFeatures], SearchSpace]:
        """Of a fold's training data, only the arms' names are needed."""
        points = deepcopy(cv_test_points)
        for transform in self.transforms.values():
            points = transform.transform_observation_features(points)
        return cv_training_data, points, self._model_space

    def _cross_validate(
        self,
        search_space: SearchSpace,
        cv_training_data: ExperimentData,
        cv_test_points: list[ObservationFeatures],
        use_posterior_predictive: bool = False,
    ) -> list[ObservationData]:
        """A fold keeps the hyperparameters, as in Ax. Leave-one-out has a closed form."""
        test_keys = self._in_design() - set(cv_training_data.arm_data.index)
        unseen = self._points[[key in test_keys for key in self._row_of]]
        X = self._array_to_tensor(observation_features_to_array(self.parameters, cv_test_points))
        # Ax transforms a table and a single point by separate code, whose last digits can differ.
        if unseen.shape == X.shape and torch.allclose(unseen, X, rtol=1e-12, atol=0):
            X = unseen
        mean, variance = self._surrogate.model.cross_validate(unseen, X, use_posterior_predictive)
        return array_to_observation_data(mean.numpy(), variance.diag_embed().numpy(), self.outcomes)

    def _fit(self, search_space: SearchSpace, experiment_data: ExperimentData, **kw: Any) -> None:
        super()._fit(search_space, experiment_data, **kw)
        self._row_of = {key: row for row, key in enumerate(experiment_data.arm_data.index)}
        self._points = torch.from_numpy(np.array(experiment_data.arm_data[self.parameters], float))
        self.inputs = ModelInputs(self._model_space, self.parameters, self._surrogate.bounds)
        X = to_unit(self._points, self.inputs.bounds)
        self._surrogate.formulas = MetricFormulas(self.readings, self.inputs, X, self._row_of)

    def _array_to_tensor(self, array: Any) -> Tensor:
        """Also corrects the thresholds of a frontier, which are the only vector that comes by here.

        Ax writes NaN for an objective without a threshold, and keeps the points that are at least
        as good as that: none. It also leaves an objective's weight out of its threshold.
        """
        tensor = super()._array_to_tensor(array)
        scales = self.readings.objective_scales
        if not self.is_moo_problem or tensor.shape != scales.shape:
            return tensor
        return (tensor * scales.abs()).where(~tensor.isnan(), self._loose_thresholds())

    def _in_design(self) -> set[tuple[int, str]]:
        return set(compress(self._training_data.arm_data.index, self.training_in_design))

    def _loose_thresholds(self) -> Tensor:
        return below_all(self.readings.goals.objectives(self.readings.values))


def _without_tasks(space: SearchSpace) -> SearchSpace:
    """To our model a task is a choice like any other. Ax would ask for a model of several tasks."""
    space = space.clone()
    for p in list(space.parameters.values()):
        if isinstance(p, ChoiceParameter) and p.is_task:
            plain = ChoiceParameter(p.name, p.parameter_type, p.values, False, sort_values=False)
            space.update_parameter(plain)
    return space


def _final_data(readings: ReadingTable) -> Data:
    """Each reading that counts and each marker, without the steps that led to it."""
    is_measured = readings.values.isfinite().any(dim=0)  # markers alone make no model
    values = readings.reported.where(readings.markers & is_measured, readings.values).numpy()
    sem = readings.sem.numpy()
    return Data(
        data_rows=[
            DataRow(
                readings.trial_indices[i],
                readings.arms[i].name,
                readings.names[j],
                readings.signatures[j],
                float(values[i, j]),
                float(sem[i, j]),
            )
            for i, j in np.argwhere(np.isfinite(values))
        ]
    )
