"""A round stays on one core, and no other thread notices."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import torch
from threadpoolctl import threadpool_info, threadpool_limits

from botorch_saea.utils.threads import single_thread


def limits():
    """What torch reports for OpenMP and MKL, and each BLAS library for itself."""
    of_torch = [
        int(line.split(":")[-1])
        for line in torch.__config__.parallel_info().splitlines()
        if "get_max_threads" in line or "get_num_threads" in line
    ]
    return set(of_torch), {p["num_threads"] for p in threadpool_info() if p["user_api"] == "blas"}


@pytest.fixture(autouse=True)
def _two_threads():
    torch.set_num_threads(2)
    with threadpool_limits(2, "blas"):
        yield
    torch.set_num_threads(1)


def test_overlapping_rounds_limit_only_themselves_and_leave_nothing_behind():
    before = limits()
    with ThreadPoolExecutor(1) as a, ThreadPoolExecutor(1) as b, ThreadPoolExecutor(1) as other:
        rounds = {a: single_thread(), b: single_thread()}
        for pool, round in rounds.items():
            pool.submit(round.__enter__).result()
            assert pool.submit(limits).result() == ({1}, before[1])
        other.submit(torch.get_num_threads).result()
        assert other.submit(limits).result() == limits() == before
        for pool, round in rounds.items():  # the first to start is the first to end
            pool.submit(round.__exit__, None, None, None).result()
            assert pool.submit(limits).result() == before
    assert limits() == before
    assert 2 in before[0]


def test_a_lone_thread_limits_blas_too_and_an_error_restores_it(monkeypatch):
    monkeypatch.setattr(threading, "active_count", lambda: 1)
    before = limits()
    with pytest.raises(KeyboardInterrupt), single_thread():
        assert limits() == ({1}, {1})
        raise KeyboardInterrupt
    assert limits() == before
