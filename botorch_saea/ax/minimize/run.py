"""The entry point."""

import os
import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from typing import Any

from ax.api.client import Client
from ax.core.arm import Arm
from ax.core.experiment import Experiment

from botorch_saea.ax.minimize.bounds import designs_of
from botorch_saea.ax.minimize.checkpoint import Checkpoint
from botorch_saea.ax.minimize.display import Display, quiet
from botorch_saea.ax.minimize.mistakes import Inspector
from botorch_saea.ax.minimize.orchestrator import EagerOrchestrator
from botorch_saea.ax.minimize.problem import Problem
from botorch_saea.ax.minimize.result import Result, result_of
from botorch_saea.ax.minimize.unfinished import abandon_unfinished, num_ended, num_running, take_up
from botorch_saea.ax.minimize.workers import Workers
from botorch_saea.ax.runner.metric import attach_recorded
from botorch_saea.ax.runner.runner import ExecutorRunner
from botorch_saea.ax.source import experiment_of
from botorch_saea.ax.strategy.strategy import generation_strategy
from botorch_saea.utils.interrupts import interrupt_allowed, interrupt_deferred
from botorch_saea.utils.validation import check_boolean, check_callable, check_integer


def minimize(
    function: Callable[..., Any],
    bounds: Any,
    budget: int,
    *,
    num_constraints: int = 0,
    objective: str | None = None,
    constraints: Sequence[str] | None = None,
    parameter_constraints: Sequence[str] | None = None,
    x0: Any = None,
    data: Any = None,
    workers: Any = 1,
    parallelism: int | None = None,
    timeout: float | None = None,
    retries: int = 0,
    max_initial_failures: int = 8,
    checkpoint: str | os.PathLike[str] | None = None,
    seed: int | None = None,
    progress: bool = True,
    **options: Any,
) -> Result:
    """Search for the front of an expensive function. Ctrl-C returns what has finished.

    A trial fails if the function raises or returns NaN, and the search then avoids its region. An
    error that ends the run has the `Result` so far as its attribute ``result``.

    Args:
        function: Takes a NumPy vector, or a ``dict`` if the parameters have names. It returns the
            objectives and then the constraints as one flat sequence, or a ``dict`` if `objective`
            is given. If it has a parameter ``trial_index``, that gets the trial's index.
        bounds: A pair ``(lower, upper)`` of each parameter, which are named ``x0``, ``x1``, and so
            on. Or a list of Ax's parameter configs. Or a ``dict`` from each name to a config, a
            list of choices or a tuple of bounds. There, two ``int`` make an integer parameter.
        budget: How many trials to run in all, with `x0` and without `data`.
        num_constraints: How many of the returned values are constraints, which hold at or below
            zero. They are named ``c0``, ``c1``, and so on, and the objectives ``f0``, ``f1``.
        objective: Ax's text, such as ``"-mass, stiffness"``. Only a minus sign minimises.
        constraints: Limits on the returned metrics, such as ``"stress <= 200"``.
        parameter_constraints: Linear limits on the parameters, such as ``"x0 + x1 <= 1"``.
        x0: One design or several, to evaluate first. A table with readings is taken as `data`.
        data: Old results, as `attach_table` takes them.
        workers: A number of processes, -1 for one on each core, any ``concurrent.futures``
            executor, or a Dask client. One worker without a `timeout` is this thread.
        parallelism: The most trials to have under way. By default enough to keep the workers
            busy, or one for each core if an executor does not tell its size.
        timeout: The seconds after which a call is killed, with every process that it started.
        retries: How often a call that raises or is killed is made again before its trial fails.
        max_initial_failures: If this many first trials all fail, the run ends with a traceback.
        checkpoint: A folder. The same call then goes on where it stopped, and a larger `budget`
            extends the run.
        seed: With one worker, one seed gives one sequence of trials.
        progress: Whether to show a progress bar.
        options: Further arguments of `generation_strategy`, such as ``method`` and
            ``nonlinear_constraints``.

    Example:
        >>> result = minimize(lambda x: (x @ x, (x - 1) @ (x - 1)), [(-1, 2)] * 20, budget=100)
        >>> result.F.min(axis=0)
    """
    check_callable("function", function)
    check_integer("budget", budget)
    check_integer("max_initial_failures", max_initial_failures)
    check_boolean("progress", progress)
    with quiet(), ExitStack() as stack:
        problem = Problem(bounds, objective, constraints, num_constraints, parameter_constraints)
        if data is None and problem.has_readings(x0):
            x0, data = None, x0
        if data is not None:
            problem.attach(data)
        client, folder = problem.client, None
        experiment = experiment_of(client)
        designs = designs_of(x0, experiment.search_space)
        if len(designs) > budget:
            raise ValueError(
                f"`budget` must cover the {len(designs)} designs of `x0`, but is {budget}."
            )
        total = budget + len(experiment.trials)
        strategy = generation_strategy(seed=seed, total_budget=total, **options)
        client.set_generation_strategy(strategy)
        pool = stack.enter_context(closing(Workers(workers, parallelism, timeout is not None)))
        if checkpoint is not None:
            folder = stack.enter_context(closing(Checkpoint(checkpoint)))
            client = folder.open(problem)
            client.set_generation_strategy(strategy)
            experiment = experiment_of(client)
        results = None if folder is None else folder.results_path
        simulate: Callable[..., Any] = problem.wrap(function)
        if pool.is_this_thread:  # The runner defers Ctrl-C until a launch is recorded.
            simulate = _interruptible(simulate)
        client.configure_runner(
            ExecutorRunner(simulate, pool.executor, timeout, retries, results_dir=results)
        )
        _add_candidates(experiment, designs)
        inspector = Inspector(problem, client, max_initial_failures)
        display = stack.enter_context(closing(Display(client, progress)))
        orchestrator = EagerOrchestrator(client, pool, inspector, folder, display)
        return _run(orchestrator, budget, client)


def _interruptible(function: Callable[..., Any]) -> Callable[..., Any]:
    def simulate(parameters: dict[str, Any], trial_index: int) -> Any:
        with interrupt_allowed():
            return function(parameters, trial_index)

    return simulate


def _add_candidates(experiment: Experiment, designs: list[dict[str, Any]]) -> None:
    tried = set(experiment.arms_by_signature)
    for arm in map(Arm, designs):
        if arm.signature not in tried:
            experiment.new_trial().add_arm(arm)


def _run(orchestrator: EagerOrchestrator, budget: int, client: Client) -> Result:
    experiment, folder = orchestrator.experiment, orchestrator.checkpoint
    stop: BaseException | None = None
    try:
        if folder is not None:
            take_up(experiment, folder.results, orchestrator.poll_and_process_results)
        orchestrator.display.open(budget)
        spent = num_ended(experiment) + num_running(experiment)
        orchestrator.run_n_trials(max(budget - spent, 0))
    except (Exception, KeyboardInterrupt) as error:
        stop = error
    with suppress(KeyboardInterrupt), interrupt_deferred():
        orchestrator.workers.close()
        abandon_unfinished(experiment)
        orchestrator.poll_and_process_results()
        attach_recorded(experiment)
        if stop is not None:
            orchestrator.inspector.note_early_stop(orchestrator.launched)
        try:
            if folder is not None:
                folder.save()
        except OSError as error:  # such as a full disk
            stop = error
    result, ended = result_of(client, stop is not None), num_ended(experiment)
    if isinstance(stop, Exception):
        stop.result = result  # type: ignore[attr-defined]
        if result.table["trial_status"].eq("COMPLETED").any():
            stop.add_note("The trials that have finished are in this error's `result`.")
        raise stop
    if stop is not None:
        orchestrator.display.say(f"Interrupted after {ended} of {budget} trials.")
    elif ended < budget:
        warnings.warn(f"The search space has no untried point after {ended} trials.", stacklevel=3)
    return result
