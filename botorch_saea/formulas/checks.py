"""Finding mistakes in a user's formulas and responses before they cost more trials."""

from collections.abc import Mapping
from typing import NoReturn

import torch
from torch import Tensor

from botorch_saea.formulas.derived import DerivedMetrics, FormulaError, Values
from botorch_saea.formulas.designs import Designs
from botorch_saea.formulas.expressions import formula_of
from botorch_saea.formulas.limits import MOST_ARRAY_VALUES
from botorch_saea.utils.lazy import LazyMapping

_NUM_SAMPLES = 2
_OTHER_SAMPLE = 1.1  # times the first; a function that mixes the two then gives itself away


def check_batches(
    derived: DerivedMetrics, designs: Designs, responses: Mapping[str, Tensor] | None = None
) -> None:
    """Raise a `FormulaError` if a metric fails, or changes, once its batch has samples too.

    That is how the search calls it, with gradients. Metrics that lack a response are left out.

    Args:
        derived: The derived metrics.
        designs: ``n`` designs.
        responses: Their responses, each ``n x ...``.
    """
    responses = responses or {}
    with torch.inference_mode(False), torch.enable_grad():
        samples = LazyMapping(responses, lambda name: _two_samples(responses[name]))
        alone = Values(derived, designs, responses)
        in_batch = Values(derived, designs.with_gradients(), samples, _NUM_SAMPLES)
        for name in derived.definitions:
            if not alone.can_evaluate(formula_of(name)):
                continue
            expected = alone[name]
            first_sample = in_batch[name][0]
            is_same = first_sample.shape == expected.shape and torch.allclose(
                first_sample, expected, rtol=1e-4, equal_nan=True
            )
            if not is_same:
                raise FormulaError(
                    f"The derived metric {name!r} changes with the other members of its batch. "
                    "Its function gets tensors with leading batch dimensions, so reduce and index "
                    "only the last ones, as in `v['stress'].mean(-1)` or `v['sway'][..., 0]`."
                )


def _two_samples(values: Tensor) -> Tensor:
    return torch.stack([values, _OTHER_SAMPLE * values]).requires_grad_()


def check_size(sizes: Mapping[str, int]) -> None:
    """Refuse responses that have too many numbers for one trial."""
    total = sum(sizes.values())
    if total > MOST_ARRAY_VALUES:
        largest = max(sizes, key=sizes.__getitem__)
        raise FormulaError(
            f"A trial's arrays may hold {MOST_ARRAY_VALUES:,} numbers, but these hold {total:,}, "
            f"of which {largest!r} has {sizes[largest]:,}. Return fewer, such as every tenth value "
            "or the largest in each part."
        )


def refuse_new_shape(name: str, before: tuple[int, ...], now: tuple[int, ...]) -> NoReturn:
    raise FormulaError(
        f"The array {name!r} has changed its length: its shape was {before}, and is now {now}. "
        f"Resample it onto a fixed grid of the shape {before}, for example with `numpy.interp`, or "
        "return a new grid under another name."
    )
