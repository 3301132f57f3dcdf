import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from botorch_saea.utils.outliers import bulk_range, draw_in, find_markers, tame_outliers
from tests.helpers import a_round, two_peaks, uniform

USUAL = [0.1, 0.5, 0.7, 1.2, 2.0]


@pytest.mark.parametrize(
    ("measurements", "markers"),
    [
        (USUAL, [1e9]),
        (USUAL, [1e6] * 20),
        (USUAL, [999999.0, 1e9, 5e9, 9.99e30]),
        (USUAL, [1e9 + 0.3, 1e9 + 250]),
        (USUAL, [2.0**31 - 1]),
        (USUAL, [np.finfo(np.float32).max, np.finfo(float).max]),
        ([2.5], [1e9]),
        ([*USUAL, 5012.0, 5020.5], [1e9]),
        ([*USUAL, 5000.0, 5000.0], []),  # list prices
        ([*USUAL, 9999.0], []),
        ([*USUAL, 5e6], []),
        ([*USUAL, 1e6, 1e6 + 12.5], []),
        ([*USUAL, 3.7e8, 7.3e11], []),  # merely far
        ([2e8, 3e8, 4e8, 1e9], []),
        ([10.0**k for k in range(-6, 12)], []),
        ([0.0, 0.0, 0.0, 0.0, 1e6], []),
        ([0.0, 1e-17, 3e-16, 5.5], []),
        ([*USUAL, float("nan"), float("inf"), -1e9], []),  # on the good side
    ],
)
def test_markers_are_told_from_measurements(measurements, markers):
    readings = np.array(measurements + markers)[:, None]
    expected = [False] * len(measurements) + [True] * len(markers)
    assert find_markers(readings, -1)[:, 0].tolist() == expected
    assert find_markers(-readings, 1)[:, 0].tolist() == expected


def test_a_small_marker_needs_a_second_sign():
    usual = np.column_stack([USUAL, USUAL])
    assert not find_markers(np.vstack([usual, [1000, 0.3]]), -1).any()
    assert find_markers(np.vstack([usual, [1000, 1000]]), -1)[-1].all()
    assert find_markers(np.vstack([usual, [-999, 0.3]]), 1)[-1].tolist() == [True, False]
    assert not find_markers(np.vstack([-usual, [-999, -0.3]]), 1).any()


def test_a_marker_on_the_good_side_counts_beside_one_on_a_bad_side():
    Y = np.vstack([np.column_stack([USUAL, USUAL]), [1e9, 1e9], [0.3, 1e9]])
    assert find_markers(Y, np.array([-1, 1]))[-2:].tolist() == [[True, True], [False, False]]


def test_far_values_are_drawn_in_and_keep_their_order():
    values = np.r_[-500, np.arange(21.0), 1e3, 1e6]
    assert bulk_range(values) == (0, 20)
    assert draw_in(values).tolist() == [-4, *range(21), 22, 24]
    assert bulk_range(np.array([1.0, 1, 1, 1e9])) == (1, 1e9)  # two values have no bulk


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
