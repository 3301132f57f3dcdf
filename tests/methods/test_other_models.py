"""Any BoTorch model in any method."""

import json

import pytest
import torch
from ax.api.client import Client
from botorch.models import ModelListGP, SingleTaskGP
from botorch.models.deterministic import GenericDeterministicModel
from torch.testing import assert_close

from botorch_saea import Optimizer, generation_strategy, register_method, register_model
from botorch_saea.methods import Method
from botorch_saea.models import MultiquadricRBF, PooledGP
from botorch_saea.models.registry import MODELS
from tests.ax.helpers import in_new_process, make_client, run
from tests.helpers import two_peaks, uniform, unit_bounds

QUICK = {
    "auto": {},
    "saea-me": {"groups": [[0, 1], [0, 1, 2]], "num_generations": 2},
}


def suggest(method, model, Yvar=None):
    X, options = uniform(10, 3), QUICK.get(method, {"num_generations": 2})
    optimizer = Optimizer(unit_bounds(3), method, seed=0, model=model, **options)
    return optimizer.suggest(X, two_peaks(X), 2, train_Yvar=Yvar)


@pytest.mark.parametrize("cls", [SingleTaskGP, PooledGP, MultiquadricRBF])
def test_a_method_fits_and_uses_the_model_that_it_is_given(method, cls):
    built = []

    def factory(X, Y):
        built.append(model := cls(X, Y))
        model.start = torch.cat([torch.zeros(1), *(p.flatten() for p in model.parameters())])
        return model

    state = torch.get_rng_state()
    batch = suggest(method, factory)
    assert torch.equal(state, torch.get_rng_state())
    is_default = (method, cls) in [("gcs-moe", PooledGP), ("saea-dbll", MultiquadricRBF)]
    assert torch.equal(batch, suggest(method, None)) == is_default
    end = torch.cat([torch.zeros(1), *(p.flatten() for p in built[0].parameters())])
    assert torch.equal(built[0].start, end) == (cls is MultiquadricRBF)


def test_a_class_and_its_name_and_a_list_of_models_all_serve():
    def one_each(train_X, train_Y):
        return ModelListGP(*(SingleTaskGP(train_X, y) for y in train_Y.split(1, dim=1)))

    assert_close(suggest("saea-dbll", SingleTaskGP), suggest("saea-dbll", "SingleTaskGP"))
    assert suggest("saea-dbll", one_each).shape == (2, 3)


def test_known_noise_reaches_a_model_that_takes_it():
    seen = []

    def factory(train_X, train_Y, train_Yvar=None):
        seen.append(train_Yvar)
        return PooledGP(train_X, train_Y, train_Yvar)

    Y = two_peaks(uniform(10, 3))
    suggest("saea-dbll", factory, Yvar=0.01 * Y.var(0, correction=0).expand_as(Y))
    assert_close(seen[0], torch.full_like(Y, 0.01))


@pytest.mark.parametrize("error", [RuntimeError, ValueError, ZeroDivisionError])
def test_a_bug_in_a_model_or_a_method_reaches_the_user(error):
    def bug(*_):
        raise error("a bug")

    with pytest.raises(error, match="a bug") as caught:
        suggest("auto", bug)
    assert caught.traceback[-1].name == "bug"

    register_method("buggy", type("Buggy", (Method,), {"propose": bug}))
    with pytest.raises(error, match="a bug"):
        run(make_client("buggy"), 6, 1)


@pytest.mark.parametrize(
    ("model", "error", "message"),
    [
        ("os.system", ValueError, "Unknown model.*register_model"),
        (PooledGP(uniform(3, 3), uniform(3, 2)), ValueError, "class, a function"),
        (lambda X, Y: Y, TypeError, "returned a Tensor"),
        (lambda X, Y: GenericDeterministicModel(torch.sin, 7), ValueError, "one output for each"),
    ],
)
def test_a_model_that_cannot_serve_is_refused(model, error, message):
    with pytest.raises(error, match=message):
        suggest("saea-dbll", model)


def test_a_snapshot_names_its_model_and_loads_in_a_new_process(tmp_path):
    client = make_client("spgp-saea", model=SingleTaskGP, num_generations=2)
    run(client, 6, 2)
    client.save_to_json_file(str(tmp_path / "client.json"))
    code = (
        "import sys, json, botorch_saea; assert 'ax' not in sys.modules;"
        "from ax.api.client import Client;"
        "print(json.dumps(list(Client.load_from_json_file(sys.argv[1]).get_next_trials(1).values())))"
    )
    process = in_new_process(code, tmp_path / "client.json")
    assert process.returncode == 0, process.stderr
    assert json.loads(process.stdout.splitlines()[-1])[0] == pytest.approx(
        run(client, 1)[0], abs=1e-3
    )


def test_a_model_of_ones_own_must_be_registered_to_be_saved_or_loaded(tmp_path, monkeypatch):
    def smooth(X, Y):
        return MultiquadricRBF(X, Y, shape=2.0)

    with pytest.raises(ValueError, match=r"'smooth'.*register_model"):
        generation_strategy(model=smooth)
    with pytest.raises(ValueError, match="belongs to"):
        register_model("SingleTaskGP", smooth)

    file = str(tmp_path / "client.json")
    with monkeypatch.context() as patch:
        patch.setitem(MODELS, "smooth", smooth)  # so that the entry goes again
        register_model("smooth", smooth)
        client = make_client("saea-dbll", model=smooth)
        run(client, 6)
        client.save_to_json_file(file)
        assert len(run(Client.load_from_json_file(file), 2)) == 2
    with pytest.raises(ValueError, match=r"'smooth'.*register_model"):
        Client.load_from_json_file(file)
