"""Which readings a table can hold for an experiment, and which follow from others by a formula."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import torch
from ax.core.arm import Arm
from ax.core.experiment import Experiment
from torch import Tensor

from botorch_saea.ax.storage.derived import derived_of, require_functions
from botorch_saea.ax.tables.rows import TableRow
from botorch_saea.ax.translate.limits import designs_of, example_design
from botorch_saea.ax.translate.responses import first_shapes
from botorch_saea.formulas.derived import DerivedMetrics, FormulaError, MissingResponse, Values
from botorch_saea.formulas.designs import Designs
from botorch_saea.formulas.expressions import formula_of
from botorch_saea.formulas.groups import TrialResponses, group_trials


class TableMetrics:
    """An experiment's metrics and responses, as the columns of a table. A cell holds no array.

    Attributes:
        names: All that a column may hold: the goals, the other metrics, and the responses that
            formulas read as numbers.
        known: The derived metrics among them that the parameters alone decide.
        goals: The metrics of the objectives and the constraints, without the known ones.
        required: The goals that a table of new trials must have. Old results may well lack a
            derived metric or an array.
        results: The goals, and the names from which they can be computed.
    """

    def __init__(self, experiment: Experiment) -> None:
        if not experiment.metrics:
            raise ValueError("The experiment has no metric. Configure its optimization first.")
        require_functions(experiment)
        self._space = experiment.search_space
        self._derived = derived_of(experiment)
        arrays = first_shapes(experiment)
        # The direct inputs of each derived metric that numbers are enough for.
        self._inputs: dict[str, list[str]] = {}
        if self._derived.definitions:
            self._inputs = _inputs_by_metric(self._derived, example_design(self._space), arrays)
        self.known = self.computable(())

        config = experiment.optimization_config
        terms: list[Any] = [] if config is None else [config.objective, *config.outcome_constraints]
        goals = dict.fromkeys(name for term in terms for name in term.metric_names)
        # Loading an experiment may reorder Ax's list.
        others = sorted({*experiment.metrics, *self._derived.definitions})
        responses = [name for inputs in self._inputs.values() for name in inputs]
        self.names = list(dict.fromkeys([*goals, *others, *responses]))
        self.goals = [name for name in goals if name not in self.known]
        may_lack = {*self._derived.definitions, *arrays}
        self.required = [name for name in self.goals if name not in may_lack]
        self.results = list(self.goals)
        for name in self.results:  # which grows, until it has the inputs of the inputs
            self.results += [n for n in self._inputs.get(name, ()) if n not in self.results]

    def computable(self, given: Iterable[str]) -> set[str]:
        """The derived metrics that follow from the parameters and the readings of some names."""
        at_hand = set(given)
        computed: set[str] = set()
        while True:
            found = {name for name, inputs in self._inputs.items() if at_hand.issuperset(inputs)}
            if found == computed:
                return computed
            computed = found
            at_hand |= found

    def lacking_goals(self, given: Iterable[str]) -> list[str]:
        """The goals that are not among some names, and do not follow from them either."""
        at_hand = set(given)
        at_hand |= self.computable(at_hand)
        return [name for name in self.goals if name not in at_hand]

    def superseding_values(self, rows: Sequence[TableRow]) -> Iterator[tuple[TableRow, str, float]]:
        """What the formulas give in place of each of the rows' `superseded` cells."""
        rows = [row for row in rows if row.superseded]
        trials = [
            TrialResponses({name: reading.mean for name, reading in row.readings.items()}, {}, {})
            for row in rows
        ]

        def designs(places: list[int]) -> Designs:
            return designs_of(self._space, [Arm(rows[place].parameters) for place in places])

        for group in group_trials(self._derived, trials, designs):
            for place_in_group, place in enumerate(group.rows):
                for name in rows[place].superseded:
                    value = group.values[name][place_in_group]
                    if value.ndim == 0:
                        yield rows[place], name, value.item()


def _inputs_by_metric(
    derived: DerivedMetrics, design: Designs, arrays: Iterable[str]
) -> dict[str, list[str]]:
    """What each derived metric reads beside the known ones, unless it needs an array."""
    values = Values(derived, design)
    known = {
        name: values[name] for name in derived.definitions if values.can_evaluate(formula_of(name))
    }
    by_metric: dict[str, list[str]] = {name: [] for name in known}
    for name, definition in derived.definitions.items():
        if name not in known:
            inputs = _number_inputs(DerivedMetrics({name: definition}), design, known)
            if inputs is not None and set(inputs).isdisjoint(arrays):
                by_metric[name] = inputs
    return by_metric


def _number_inputs(
    metric: DerivedMetrics, design: Designs, known: Mapping[str, Tensor]
) -> list[str] | None:
    """The names that a single metric reads, or None if it takes one of them for an array.

    Only calling a function shows what it reads, so the metric is tried on made-up readings.
    """
    (name,) = metric.definitions
    one_number = torch.ones(1, dtype=torch.float64, device="cpu")
    numbers: dict[str, Tensor] = {}
    while True:
        try:
            Values(metric, design, {**known, **numbers})[name]
            break
        except MissingResponse as missing:
            numbers[missing.name] = one_number
        except FormulaError:  # as when it indexes an input
            return None
    for input_name in numbers:
        with_array = {**known, **numbers, input_name: one_number.expand(1, 2)}
        with suppress(FormulaError):
            if Values(metric, design, with_array)[name].ndim == 1:  # it has reduced the array
                return None
    return list(numbers)
