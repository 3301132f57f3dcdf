import numpy as np
import pytest

from botorch_saea.answers.failure_regions import failure_regions, telling_columns

ORDERED = np.ones(10, dtype=bool)
X = np.random.default_rng(0).random((200, 10))


@pytest.mark.parametrize(
    ("failed", "rules"),
    [
        (X[:, 3] > 0.8, [{(3, "at least")}]),
        ((X[:, 2] < 0.4) & (X[:, 7] > 0.6), [{(2, "at most"), (7, "at least")}]),
        (abs(X[:, 1] - 0.5) < 0.1, [{(1, "at most"), (1, "at least")}]),
        ((X[:, 0] < 0.2) | (X[:, 9] > 0.9), [{(0, "at most")}, {(9, "at least")}]),
    ],
    ids=["side", "corner", "band", "two sides"],
)
def test_a_planted_region_is_found(failed, rules):
    regions = failure_regions(X, ORDERED, failed)
    assert [{condition[:2] for condition in region.conditions} for region in regions] == rules
    assert (np.any([region.inside for region in regions], axis=0) == failed).all()
    assert telling_columns(X, ORDERED, failed)[0] in {column for column, _ in rules[0]}


def test_a_choice_is_named_and_a_parameter_may_be_switched_off():
    choice = np.arange(200) % 3
    points = np.column_stack([np.where(choice == 0, X[:, 0], np.nan), choice])
    (region,) = failure_regions(points, np.array([True, False]), choice == 1)
    assert region.conditions == [(1, "equal", 1)]


@pytest.mark.parametrize("unit", [1e-7, 1, 1e5])
def test_a_bound_is_round_and_keeps_the_same_trials(unit):
    values = unit * np.array([*np.linspace(0.1, 1.234, 10), *np.linspace(1.377, 3, 10)])
    (region,) = failure_regions(values[:, None], ORDERED, np.arange(20) < 10)
    assert region.conditions[0].value == float(f"{1.3 * unit:.2g}")


def test_scattered_failures_seldom_get_a_region():
    rng = np.random.default_rng(1)
    claims = [bool(failure_regions(X[:60], ORDERED, rng.random(60) < 0.15)) for _ in range(100)]
    assert np.mean(claims) <= 0.05
