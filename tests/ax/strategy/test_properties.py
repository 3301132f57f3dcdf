"""Random experiments, driven by random sequences of ask, tell, fail and save."""

import math

from ax.api.configs import ChoiceParameterConfig, RangeParameterConfig
from ax.exceptions.core import SearchSpaceExhausted
from hypothesis import given, settings
from hypothesis import strategies as st

from botorch_saea.methods.registry import METHODS
from tests.ax.databases import reloaded
from tests.ax.helpers import all_differ, all_points, evaluate, make_client

KINDS = {
    "float": lambda name: RangeParameterConfig(name, (-1.0, 2.0), "float"),
    "int": lambda name: RangeParameterConfig(name, (-1, 3), "int"),
    "log": lambda name: RangeParameterConfig(name, (1e-3, 10.0), "float", scaling="log"),
    "step": lambda name: RangeParameterConfig(name, (0.0, 1.5), "float", step_size=0.5),
    "choice": lambda name: ChoiceParameterConfig(name, ["a", "bb", "ccc"], "str", False),
    "bool": lambda name: ChoiceParameterConfig(name, [False, True], "bool", True),
}


@settings(max_examples=25)
@given(
    name=st.sampled_from(list(METHODS)),
    kinds=st.lists(st.sampled_from(list(KINDS)), min_size=1, max_size=6),
    bound=st.none() | st.floats(0, 3),
    objective=st.sampled_from(["-cost", "-cost, gain", "gain - 2*cost"]),
    outcome_constraints=st.sampled_from([None, ["mass <= 0"]]),
    actions=st.lists(
        st.tuples(
            st.integers(1, 5), st.sampled_from(["tell", "tell", "wait", "fail", "nan", "save"])
        ),
        min_size=3,
        max_size=6,
    ),
)
def test_every_candidate_is_valid_and_new(
    tmp_path, name, kinds, bound, objective, outcome_constraints, actions
):
    parameters = [KINDS[kind](f"p{i}") for i, kind in enumerate(kinds)]
    linear = [f"p{i}" for i, kind in enumerate(kinds) if kind in ("float", "int")]
    client = make_client(
        name,
        parameters,
        constraints=[f"{' + '.join(linear)} <= {bound:.3f}"]
        if linear and bound is not None
        else None,
        objective=objective,
        outcome_constraints=outcome_constraints,
        initialization_budget=3,
    )
    waiting = {}
    for size, action in [(3, "tell"), *actions]:
        try:
            waiting |= client.get_next_trials(size)
        except SearchSpaceExhausted:
            assert not {"float", "log"} & set(kinds)
            break
        if action == "save":
            client = reloaded(client, tmp_path)
        for _ in range(0 if action in ("wait", "save") else min(size, len(waiting))):
            index, point = waiting.popitem()
            data = evaluate(point) | {"mass": math.sin(index)}
            if action == "fail":
                client.mark_trial_failed(index)
            else:
                client.complete_trial(index, data | ({"cost": math.nan} if action == "nan" else {}))
    assert all_differ(all_points(client))
    for point in all_points(client):
        assert client._experiment.search_space.check_membership(point, raise_error=True)
