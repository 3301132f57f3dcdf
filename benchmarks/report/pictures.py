"""One round of each method, drawn for its page: ``python -m benchmarks.report.pictures``."""

import argparse
import importlib
from contextlib import ExitStack
from unittest.mock import patch

import numpy as np
import torch
from matplotlib.figure import Figure

from benchmarks.problems.variants import moved
from benchmarks.report.pages import DOCS
from benchmarks.studies import real
from botorch_saea import Optimizer
from botorch_saea.methods.registry import METHODS

# The population is what these return, or the last is given, where the method's module calls them.
_SEARCHES = ["optimize_nsga2", "optimize_each", "optimize_rvea", "pick_batch"]


def draw(method: str) -> Figure:
    problem = moved("DTLZ2", 8, 2)
    optimizer = Optimizer(torch.tensor([[0.0], [1.0]]).double().repeat(1, 8), method, seed=0)
    module = importlib.import_module(METHODS[method].__module__)
    found = []

    def f(X: torch.Tensor) -> torch.Tensor:
        return torch.from_numpy(problem.function(X.numpy()))

    def recording(search):
        def record(*arguments, **options):
            result = search(*arguments, **options)
            if search.__name__ == "pick_batch":
                found.extend(arguments[1].values())
            else:
                found.extend(result if isinstance(result, list) else [result])
            return result

        return record

    X = optimizer.initial_design(40)
    for _ in range(2):
        X = torch.cat([X, optimizer.suggest(X, -f(X), 5)])
    with ExitStack() as stack:
        for name in filter(vars(module).get, _SEARCHES):
            stack.enter_context(patch.object(module, name, recording(getattr(module, name))))
        batch = optimizer.suggest(X, -f(X), 5)

    searched = [population.X for population in found]
    population = torch.cat(searched) if searched else batch[:0]
    shown = sorted((population if searched else batch).std(0).topk(2).indices.tolist())
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    right.plot(
        *problem.front[np.argsort(problem.front[:, 0])].T, "k", linewidth=1, label="true front"
    )
    for label, points, style in [
        ("evaluated", X, {"color": "0.6", "marker": "x", "s": 18}),
        ("population", population, {"color": "#0072b2", "s": 9}),
        ("batch", batch, {"color": "#f0e442", "edgecolor": "black", "marker": "*", "s": 170}),
    ]:
        if len(points):
            left.scatter(*points[:, shown].T, **style)
            right.scatter(*f(points).T, label=label, **style)
    xlabel, ylabel = (f"Variable {i + 1}" for i in shown)
    left.set(xlabel=xlabel, ylabel=ylabel, title="The two most varied of 8 variables")
    right.set(xlabel="Objective 1", ylabel="Objective 2", title="True values, both minimised")
    figure.suptitle(f"One round of {method} on DTLZ2 with a moved optimum, after 50 trials")
    figure.legend(loc="outside right upper")
    return figure


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks.report.pictures", description=__doc__)
    parser.add_argument("--methods", nargs="+", choices=real.METHODS, default=real.METHODS)
    for name in parser.parse_args().methods:
        draw(name).savefig(DOCS / f"images/{name}.png", dpi=80)
