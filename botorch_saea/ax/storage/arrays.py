"""A trial's arrays, which live in its run metadata. Ax's data would need a row for each element."""

from collections.abc import Mapping

from ax.core.base_trial import BaseTrial

from botorch_saea.evaluation.readings import pack_array, unpack_array
from botorch_saea.utils.lazy import LazyMapping
from botorch_saea.utils.types import Array

# Holds rows of name, shape and packed values. Names are no keys, since Ax's decoder reads those.
ARRAYS = "saea_arrays"


def store_arrays(trial: BaseTrial, arrays: Mapping[str, Array]) -> None:
    """Keep these arrays, in place of any that the trial had."""
    if arrays:
        rows = [[name, *pack_array(array)] for name, array in arrays.items()]
        trial.update_run_metadata({ARRAYS: rows})
    else:
        trial.run_metadata.pop(ARRAYS, None)


def arrays_of(trial: BaseTrial) -> Mapping[str, Array]:
    """The trial's arrays. Each is unpacked when it is first read."""
    packed = {name: rest for name, *rest in trial.run_metadata.get(ARRAYS, ())}
    return LazyMapping(packed, lambda name: unpack_array(packed[name]))


def shapes_of(trial: BaseTrial) -> dict[str, tuple[int, ...]]:
    return {name: tuple(shape) for name, shape, _ in trial.run_metadata.get(ARRAYS, ())}
