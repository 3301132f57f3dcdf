"""A database server enforces the widths of columns, which SQLite ignores."""

import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from ax.api.client import Client
from ax.exceptions.core import UnsupportedError
from ax.storage.sqa_store import db
from sqlalchemy import VARCHAR, String, Text, text
from sqlalchemy.exc import DataError
from sqlalchemy.ext.compiler import compiles, deregister

from botorch_saea import ExecutorMetric, ExecutorRunner, generation_strategy, register_method
from botorch_saea.methods import SAEADBLL
from tests.ax.databases import connect, postgres_server, reloaded
from tests.ax.helpers import evaluate, floats, make_client, run

LARGEST_VARCHAR = 10_485_760


@pytest.fixture(scope="module")
def url():
    with postgres_server() as url:
        yield url


def empty_database(url, rule):
    """Create Ax's tables anew, while the compile rules that `rule` adds are in force."""
    connect(url)
    with db.get_engine().begin() as connection:
        connection.execute(text("DROP SCHEMA public CASCADE; CREATE SCHEMA public"))
    rule()
    try:
        return connect(url, create=True)
    finally:
        for kind in (Text, String, VARCHAR):
            deregister(kind)


def keep_axs_widths():
    """Change no more than what PostgreSQL refuses to create."""

    @compiles(Text, "postgresql")
    @compiles(String, "postgresql")
    def column(kind, compiler, **_):
        fits = not isinstance(kind, Text) and (kind.length or np.inf) <= LARGEST_VARCHAR
        return f"VARCHAR({kind.length})" if fits else "TEXT"


def rule_of_the_docs():
    page = (Path(__file__).parents[3] / "docs/reference/storage.md").read_text()
    (block,) = [b for b in re.findall(r"```py\w*\n(.*?)```", page, re.S) if "@compiles" in b]
    exec(block, {})


class WithTable(SAEADBLL):
    def __init__(self, table):
        super().__init__()


def strategy_with_a_long_option():
    register_method("with-table", WithTable)
    return generation_strategy("with-table", table=np.random.default_rng(0).random(1000))


def test_a_long_error_fails_its_trial_alone_and_a_run_resumes(url, tmp_path):
    def simulate(point):
        calls.append(point)
        if len(calls) == 1:
            raise RuntimeError("no\0convergence " * 100)
        return evaluate(point) | {"m": 0.1, "k": point["x0"]}

    calls = []
    client = Client(empty_database(url, keep_axs_widths))
    make_client("auto", client=client, outcome_constraints=["m + 2*k <= 1"])
    run(client, 6, function=lambda p: evaluate(p) | {"m": 0.1, "k": p["x0"]})
    client.configure_metrics([ExecutorMetric(name) for name in ("cost", "gain", "m", "k")])
    for count in (2, 1):
        with ThreadPoolExecutor(1) as pool:
            client.configure_runner(ExecutorRunner(simulate, pool))
            client.run_trials(count, 2, 0.99, initial_seconds_between_polls=0)
        client = reloaded(client, tmp_path)
    failed, completed = (client._experiment.trials[i] for i in (6, 8))
    assert failed.status.is_failed and "convergence" in failed.status_reason
    assert completed.status.is_completed
    assert client._experiment.lookup_data([8]).metric_names == {"cost", "gain", "m", "k"}
    with pytest.raises(DataError, match="too long"):  # so the server does enforce the width
        client.mark_trial_failed(*client.get_next_trials(1), failed_reason="x" * 101)


def test_long_options_fit_or_are_refused_with_the_cure(url, tmp_path):
    rng = np.random.default_rng(0)
    groups = [[f"x{i}" for i in sorted(rng.choice(200, 100, replace=False))] for _ in range(10)]
    limits = [f"x{i} * x{i + 1} <= 0.99" for i in range(20)]
    client = make_client(
        "saea-me",
        floats(200),
        objective=", ".join(f"f{j}" for j in range(10)),
        client=Client(empty_database(url, keep_axs_widths)),
        groups=groups,
        nonlinear_constraints=limits,
    )
    client.get_next_trials(1)
    for node in reloaded(client, tmp_path)._generation_strategy._nodes:
        assert node.settings.method_options == {"groups": groups}
        assert node.pausing_criteria[0].nonlinear_constraints == limits

    with pytest.raises(UnsupportedError, match=r"room for 4096.*TEXT"):
        client.set_generation_strategy(strategy_with_a_long_option())


def test_the_rule_in_the_docs_lifts_the_limits(url, tmp_path):
    client = make_client("auto", client=Client(empty_database(url, rule_of_the_docs)))
    client.set_generation_strategy(strategy_with_a_long_option())
    client.mark_trial_failed(*client.get_next_trials(1), failed_reason="x" * 500)
    client = reloaded(client, tmp_path)
    assert client._experiment.trials[0].status_reason == "x" * 500
    assert len(client._generation_strategy._nodes[1].settings.method_options["table"]) == 1000
