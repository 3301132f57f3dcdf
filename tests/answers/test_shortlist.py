import numpy as np
import pytest

from botorch_saea.answers.extremes import absurd_values
from botorch_saea.answers.shortlist import rank_front

DEAD = [[-29, -40, -25, 3e5], [-9, -3600, -15, 3e4]]  # amplifiers with a huge bandwidth


def amplifiers(n, seed):
    shares = np.random.default_rng(seed).dirichlet(np.ones(4), n) ** 0.5
    return [-30, -0.7, 60, 300] + shares * [20, 0.2, 20, 400]


@pytest.mark.parametrize("weights", [None, np.array([1.0, 2, 0, 3])])
@pytest.mark.parametrize("n", [6, 15, 60])
def test_absurd_designs_come_last_and_change_nothing_else(n, weights):
    for seed in range(5):
        alone = rank_front(Y := amplifiers(n, seed), weights).order
        assert rank_front(np.vstack([Y, DEAD]), weights).order.tolist() == [*alone, n, n + 1]


@pytest.mark.parametrize(
    "extra",
    [
        [-100.0, 2.001],  # far worse in one objective
        [-0.4, 2.001],  # not so far, but for next to no gain
        [-100.0, 2.03],  # likewise, for a small gain
    ],
)
@pytest.mark.parametrize("shift", [-50, 1000])
def test_kinds_of_absurd_designs(extra, shift):
    t = np.linspace(0, np.pi / 2, 30)
    Y = np.vstack([1 + np.column_stack([np.cos(t), np.sin(t)]), extra]) + shift
    assert np.argwhere(absurd_values(Y)).tolist() == [[30, 0]]


@pytest.mark.parametrize("surcharge", [200, 5e3, 1e7])
@pytest.mark.parametrize("dear", [1, 3, 30])
def test_a_dear_option_that_is_much_better_is_among_the_first(surcharge, dear):
    x = np.r_[np.linspace(0, 1, 30), np.linspace(0.2, 0.9, dear)]
    is_dear = np.arange(len(x)) >= 30
    Y = -np.column_stack([10 + 20 * x + surcharge * is_dear, 5 - 4 * is_dear - x / 2])
    shortlist = rank_front(Y)
    assert not shortlist.absurd.any()
    assert set(is_dear[shortlist.order[:3]]) == {False, True}
    assert rank_front(Y, np.array([0, 1.0])).order[0] == len(x) - 1


def test_a_wing_with_negative_lift_is_no_alternative():
    lift = np.linspace(-40, 8000, 50)
    order = rank_front(np.column_stack([lift, -5 - lift / 70 - (lift / 500) ** 2])).order
    assert order[-1] == 0
    assert set(order[1:3]) == {1, 49}


def test_a_breakthrough_stays_a_candidate_but_sets_no_scale():
    Y = amplifiers(40, 0)
    Y[7, 3] = 1e6
    shortlist = rank_front(Y, np.array([0, 0, 0, 1.0]))
    assert 7 in shortlist.order[:2]
    assert np.median(shortlist.regret[:, 3]) < 0.7


@pytest.mark.parametrize("m", [2, 4, 10])
def test_an_ordinary_front_has_no_absurd_design(m):
    rng = np.random.default_rng(0)
    fronts = [rng.dirichlet(np.ones(m), n) ** p for n in (20, 50, 200) for p in (0.5, 1)]
    assert not any(absurd_values(Y).any() for Y in fronts)
