"""From runs to tables, on made-up results whose hypervolumes are rectangles."""

import ast
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import benchmarks
from benchmarks import job as job_module
from benchmarks import report, resumable, run, table
from benchmarks.job import Job
from benchmarks.problems import Problem, real
from benchmarks.real_suite import fronts, plots, rows, tables
from benchmarks.real_suite.losses import RealLosses, paired
from benchmarks.resumable import Limits
from benchmarks.scores import Losses
from benchmarks.studies import select
from benchmarks.targets import targets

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
    monkeypatch.setattr(table, "RUNS", Path(shutil.copy(table.RUNS, tmp_path)))


def record(optimizer, loss, *, seed=0, evaluations=300, batch=5):
    """A run that lacks the share `loss` of the ideal point's hypervolume."""
    point = IDEAL + (REFERENCE - IDEAL) * [loss, 0]
    fronts.add(WATER, IDEAL[None])
    run.record(Job(WATER, optimizer, seed, 0, 300, batch), np.tile(point, (evaluations, 1)), 1.0)


def test_the_ratio_is_of_mean_losses_and_names_the_best_peer():
    record("auto", 0.1)
    record("auto", 0.3, seed=1)
    record("auto", 0.9, batch=20)
    record("tpe", 0.4)
    record("sobol", 0.8)
    losses = RealLosses()
    row = tables.ratios(losses, real.REPORTED).loc[WATER]
    assert row["After 300"] == pytest.approx(0.5)
    assert row["Best peer at 300"] == "TPE"
    assert row["Worst seed over best"] == pytest.approx(3)
    assert tables.mean_losses(losses, real.REPORTED, 100).loc[WATER, "auto"] == "**0.200** (2)"
    assert tables.headline(losses).loc["Sobol"].iloc[1] == "0.25 (behind on 0 of 1)"
    assert tables.batches(losses, real.REPORTED).loc[WATER, "Ratio"] == pytest.approx(9)


def test_a_run_that_stopped_early_counts_at_a_later_budget_only_if_it_leads():
    record("auto", 0.2)
    record("tpe", 0.4)
    record("gp-sampler", 0.1, evaluations=105)
    record("ddmtolab-k-rvea", 0.8, evaluations=105)
    losses = RealLosses()
    early, late = (tables.mean_losses(losses, [WATER], n)["GPSampler"].item() for n in (100, 300))
    assert (early, late) == ("**0.100** (1)", "*stopped at 105, with 0.100*")
    headline = tables.headline(losses)
    assert headline.loc["GPSampler"].tolist() == ["2.00 (behind on 1 of 1)"] * 2
    assert headline.loc["K-RVEA (ddmtolab)"].tolist() == ["0.25 (behind on 0 of 1)", ""]
    best = tables.ratios(losses, [WATER]).loc[WATER, "Best peer at 300"]
    assert best == "GPSampler, stopped at 105"


def test_the_loss_inside_the_thresholds_has_them_as_its_reference_point():
    record("auto", 0.4)
    record("auto+thresholds", 0.1)
    width = (real.THRESHOLDS[WATER][0] - IDEAL[0]) / (REFERENCE[0] - IDEAL[0])
    row = tables.thresholds(RealLosses(), real.REPORTED).loc[WATER]
    assert row.tolist() == pytest.approx([0.1 / width, 0.4 / width, 0.25, 1], rel=1e-4)


def test_the_error_of_an_ablation_is_the_spread_of_its_ratio_over_repeats():
    # Each "problem" repeats one experiment, in which a seed's two runs share most of their luck.
    rng, keys = np.random.default_rng(0), pd.MultiIndex.from_product([range(2000), range(10)])
    runs = keys.to_frame(index=False, name=["problem", "seed"])
    luck = rng.lognormal(0, 0.4, len(runs))
    changed, usual = (runs.assign(last=c * luck * rng.lognormal(0, 0.2, len(runs))) for c in (3, 1))
    pairs = paired(changed, usual, "last")
    claimed = np.sqrt((pairs["relative_error"] ** 2).mean())
    assert claimed == pytest.approx(np.log(pairs["ratio"]).std(), rel=0.1)


def test_an_ablation_has_an_error_from_its_second_seed_on(monkeypatch):
    monkeypatch.setattr(real, "TUNING", [WATER])
    for seed in range(3):
        record("auto", 0.2, seed=seed)
    record("auto+no-warp", 0.3)
    record("auto+no-warp", 0.5, seed=1)
    record("auto+no-core", 0.1)
    record("auto+thresholds", 0.1)
    cells = tables.TABLES["ablations"](RealLosses())["After 300"]
    assert cells.to_dict() == {"no-core": "0.50", "no-warp": "2.00 ± 0.50"}


def test_a_target_is_not_judged_on_part_of_the_problems(monkeypatch, tmp_path):
    monkeypatch.setattr("benchmarks.scores.BEST_KNOWN", tmp_path / "best_known.csv")
    record("auto", 0.1)
    record("tpe", 0.4)
    row = targets(RealLosses(), Losses()).iloc[0]
    assert row["Measured"] == pytest.approx(0.25)
    assert row["Result"] == "measured on only 1 of 8"


@pytest.mark.parametrize("optimizers", [[], ["tpe"], ["auto", "auto+no-warp"]])
def test_tables_and_plots_cope_with_missing_rows(optimizers):
    for name in optimizers:
        record(name, 0.5)
    losses = RealLosses()
    made = {name: make(losses) for name, make in tables.TABLES.items()}
    assert made["ratios"]["After 300"].isna().all()
    curves = [axes.lines for axes in plots.convergence(losses, real.REPORTED).axes]
    assert sum(map(len, curves)) == bool(optimizers)


def test_again_forgets_all_seeds_of_our_method_and_no_peer():
    for name, seed in [("auto", 0), ("auto", 4), ("saea-me", 0), ("tpe", 0)]:
        record(name, 0.5, seed=seed)
    run.forget(select(["auto", "peers"], problems=["water"], seeds=1))
    assert sorted(job.optimizer for job in rows.read()) == ["saea-me", "tpe"]


def test_a_study_can_be_narrowed():
    jobs = select(["methods"], problems=["lens", "robot"], optimizers=["auto"], seeds=3)
    assert sorted((job.problem, job.optimizer, job.seed) for job in jobs) == [
        (name, "auto", seed) for name in ("lens-20x5", "robot-36x3") for seed in range(3)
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


def test_the_tables_of_the_benchmark_pages_have_code():
    for page in ("answers.md", "benchmarks.md", "problems.md"):
        names = report.MARKED.findall((report.DOCS / page).read_text(encoding="utf-8"))
        assert names
        assert set(names) <= set(report.TABLES)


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
