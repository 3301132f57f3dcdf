import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from botorch_saea.utils.outliers import find_penalties, tame_outliers
from tests.helpers import a_round, two_peaks, uniform

USUAL = [0.1, 0.5, 0.7, 1.2, 2.0]


@pytest.mark.parametrize(
    ("measurements", "penalties"),
    [
        (USUAL, [1e9]),
        (USUAL, [999.0] * 20),
        (USUAL, [1e4, 1e4, 1e30]),
        (USUAL, [3e8, 1e9, 7e11]),
        ([10.0**k for k in range(-6, 12)], []),
        ([0.0, 0.0, 0.0, 0.0, 5.0], []),
        ([0.0, 1e-3, 2e-3, 1e7, 3e7, 5e7, 9e7], []),
        ([*USUAL, float("nan"), -1e9], []),  # a breakthrough
    ],
)
def test_penalties_are_told_from_measurements(measurements, penalties):
    readings = np.array(measurements + penalties)[:, None]
    for sign in (1, -1):
        found = find_penalties(sign * readings, -sign)[:, 0]
        assert found.tolist() == [False] * len(measurements) + [True] * len(penalties)


def test_taming_keeps_the_order_and_spares_wide_ranges():
    Y = np.r_[np.linspace(0, 1, 30), 1e9, 1e6, -1e7][:, None]
    tamed = tame_outliers(Y)
    assert np.ptp(tamed) < 2
    assert (tamed.argsort(axis=0) == Y.argsort(axis=0)).all()
    wide = np.logspace(0, 12, 40)[:, None]
    assert (tame_outliers(wide) == wide).all()


@pytest.mark.parametrize(
    "others", [[-1e9] * 20, [-1e9] * 90, [-1e9] * 15 + [-1e30] * 5, [-1e9] * 20 + [-30.0]]
)
def test_any_share_of_penalties_is_tamed(others):
    Y = np.r_[np.linspace(0, 1, 30), others][:, None]
    for sign in (1, -1):
        tamed = sign * tame_outliers(sign * Y, better=sign)
        assert (tamed[:30] == Y[:30]).all()
        assert -0.5 < tamed[30:].min() <= tamed[30:].max() < 0


def test_a_majority_of_large_good_values_is_left_alone():
    Y = np.r_[np.linspace(0, 1, 20), np.linspace(1000, 1001, 30)][:, None]
    assert (tame_outliers(Y) == Y).all()


@given(st.lists(st.integers(-9, 9) | st.sampled_from([-1e30, -1e9, 1e9]), min_size=2, max_size=60))
def test_taming_keeps_every_order(values):
    Y = np.array(values, dtype=float).reshape(-1, 1 if len(values) % 2 else 2)
    tamed = tame_outliers(Y)
    assert (np.sign(tamed - tamed[:, None]) == np.sign(Y - Y[:, None])).all()


def test_a_round_sees_the_measurements_among_many_penalties():
    X = uniform(50, 3)
    Y = two_peaks(X)
    Y[30:] = -1e9
    assert (a_round(X, Y).Y[:30].std(0) > 0.3).all()
