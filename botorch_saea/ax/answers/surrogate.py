"""Our answer model, in the place of the surrogate of Ax's modular generator."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import torch
from ax.core.search_space import SearchSpaceDigest
from ax.generators.torch.botorch_modular.surrogate import Surrogate
from botorch.utils.datasets import SupervisedDataset
from scipy.spatial import KDTree
from torch import Tensor

from botorch_saea.answers.model import AnswerModel, MetricData
from botorch_saea.ax.translate.outcomes import as_stored

_SAME_POINT = 1e-9  # in the unit cube; Ax transforms a table and a point by separate code


class AnswerSurrogate(Surrogate):
    """Takes note of the data in `fit`, and fits each metric when its model is first needed.

    Args:
        penalties: The readings that are penalties, by the signature of their metric.
        noisy: The signatures of the noisy metrics.
    """

    def __init__(self, penalties: Mapping[str, Tensor], noisy: Collection[str]) -> None:
        super().__init__()
        self._penalties, self._noisy = penalties, noisy

    def fit(  # type: ignore[override]
        self,
        datasets: Sequence[SupervisedDataset],
        search_space_digest: SearchSpaceDigest,
        **options: Any,
    ) -> None:
        self._training_data, self._last_search_space_digest = list(datasets), search_space_digest
        self._outcomes = [dataset.outcome_names[0] for dataset in datasets]
        self._bounds = datasets[0].X.new_tensor(search_space_digest.bounds).T
        self._model = None
        self._fitted: dict[str, AnswerModel] = {}

    @property
    def model(self) -> AnswerModel:
        if not isinstance(self._model, AnswerModel):
            metrics = [self.model_of(signature).metrics[0] for signature in self.outcomes]
            self._model = AnswerModel(metrics, self._bounds).eval()
        return self._model

    def model_of(self, signature: str) -> AnswerModel:
        """The model of one metric alone."""
        if signature not in self._fitted:
            dataset = self.training_data[self.outcomes.index(signature)]
            X, y, yvar, penalized, is_noisy = self._unpack(dataset)
            # A fit magnifies the last digits, which a save rounds.
            y, sem = (torch.from_numpy(as_stored(column.numpy())) for column in (y, yvar.sqrt()))
            data = X, y, sem.square(), penalized, is_noisy
            self._fitted[signature] = AnswerModel.fit([data], self._bounds)
        return self._fitted[signature]

    @torch.no_grad()
    def predict(self, X: Tensor, use_posterior_predictive: bool = False) -> tuple[Tensor, Tensor]:
        """Where a point was measured without noise, the reading is the answer."""
        model = self.model
        mean, variance = model.mean_and_variance(X, use_posterior_predictive)
        for j, dataset in enumerate(self.training_data):
            X_seen, y, yvar, penalized, is_noisy = self._unpack(dataset)
            exact = ((yvar == 0) | (not is_noisy)) & ~penalized
            tree = KDTree(model.unit(X_seen[exact]).numpy())
            row = torch.from_numpy(tree.query(model.unit(X), distance_upper_bound=_SAME_POINT)[1])
            found = row < tree.n
            mean[found, j], variance[found, j] = y[exact][row[found]], 0
        return mean, variance.diag_embed()

    def _unpack(self, dataset: SupervisedDataset) -> MetricData:
        (signature,), y = dataset.outcome_names, dataset.Y[:, 0]
        yvar = torch.full_like(y, torch.nan) if dataset.Yvar is None else dataset.Yvar[:, 0]
        penalized = torch.isin(y, self._penalties[signature])
        return dataset.X, y, yvar, penalized, signature in self._noisy
