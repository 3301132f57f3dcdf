import numpy as np
import pytest

from botorch_saea import recommend
from tests.ax.helpers import with_readings

# The cost is in large units, which must not matter. Trial 2 is the knee, and 5 is dominated.
ROWS = [
    {"cost": 1000.0 * cost, "gain": gain, "heat": heat}
    for cost, gain, heat in [(0, 0, 0), (1, 5, 0), (2, 8, 2), (6, 9, 0), (10, 10, 0), (7, 7, 0)]
]


def test_the_knee_comes_first_and_then_the_most_different():
    table = recommend(with_readings(ROWS, "-cost, gain"), 3)
    assert table.columns.tolist() == ["trial_index", "cost", "gain", "heat", "x0", "why"]
    assert table.iloc[0].tolist() == [2, 2000, 8, 2, 0.4, "knee"]
    assert set(table.trial_index) == {2, 0, 4}


@pytest.mark.parametrize(
    ("constraints", "front"),
    [(None, {0, 1, 2, 3, 4}), (["heat <= 1"], {0, 1, 3, 4}), (["gain >= 6"], {2, 3, 4})],
)
def test_only_the_acceptable_front_is_recommended(constraints, front):
    client = with_readings([*ROWS, {"cost": 1e9, "gain": 11}], "-cost, gain", constraints)
    assert set(recommend(client, 10).trial_index) == front


@pytest.mark.parametrize(
    ("weights", "best"),
    [({"cost": 1}, 0), ({"gain": 3, "cost": 0}, 4), ({"cost": 4, "gain": 1}, 1)],
)
def test_weights(weights, best):
    assert recommend(with_readings(ROWS, "-cost, gain"), weights=weights).trial_index[0] == best


def test_a_concave_front_starts_in_the_middle():
    rows = [{"a": np.cos(t), "b": np.sin(t)} for t in np.linspace(0, np.pi / 2, 9)]
    assert recommend(with_readings(rows, "-a, -b")).trial_index[0] == 4


def test_one_objective_and_a_sum():
    assert recommend(with_readings(ROWS, "gain"), 3).trial_index.tolist() == [4, 3, 2]
    client = with_readings(ROWS, "gain - 2*heat, -cost")
    assert recommend(client, 9, weights={"gain - 2*heat": 1}).trial_index.tolist() == [4, 3, 1, 0]


@pytest.mark.parametrize(
    ("rows", "constraints", "cause"),
    [([], None, "reading"), (ROWS, ["heat >= 5"], "constraints"), (ROWS, ["gain >= 11"], "thresh")],
)
def test_an_empty_table_says_why(rows, constraints, cause):
    with pytest.warns(UserWarning, match=cause):
        assert recommend(with_readings(rows, "-cost, gain", constraints)).empty


@pytest.mark.parametrize(
    "arguments",
    [{"count": 0}, *({"weights": w} for w in ({"heat": 1}, {"cost": -1}, {"cost": 0}, [1, 2]))],
)
def test_bad_arguments_are_named(arguments):
    with pytest.raises((TypeError, ValueError), match=next(iter(arguments))):
        recommend(with_readings([], "-cost, gain"), **arguments)


def test_a_metric_and_a_parameter_may_share_a_name():
    table = recommend(with_readings([{"x0": 7.0}], "x0"))
    assert table.iloc[0, :3].to_dict() == {"trial_index": 0, "x0": 7, "x0 (parameter)": 0}
