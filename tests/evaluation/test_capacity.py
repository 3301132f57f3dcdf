from concurrent.futures import ThreadPoolExecutor

from botorch_saea.evaluation.capacity import Capacity
from botorch_saea.evaluation.jobs import Simulation
from botorch_saea.evaluation.workers import ExecutorWorkers


def places(trial_seconds, size=8, limit=None, may_queue=True):
    workers = ExecutorWorkers(ThreadPoolExecutor(size), Simulation(print), None)
    capacity = Capacity(workers, limit, may_queue)
    capacity.search_seconds.append(0.25)
    capacity.trial_seconds.append(trial_seconds)
    return capacity.places()


def test_trials_are_queued_only_if_the_search_would_keep_workers_waiting():
    assert [places(3600), places(2), places(0)] == [8, 12, 16]
    assert [places(0, size=1), places(0, limit=3), places(0, may_queue=False)] == [1, 3, 8]
