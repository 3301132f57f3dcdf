"""The problems of the papers' tables, by the names that the tables use."""

import re
from functools import partial

import numpy as np
from pymoo.problems import get_problem
from pymoo.problems.many import dtlz, wfg

from benchmarks.problems import fronts
from benchmarks.problems.base import Problem
from benchmarks.problems.uf import uf


class _Smoother:
    """DTLZ1a and DTLZ3a: the ripples' frequency is 2π in place of 20π."""

    def g1(self, distance: np.ndarray) -> np.ndarray:
        z = distance - 0.5
        return 100 * (self.k + np.sum(z**2 - np.cos(2 * np.pi * z), axis=1))


class _AnyPosition:
    """pymoo rejects the papers' k = m - 1 position variables when that is below four."""

    def validate(self, *_: int) -> None:
        pass


def _from_pymoo(source, make_front) -> Problem:
    def function(X: np.ndarray) -> np.ndarray:
        return source.evaluate(source.xl + X * (source.xu - source.xl))

    return Problem(source.n_var, source.n_obj, function, make_front)


def standard(name: str, dim: int, m: int) -> Problem:
    """A ZDT, DTLZ, WFG or UF problem, such as ``standard("DTLZ1a", 20, 3)``."""
    family, digits, variant = re.fullmatch(r"([A-Z]+)(\d+)(a?)", name).groups()
    number = int(digits)
    if family == "UF":
        return uf(number, dim)
    if family == "ZDT":
        source = get_problem(name.lower(), n_var=dim)
        return _from_pymoo(source, partial(source.pareto_front, 1000, use_cache=False))
    if family == "WFG":
        cls = type(name, (_AnyPosition, getattr(wfg, name)), {})
        return _from_pymoo(cls(n_var=dim, n_obj=m, k=m - 1), partial(fronts.wfg, number, m))
    cls = getattr(dtlz, f"DTLZ{number}")
    if variant:
        cls = partial(cls, alpha=10) if number == 4 else type(name, (_Smoother, cls), {})
    front = {1: lambda m: fronts.simplex(m) / 2, 5: fronts.arc, 6: fronts.arc, 7: fronts.dtlz7}
    return _from_pymoo(cls(n_var=dim, n_obj=m), partial(front.get(number, fronts.sphere), m))
