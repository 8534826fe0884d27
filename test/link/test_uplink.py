"""The uplink on a made-up clock, against a model of a radio."""

from contextlib import closing

import numpy as np
import pytest
from scenes import frame_of, view_at

from uav_fusion.link.spool import Spool
from uav_fusion.link.uplink import WIRE_FACTOR, Uplink
from uav_fusion.messages.ack import KINDS, ack_json

BUDGET_BYTES_PER_S = 250_000
BLANK = np.zeros((240, 320))


class Flight:
    """One keyframe and its elements each second, as large as they are allowed to be."""

    def __init__(self, folder):
        self.now_s, self.up, self.station, self.bytes_per_s = 0.0, True, True, 1e9
        self.sent, self.stored, self.frames, self._in_the_air, self._busy_s = [], set(), [], [], 0
        self._path, self._spool = folder / "a.spool", None
        self.restart()

    def restart(self):
        self.close()
        self._spool = Spool(self._path, 1e9)
        self.uplink = Uplink("alpha", 2000, self._spool, self, lambda: self.now_s)

    def close(self):
        if self._spool:
            self._spool.close()

    def is_heard(self, kind):
        return self.up

    def has_station(self):
        return self.up and self.station

    def is_delivered(self):
        return self.now_s >= self._busy_s

    def send(self, kind, data):
        index = int(data.split()[0])
        self._busy_s = max(self._busy_s, self.now_s) + len(data) * WIRE_FACTOR / self.bytes_per_s
        self.sent.append((self.now_s, kind, index, len(data)))
        self._in_the_air.append((self._busy_s, kind, index))

    def run(self, seconds, flying=True, east_m=lambda index: 20 * index):
        for tick in range(10 * seconds):
            if flying and tick % 10 == 0:
                index = len(self.frames)
                self.frames.append(frame_of(BLANK, sequence=index, view=view_at(east_m(index))).info)
                for kind in KINDS:
                    data = b"%d " % index + bytes(self.uplink.room_for(kind))
                    self.uplink.offer(kind, self.frames[-1], data)
            while self._in_the_air and self._in_the_air[0][0] <= self.now_s:
                _, kind, index = self._in_the_air.pop(0)
                if self.station:
                    self.stored.add((kind, index))
                    self.uplink.on_ack(ack_json(**{kind: [self.frames[index].id]}))
            self.uplink.step()
            self.now_s = round(self.now_s + 0.1, 1)

    def rate(self, from_s, to_s, kinds=KINDS):
        sizes = [size for at_s, kind, _, size in self.sent if from_s <= at_s < to_s and kind in kinds]
        return WIRE_FACTOR * sum(sizes) / (to_s - from_s)

    def keyframes_sent(self, from_s):
        return [(at_s, index) for at_s, kind, index, _ in self.sent if at_s >= from_s and kind == "keyframes"]


@pytest.fixture
def flight(tmp_path):
    made = Flight(tmp_path)
    yield made
    assert not made.uplink.health().values["dropped"]
    made.close()


def test_it_uses_the_budget_and_keeps_within_it(flight):
    flight.run(40)
    assert 0.85 < flight.rate(10, 40) / BUDGET_BYTES_PER_S <= 1
    assert flight.rate(10, 40, ["elements"]) <= BUDGET_BYTES_PER_S / 4
    assert len(flight.sent) == len(flight.stored) == 80


def test_after_an_outage_and_a_restart_live_data_goes_first_and_then_all_the_rest(flight):
    flight.up = False
    flight.run(60)
    assert flight.uplink.health().values["backlog"] == 60
    flight.restart()
    flight.up = True
    flight.run(100)
    assert len(flight.stored) == 2 * 160
    assert max(at_s - index for at_s, index in flight.keyframes_sent(60) if index >= 60) < 1.5
    assert flight.rate(62, 110) <= BUDGET_BYTES_PER_S
    assert flight.rate(62, 110, ["elements"]) <= 1.02 * BUDGET_BYTES_PER_S / 4
    assert flight.uplink.health().values["backlog"] <= 1


def test_new_ground_leaves_the_backlog_first(flight):
    flight.up = False
    flight.run(20, east_m=lambda index: 1000 * (index // 5))
    flight.run(3, flying=False)
    flight.up = True
    flight.run(30, flying=False)
    assert [index for _, index in flight.keyframes_sent(0)][:5] == [0, 5, 10, 15, 1]


def test_with_no_station_live_data_flows_once_and_is_repeated_when_one_comes(flight):
    flight.station = False
    flight.run(30)
    assert [index for _, index in flight.keyframes_sent(0)] == list(range(30))
    flight.station = True
    flight.run(60, flying=False)
    assert len(flight.stored) == 60
    assert flight.uplink.health().values["backlog"] == 0


def test_on_a_slow_link_messages_shrink_and_stay_fresh(flight):
    flight.bytes_per_s = BUDGET_BYTES_PER_S / 5
    flight.run(240)
    late = [(at_s, index) for at_s, index in flight.keyframes_sent(120) if index >= 120]
    assert len(late) > 100
    assert np.median([at_s - index for at_s, index in late]) < 3
    assert flight.uplink.health().values["backlog"] < 20


def test_a_spool_that_opens_late_takes_what_was_held_and_sends_what_it_had(tmp_path):
    folder, aside = tmp_path / "spools", tmp_path / "aside"
    flight = Flight(folder)
    flight.up = False
    flight.run(2)
    flight.close()
    folder.rename(aside)
    folder.touch()
    flight.restart()
    flight.run(2)
    assert flight.uplink.health().level == "warn"
    folder.unlink()
    aside.rename(folder)
    flight.run(2, flying=False)
    assert flight.uplink.health().level == "ok"
    with closing(Spool(folder / "a.spool", 1e9)) as on_disk:
        assert len(on_disk.entries) == 8
    flight.up = True
    flight.run(10, flying=False)
    flight.close()
    assert len(flight.stored) == 8
