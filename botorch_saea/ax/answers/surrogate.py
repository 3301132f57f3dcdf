"""Our answer model, in the place of the surrogate of Ax's modular generator."""

from collections.abc import Mapping, Sequence
from typing import Any

import torch
from ax.core.search_space import SearchSpaceDigest
from ax.generators.torch.botorch_modular.surrogate import Surrogate
from botorch.utils.datasets import SupervisedDataset
from torch import Tensor

from botorch_saea.answers.model import AnswerModel, MetricData
from botorch_saea.ax.translate.outcomes import as_stored


class AnswerSurrogate(Surrogate):
    """Takes note of the data in `fit`, and fits when the model is first needed.

    Args:
        penalties: The readings that are penalties, by the signature of their metric.
    """

    def __init__(self, penalties: Mapping[str, Tensor]) -> None:
        super().__init__()
        self._penalties = penalties

    def fit(  # type: ignore[override]
        self,
        datasets: Sequence[SupervisedDataset],
        search_space_digest: SearchSpaceDigest,
        **options: Any,
    ) -> None:
        self._training_data, self._last_search_space_digest = list(datasets), search_space_digest
        self._outcomes = [dataset.outcome_names[0] for dataset in datasets]
        self._model = None

    @property
    def model(self) -> AnswerModel:
        if not isinstance(self._model, AnswerModel):
            assert self._last_search_space_digest is not None
            bounds = self.training_data[0].X.new_tensor(self._last_search_space_digest.bounds).T
            self._model = AnswerModel.fit([*map(self._unpack, self.training_data)], bounds)
        return self._model

    @torch.no_grad()
    def predict(self, X: Tensor, use_posterior_predictive: bool = False) -> tuple[Tensor, Tensor]:
        mean, variance = self.model.mean_and_variance(X, use_posterior_predictive)
        return mean, variance.diag_embed()

    def _unpack(self, dataset: SupervisedDataset) -> MetricData:
        y = dataset.Y[:, 0]
        sem = torch.full_like(y, torch.nan) if dataset.Yvar is None else dataset.Yvar[:, 0].sqrt()
        penalized = torch.isin(y, self._penalties[dataset.outcome_names[0]])
        # A fit magnifies the last digits, which a save rounds.
        y, sem = (torch.from_numpy(as_stored(column.numpy())) for column in (y, sem))
        return dataset.X, y, sem.square(), penalized
