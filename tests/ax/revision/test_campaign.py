"""Random campaigns, against a plain notebook of what the laboratory ran and measured."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest
from ax.api.configs import ChoiceParameterConfig, RangeParameterConfig

from botorch_saea import attach_table, pending_table, register_method, revise
from tests.ax.databases import new_client, reloaded
from tests.ax.helpers import floats, make_client
from tests.ax.revision.test_revise import Spy

KINDS = ["a", "=b", "c", "d"]


class Campaign:
    def __init__(self, storage, folder, seed):
        self.rng = np.random.default_rng(seed)
        self.folder = folder
        parameters = [*floats(2), ChoiceParameterConfig("kind", KINDS[:3], "str", False)]
        client = new_client(storage, folder)
        self.client = make_client("spy", parameters, client=client, initialization_budget=2)
        self.sheets = []
        self.readings = {}
        self.points = {}
        self.frozen = {}

    def ask(self):
        sheet = pending_table(self.client, int(self.rng.integers(1, 4)))
        sheet = sheet[~sheet.trial_index.isin(self.points)]
        for row in sheet.drop(columns=["cost", "gain"]).to_dict("records"):
            assert self.frozen.items() <= row.items()
            row["kind"] = row["kind"].lstrip("'")
            self.points[row.pop("trial_index")] = row
        self.sheets.append(sheet)

    def fill(self):
        """Fill in some more cells of any sheet, and attach all of it."""
        sheet = self.sheets[self.rng.integers(len(self.sheets))]
        for label, index in sheet.trial_index.items():
            if sheet.loc[label, ["cost", "gain"]].isna().all() and self.rng.random() < 0.2:
                sheet.loc[label, "x0"] = self.points[index]["x0"] = self.rng.random()
            for metric in ("cost", "gain"):
                if (index, metric) not in self.readings and self.rng.random() < 0.6:
                    sheet.loc[label, metric] = self.readings[index, metric] = self.rng.normal()
        text = sheet.sample(frac=1, random_state=self.rng).to_csv(float_format="%.6f")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "In row|.*outside the search space")
            attach_table(self.client, pd.read_csv(io.StringIO(text)))

    def abandon(self):
        for index in pending_table(self.client).trial_index[:1]:
            self.client.mark_trial_abandoned(index)

    def bound(self):
        kinds = self.rng.permutation(KINDS)[: self.rng.integers(1, 5)].tolist()
        revise(self.client, bounds={"x0": (0, self.rng.uniform(0.3, 3)), "kind": kinds})

    def add(self):
        name = f"y{len(self.client._experiment.parameters)}"
        value = self.rng.random()
        revise(self.client, add=[(RangeParameterConfig(name, (0, 1), "float"), value)])
        for point in self.points.values():
            point[name] = value

    def freeze_or_release(self):
        release = list(self.frozen)
        self.frozen = {} if self.frozen else {"x1": 0.25}
        revise(self.client, freeze=self.frozen, release=release)

    def reload(self):
        self.client = reloaded(self.client, self.folder)

    def check(self):
        experiment = self.client._experiment
        assert list(experiment.trials) == list(self.points)
        for index, point in self.points.items():
            assert experiment.trials[index].arm.parameters == pytest.approx(point, abs=1e-6)
        df = experiment.lookup_data().full_df
        found = df.set_index(["trial_index", "metric_name"])["mean"].to_dict()
        assert len(df) == len(found) and found == pytest.approx(self.readings, abs=1e-6)
        assert {t.index for t in experiment.completed_trials} == {i for i, _ in self.readings}


@pytest.mark.parametrize(
    ("storage", "seed", "length"), [("json", 0, 2), ("json", 1, 2), ("sql", 2, 1)]
)
def test_no_reading_is_ever_lost_or_counted_twice(storage, seed, length, tmp_path):
    register_method("spy", Spy)
    campaign = Campaign(storage, tmp_path, seed)
    steps = ["ask", "fill"] * 3 + ["fill", "abandon", "bound", "add", "freeze_or_release", "reload"]
    for step in ["ask", *campaign.rng.permutation(steps * length), "reload", "ask"]:
        getattr(campaign, step)()
        campaign.check()
    for _ in range(3):  # so that the next request needs a round
        campaign.fill()
    campaign.bound()
    campaign.ask()
    assert len(Spy.rounds[-1].X) == len({index for index, _ in campaign.readings})
