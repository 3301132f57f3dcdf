import pickle
import re

import numpy as np
import pandas as pd
import pytest

from botorch_saea import progress, recommend
from tests.ax.helpers import with_readings, with_table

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
    with pytest.warns(UserWarning, match="markers of failure"):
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
    [
        {"count": 0},
        *({"weights": w} for w in ({"heat": 1}, {"cost": -1}, {"cost": 0}, [1, 2])),
        *({"noisy": names} for names in (["heat"], True, [1])),
        *(
            {"constraints": [text]}
            for text in (
                "",
                "cost < 1",
                "cost == 1",
                "cost * gain <= 1",
                "1 <= 2",
                "heat <= 1",
                "cost <= baseline",
                12,
            )
        ),
    ],
)
def test_bad_arguments_are_named(arguments):
    with pytest.raises((TypeError, ValueError), match=next(iter(arguments))):
        recommend(with_readings([], "-cost, gain"), **arguments)


def test_a_metric_and_a_parameter_may_share_a_name():
    table = recommend(with_readings([{"x0": 7.0}], "x0"))
    assert table.iloc[0, :3].to_dict() == {"trial_index": 0, "x0": 7, "x0 (parameter)": 0}


@pytest.mark.parametrize(
    ("objective", "weights", "reasons"),
    [
        (
            "-cost, gain",
            None,
            ["knee", "lowest cost", "highest gain", "higher gain, but higher cost"],
        ),
        ("-cost, gain", {"gain": 1}, ["best for the weights", "number 2 for the weights"]),
        ("gain", None, ["highest gain", "number 2 by gain"]),
        ("cost, gain", None, ["best in every objective"]),
    ],
)
def test_each_row_says_why(objective, weights, reasons):
    table = recommend(with_readings(ROWS, objective), len(reasons), weights=weights)
    assert table.why.tolist() == reasons


def test_an_absurd_design_comes_last_and_adds_no_progress():
    client = with_readings([*ROWS, {"cost": 9e5, "gain": 10.1}], "-cost, gain")
    table = recommend(client, 9)
    assert table.trial_index.tolist() == [2, 0, 4, 3, 1, 6]
    assert table.why[[2, 5]].tolist() == ["highest gain, outliers aside", "outlier in cost"]
    assert progress(client).hypervolume.diff().iloc[-1] == 0


def with_baseline(constraints=None):
    client = with_readings(ROWS, "-cost, gain", constraints)
    client.complete_trial(client.attach_baseline({"x0": 0.5}), {"cost": 8000, "gain": 4, "heat": 1})
    return client


def test_margins_and_changes_from_the_baseline():
    table = recommend(with_baseline(["heat <= 3", "gain >= 1.5 * baseline"]), weights={"cost": 1})
    assert table.iloc[0, 6:].to_dict() == {
        "margin to heat <= 3": 1,
        "margin to gain >= 1.5 * baseline": 2,
        "cost change": -6000,
        "gain change": 4,
        "heat change": 1,
    }
    assert table.attrs["baseline"] == {"cost": 8000, "gain": 4, "heat": 1}
    assert "baseline: cost 8000, gain 4, heat 1" in str(table)


@pytest.mark.parametrize(
    ("limits", "front"),
    [
        (["heat <= 1"], {0, 1, 3, 4}),
        ("cost + 1000 * gain <= 6000", {0, 1}),
        (["cost <= 0.5 * baseline", "gain >= 1"], {1, 2}),
        (["x0 >= 0.9"], {5}),  # which the others had dominated
    ],
)
def test_what_if(limits, front):
    client = with_baseline()
    assert set(recommend(client, 9, constraints=limits).trial_index) == front
    assert len(recommend(client, 9)) == 5


def test_an_empty_table_names_the_nearest_misses():
    client = with_readings(ROWS, "-cost, gain", ["heat <= 1"])
    with pytest.warns(UserWarning) as caught:
        table = recommend(client, constraints=["gain >= 8", "cost <= 5500"])
    assert table.empty and "margin to gain >= 8" in table
    told = str(caught.pop(UserWarning).message)
    assert told.endswith(
        "misses: trial 3 breaks cost <= 5500 by 500; "
        "trial 5 breaks gain >= 8 by 1 and breaks cost <= 5500 by 1500; "
        "trial 2 breaks heat <= 1 by 1."
    )


def test_a_printed_table_hides_no_metric():
    names = [f"metric_{j}" for j in range(25)]
    table = pd.DataFrame(
        np.random.default_rng(0).random((5, 65)), columns=[*names, *(f"x{i}" for i in range(40))]
    )
    chosen = recommend(with_table(table, "metric_0, metric_1", [f"{n} <= 1" for n in names[2:]]))
    for text in (str(chosen), repr(chosen.round(2).head(1)), chosen._repr_html_()):
        assert "..." not in text
        assert all(re.search(rf"(?<!to ){name}\b", text) for name in [*names, "why"])
    assert pickle.loads(pickle.dumps(chosen)).equals(chosen)
    assert repr(chosen.T) == repr(pd.DataFrame(chosen).T)


@pytest.mark.parametrize("sound", [1, 2])
def test_the_trials_behind_a_small_front_tell_what_is_absurd(sound):
    behind = [(3 + i, 5 - i / 2) for i in range(6)]
    rows = [(0.99, -200), (1, 6), (2, 8)][: 1 + sound] + behind
    table = recommend(with_readings([{"cost": c, "gain": g} for c, g in rows], "-cost, gain"))
    assert table.trial_index.tolist()[sound:] == [0]
    assert table.why[sound] == "outlier in gain"
