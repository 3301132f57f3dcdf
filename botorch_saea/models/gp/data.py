"""A model's training data: checked, kept as given, transformed on request, and extended."""

import math
from copy import deepcopy
from typing import Any, Self

import torch
from botorch.models.gpytorch import GPyTorchModel
from botorch.models.transforms.input import InputTransform
from botorch.models.transforms.outcome import OutcomeTransform, Standardize
from botorch.utils.types import _DefaultType
from gpytorch.models import GP
from torch import Tensor

from botorch_saea.utils.validation import check_finite, check_training_data

OutcomeTransformArgument = OutcomeTransform | _DefaultType | None

# An output counts as constant if it varies by no more than this many rounding errors. BoTorch's
# fixed threshold of 1e-8 would take an output in small units for a constant.
_ROUNDING_ERRORS = 8
_LEAST_DEVIATION = 1e-30  # for outputs that are all zero


class DataModel(GPyTorchModel, GP):
    """Holds the data and the transforms, and shows them in the shapes of a ``SingleTaskGP``.

    As in GPyTorch, the data is no part of the state dict.
    """

    train_X: Tensor
    train_Y: Tensor
    train_Yvar: Tensor | None
    # In a model that infers its noise: the variances that came with later observations, in
    # transformed units, and NaN for the other rows.
    given_noise: Tensor | None
    # After `condition_on_observations`, and until the next fit: all inputs, transformed.
    _conditioned_X: Tensor | None = None

    def __init__(
        self,
        train_X: Tensor,
        train_Y: Tensor,
        train_Yvar: Tensor | None,
        input_transform: InputTransform | None,
        outcome_transform: OutcomeTransformArgument,
    ) -> None:
        super().__init__()
        # GPyTorch's one hook refers back to the model. That cycle would keep every round's
        # factorisation in memory until Python's next full collection.
        self._load_state_dict_pre_hooks.clear()
        _check_data(train_X, train_Y, train_Yvar)
        train_Y = train_Y.to(train_X)
        train_Yvar = None if train_Yvar is None else train_Yvar.to(train_X)
        self.register_buffer("train_X", train_X, persistent=False)
        self.register_buffer("train_Y", train_Y, persistent=False)
        self.register_buffer("train_Yvar", train_Yvar, persistent=False)
        self.register_buffer("given_noise", None, persistent=False)
        with train_X.device:  # transforms make their tensors on the default device
            if isinstance(outcome_transform, _DefaultType):
                outcome_transform = _standardize(train_Y)
            # Transforms learn their statistics here, once, and stay in evaluation mode.
            if input_transform is not None:
                self.input_transform = input_transform.to(train_X).train()
                self.input_transform(train_X)
            if outcome_transform is not None:
                self.outcome_transform = outcome_transform.to(train_X).train()
                self.outcome_transform(train_Y, train_Yvar, X=train_X)
        self.train()
        self._dim = self._training_inputs().shape[-1]

    @property
    def num_outputs(self) -> int:
        return self.train_Y.shape[-1]

    @property
    def batch_shape(self) -> torch.Size:
        return self.train_Y.shape[:-2]

    @property
    def train_inputs(self) -> tuple[Tensor]:
        """The ``(m) x n x d`` training inputs, before any transform."""
        X = self.train_X
        if self.num_outputs == 1:
            return (X,)
        return (X.unsqueeze(-3).expand(*X.shape[:-2], self.num_outputs, -1, -1),)

    @property
    def train_targets(self) -> Tensor:
        """The ``(m) x n`` training outputs, in transformed units."""
        _, Y, _ = self.transformed_data()
        return Y.mT.squeeze(-2)

    def transformed_data(self) -> tuple[Tensor, Tensor, Tensor | None]:
        """The training inputs, outputs and noise variances, after the transforms."""
        X = self._training_inputs()
        if not hasattr(self, "outcome_transform"):
            return X, self.train_Y, self.train_Yvar
        Y, Yvar = self.outcome_transform(self.train_Y, self.train_Yvar, X=X)
        return X, Y, Yvar

    def condition_on_observations(
        self, X: Tensor, Y: Tensor, noise: Tensor | None = None, **kwargs: Any
    ) -> Self:
        """A copy of the model with more data, and the same hyperparameters and transforms.

        Args:
            X: ``batch x n x d`` new inputs. As in BoTorch, they are transformed as points to
                predict are, until the next fit. A transform that makes several points of one
                treats them as training inputs.
            Y: ``batch x n x m`` new outputs, in the units of `train_Y`.
            noise: Their variances. As in BoTorch, they are in transformed units. By default,
                the inferred noise, or the mean of `train_Yvar`.
            kwargs: Ignored. BoTorch's callers may pass options for GPyTorch.
        """
        self._check_columns(X, Y)
        check_finite("X", X)
        check_finite("Y", Y)
        Y = Y.expand(torch.broadcast_shapes(Y.shape, (*X.shape[:-1], 1)))
        if noise is not None:
            noise = _checked_noise(noise, Y)
            Y = Y.expand(torch.broadcast_shapes(Y.shape, noise.shape))
        model = self._copy()
        model.train_X = _append(self.train_X, X)
        model.train_Y = _append(self.train_Y, Y)
        if hasattr(self, "input_transform"):
            with torch.set_grad_enabled(model.train_X.requires_grad):
                X = X.to(self.train_X)
                transformed = self._transform_new_inputs(X)
                model._conditioned_X = _append(self._training_inputs(), transformed)
        if self.train_Yvar is not None:
            model.train_Yvar = _append(self.train_Yvar, self._known_noise_of(X, Y, noise))
        elif noise is not None or self.given_noise is not None:
            old = _unknown(self.train_Y) if self.given_noise is None else self.given_noise
            new = _unknown(Y) if noise is None else noise
            model.given_noise = _append(old, new)
        return model

    def get_fantasy_model(
        self, inputs: Tensor, targets: Tensor, noise: Tensor | None = None, **kwargs: Any
    ) -> Self:
        """`condition_on_observations` for a ``ModelListGP``, in the form of `train_targets`."""
        Y = self._outcomes(inputs, targets)
        if Y.ndim > inputs.ndim and len(Y) == 1:  # the list's call of `Standardize` adds this
            Y = Y.squeeze(0)
        noise = None if noise is None else self._as_columns(noise)
        return self.condition_on_observations(inputs, Y, noise)

    def set_train_data(
        self,
        inputs: Tensor | tuple[Tensor] | None = None,
        targets: Tensor | None = None,
        strict: bool = True,
    ) -> None:
        """Replace the training data, and keep the hyperparameters and transforms.

        Args:
            inputs: In the form of `train_inputs`, or ``n x d``.
            targets: In the form of `train_targets`.
            strict: Whether to refuse data of another shape.
        """
        X = self.train_X
        if inputs is not None:
            X = inputs if isinstance(inputs, Tensor) else inputs[0]
            if self.num_outputs > 1 and X.ndim > self.train_X.ndim:
                X = X.select(-3, 0)
        Y = self.train_Y if targets is None else self._outcomes(X, targets)
        if strict and (X.shape, Y.shape) != (self.train_X.shape, self.train_Y.shape):
            raise ValueError("The new data has another shape. Pass `strict=False` to allow that.")
        self._replace_data(X, Y)

    def subset_output(self, idcs: list[int]) -> Self:
        """A copy of the model with only the given outputs."""
        model = self._copy()
        for name in ("train_Y", "train_Yvar", "given_noise"):
            data = getattr(self, name)
            if data is not None:
                setattr(model, name, data[..., idcs])
        if hasattr(self, "outcome_transform"):
            model.outcome_transform = self.outcome_transform.subset_output(idcs)
        return model

    def train(self, mode: bool = True) -> Self:
        """Set the mode, and drop the cached solve. The transforms stay in evaluation mode."""
        if mode or self.training:
            self._clear_cache()  # type: ignore[operator]
        if mode and self._conditioned_X is not None:
            self._conditioned_X = None
        self.training = mode
        for name, child in self.named_children():
            child.train(mode and not name.endswith("_transform"))
        return self

    def _transform_new_inputs(self, X: Tensor) -> Tensor:
        """Transform them as points to predict, unless that makes several points of each."""
        transformed = self.input_transform(X)
        if transformed.shape[-2] == X.shape[-2]:
            return transformed
        return self.input_transform.preprocess_transform(X)

    def _known_noise_of(self, X: Tensor, Y: Tensor, noise: Tensor | None) -> Tensor:
        """The variances of new observations, in the units of `train_Yvar`."""
        if noise is None:
            assert self.train_Yvar is not None
            mean = self.train_Yvar.mean(-2, keepdim=True)
            return mean.expand(*mean.shape[:-2], *Y.shape[-2:])
        if hasattr(self, "outcome_transform"):
            _, noise = self.outcome_transform.untransform(Y, noise, X=X)
            assert noise is not None
        return noise

    def _active(self, X: Tensor) -> Tensor:
        """The columns of transformed inputs that the model depends on."""
        return X

    def _inputs(self, X: Tensor) -> Tensor:
        """The active columns of points to predict, after the input transform."""
        X = self.transform_inputs(X.to(self.train_X.dtype))
        if X.shape[-1] != self._dim:
            raise ValueError(f"`X` must have {self._dim} columns, but got {X.shape[-1]}.")
        return self._active(X)

    def _training_inputs(self) -> Tensor:
        """All columns of the training inputs, after the input transform."""
        if self._conditioned_X is not None:
            return self._conditioned_X.to(self.train_X)
        if hasattr(self, "input_transform"):
            return self.input_transform.preprocess_transform(self.train_X)
        return self.train_X

    def _data(self) -> list[Tensor]:
        data = (self.train_X, self.train_Y, self.train_Yvar, self.given_noise, self._conditioned_X)
        return [tensor for tensor in data if tensor is not None]

    def _replace_data(self, X: Tensor, Y: Tensor) -> None:
        noise = self.train_Yvar if self.given_noise is None else self.given_noise
        if noise is not None and noise.shape[-2] != X.shape[-2]:
            raise ValueError(
                f"The model knows the noise of {noise.shape[-2]} observations, but got "
                f"{X.shape[-2]}. Build a new model, or call `condition_on_observations`."
            )
        _check_data(X, Y, None)
        self._check_columns(X, Y)
        self.train_X = X.to(self.train_X)
        self.train_Y = Y.to(self.train_X)
        self._conditioned_X = None
        self._clear_cache()  # type: ignore[operator]

    def _as_columns(self, targets: Tensor) -> Tensor:
        return targets.unsqueeze(-1) if self.num_outputs == 1 else targets.mT

    def _outcomes(self, X: Tensor, targets: Tensor) -> Tensor:
        """The inverse of `train_targets`."""
        Y = self._as_columns(targets)
        if hasattr(self, "outcome_transform"):
            Y, _ = self.outcome_transform.untransform(Y, X=X)
        return Y

    def _check_columns(self, X: Tensor, Y: Tensor) -> None:
        d = self.train_X.shape[-1]
        m = self.num_outputs
        if X.ndim < 2 or X.shape[-1] != d or Y.shape[-2:] != (X.shape[-2], m):
            raise ValueError(
                f"`X` and `Y` must have shapes n x {d} and n x {m}, but got {tuple(X.shape)} and "
                f"{tuple(Y.shape)}."
            )

    def _copy(self) -> Self:
        """A copy that shares the data."""
        return deepcopy(self, {id(tensor): tensor for tensor in self._data()})

    def _set_transformed_inputs(self) -> None:
        """Do nothing: BoTorch swaps the stored inputs here, and ours stay as given."""


def _standardize(Y: Tensor) -> Standardize:
    smallest_size = Y.abs().amax(-2).min().item()
    resolution = _ROUNDING_ERRORS * torch.finfo(Y.dtype).eps * smallest_size
    least = max(resolution, _LEAST_DEVIATION)
    return Standardize(Y.shape[-1], batch_shape=Y.shape[:-2], min_stdv=least)


def _check_data(X: Tensor, Y: Tensor, Yvar: Tensor | None) -> None:
    """`check_training_data`, for data that may have batch dimensions."""
    data = {"train_X": X, "train_Y": Y}
    if Yvar is not None:
        data["train_Yvar"] = Yvar
    if isinstance(X, Tensor) and X.ndim > 2:
        for name, value in data.items():
            if not isinstance(value, Tensor) or value.shape[:-1] != X.shape[:-1]:
                raise ValueError(
                    f"`{name}` must be a tensor whose shape starts with {tuple(X.shape[:-1])}, "
                    f"like that of `train_X`, but got {getattr(value, 'shape', value)}."
                )
        data = {name: value.flatten(0, -2) for name, value in data.items()}
    check_training_data(**data)


def _checked_noise(noise: Tensor, Y: Tensor) -> Tensor:
    """`noise`, with a value for each row and output of `Y`."""
    if not (noise.isfinite() & (noise >= 0)).all():
        raise ValueError("`noise` must hold finite variances of at least 0.")
    try:
        return noise.expand(*noise.shape[:-2], *Y.shape[-2:])
    except RuntimeError:
        raise ValueError(
            f"`noise` must have the shape of `Y`, {tuple(Y.shape)}, but got {tuple(noise.shape)}."
        ) from None


def _unknown(Y: Tensor) -> Tensor:
    """The `given_noise` of observations that came without any."""
    return Y.new_full(Y.shape[-2:], math.nan)


def _append(old: Tensor, new: Tensor) -> Tensor:
    """The rows of `old` and then those of `new`, with their batch dimensions broadcast."""
    batch = torch.broadcast_shapes(old.shape[:-2], new.shape[:-2])
    return torch.cat([t.to(old).expand(*batch, *t.shape[-2:]) for t in (old, new)], dim=-2)
