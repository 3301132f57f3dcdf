"""Each way round Ax, and its cause. Where a cause has gone, remove the way round it."""

import math

import pytest
from ax.api.client import Client
from ax.api.configs import ChoiceParameterConfig, RangeParameterConfig
from ax.core import Arm, Objective, OutcomeConstraint, ParameterType, RangeParameter
from ax.core.data import Data, DataRow
from ax.core.trial_status import TrialStatus
from ax.exceptions.core import TrialMutationError, UnsupportedError
from ax.generation_strategy.generation_node import GenerationNode
from ax.service.ax_client import AxClient
from ax.storage.json_store.decoder import object_from_json
from ax.storage.json_store.encoder import object_to_json
from ax.utils.common.constants import Keys

from botorch_saea.ax import workarounds
from tests.ax.databases import new_client, reloaded
from tests.ax.helpers import floats, make_client

SIGNATURES = {name: name for name in "abc"}


def public(instance, part):
    return [name for name in dir(instance) if part in name and not name.startswith("_")]


@pytest.mark.filterwarnings("ignore:The `AxClient` class is deprecated")
def test_a_client_hides_its_parts():
    client = Client()
    old = AxClient()
    assert not {"experiment", "generation_strategy"} & {*dir(client)}
    assert workarounds.strategy_of(client) is None
    client.configure_experiment(floats(1), name="ours")
    experiment, strategy = workarounds.parts_of(client)
    assert (experiment.name, strategy) == ("ours", None)
    assert workarounds.parts_of(experiment) == (experiment, None)
    assert workarounds.parts_of(make_client("saea-me"))[1].name == "LatinHypercube+saea-me"
    old.create_experiment([{"name": "x", "type": "range", "bounds": [0.0, 1.0]}])
    assert workarounds.parts_of(old) == (old.experiment, old.generation_strategy)


def test_a_client_has_no_public_call_that_saves_to_its_database(tmp_path):
    client = make_client("saea-me", client=new_client("sql", tmp_path))
    assert public(client, "save") == ["save_to_json_file"]
    experiment, _ = workarounds.parts_of(client)
    experiment.attach_trial([dict.fromkeys(experiment.parameters, 0.5)])
    workarounds.save_experiment(client, experiment)
    workarounds.strategy_of(client)._name = "renamed"
    workarounds.save_strategy(client, workarounds.strategy_of(client))
    loaded = reloaded(client, tmp_path)
    assert (len(loaded.summarize()), workarounds.strategy_of(loaded).name) == (1, "renamed")


@pytest.mark.parametrize("steps", [[None], [math.nan], [1, 3, 2], [2, math.nan, 5], [None, 4]])
def test_the_latest_rows_are_those_of_axs_table(steps):
    data = Data(
        data_rows=[
            DataRow(trial, f"{trial}_0", metric, metric, 10.0 * trial + i, 0.0, step)
            for i, step in enumerate(steps)
            for trial in (1, 0)
            for metric in "ab"
        ]
    )
    assert public(data, "rows") == []
    rows = [(row.trial_index, row.metric_name, row.mean) for row in workarounds.latest_rows(data)]
    table = data.df[["trial_index", "metric_name", "mean"]]
    assert sorted(rows) == sorted(table.itertuples(index=False, name=None))


def test_an_objective_hides_its_commas():
    two, three = (
        Objective(text, metric_name_to_signature=SIGNATURES) for text in ("a + b, c", "a, b, c")
    )
    assert two.metric_weights == three.metric_weights
    assert workarounds.sums_of(two) == [[("a", 1), ("b", 1)], [("c", 1)]]


def test_axs_parser_orders_the_terms_of_an_objective():
    sums = [[("c", 1.0), ("a", 2.0)]]
    assert Objective("c + 2*a", metric_name_to_signature=SIGNATURES).metric_weights != sums[0]
    assert workarounds.objective_of("c + 2*a", sums, SIGNATURES).metric_weights == sums[0]


@pytest.mark.parametrize("name", ["a", "b"])
def test_storage_keeps_only_the_first_metric_of_a_constraint(name):
    one, other = (
        OutcomeConstraint(text, metric_name_to_signature=SIGNATURES)
        for text in ("a + b <= 1", "b + a <= 1")
    )
    assert one.metric_names == other.metric_names
    workarounds.put_first(one, name)
    assert object_from_json(object_to_json(one)).metric_names == [name]


def test_a_problem_that_is_marked_as_fixed_cannot_be_set():
    experiment, _ = workarounds.parts_of(make_client("saea-me"))
    experiment.new_trial()
    experiment._properties[Keys.IMMUTABLE_SEARCH_SPACE_AND_OPT_CONF] = True
    config = experiment.optimization_config.clone()
    with pytest.raises(UnsupportedError):
        experiment.optimization_config = config
    workarounds.force_config(experiment, config)
    assert experiment.optimization_config is config


def test_a_space_and_a_baseline_cannot_be_set_once_there_are_trials():
    client = make_client("saea-me")
    experiment, _ = workarounds.parts_of(client)
    client.attach_baseline(dict.fromkeys(experiment.parameters, 0.5))
    space = experiment.search_space.clone()
    baseline = Arm({"y": 0.5}, "baseline")
    space.add_parameter(RangeParameter("y", ParameterType.FLOAT, 0, 1))
    with pytest.raises(ValueError, match="Cannot add new parameter"):
        experiment.search_space = space
    with pytest.raises(UnsupportedError):
        experiment.status_quo = baseline
    workarounds.force_space(experiment, space)
    workarounds.force_baseline(experiment, baseline)
    assert (experiment.search_space, experiment.status_quo) == (space, baseline)


def test_an_experiment_hides_its_properties_and_stores_them():
    experiment, _ = workarounds.parts_of(make_client("saea-me"))
    assert public(experiment, "properties") == []
    workarounds.properties_of(experiment)["mark"] = 1
    assert workarounds.properties_of(object_from_json(object_to_json(experiment)))["mark"] == 1


def test_json_drops_a_parameters_past_and_frozen_values_and_neither_has_a_setter():
    p = RangeParameter("x", ParameterType.FLOAT, 0, 1, backfill_value=0.1, default_value=0.2)
    loaded = object_from_json(object_to_json(p))
    assert (loaded.backfill_value, loaded.default_value) == (None, None)
    assert (RangeParameter.backfill_value.fset, public(p, "enable")) == (None, [])
    workarounds.set_backfill(p, 0.3)
    workarounds.set_frozen(p, None)
    assert (p.backfill_value, p.is_disabled) == (0.3, False)


def test_a_trial_keeps_its_arm_and_the_reason_of_its_failure():
    client = make_client("saea-me")
    client.get_next_trials(1)
    client.mark_trial_failed(0, "spilt")
    trial = workarounds.parts_of(client)[0].trials[0].mark_completed(unsafe=True)
    with pytest.raises(Exception, match="Cannot modify a trial"):
        trial.add_arm(arm := Arm({"x0": 0.5}, "0_0"))
    assert trial.status_reason == "spilt"
    workarounds.replace_arms(trial.generator_run, [arm])
    workarounds.clear_reason(trial)
    assert (trial.arm, trial.status_reason) == (arm, None)
    assert [*trial.generator_run.candidate_metadata_by_arm_signature] == [arm.signature]


def test_a_strategy_hides_its_runs_and_a_run_its_generator():
    experiment, strategy = workarounds.parts_of(make_client("saea-me"))
    runs = [run for (run,) in strategy.gen(experiment, num_trials=2)]
    assert public(strategy, "runs") == []
    assert public(runs[0], "key") == []
    assert workarounds.generated_by(strategy) == runs
    assert workarounds.generator_key(runs[0]) == "SAEADesign"
    assert public(runs[0], "node") == []
    assert workarounds.node_name(runs[0]) == "LatinHypercube"


def test_a_strategy_cannot_replace_a_node():
    class Other(GenerationNode):
        pass

    _, strategy = workarounds.parts_of(make_client("saea-me"))
    assert public(strategy, "node") == ["current_node", "current_node_name", "nodes_by_name"]
    workarounds.change_class(strategy.current_node, Other, mark=1)
    assert (type(strategy.current_node), strategy.current_node.mark) == (Other, 1)


def top_values(parameter):
    client = make_client("saea-dbll", [parameter], initialization_budget=20)
    (listed,) = workarounds.parts_of(client)[0].parameters.values()
    return listed.values[-1], max(point["a"] for point in client.get_next_trials(20).values())


@pytest.mark.parametrize(("bounds", "step"), [((0.1, 0.3), 0.1), ((0.0, 1.1), 0.1)])
def test_axs_list_of_steps_runs_past_the_bound_and_the_search_does_not(bounds, step):
    with pytest.warns(UserWarning, match="last step of 'a'.*ChoiceParameterConfig"):
        listed, tried = top_values(RangeParameterConfig("a", bounds, "float", step_size=step))
    assert (listed, tried) == pytest.approx((bounds[1] + step, bounds[1]))


@pytest.mark.parametrize(
    "parameter",
    [
        RangeParameterConfig("a", (0.0, 1.0), "float", step_size=0.1),
        ChoiceParameterConfig("a", [0.1, 0.2, 0.3, 0.4], "float", is_ordered=True),
    ],
)
def test_a_list_that_cannot_run_past_its_bound_is_searched_whole(parameter):
    listed, tried = top_values(parameter)
    assert tried == listed


def test_no_public_call_makes_a_trial_a_candidate_again():
    client = make_client("saea-me")
    (index,) = client.get_next_trials(1)
    trial = client._experiment.trials[index].mark_failed("No licence.")
    with pytest.raises(TrialMutationError):
        trial.mark_as(TrialStatus.CANDIDATE, unsafe=True)
    workarounds.make_candidate(trial)
    assert client._experiment.trials_by_status[TrialStatus.CANDIDATE] == [trial]
    assert (trial.status_reason, trial.time_completed) == (None, None)
