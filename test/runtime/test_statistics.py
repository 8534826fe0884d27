import threading

from waiting import wait_until

from uav_fusion import InputError
from uav_fusion.runtime.newest_wins import NewestWins
from uav_fusion.runtime.statistics import StreamStatistics


def test_rate_latency_and_silence():
    now = [0.0]
    stats = StreamStatistics("alpha", "optical", lambda: now[0])
    assert (stats.health("/topic").level, stats.health("/topic").message) == ("warn", "waiting for /topic")
    for step in range(100):
        now[0] = step / 10
        received_at_s = stats.receive(1000)
        now[0] += 0.02
        stats.use(received_at_s)
    health = stats.health("/topic")
    assert health.level == "ok"
    assert abs(health.values["rate_hz"] - 10) <= 0.2
    assert (health.values["latency_ms"], health.values["received_kbit_s"]) == (20, 80)
    now[0] += 6
    assert (stats.health("/topic").level, stats.health().values["rate_hz"]) == ("stale", 0)


def test_failures_are_counted_and_each_cause_is_logged_once(caplog):
    stats = StreamStatistics("alpha", "optical")
    for error in (InputError("5 bytes short"), InputError("70 bytes short"), ZeroDivisionError()):
        with stats.guard():
            raise error
    values = stats.health().values
    assert (values["dropped"], values["dropped_bad_message"], values["dropped_error"]) == (3, 2, 1)
    assert ["bytes short" in record.message for record in caplog.records] == [True, False]


def test_the_newest_job_wins_and_keys_take_turns():
    done, may_go = [], threading.Event()
    worker = NewestWins("test", lambda job: (done.append(job), may_go.wait(60)))
    worker.offer("a", "a0")
    wait_until(lambda: done, "the first job")
    assert [worker.offer(job[0], job) for job in ("a1", "b1", "a2", "a3")] == [None, None, "a1", "a2"]
    may_go.set()
    wait_until(lambda: len(done) == 3, "the other jobs")
    worker.close()
    assert done == ["a0", "a3", "b1"]
