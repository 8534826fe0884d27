from uav_fusion.fuser.backlog import Backlog
from uav_fusion.messages.ack import ack_json


def test_what_is_not_acknowledged_comes_again_ever_more_seldom():
    now = [0]
    backlog = Backlog("alpha", lambda: now[0])
    for kind in ("keyframes", "elements"):
        backlog.keep((kind, "a"), kind.encode())
    backlog.on_ack(ack_json(keyframes=["a", "unknown"]))
    backlog.on_ack("rubbish")
    for second in range(30):
        now[0] = second
        assert backlog.take_due() == ([("elements", b"elements")] if second in (4, 12, 28) else [])
    backlog.on_ack(ack_json(elements=["a"]))
    values = backlog.health().values
    assert (values["backlog"], values["used"], values["dropped_bad_message"]) == (0, 2, 1)


def test_the_oldest_fall_out_and_are_counted_and_the_rest_go_a_few_at_a_time():
    now = [0]
    backlog = Backlog("alpha", lambda: now[0])
    for index in range(40):
        backlog.keep(("keyframes", str(index)), bytes([index]) * 2**20)
    values = backlog.health().values
    assert (values["backlog"], values["dropped_unacknowledged"]) == (32, 8)
    now[0] = 5
    assert [[data[0] for _, data in backlog.take_due()] for _ in range(2)] == [
        [8, 9, 10, 11],
        [12, 13, 14, 15],
    ]
