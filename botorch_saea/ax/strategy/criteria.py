"""When the initial design ends, and how many trials a small space still has room for."""

from collections import Counter
from collections.abc import Sequence
from itertools import takewhile

from ax.core.experiment import Experiment
from ax.core.trial_status import TrialStatus
from ax.generation_strategy.generation_node import GenerationNode
from ax.generation_strategy.transition_criterion import (
    TransitionCriterion,
    TrialCountPausingCriterion,
)

from botorch_saea.ax.parameters import is_continuous
from botorch_saea.ax.storage.space import restore_space
from botorch_saea.ax.translate.encoding import Encoding
from botorch_saea.ax.translate.outcomes import FAILED, FINISHED, GIVEN_UP, PENDING, status
from botorch_saea.ax.workarounds import generated_by, within_bounds
from botorch_saea.engine.history import MIN_OBSERVATIONS
from botorch_saea.engine.step_limit import nearly_all_fail
from botorch_saea.utils.points import is_new

_NO_LIMIT = 2**31 - 1


class SAEADesignDone(TransitionCriterion):
    """Met when the whole design is finished or under way, and half of it is finished.

    Trials that end badly do not count, unless two designs' worth of trials have ended: the method
    can then steer away from them, which more random points cannot. It also ends once nearly all
    of its trials fail and one has worked, from which the search can grow.

    The design's size depends on the search space, which is unknown when a strategy is built. A
    parameter that is added later does not make it longer.
    """

    def is_met(self, experiment: Experiment, curr_node: GenerationNode) -> bool:
        settings = curr_node.generator_specs[0].generator_kwargs["settings"]
        restore_space(experiment, settings.space)
        settings.give_derived(experiment)
        parameters = experiment.search_space.tunable_parameters.values()
        dim = sum(p.backfill_value is None for p in parameters)
        size = settings.design_size(dim)

        arms = _count_arms_by_status(experiment)
        finished = sum(arms[kind] for kind in FINISHED)
        failed = sum(arms[kind] for kind in FAILED)
        given_up = sum(arms[kind] for kind in GIVEN_UP)
        if finished + failed + given_up >= max(2 * size, MIN_OBSERVATIONS):
            return True
        if finished and nearly_all_fail(failed, finished):
            return True
        if finished < max(size // 2, MIN_OBSERVATIONS):
            return False
        # Ax generates a whole batch before it makes trials of it.
        unattached = takewhile(
            lambda run: run.arms[0].signature not in experiment.arms_by_signature,
            reversed(generated_by(curr_node.generation_strategy)),
        )
        pending = sum(arms[kind] for kind in PENDING)
        return finished + pending + sum(len(run.arms) for run in unattached) >= size


class SAEAPointsLeft(TrialCountPausingCriterion):
    """Cuts a batch down to the untried points of a small discrete space. It never pauses.

    Otherwise Ax would drop the last few points, along with the batch that could not be filled.
    """

    def __init__(self, nonlinear_constraints: Sequence[str] = ()) -> None:
        super().__init__(threshold=_NO_LIMIT)
        # Ax does not show this criterion its node, so it cannot read them from the settings.
        self.nonlinear_constraints = list(nonlinear_constraints)

    def is_met(self, experiment: Experiment, curr_node: GenerationNode) -> bool:
        return False

    def num_till_threshold(self, experiment: Experiment, trials_from_node: set[int]) -> int:
        restore_space(experiment, [])
        if is_continuous(experiment.search_space):
            return _NO_LIMIT
        space = within_bounds(experiment.search_space)
        encoding = Encoding.of(experiment, self.nonlinear_constraints, space)
        points = encoding.domain.all_points
        if points is None:
            return _NO_LIMIT
        arms = [arm.parameters for trial in experiment.trials.values() for arm in trial.arms]
        num_untried = int(is_new(points, encoding.encode(arms)).sum())
        # At zero, let Ax ask for one more: the adapter then says that the space is used up.
        return max(num_untried, 1)

    def block_continued_generation_error(
        self, node_name: str, experiment: Experiment, trials_from_node: set[int]
    ) -> None:
        """Do nothing, since the criterion is never met."""


def _count_arms_by_status(experiment: Experiment) -> Counter[TrialStatus | None]:
    return Counter(status(trial) for trial in experiment.trials.values() for _ in trial.arms)
