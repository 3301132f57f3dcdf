"""What a method is."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Self

from torch import Tensor

from botorch_saea.engine.round import Round

MAX_VARIABLES = 500
MAX_OBJECTIVES = 15


class Method(ABC):
    """Turns one round's data into candidates. Its constructor's arguments are its options.

    A method need not care about rounding, linear constraints or repeats: candidates that are
    invalid or not new are repaired afterwards. It keeps no data itself, but may use `Round.state`.
    """

    @property
    def batch_size(self) -> int:
        """How many candidates a round prepares when Ax asks for them one at a time."""
        return 5

    @property
    def sequential_batch_size(self) -> int:
        """The same where a result comes in before each new trial, as often in Optuna.

        Only the first candidate is used then, so 1 saves time if the method works as well with it.
        """
        return self.batch_size

    @property
    def lasting_state_keys(self) -> tuple[str, ...]:
        """The keys of `Round.state` to keep when an experiment's parameters or goals change."""
        return ()

    @property
    def aims_at_thresholds(self) -> bool:
        """Whether the method reads `Round.ref_point`. If not, thresholds become constraints."""
        return False

    @property
    def starts_at_centre(self) -> bool:
        """Whether the first trial is the centre of the space, unless the user has given one."""
        return False

    def initial_size(self, dim: int) -> int:
        """The default size of the initial design, for `dim` variables."""
        return 11 * dim - 1

    def check(self, dim: int, num_objectives: int) -> None:  # noqa: B027
        """Raise a ``ValueError`` if the options do not fit a problem of this size."""

    def with_variable_names(self, names: Sequence[str]) -> Self:
        """The method, with variables' numbers in place of any names in its options."""
        return self

    @abstractmethod
    def propose(self, round: Round) -> Tensor:
        """Return about ``round.q`` points of the unit cube, the most wanted first.

        If there are too few, another round follows, with these pending.
        """


def check_size(method: Method, dim: int, num_objectives: int) -> None:
    """Raise a ``ValueError`` for a problem that the package, or this method, cannot take."""
    if dim > MAX_VARIABLES:
        raise ValueError(
            f"botorch_saea supports up to {MAX_VARIABLES} parameters, but got {dim}. "
            "Fix the least important ones, or use Sobol sampling or an evolution strategy."
        )
    if num_objectives > MAX_OBJECTIVES:
        raise ValueError(
            f"botorch_saea supports up to {MAX_OBJECTIVES} objectives, but got {num_objectives}. "
            "Turn some into outcome constraints or tracking metrics."
        )
    if num_objectives == 0:
        raise ValueError("There is no objective. Give `train_Y` one column for each.")
    method.check(dim, num_objectives)
