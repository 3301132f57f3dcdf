import json
import math

import numpy as np
import pandas as pd
import pytest
import torch

from botorch_saea.evaluation.readings import Readings, pack_array, unpack_array

MATRIX = [[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]]


@pytest.mark.parametrize(
    "value",
    [
        MATRIX,
        np.array(MATRIX, dtype=int),
        torch.tensor(MATRIX, requires_grad=True),
        list(torch.tensor(MATRIX, dtype=torch.bfloat16)),
        pd.DataFrame(MATRIX),
    ],
)
def test_an_array_of_any_library_keeps_its_shape(value):
    readings = Readings.of({"a": value})
    assert readings.arrays["a"].tolist() == MATRIX and readings.arrays["a"].dtype == float
    assert readings.numbers == readings.texts == {}


@pytest.mark.parametrize(
    "value", [2, "2", [2.0], np.array([[2.0]]), torch.tensor([2.0]), (2, None)]
)
def test_one_element_is_a_number(value):
    readings = Readings.of({"a": value})
    assert readings.numbers == {"a": (2.0, None)} and readings.arrays == readings.texts == {}


def test_only_a_list_of_two_is_ambiguous():
    readings = Readings.of({"tuple": (1, 2), "list": [1, 2], "array": np.array([1, 2])})
    assert readings.numbers == {"tuple": (1, 2), "list": (1, 2)}
    assert list(readings.arrays) == ["list", "array"]


def test_other_values_are_short_texts():
    values = {"log": "x" * 5000, "ragged": [[1], [2, 3], [4]], "files": ["1", "2", "3"]}
    readings = Readings.of(values | {"complex": np.ones(3) * 1j, "none": None})
    assert list(readings.texts) == [*values, "complex"] and len(readings.texts["log"]) == 1000
    assert readings.numbers == readings.arrays == {}


def test_a_missing_element_is_nan():
    masked = np.ma.masked_array([1, 2, 3], mask=[0, 1, 0])
    for array in Readings.of({"a": [1, None, 3], "b": masked}).arrays.values():
        np.testing.assert_array_equal(array, [1, math.nan, 3])


def test_the_largest_arrays_are_left_out_unread():
    mesh = np.broadcast_to(0.0, (10**6, 10**6))
    values = {"mesh": mesh, "b": np.ones(60_000), "a": [[0.0] * 500] * 100, "mass": 1.0}
    readings = Readings.of(values)
    assert readings.oversized == {"mesh": 10**12, "b": 60_000}
    assert list(readings.arrays) == ["a"] and readings.texts == {}


def test_a_packed_array_comes_back_exactly():
    array = np.random.default_rng(0).normal(size=(40, 25)).T
    array[0, :3] = math.nan, math.inf, 5e-324
    text = json.dumps(pack_array(array))
    np.testing.assert_array_equal(unpack_array(json.loads(text)), array)
    assert len(text) < 11 * array.size
