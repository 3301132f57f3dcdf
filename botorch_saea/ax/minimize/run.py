"""The entry point."""

import inspect
import math
import os
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from difflib import get_close_matches
from numbers import Real
from typing import Any

from ax.api.client import Client
from ax.core.experiment import Experiment
from ax.exceptions.core import UnsupportedError

from botorch_saea.ax.minimize.checkpoint import Checkpoint
from botorch_saea.ax.minimize.designs import Design, add_first_trials, read_designs
from botorch_saea.ax.minimize.display import Display, quiet
from botorch_saea.ax.minimize.keywords import check_keywords
from botorch_saea.ax.minimize.ledger import Ledger
from botorch_saea.ax.minimize.loop import Loop, StoppingRules
from botorch_saea.ax.minimize.old_results import attach_old_results, has_readings
from botorch_saea.ax.minimize.placement import Placement
from botorch_saea.ax.minimize.problem import config_of, new_client, wrap
from botorch_saea.ax.minimize.result import Result, result_of
from botorch_saea.ax.minimize.resume import formula_error, take_up, update_formulas
from botorch_saea.ax.source import Run, experiment_of
from botorch_saea.ax.storage.annotations import Annotations
from botorch_saea.ax.storage.derived import derived_of, require_functions
from botorch_saea.ax.strategy.node import our_nodes
from botorch_saea.ax.strategy.strategy import generation_strategy
from botorch_saea.ax.translate.encoding import Encoding
from botorch_saea.ax.translate.outcomes import objectives
from botorch_saea.ax.translate.responses import first_shapes
from botorch_saea.ax.workarounds import strategy_of
from botorch_saea.engine.method import check_size
from botorch_saea.evaluation.jobs import Simulation
from botorch_saea.formulas.derived import Definition
from botorch_saea.utils.interrupts import interrupt_deferred
from botorch_saea.utils.validation import check_boolean, check_callable, check_integer


def minimize(
    function: Callable[..., Any],
    bounds: Any,
    budget: int,
    *,
    args: Any = (),
    num_constraints: int = 0,
    objective: str | None = None,
    constraints: Sequence[str] | None = None,
    derived: Mapping[str, Definition] | None = None,
    parameter_constraints: Sequence[str] | None = None,
    baseline: Any = None,
    x0: Any = None,
    data: Any = None,
    workers: Any = 1,
    parallelism: int | None = None,
    timeout: float | None = None,
    retries: int = 0,
    max_initial_failures: int = 8,
    max_time: float | None = None,
    callback: Callable[[Result], Any] | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    seed: int | None = None,
    progress: bool = True,
    title: str | None = None,
    units: Mapping[str, str | None] | None = None,
    failure_markers: Mapping[str, Sequence[float] | None] | None = None,
    **options: Any,
) -> Result:
    """Search for the front of an expensive function. Ctrl-C returns what has finished.

    A trial fails if the function raises or returns NaN, and the search then avoids its region. An
    error that ends the run has the `Result` so far as its attribute ``result``.

    Args:
        function: Takes a NumPy vector, or a ``dict`` if the parameters have names. It returns the
            objectives and then the constraints as one flat sequence. If `objective` is given, it
            returns a ``dict`` of numbers and arrays. It gets ``trial_index`` and ``worker_index``
            if it has parameters of those names.
        bounds: A pair ``(lower, upper)`` of each parameter, which are named ``x0``, ``x1``, and so
            on. Or a list of Ax's parameter configs. Or a ``dict`` from each name to a config, a
            list of choices or a tuple of bounds. There, two ``int`` make an integer parameter.
            ``(lower, upper, "log")`` is a logarithmic range.
        budget: How many trials to run in all, with `baseline` and `x0`, and without `data`.
        args: Further arguments of the function, which follow the design.
        num_constraints: How many of the returned values are constraints, which hold at or below
            zero. They are named ``c0``, ``c1``, and so on, and the objectives ``f0``, ``f1``.
        objective: Ax's text, such as ``"-mass, stiffness"``. Only a minus sign minimises.
        constraints: Limits on metrics, such as ``"stress <= 200"``. A limit on an array holds for
            each of its elements.
        derived: Metrics that are formulas of the parameters, of what the function returns and of
            each other, such as ``{"drift": "max(abs(sway))"}``.
        parameter_constraints: Linear limits on the parameters, such as ``"x0 + x1 <= 1"``.
        baseline: Today's design. It is run first unless `data` has it. Answers compare with it,
            and a constraint can, as in ``"stress <= 1.1 * baseline"``.
        x0: One design or several, to evaluate first. A table with readings is taken as `data`.
        data: Old results: a table, as `attach_table` takes it, or arrays ``(X, F)`` with a row for
            each design. ``F`` has the objectives and then the constraints.
        workers: A number of processes, -1 for one on each core, any ``concurrent.futures``
            executor, a Dask client or a `BatchQueue`. One worker without a `timeout` is this
            thread.
        parallelism: The most trials to have under way. By default enough to keep the workers
            busy, or one for each core if an executor does not tell its size.
        timeout: The seconds after which a call is killed, with every process that it started.
        retries: How often a call that raises or is killed is made again before its trial fails.
        max_initial_failures: If this many first trials all fail, the run ends with a traceback.
        max_time: The seconds after which no trial starts. Those that are running then finish.
        callback: Gets the `Result` so far after each trial that has completed or failed. If it
            returns ``True``, no further trial starts.
        checkpoint: A folder. The same call then goes on where it stopped, and a larger `budget`
            extends the run. `load` reads it at any time.
        seed: With one worker, one seed gives one sequence of trials.
        progress: Whether to show a progress bar.
        title: The heading of the run's report.
        units: The unit of each parameter or metric, as answers are to show it.
        failure_markers: For each metric, the values that stand for a failure. See `annotate`.
        options: Further arguments of `generation_strategy`, such as ``method`` and
            ``nonlinear_constraints``.

    Example:
        >>> result = minimize(lambda x: (x @ x, (x - 1) @ (x - 1)), [(-1, 2)] * 20, budget=100)
        >>> result.F.min(axis=0)
    """
    check_keywords(options, _KEYWORDS)
    check_callable("function", function)
    check_integer("parallelism", parallelism, optional=True)
    check_integer("retries", retries, 0)
    check_boolean("progress", progress)
    rules = _stopping_rules(budget, max_time, callback, max_initial_failures)
    folder = None if checkpoint is None else Checkpoint(checkpoint)
    with quiet(), ExitStack() as stack:
        client = new_client(
            bounds, objective, constraints, num_constraints, parameter_constraints, derived
        )
        experiment = experiment_of(client)
        if data is None and has_readings(x0, experiment):
            data = x0
            x0 = None
        if data is not None:
            attach_old_results(client, data)
        today, designs = _first_designs(baseline, x0, experiment, budget)
        total = budget + len(experiment.trials)
        strategy = generation_strategy(seed=seed, total_budget=total, **options)
        client.set_generation_strategy(strategy)

        if folder is not None:
            stack.enter_context(folder.locked())
            # A checkpoint's own client needs this call's strategy, and below its formulas.
            client = folder.open(client)
            client.set_generation_strategy(strategy)
            experiment = experiment_of(client)
        ledger = Ledger(client)
        _set_formulas(ledger, derived, budget)
        Annotations.of(experiment).updated(title, units, failure_markers).store(experiment)
        add_first_trials(experiment, today, designs, Run.of(client).nonlinear_constraints)
        _check_search(client)

        simulation = Simulation(wrap(function, args, bounds, experiment), timeout, retries)
        results = None if folder is None else folder.results
        placement = Placement(workers, simulation, results, parallelism, max_time is not None)
        stack.callback(placement.remove_job_folder)
        client.configure_runner(placement.runner())
        display = stack.enter_context(closing(Display(ledger, progress)))
        loop = Loop(ledger, placement, folder, display, rules)

        stop: BaseException | None = None
        try:
            if folder is not None:
                take_up(ledger, folder.results, placement.workers)
            loop.run()
        except BaseException as error:
            stop = error
        return _finish(loop, ledger, display, budget, stop)


_KEYWORDS = [name for name in inspect.signature(minimize).parameters if name != "options"]


def _stopping_rules(
    budget: int, max_time: Any, callback: Any, max_initial_failures: int
) -> StoppingRules:
    check_integer("budget", budget)
    check_integer("max_initial_failures", max_initial_failures)
    if callback is not None:
        check_callable("callback", callback)
    seconds = math.inf if max_time is None else max_time
    if isinstance(seconds, bool) or not isinstance(seconds, Real) or not float(seconds) >= 0:
        raise ValueError(f"`max_time` must be a number of seconds, but got {max_time!r}.")
    return StoppingRules(budget, time.monotonic() + float(seconds), callback, max_initial_failures)


def _first_designs(
    baseline: Any, x0: Any, experiment: Experiment, budget: int
) -> tuple[Design | None, list[Design]]:
    """The baseline, and the designs of `x0`."""
    baselines = read_designs("baseline", baseline, experiment.search_space)
    if baseline is not None and len(baselines) != 1:
        raise ValueError(f"`baseline` must be one design, but has {len(baselines)}. See `x0`.")
    designs = read_designs("x0", x0, experiment.search_space)
    old = [arm.parameters for arm in experiment.arms_by_name.values()]
    count = len(designs) + sum(today not in designs + old for today in baselines)
    if count > budget:
        arguments = "`baseline` and `x0`" if baselines else "`x0`"
        raise ValueError(
            f"`budget` must cover the {count} designs of {arguments}, but is {budget}."
        )
    return next(iter(baselines), None), designs


def _set_formulas(ledger: Ledger, derived: Mapping[str, Definition] | None, budget: int) -> None:
    experiment = ledger.experiment
    update_formulas(ledger, derived)
    if ledger.num_spent() < budget:
        require_functions(experiment)
        return
    for name in derived or {}:  # No further trial can bring a response that is missing.
        error = formula_error(experiment, name)
        if error is not None:
            raise error


def _check_search(client: Client) -> None:
    """Refuse now what the search would refuse only after the user's own designs have run."""
    run = Run.of(client)
    config = config_of(run.experiment)
    relative = [limit.expression for limit in config.all_constraints if limit.relative]
    if relative and run.experiment.status_quo is None:
        raise ValueError(
            f"There is no baseline for {relative}. Pass `baseline`, or give an absolute bound."
        )
    encoding = Encoding.of(run.experiment, run.nonlinear_constraints)
    method = our_nodes(strategy_of(client))[-1].settings.instance
    try:
        check_size(
            method.with_variable_names(encoding.names), len(encoding.names), len(objectives(config))
        )
    except ValueError as error:
        raise UnsupportedError(str(error)) from None


def _finish(
    loop: Loop, ledger: Ledger, display: Display, budget: int, stop: BaseException | None
) -> Result:
    """Return the result, or raise the error that has stopped the run."""
    with suppress(KeyboardInterrupt), interrupt_deferred():
        try:
            loop.wind_up(is_early=stop is not None)
        except OSError as error:  # such as a full disk, which may have stopped the run too
            if stop is None or isinstance(stop, KeyboardInterrupt):
                stop = error
    spent = ledger.num_spent()
    is_short = spent < budget and not loop.is_exhausted
    result = result_of(ledger.client, stop is not None or is_short, warn_at=3)
    jobs = len(ledger.running())
    left = f"{jobs} jobs go on. Run again to collect them, or call the BatchQueue's `cancel`."
    if stop is not None and not isinstance(stop, KeyboardInterrupt):
        stop.result = result  # type: ignore[attr-defined]
        if ledger.has_worked:
            stop.add_note("The trials that have finished are in this error's `result`.")
        if jobs:
            stop.add_note(left)
        raise stop
    if result.interrupted:
        display.say(f"Interrupted after {spent} of {budget} trials. {left if jobs else ''}".strip())
    elif spent < budget:
        warnings.warn(f"The search space has no untried point after {spent} trials.", stacklevel=3)
    if ledger.has_worked:
        _warn_of_unknown_names(ledger.experiment)
    return result


def _warn_of_unknown_names(experiment: Experiment) -> None:
    """Which names the function returns is known only once it has run."""
    annotations = Annotations.of(experiment)
    known = [*experiment.parameters, *experiment.metrics, *first_shapes(experiment)]
    known += derived_of(experiment).definitions
    given = {"units": set(annotations.units), "failure_markers": set(annotations.failure_markers)}
    for argument, names in given.items():
        for name in sorted(names.difference(known)):
            warnings.warn(
                f"`{argument}` names {name!r}, which is no parameter or metric. The nearest are "
                f"{get_close_matches(name, known, cutoff=0)}. The value None removes it.",
                stacklevel=4,
            )
