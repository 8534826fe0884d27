import threading

import pytest

from uav_fusion.workers import WorkerPool


def test_results_come_in_the_order_of_the_jobs_and_few_are_started_ahead():
    started, second_is_done, progress = [], threading.Event(), []

    def work(job):
        started.append(job)
        assert job or second_is_done.wait(10)
        second_is_done.set()
        return job

    results = WorkerPool(2, lambda *report: progress.append(report)).map("counting", work, range(50))
    assert next(results) == 0
    assert len(started) <= 5
    assert list(results) == list(range(1, 50))
    assert progress[-1] == ("counting", 50, 50)


def test_a_failure_abandons_the_jobs_that_wait():
    started = []

    def work(job):
        started.append(job)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        list(WorkerPool(2).map("", work, range(50)))
    assert 1 <= len(started) <= 5
