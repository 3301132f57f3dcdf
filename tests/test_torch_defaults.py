"""The package works whatever torch's default dtype and device are.

The meta device stands in for a GPU. It holds no data, so a tensor that lands there fails.
"""

import pytest
import torch

from botorch_saea import Optimizer, SearchSpace, progress, recommend, report
from botorch_saea.acquisition import MultiOutputConfidenceBound, TwoTierUtility
from botorch_saea.models import MultiquadricRBF, fit_model
from botorch_saea.optim import optimize_nsga2
from botorch_saea.selection import select_by_hypervolume
from tests.ax.helpers import all_differ, make_client, run
from tests.helpers import two_peaks, uniform, unit_bounds
from tests.models.twins import GPS

X = uniform(12, 3)
BOUNDS = unit_bounds(3)
Y = two_peaks(X)
AT_MOST = [([0, 1], [-1.0, -1.0], -1.5)]


@pytest.fixture(params=["float64", "float16", "meta"])
def unusual_default(request):
    if request.param == "meta":
        with torch.device("meta"):
            yield
    else:
        torch.set_default_dtype(getattr(torch, request.param))
        yield
        torch.set_default_dtype(torch.float32)


@pytest.mark.usefixtures("unusual_default")
def test_a_method_on_tensors(method):
    optimizer = Optimizer(SearchSpace(BOUNDS, inequality_constraints=AT_MOST), method, seed=0)
    for new in optimizer.initial_design(2), optimizer.suggest(X, Y, 2):
        assert (new.dtype, new.device.type, len(new)) == (X.dtype, "cpu", 2)


@pytest.mark.usefixtures("unusual_default")
def test_a_run_and_its_answers_in_ax(tmp_path):
    client = make_client(
        "auto", constraints=["x0 + x1 <= 1.5"], outcome_constraints=["cost <= 2"], seed=None
    )
    with torch.device("cpu"):  # Ax draws a number on the default device when it starts a design
        points = run(client, 1)
    points += run(client, 5, 2)
    assert all_differ(points)
    assert len(progress(client)) == 8
    assert len(recommend(client, 1)) == len(recommend(client, 1, weights={"cost": 1})) == 1
    assert client.predict(points[:1])[0].keys() == {"cost", "gain"}
    assert "is recommended" in report(client, tmp_path / "page.html", noisy=["cost"]).read_text(
        "utf-8"
    )


@pytest.mark.usefixtures("unusual_default")
@pytest.mark.parametrize("cls", [*GPS, MultiquadricRBF])
def test_the_components(cls):
    model = fit_model(cls(X, Y), 2)
    found = optimize_nsga2(MultiOutputConfidenceBound(model), BOUNDS, num_generations=1).X
    batch = select_by_hypervolume(model, found, 2)
    results = [batch, TwoTierUtility(model, 0.0, output_index=0)(batch[:, None])]
    if cls is not MultiquadricRBF:
        results.append(model.condition_on_observations(batch, Y[:2]).posterior(X).variance)
    assert {(result.dtype, result.device.type) for result in results} == {(X.dtype, "cpu")}
