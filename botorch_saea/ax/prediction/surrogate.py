"""Our answer model, in the place of the surrogate of Ax's modular generator."""

from collections.abc import Sequence
from typing import Any

import torch
from ax.core.search_space import SearchSpaceDigest
from ax.generators.torch.botorch_modular.surrogate import Surrogate
from botorch.utils.datasets import SupervisedDataset
from torch import Tensor

from botorch_saea.answers.model import AnswerModel, MetricData
from botorch_saea.answers.noise import matching_rows
from botorch_saea.ax.prediction.formulas import MetricFormulas
from botorch_saea.ax.translate.outcomes import as_stored
from botorch_saea.ax.translate.readings import ReadingTable


class AnswerSurrogate(Surrogate):
    """Takes note of the data in `fit`, and fits each metric when its model is first needed.

    Args:
        readings: The finished trials. They tell which readings are markers, and which are noisy.

    Attributes:
        bounds: The ``2 x d`` box that is mapped to the unit cube.
        formulas: The metrics' formulas. The adapter sets them after `fit`.
    """

    formulas: MetricFormulas

    def __init__(self, readings: ReadingTable) -> None:
        super().__init__()
        self._readings = readings

    def fit(  # type: ignore[override]
        self,
        datasets: Sequence[SupervisedDataset],
        search_space_digest: SearchSpaceDigest,
        **options: Any,
    ) -> None:
        self._training_data = list(datasets)
        self._last_search_space_digest = search_space_digest
        self._outcomes = [dataset.outcome_names[0] for dataset in datasets]
        self.bounds = datasets[0].X.new_tensor(search_space_digest.bounds).T
        self._model = None
        self._fitted: dict[str, AnswerModel] = {}

    @property
    def model(self) -> AnswerModel:
        if not isinstance(self._model, AnswerModel):
            metrics = [self.model_of(signature).metrics[0] for signature in self.outcomes]
            self._model = AnswerModel(metrics, self.bounds).eval()
        return self._model

    def model_of(self, signature: str) -> AnswerModel:
        """The model of one metric alone."""
        if signature not in self._fitted:
            dataset = self.training_data[self.outcomes.index(signature)]
            data = self._unpack(dataset)
            # A fit magnifies the last digits, which a save rounds.
            y = torch.from_numpy(as_stored(data.y.numpy()))
            sem = torch.from_numpy(as_stored(data.yvar.sqrt().numpy()))
            name = self._readings.names[self._readings.signatures.index(signature)]
            data = data._replace(y=y, yvar=sem.square(), formula=self.formulas.of(name))
            self._fitted[signature] = AnswerModel.fit([data], self.bounds)
        return self._fitted[signature]

    @torch.no_grad()
    def predict(self, X: Tensor, use_posterior_predictive: bool = False) -> tuple[Tensor, Tensor]:
        """Where a point was measured without noise, the reading is the answer."""
        model = self.model
        mean, variance = model.mean_and_variance(X, use_posterior_predictive)
        for j, dataset in enumerate(self.training_data):
            if model.metrics[j].is_exact:
                continue
            data = self._unpack(dataset)
            exact = ((data.yvar == 0) | (not data.is_noisy)) & ~data.markers
            rows = matching_rows(model.unit(X), model.unit(data.X[exact]))
            found = rows >= 0
            mean[found, j] = data.y[exact][rows[found]]
            variance[found, j] = 0
        return mean, variance.diag_embed()

    def _unpack(self, dataset: SupervisedDataset) -> MetricData:
        readings = self._readings
        column = readings.signatures.index(dataset.outcome_names[0])
        y = dataset.Y[:, 0]
        yvar = torch.full_like(y, torch.nan) if dataset.Yvar is None else dataset.Yvar[:, 0]
        markers = torch.isin(y, readings.reported[readings.markers[:, column], column])
        is_noisy = bool(readings.noisy[column])
        return MetricData(dataset.X, y, yvar, markers, is_noisy, float(readings.better[column]))
