"""Our classes beside a user's own, in a `RegistryBundle`."""

import pytest
from ax.api.client import Client
from ax.api.configs import StorageConfig
from ax.api.protocols.metric import IMetric
from ax.storage.metric_registry import CORE_METRIC_REGISTRY
from ax.storage.registry_bundle import RegistryBundle
from ax.storage.runner_registry import CORE_RUNNER_REGISTRY

from botorch_saea import ExecutorMetric, ExecutorRunner
from tests.ax.databases import open_database
from tests.ax.helpers import all_differ, make_client, run


class LabMetric(IMetric):
    def fetch(self, trial_index, trial_metadata):
        return 0, 1.0


@pytest.mark.parametrize("storage", ["json", "sql"])
def test_a_users_bundle_takes_our_classes_from_axs_core_tables(storage, tmp_path):
    bundle = RegistryBundle(
        metric_clss={**CORE_METRIC_REGISTRY, LabMetric: None}, runner_clss=CORE_RUNNER_REGISTRY
    )
    url = open_database(tmp_path / "client.db", create=True).url
    config = StorageConfig(url=url, registry_bundle=bundle)
    client = make_client("saea-dbll", client=Client(config), initialization_budget=3)
    client.configure_metrics([LabMetric("cost"), ExecutorMetric("gain")])
    client.configure_runner(ExecutorRunner())
    points = run(client, 3, 1)
    if storage == "sql":
        loaded = Client.load_from_database("test", config)
    else:
        client.save_to_json_file(file := str(tmp_path / "client.json"))
        config.url = open_database(tmp_path / "other.db", create=True).url
        loaded = Client.load_from_json_file(file, config)
    experiment = loaded._experiment
    assert {type(metric) for metric in experiment.metrics.values()} == {LabMetric, ExecutorMetric}
    assert isinstance(experiment.runner, ExecutorRunner)
    assert all_differ(points + run(loaded, 1))
