"""Keeping thread pools out of each other's way."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def single_thread() -> AbstractContextManager[Any]:
    """Run NumPy's and SciPy's BLAS on one thread for a while.

    Their idle threads spin, and would take the cores from torch between two small products.
    """
    return _controller().limit(limits=1, user_api="blas")
