"""From runs to tables, on made-up results whose hypervolumes are rectangles."""

import ast
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import benchmarks
from benchmarks import job as job_module
from benchmarks import run
from benchmarks.job import Job
from benchmarks.optimizers import resumable
from benchmarks.optimizers.resumable import Limits
from benchmarks.problems import Problem, real
from benchmarks.report import pages, plots, summaries
from benchmarks.report import real_tables as tables
from benchmarks.report.losses import Losses
from benchmarks.report.real_losses import RealLosses
from benchmarks.store import fronts, rows, runs
from benchmarks.studies import select

WATER = "water_network-200x2"
IDEAL, REFERENCE = np.array(real.corners(WATER))


@pytest.fixture(autouse=True)
def _empty_results(tmp_path, monkeypatch):
    """A parabola in two variables stands in for the simulator."""

    def function(X):
        return IDEAL + (REFERENCE - IDEAL) * np.c_[X[:, 0], (1 - X[:, 0]) ** 2 + X[:, 1]]

    problem = Problem(2, 2, function, reference=tuple(REFERENCE), ideal=tuple(IDEAL))
    for module in (run, resumable):
        monkeypatch.setattr(module, "get_problem", lambda _: problem)
    monkeypatch.setattr(rows, "DIRECTORY", tmp_path / "real")
    monkeypatch.setattr(fronts, "DIRECTORY", tmp_path / "fronts")
    monkeypatch.setattr(job_module, "CACHE", tmp_path / "cache")
    monkeypatch.setattr(runs, "RUNS", Path(shutil.copy(runs.RUNS, tmp_path)))
    monkeypatch.setattr("benchmarks.report.losses.BEST_KNOWN", tmp_path / "best_known.csv")
    monkeypatch.setattr(real, "HELD_OUT", [WATER, "lens-20x5", "robot-36x3"])


def record(optimizer, loss, *, seed=0, evaluations=None, total=300, batch=5):
    """A run that lacks the share `loss` of the ideal point's hypervolume."""
    point = IDEAL + (REFERENCE - IDEAL) * [loss, 0]
    fronts.add(WATER, IDEAL[None])
    values = np.tile(point, (evaluations or total, 1))
    run.record(Job(WATER, optimizer, seed, 0, total, batch), values, 1.0)


def test_the_ratio_is_of_mean_losses_and_names_every_peer_that_leads():
    record("auto", 0.3)
    record("auto", 0.5, seed=1)
    record("auto", 0.9, batch=20)
    for peer, loss in {"nsga2": 0.3, "tpe": 0.2, "sobol": 0.8}.items():
        record(peer, loss)
    losses = RealLosses()
    assert tables.held_out(losses).loc[WATER, "After 300"] == "2.00 (TPE, NSGA-II)"
    assert tables.headline(losses).loc["Sobol"].iloc[1] == "0.50 (behind on 0 of 1)"
    assert tables.batches(losses).loc[WATER, "ratio"] == pytest.approx(3)
    row = summaries.other_studies(losses, Losses()).iloc[-1]
    assert row.tolist() == [1, 3, f"{WATER} (3.00)"]


def test_a_peer_that_stopped_early_is_named_and_counts_later_only_if_it_leads():
    record("auto", 0.2)
    record("tpe", 0.4)
    record("gp-sampler", 0.1, evaluations=105)
    record("ax-default", 0.8, total=100)
    losses = RealLosses()
    headline = tables.headline(losses)
    assert headline.loc["GPSampler"].tolist() == [
        "2.00 (behind on 1 of 1)",
        "ran only to 105, yet leads on 1",
    ]
    assert headline.loc["Ax's default"].tolist() == ["0.25 (behind on 0 of 1)", "ran only to 100"]
    late = tables.held_out(losses)["After 300"]
    assert late[WATER] == "2.00 (GPSampler)"
    assert late["Stopped early"] == "Ax's default at 100, GPSampler at 105"


def test_a_short_run_counts_at_its_budget_unless_its_seed_has_a_longer_one():
    record("auto", 0.2)
    record("auto", 0.9, total=100)
    record("auto", 0.4, seed=3, total=100)
    cells = tables.real_losses(RealLosses()).loc[WATER, "auto"]
    assert cells["seeds"].to_dict() == {100: 2, 300: 1}
    assert cells["loss"].tolist() == pytest.approx([0.3, 0.2])


def test_the_loss_inside_the_thresholds_has_them_as_its_reference_point():
    record("auto", 0.4)
    record("auto+thresholds", 0.1)
    width = (real.THRESHOLDS[WATER][0] - IDEAL[0]) / (REFERENCE[0] - IDEAL[0])
    row = tables.thresholds(RealLosses()).loc[WATER]
    assert row.tolist() == pytest.approx([0.1 / width, 0.4 / width, 0.25, 1], rel=1e-4)


def test_no_gain_over_release_0_2_counts_for_more_than_five_times():
    record("auto-0.2", 0.5)
    record("auto", 0.05)
    record("auto", 0.25, batch=20)
    table = summaries.over_previous(RealLosses(), Losses()).drop(columns="Synthetic")
    assert table.loc[WATER].tolist() == pytest.approx([0.1, 0.1, 0.5])
    assert table.loc["geometric mean"].tolist() == pytest.approx([0.2, 0.2, 0.5])


@pytest.mark.parametrize("optimizers", [[], ["tpe"], ["auto", "auto+thresholds"]])
def test_tables_and_plots_cope_with_missing_rows(optimizers):
    for name in optimizers:
        record(name, 0.5)
    losses = RealLosses()
    made = {make: make(losses) for make in tables.TABLES}
    assert (made[tables.held_out]["After 300"] == "").all()
    plots.ratios(losses, real.HELD_OUT)
    curves = [axes.lines for axes in plots.convergence(losses, real.HELD_OUT).axes]
    assert sum(map(len, curves)) == bool(optimizers)


def test_again_forgets_all_seeds_and_budgets_of_our_method_and_no_peer():
    for name in ["auto", "auto-0.2", "tpe"]:
        record(name, 0.5)
    record("auto", 0.5, seed=4, total=100)
    run.forget(select(["auto", "peers"], problems=["water"], seeds=1))
    assert sorted(job.optimizer for job in rows.read()) == ["auto-0.2", "tpe"]


def test_a_study_can_be_narrowed():
    jobs = select(["methods"], problems=["lens", "robot"], optimizers=["saea-me"], seeds=3)
    assert sorted((job.problem, job.optimizer, job.seed) for job in jobs) == [
        (name, "saea-me", seed) for name in ("lens-20x5", "robot-36x3") for seed in range(3)
    ]
    with pytest.raises(ValueError, match=r"\['frame'\]; choose from .*lens-20x5"):
        select(["auto"], problems=["lens", "frame"])


def test_a_paused_run_resumes_as_the_same_run(monkeypatch):
    def random_search(job, evaluate):
        rng = evaluate.resume() or np.random.default_rng(job.seed)
        while len(evaluate.values) < job.total:
            evaluate(rng.random((job.batch, 2)))
            evaluate.checkpoint(rng)

    monkeypatch.setitem(run.PEERS, "tpe", random_search)
    job = Job(WATER, "tpe", 0, 0, 40)
    run.record(job, *run.run_job(job, Limits(evaluations=20)))
    assert rows.read()[job]["after_40"] == ""
    assert run.unfinished([job], Limits(evaluations=20)) == []
    assert run.unfinished([job], Limits()) == [job]
    resumed, unbroken = run.run_job(job)[0], run.run_job(replace(job, total=45))[0]
    np.testing.assert_array_equal(resumed, unbroken[:40])


def test_every_table_that_the_manual_shows_or_links_has_code():
    text = "".join(page.read_text(encoding="utf-8") for page in pages.pages())
    names = {*pages.MARKED.findall(text), *(name for _, name in pages.LINKED.findall(text))}
    assert "headline" in names
    assert names <= set(pages.TABLES)


def test_the_benchmarks_do_not_import_the_tutorials():
    imported = {
        (getattr(node, "module", None) or alias.name).partition(".")[0]
        for file in Path(benchmarks.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        if isinstance(node, ast.Import | ast.ImportFrom)
        for alias in node.names
    }
    assert "numpy" in imported
    assert "tutorials" not in imported
