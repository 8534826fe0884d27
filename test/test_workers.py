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


def test_a_failure_tells_the_running_jobs_to_stop():
    pool, second_runs, was_told = WorkerPool(2), threading.Event(), []

    def work(job):
        if job == 0:
            assert second_runs.wait(10)
            raise KeyboardInterrupt
        second_runs.set()
        was_told.append(pool.cancelled.wait(10))

    with pytest.raises(KeyboardInterrupt):
        list(pool.map("", work, range(50)))
    assert 1 <= len(was_told) <= 4
    assert all(was_told)
