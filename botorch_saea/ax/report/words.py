"""Values, limits and goals, in words that need no knowledge of optimisation."""

import math
from typing import NamedTuple

from botorch_saea.answers.text import number, percent, with_unit
from botorch_saea.ax.answers.limits import Limit
from botorch_saea.ax.storage.annotations import Annotations
from botorch_saea.ax.translate.limits import sign_of

EXACT_DIGITS = 6  # of a parameter or a bound, which somebody may copy
_HUGE_CHANGE = 10  # in baselines; a percentage of that size says less than the difference


class Change(NamedTuple):
    text: str = ""  # such as "12% lower"
    verdict: str = ""  # "better" or "worse", for a goal


def change(value: float, baseline: float, direction: float, unit: str) -> Change:
    """How a value differs from the baseline's. scripts/format.js does the same in the browser."""
    difference = value - baseline
    if not math.isfinite(difference):
        return Change()
    if difference == 0:
        return Change("the same")
    if baseline > 0 and value >= 0 and difference < _HUGE_CHANGE * baseline:
        size = percent(abs(difference) / baseline)
    else:
        size = with_unit(number(abs(difference), 3), unit)
    text = f"{size} {'higher' if difference > 0 else 'lower'}"
    if direction == 0:
        return Change(text)
    return Change(text, "better" if difference * direction > 0 else "worse")


def aim(direction: float) -> str:
    if direction == 0:
        return ""
    return "higher is better" if direction > 0 else "lower is better"


class LimitWords(NamedTuple):
    """A limit as the page writes it.

    Attributes:
        text: Such as "mass ≤ 20 kg".
        unit: That of its margins.
        subject: The metric or parameter that it bounds, or None if it bounds a weighted sum.
    """

    text: str
    unit: str
    subject: str | None

    @classmethod
    def of(cls, limit: Limit, annotations: Annotations) -> "LimitWords":
        constraint = limit.constraint
        typed = limit.text.replace("<=", "≤").replace(">=", "≥")
        unit = limit.unit_in(annotations.units)
        weights = [weight for _, weight in constraint.metric_weights]
        if weights != [1]:
            return cls(typed if constraint.relative else with_unit(typed, unit), unit, None)

        (name,) = constraint.metric_names
        if math.isnan(limit.bound):
            return cls(typed, unit, name)
        sign = "≤" if sign_of(constraint) > 0 else "≥"
        text = f"{name} {sign} {with_unit(number(float(limit.bound), EXACT_DIGITS), unit)}"
        if constraint.relative:
            text += f" ({typed.partition(sign)[2].strip() or typed})"
        return cls(text, unit, name)

    def amount(self, margin: float) -> str:
        return with_unit(number(abs(float(margin)), 3), self.unit)

    def breach(self, margin: float) -> str:
        """What a design does that does not keep the limit."""
        if math.isnan(margin):
            return f"has no result for {self.text}"
        return f"breaks {self.text} by {self.amount(margin)}"
