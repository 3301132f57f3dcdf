"""Going on after each kind of stop."""

import json
import multiprocessing
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from ax.api.client import Client
from ax.exceptions.core import UnsupportedError

from botorch_saea import load, pending_table, revise
from botorch_saea.ax.minimize import loop
from tests.ax.minimize.calls import BOX, points, quickly, statuses, two
from tests.ax.runner.running import Immediate, in_turn
from tests.evaluation.test_sandbox import has_ended, until

# It has no guard. One trial crashes, and one hangs until another has killed the driver.
SCRIPT = """
import os, pathlib, signal, time
from botorch_saea import minimize

driver = os.getpid()

def simulate(x, trial_index):
    if trial_index == 0:
        os._exit(139)
    if trial_index in (1, 5):
        pathlib.Path(f"pid{trial_index}").write_text(str(os.getpid()))
        while trial_index == 1 or not os.path.exists("pid1"):
            time.sleep(0.05)
        os.kill(driver, signal.SIGKILL)
        time.sleep(600)
    with open("finished", "a") as file:
        print(*x.tolist(), file=file)
    return x @ x, (x - 1) @ (x - 1)

minimize(simulate, [(-1, 2)] * 3, 7, workers=2, checkpoint="run", initialization_budget=20)
"""


def noting(calls, function=two):
    return lambda x: calls.append(x.tolist()) or function(x)


def test_after_sigkill_no_worker_is_left_and_no_finished_trial_is_repeated(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[3]))
    (tmp_path / "script.py").write_text(SCRIPT)
    process = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True)
    assert process.returncode == -signal.SIGKILL, process.stderr.decode()
    assert b"INFO" not in process.stderr
    until(lambda: all(has_ended(file.read_text()) for file in tmp_path.glob("pid*")))

    calls = np.loadtxt(tmp_path / "finished").tolist()
    assert len(calls) == 3
    result = quickly(noting(calls), budget=7, checkpoint=tmp_path / "run", seed=None)
    assert statuses(result) == ["FAILED"] + ["COMPLETED"] * 6
    assert "died with EXIT(139)" in result.table["status_reason"][0]
    assert sorted(calls) == sorted(points(result)[1:])


def test_an_interrupted_run_ends_as_the_unbroken_one_and_can_be_extended(tmp_path):
    def tiny(x):  # Ax's snapshot would round the third to zero.
        return {"a": x @ x, "b": (x - 1) @ (x - 1), "c": 1e-13 * x[0]}

    def interrupted(x, trial_index):
        if trial_index == 5:
            raise KeyboardInterrupt
        return noting(calls, tiny)(x)

    calls, options = [], {"objective": "-a, -b", "initialization_budget": 4, "x0": [1, 1, 0]}
    unbroken = quickly(tiny, budget=7, **options)
    options["checkpoint"] = tmp_path
    assert quickly(interrupted, budget=7, **options).interrupted
    for _ in range(2):
        result = quickly(noting(calls, tiny), budget=7, **options)
        pd.testing.assert_frame_equal(result.table, unbroken.table, check_exact=True)
        assert calls == points(unbroken)
    assert points(quickly(noting(calls, tiny), budget=8, **options)) == calls
    assert len(Client.load_from_json_file(tmp_path / "experiment.json").summarize()) == 8


@pytest.mark.parametrize("workers", [1, Immediate()])
def test_a_snapshot_from_before_a_resume_repeats_no_trial(workers, tmp_path):
    def function(x, trial_index):
        if trial_index == 1:
            raise KeyboardInterrupt
        return noting(calls)(x)

    calls, options = [], {"checkpoint": tmp_path, "workers": workers}
    quickly(function, budget=2, **options)
    snapshot = (tmp_path / "experiment.json").read_bytes()
    for _ in range(2):
        result = quickly(noting(calls), budget=3, **options)
        (tmp_path / "experiment.json").write_bytes(snapshot)
        assert sorted(calls) == sorted(points(result))
        assert len(calls) == 3


def test_trials_that_showed_a_mistake_are_run_again_once_it_is_mended(tmp_path):
    options = {"budget": 3, "checkpoint": tmp_path, "x0": [0, 0, 0], "max_initial_failures": 2}
    ctrl_c = in_turn(OSError(), KeyboardInterrupt())
    assert statuses(quickly(ctrl_c, **options)) == ["FAILED", "ABANDONED"]
    with pytest.raises(RuntimeError, match="first 2 calls"):
        quickly(lambda x: 1 / 0, **options)
    with pytest.raises(ValueError, match="2 objectives"):
        quickly(lambda x, trial_index: [1, 2, 3][: 2 + trial_index], **options)
    result = quickly(noting(calls := []), **options)
    assert statuses(result) == ["COMPLETED"] * 3
    assert calls == points(result)[1:]


def test_a_trial_that_keeps_killing_the_driver_fails(tmp_path):
    def function(x):
        shutil.copytree(tmp_path / "0", tmp_path / "1", dirs_exist_ok=True)  # what a kill leaves
        return two(x)

    for _ in range(2):
        quickly(function, budget=1, checkpoint=tmp_path / "0")
        shutil.rmtree(tmp_path / "0")
        (tmp_path / "1").rename(tmp_path / "0")
    result = quickly(budget=2, checkpoint=tmp_path / "0")
    assert statuses(result) == ["FAILED", "COMPLETED"]
    assert "killed 2 times" in result.table["status_reason"][0]


def test_a_changed_problem_is_refused_by_name(tmp_path):
    old = pd.DataFrame({"x0": [0], "x1": 0, "x2": 0, "f0": 1, "f1": 1})
    first = quickly(budget=1, checkpoint=tmp_path, data=old)
    for change, message in [
        ({"bounds": [BOX[0], (-1, 2 + 1e-9), BOX[2]]}, "problem. The parameter 'x1' was"),
        ({"bounds": BOX[:2]}, "'x2' was .* now absent"),
        ({"objective": "-f0, f1"}, "`objective` was '-f0, -f1'"),
        ({"num_constraints": 1}, "`num_constraints` was"),
        ({"parameter_constraints": ["x0 + x1 <= 1"]}, "`parameter_constraints` was"),
        ({"nonlinear_constraints": ["x0 * x1 <= 1"]}, "`nonlinear_constraints` was"),
        ({"data": old.assign(x0=1)}, "Row 0 of `data`"),
    ]:
        with pytest.raises(ValueError, match=message):
            quickly(checkpoint=tmp_path, **change)
    assert points(quickly(budget=1, checkpoint=tmp_path, data=old)) == points(first)


def test_a_second_driver_is_refused(tmp_path):
    def function(x):
        (tmp_path / "lock").read_bytes()  # as a backup does, which would end a POSIX lock
        return quickly(checkpoint=tmp_path)

    with pytest.raises(RuntimeError, match="in use by another run"):
        quickly(function, budget=1, checkpoint=tmp_path)
    assert statuses(quickly(budget=1, checkpoint=tmp_path)) == ["COMPLETED"]


def test_a_damaged_snapshot_is_not_overwritten(tmp_path):
    (snapshot := tmp_path / "experiment.json").write_text("{")
    with pytest.raises(ValueError, match="cannot be loaded"):
        quickly(checkpoint=tmp_path)
    assert snapshot.read_text() == "{"


def test_a_revised_client_goes_on_from_the_checkpoint(tmp_path):
    client = quickly(checkpoint=tmp_path).client
    revise(client, bounds={"x0": (-1, 3)}, freeze={"x1": 0.5})
    client.save_to_json_file(str(tmp_path / "experiment.json"))
    result = quickly(bounds=[(-1, 3), *BOX[1:]], budget=6, checkpoint=tmp_path)
    assert result.table["x1"].tolist()[4:] == [0.5, 0.5]


def test_the_open_rows_of_a_sheet_take_none_of_the_budget(tmp_path):
    client = quickly(checkpoint=tmp_path).client
    pending_table(client, 2)
    client.save_to_json_file(str(tmp_path / "experiment.json"))
    result = quickly(budget=6, checkpoint=tmp_path)
    assert statuses(result) == ["COMPLETED"] * 4 + ["RUNNING"] * 2 + ["COMPLETED"] * 2


def test_the_empty_trial_of_a_refused_baseline_blocks_no_run(tmp_path):
    today = {"x0": 0.0, "x1": 0.0, "x2": 0.0}
    client = quickly(x0=today, checkpoint=tmp_path).client
    with pytest.raises(ValueError, match="Arm already exists"):
        client.attach_baseline(today)
    client.save_to_json_file(str(tmp_path / "experiment.json"))
    with pytest.raises(UnsupportedError, match=r"mark_trial_abandoned\(4\)"):
        client.run_trials(max_trials=1)
    client.mark_trial_abandoned(4)
    client.run_trials(max_trials=1, initial_seconds_between_polls=0)
    for budget in (5, 6):
        assert statuses(quickly(budget=budget, checkpoint=tmp_path)) == ["COMPLETED"] * budget


def killed_at(index, tmp_path, monkeypatch, **options):
    """A whole run. `tmp_path / "killed"` is what a kill in one trial leaves, with one snapshot."""

    def function(x, trial_index):
        if trial_index == index:
            shutil.copytree(tmp_path / "whole", tmp_path / "killed")
        return two(x)

    with monkeypatch.context() as patch:
        patch.setattr(loop, "_CHORE_SHARE", 1e-9)
        return quickly(function, checkpoint=tmp_path / "whole", **options)


def test_the_journal_alone_lets_a_killed_run_end_as_the_unbroken_one(tmp_path, monkeypatch):
    options = {"budget": 8, "initialization_budget": 4}
    whole = killed_at(6, tmp_path, monkeypatch, **options)
    folder = tmp_path / "killed"
    assert json.loads((folder / "experiment.json").read_text())["experiment"]["trials"] == {}
    with open(folder / "journal.jsonl", "a") as journal:
        journal.write('{"started": {"trial_ind')
    calls = []
    result = quickly(noting(calls), checkpoint=folder, **options)
    pd.testing.assert_frame_equal(result.table, whole.table, check_exact=True)
    assert calls == points(whole)[6:]


def test_load_shows_a_live_run_and_writes_nothing(tmp_path, monkeypatch):
    def files():
        return {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}

    whole = killed_at(3, tmp_path, monkeypatch)
    before = files()
    live = load(tmp_path / "killed")
    assert statuses(live) == ["COMPLETED"] * 3 + ["RUNNING"] and live.interrupted
    pd.testing.assert_frame_equal(live.table[:3], whole.table[:3], check_exact=True)
    finished = load(tmp_path / "whole")
    assert finished.F.tolist() == whole.F.tolist() and not finished.interrupted
    assert files() == before
    with pytest.raises(FileNotFoundError, match="Found no run"):
        load(tmp_path / "missing")


def test_our_snapshot_and_table_are_those_that_ax_would_make(tmp_path):
    result = quickly(lambda x: two(x) if x[0] > 0 else np.nan, budget=6, checkpoint=tmp_path)
    result.client.save_to_json_file(str(tmp_path / "by_ax.json"))
    ours = Client.load_from_json_file(tmp_path / "experiment.json")
    theirs = Client.load_from_json_file(tmp_path / "by_ax.json")
    assert ours._to_json_snapshot() == theirs._to_json_snapshot()
    summary = result.client._experiment.to_df()
    pd.testing.assert_frame_equal(result.table, summary, check_like=True, check_dtype=False)


def test_a_killed_run_of_release_0_3_goes_on(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[2] / "snapshots/checkpoint_0_3", tmp_path / "a")
    calls = []
    before = load(folder)
    assert statuses(before).count("COMPLETED") == 7
    result = quickly(noting(calls), budget=10, checkpoint=folder)
    assert statuses(result) == ["COMPLETED"] * 2 + ["FAILED"] + ["COMPLETED"] * 7
    assert len(calls) == 2 and calls[0] == points(before)[6]
    for row in result.table.drop(2).itertuples():
        assert (row.f0, row.f1) == pytest.approx(two(np.array([row.x0, row.x1, row.x2])))


def test_a_torn_snapshot_costs_no_result(tmp_path):
    first = quickly(checkpoint=tmp_path)
    calls = []
    for _ in range(2):
        (tmp_path / "experiment.json").write_text('{"_type": "Cli')
        with pytest.warns(UserWarning, match="goes on from the 4 files"):
            result = quickly(noting(calls), checkpoint=tmp_path)
    assert (calls, result.F.tolist()) == ([], first.F.tolist())
    assert (tmp_path / "experiment.damaged").read_text() == '{"_type": "Cli'


def test_no_extra_key_can_ruin_a_checkpoint(tmp_path):
    extras = dict.fromkeys(["", " ", "__type", "\udcff", "x0", "trial_index", 7, None, "a b"], 9.0)
    for budget in (2, 3):
        options = {"objective": "-a", "checkpoint": tmp_path}
        result = quickly(lambda x: {"a": x[0]} | extras, budget=budget, **options)
    assert result.table["a"].tolist() == result.table["x0"].tolist()
    assert result.table["trial_index"].tolist() == [0, 1, 2]


def test_a_streak_of_failures_after_a_resume_is_no_mistake(tmp_path):
    quickly(budget=1, checkpoint=tmp_path)
    result = quickly(lambda x: 1 / 0, budget=3, checkpoint=tmp_path, max_initial_failures=2)
    assert statuses(result) == ["COMPLETED", "FAILED", "FAILED"]


@pytest.mark.parametrize("gauges", [[2.5, 3.2, 4.0], [4.0, 2.5], [2.5]])
def test_a_narrowed_catalogue_goes_on(gauges, tmp_path):
    def run(gauges, budget):
        bounds = {"x": (0.0, 1.0), "t": gauges}
        return quickly(lambda p: p["t"] + p["x"], bounds, budget, checkpoint=tmp_path)

    client = run([1.0, 1.2, 1.6, 2.0, 2.5, 3.2, 4.0], 2).client
    revise(client, bounds={"t": gauges})
    client.save_to_json_file(str(tmp_path / "experiment.json"))
    assert set(run(gauges, 4).table["t"][2:]) <= set(gauges)


def test_a_forked_process_does_not_keep_the_lock(tmp_path):
    children = []

    def function(x):
        children.append(multiprocessing.get_context("fork").Process(target=time.sleep, args=[60]))
        children[-1].start()
        until(lambda: not opened_by(children[-1].pid) & {str(tmp_path / "lock")})
        return two(x)

    def opened_by(pid):
        return {file.path for file in psutil.Process(pid).open_files()}

    try:
        assert statuses(quickly(function, budget=1, checkpoint=tmp_path)) == ["COMPLETED"]
    finally:
        children[0].kill()
        children[0].join()
