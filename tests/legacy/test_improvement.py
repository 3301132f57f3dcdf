import pytest
import torch
from botorch.models.deterministic import GenericDeterministicModel
from torch.testing import assert_close

from botorch_saea.selection import select_by_improvement, tight_reference_point
from tests.helpers import identity_model, uniform

X = uniform(60, 3)
BASELINE = 0.8 * uniform(10, 3, seed=1)


def select(model=None, **options):
    model = model or identity_model(3)
    return select_by_improvement(model, X, 30, X_baseline=BASELINE, seed=0, **options)


def test_the_order_of_a_large_population_does_not_change_the_batch():
    points = uniform(400, 3)  # far more than are scored at once
    points = points / points.norm(dim=1, keepdim=True)
    first, second = (
        select_by_improvement(identity_model(3), X, 10, X_baseline=BASELINE, seed=0, coverage=0)
        for X in (points, points.flip(0))
    )
    assert_close(first, second)
    assert len(select().unique(dim=0)) == 30


def test_a_model_need_not_declare_its_outputs():
    assert_close(select(GenericDeterministicModel(lambda X: X)), select())


def test_a_reference_point_may_be_a_list_and_any_distance_away():
    assert_close(select(ref_point=[0.5, 0.25, 0]), select(ref_point=torch.tensor([0.5, 0.25, 0])))
    batch = select(ref_point=[1e300, torch.nan, torch.nan])
    assert batch[0, 0] > BASELINE[:, 0].max()


def test_missing_values_are_refused():
    with pytest.raises(ValueError, match="`Y_baseline` holds NaN"):
        select(Y_baseline=torch.nan * BASELINE)
    with pytest.raises(ValueError, match="`Y` is empty"):
        tight_reference_point(X[:0])
