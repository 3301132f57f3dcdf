"""Small calls of `minimize`."""

from botorch_saea import minimize

BOX = [(-1, 2)] * 3


def two(x):
    return x @ x, (x - 1) @ (x - 1)


def quickly(function=two, bounds=BOX, budget=4, **options):
    """All trials come from the initial design, unless the options say otherwise."""
    options = {"seed": 0, "progress": False, "initialization_budget": 20} | options
    return minimize(function, bounds, budget, **options)


def statuses(result):
    return result.table["trial_status"].tolist()


def points(result):
    return result.table[["x0", "x1", "x2"]].to_numpy().tolist()
