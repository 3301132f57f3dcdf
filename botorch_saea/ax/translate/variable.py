"""One parameter of Ax: its kind, and its numeric columns."""

from typing import Any

from ax.core.parameter import (
    ChoiceParameter,
    Parameter,
    ParameterType,
    RangeParameter,
)
from ax.exceptions.core import UnsupportedError
from scipy.special import logit

from botorch_saea.ax.parameters import has_scale
from botorch_saea.space.variable import Variable


def variable_of(p: Parameter, constrained: bool) -> Variable:
    if p.is_fidelity or getattr(p, "is_task", False):
        raise UnsupportedError(
            f"botorch_saea does not support fidelity or task parameters, such as {p.name!r}. "
            "Make it a fixed parameter, or use Ax's own generation strategy."
        )
    if isinstance(p, RangeParameter):
        step = None if p.digits is None else 10.0**-p.digits
        step = 1.0 if p.parameter_type is ParameterType.INT else step
        if p.logit_scale and step is None and not constrained:
            return Variable(p.name, logit(p.lower), logit(p.upper), "logit")
        scale = "log" if p.log_scale and not constrained else "linear"
        return Variable(p.name, p.lower, p.upper, scale, step, digits=p.digits)
    assert isinstance(p, ChoiceParameter)
    values: tuple[Any, ...] = tuple(p.values)
    if has_scale(p):
        if not constrained and not p.log_scale:
            # By rank: on a linear scale, most of 0, 0.001, 0.01, 0.1 and 1 would look alike.
            return Variable(p.name, 0, len(values) - 1, "rank", 1.0, labels=tuple(sorted(values)))
        scale = "linear" if constrained else "log"
        return Variable(p.name, min(values), max(values), scale, values=values)
    return Variable.choice(p.name, values, p.is_ordered)
