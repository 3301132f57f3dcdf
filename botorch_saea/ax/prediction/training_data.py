"""Ax's training data, without the cost of pandas for every row."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from ax.adapter.data_utils import ExperimentData
from ax.core.observation import Observation, ObservationData, ObservationFeatures


class FinalReadings(ExperimentData):
    """Data that has no steps. Each frontier and each fold turns it into observations.

    Ax's own conversion indexes a table several times a row, which takes longer than our fit.
    """

    def filter_by_arm_names(self, arm_names: Iterable[str]) -> "FinalReadings":
        names = set(arm_names)
        tables = [self.arm_data, self.observation_data]
        return FinalReadings(
            *(table[[name in names for _, name in table.index]] for table in tables)
        )

    def convert_to_list_of_observations(self) -> list[Observation]:
        row_of = {key: row for row, key in enumerate(self.observation_data.index)}
        columns = self.observation_data.columns.tolist()
        signatures = np.array([name for kind, name in columns if kind == "mean"], dtype=object)
        table = self.observation_data.to_numpy()
        means, sems = (
            table[:, [columns.index((kind, name)) for name in signatures]].astype(float)
            for kind in ("mean", "sem")
        )
        names = self.arm_data.columns.to_numpy(object)
        settings = self.arm_data.to_numpy(object)
        observations = []
        for key, row, is_set in zip(self.arm_data.index, settings, pd.notna(settings), strict=True):
            parameters = dict(zip(names[is_set], row[is_set], strict=True))
            metadata = dict(parameters.pop("metadata"))
            mean = means[row_of[key]]
            sem = sems[row_of[key]]
            known = ~np.isnan(mean)
            features = ObservationFeatures(parameters, trial_index=key[0], metadata=metadata)
            data = ObservationData(list(signatures[known]), mean[known], np.diag(sem[known] ** 2))
            observations.append(Observation(features, data, arm_name=key[1]))
        return observations
