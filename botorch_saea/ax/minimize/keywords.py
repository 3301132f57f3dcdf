"""Refusing a keyword that neither `minimize` nor the method takes."""

import inspect
import warnings
from collections.abc import Collection, Mapping
from difflib import get_close_matches
from typing import Any

from botorch_saea.methods.registry import METHODS, make_method, old_auto_options

_STRATEGY = ["method", "initialization_budget", "nonlinear_constraints"]

# What to do in place of the keywords of SciPy, pymoo, scikit-optimize and Optuna.
_CURES = {
    "Use `budget`.": (
        "maxiter maxfev maxfun max_evals max_trials n_calls n_evals n_gen n_iter n_trials "
        "termination total_budget"
    ),
    "Use `workers`.": "n_jobs n_workers",
    "Use `seed`.": "random_state random_seed rng",
    "Use `progress`.": "disp verbose show_progress_bar",
    "Use `initialization_budget`.": "n_initial_points n_random_starts n_startup_trials",
    "Use `method`.": "algorithm sampler",
    "Use `num_constraints`.": "n_constr n_ieq_constr",
    "Use `callback`.": "callbacks",
    "Use `x0`.": "init sampling",
    "Use `bounds`, with a pair for each parameter.": "xl xu lb ub n_var dimensions",
    "Pass old results as `data=(x0, y0)`.": "y0 f0",
    "Give `bounds` as a dict, where two `int` make an integer parameter.": "integrality vtype",
    "A run ends with its `budget`, after `max_time`, or when `callback` says so.": "tol atol ftol",
    "Use `objective`, where a minus sign minimises.": "direction directions maximize",
    "The function's first result tells the number of objectives.": "n_obj num_objectives",
    "No gradients are used. Leave it out.": "jac hess",
    "Pass each of the method's options as a keyword of its own.": "options",
}


class UnknownKeyword(TypeError, ValueError):
    """Python raises the first for such a keyword, and release 0.3 raised the second."""


def check_keywords(options: Mapping[str, Any], own: Collection[str]) -> None:
    """`options` are the keywords that are not among `own`, the parameters of `minimize`."""
    method = options.get("method", "auto")
    rest = {name: value for name, value in options.items() if name not in _STRATEGY}
    try:
        make_method(method, rest)
    except ValueError:
        if not isinstance(method, str) or method not in METHODS:
            raise
        parameters = inspect.signature(METHODS[method]).parameters
        takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
        unknown = [name for name in rest if name not in parameters]
        if takes_any or not unknown:
            raise
        raise UnknownKeyword(_refusal(unknown[0], [*own, *_STRATEGY], list(parameters))) from None
    if method == "auto" and old_auto_options(rest):
        warnings.warn(
            f"The options {old_auto_options(rest)} select the default method of release 0.2, and "
            "not today's. Pass `method`: 'auto-0.2' if you mean that, or else the one that you do.",
            stacklevel=3,
        )


def _refusal(name: str, keywords: list[str], method_options: list[str]) -> str:
    cures = [cure for cure, names in _CURES.items() if name in names.split()]
    nearest = get_close_matches(name, keywords + method_options, n=1)
    if cures:
        cure = cures[0]
    elif nearest:
        cure = f"Did you mean `{nearest[0]}`?"
    else:
        cure = f"It takes {keywords}, and the method's options {method_options}."
    return f"minimize() got an unexpected keyword argument {name!r}. {cure}"
