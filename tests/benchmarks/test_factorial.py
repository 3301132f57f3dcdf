import numpy as np
import pandas as pd
import pytest

from benchmarks.factorial import effects, plan, variant
from botorch_saea.methods import Portfolio

FACTORS = {"span": [1, 2], "brood": [4, 8], "mates": [3]}


def test_planted_effects_are_found_within_their_errors():
    runs = pd.DataFrame(plan(FACTORS, ["a", "b", "c"], range(40)))
    chosen, rng = pd.DataFrame(list(runs["chosen"])), np.random.default_rng(0)
    level = runs["problem"].map({"a": -1, "b": -2, "c": -5})
    losses = np.exp(level + 0.2 * (chosen["span"] == 2) + rng.normal(0, 0.3, len(runs)))
    table = effects(runs["problem"], chosen, losses)
    assert list(table.index) == ["span = 2", "brood = 8"]
    assert table["standard error"].tolist() == pytest.approx([60 / 240**0.5] * 2, rel=0.15)
    assert (abs(table["effect"] - [20, 0]) < 3 * table["standard error"]).all()


def test_a_twin_takes_the_other_values_with_the_same_seed():
    one, twin = plan(FACTORS, ["a"], range(1))
    assert one["seed"] == twin["seed"]
    assert {
        name: sorted({one["chosen"][name], twin["chosen"][name]}) for name in FACTORS
    } == FACTORS


def test_a_variant_leaves_the_default_alone():
    method = variant({"design_size": 4, "reference.span": 9, "proposers": ["bold"]})
    assert (method.initial_size(30), method.proposers) == (4, ("bold",))
    assert method.settings.reference.span == 9
    assert Portfolio().initial_size(30) != 4
