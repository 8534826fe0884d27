import threading

import numpy as np
import pytest
from disks import full_disk
from scenes import blocks, keyframe_of, radar_of, view_at
from waiting import wait_until

from uav_fusion.fuser.relay import Relay
from uav_fusion.messages.payloads import deflate
from uav_fusion.settings.nodes import FuserSettings

IMAGE = blocks(0)


@pytest.fixture
def ground():
    """Makes fusers that share the ground's topics, whose messages gather in `keyframes` and `matches`."""

    class Ground:
        def __init__(self):
            self.relays, self.keyframes, self.matches = [], [], []
            self.may_send = threading.Event()
            self.may_send.set()

        def fuser(self, *drones, **settings):
            relay = Relay(
                FuserSettings(**settings), self._forward, print, lambda m, _: self.matches.append(m)
            )
            for drone in drones:
                relay.join_by_link(drone)
            self.relays.append(relay)
            return relay

        def _forward(self, keyframe):
            self.keyframes.append(keyframe)
            self.may_send.wait(60)
            for relay in self.relays:
                relay.on_ground_keyframe(keyframe.data)

    made = Ground()
    yield made
    for relay in made.relays:
        relay.close()


def health_of(relay, drone, stream):
    return next(h for h in relay.healths() if (h.drone, h.stream) == (drone, stream))


def values(relay, drone, stream):
    """Once every message has been used or dropped."""

    def settled():
        counts = health_of(relay, drone, stream).values
        return counts["received"] == counts["used"] + counts["dropped"] and counts

    return wait_until(settled, f"{drone}'s {stream} to be worked through")


@pytest.mark.parametrize("view", [None, view_at(0)])
def test_fusers_share_a_fleet_and_fuse_no_frame_twice(ground, view):
    cameras, radars = ground.fuser("alpha"), ground.fuser("bravo")
    for step in range(3):
        sar = keyframe_of(radar_of(IMAGE), "bravo/sar", step, step, view).data
        cameras.on_link("alpha", "keyframes", keyframe_of(IMAGE, "alpha/optical", step, step, view).data)
        assert values(cameras, "alpha", "keyframes")["used"] == step + 1
        radars.on_link("bravo", "keyframes", sar)
        wait_until(lambda step=step: len(ground.matches) > step, "a match")
        radars.on_link("bravo", "keyframes", sar)
    assert [(match.moving.id.sequence, match.accepted) for match in ground.matches] == [
        (n, True) for n in range(3)
    ]
    assert values(radars, "bravo", "fusion")["received"] == 3
    assert "fusion" not in [health.stream for health in cameras.healths()]


def test_a_drone_that_floods_or_sends_rubbish_does_not_starve_another(ground):
    relay = ground.fuser("noisy", "quiet", flood_kbit_s=1000)
    flood = keyframe_of(np.zeros((8, 8), np.uint8), "noisy/optical", stamp_s=99).data
    for step in range(500):
        relay.on_link("noisy", "keyframes", flood if step % 2 else b"rubbish")
        if step % 100 == 0:
            relay.on_link("quiet", "keyframes", keyframe_of(IMAGE, "quiet/optical", step).data)
    assert values(relay, "quiet", "keyframes")["used"] == 5
    assert values(relay, "noisy", "keyframes")["dropped_flood"] > 400


def test_a_drone_cannot_speak_for_another(ground):
    relay = ground.fuser("alpha")
    relay.on_link("alpha", "keyframes", keyframe_of(IMAGE, "bravo/optical").data)
    assert (values(relay, "alpha", "keyframes")["dropped_bad_message"], ground.keyframes) == (1, [])


def test_elements_that_inflate_past_the_limit_are_refused(ground):
    relay = ground.fuser("alpha")
    relay.on_link("alpha", "elements", deflate(b'{"features":[' + b"{}," * 2_000_000 + b"{}]}"))
    assert values(relay, "alpha", "elements")["dropped_bad_message"] == 1
    assert "over the limit" in health_of(relay, "alpha", "elements").message


def test_a_busy_fuser_takes_messages_at_once_counts_its_drops_and_lets_drones_take_turns(ground):
    relay = ground.fuser("noisy", "quiet", flood_kbit_s=10**6)
    noisy, quiet = (keyframe_of(IMAGE[:8, :8], f"{drone}/optical").data for drone in relay.drones)
    ground.may_send.clear()
    relay.on_link("noisy", "keyframes", noisy)
    wait_until(lambda: ground.keyframes, "the fuser to be held up")
    for _ in range(200):
        relay.on_link("noisy", "keyframes", noisy)
    relay.on_link("quiet", "keyframes", quiet)
    ground.may_send.set()
    assert values(relay, "noisy", "keyframes")["dropped_busy"] == 200 - 128
    assert ground.keyframes[2].data == quiet


def test_a_cache_with_no_disk_says_so_and_keyframes_still_go_on(ground):
    relay = ground.fuser("alpha")
    with full_disk():
        relay.on_link("alpha", "keyframes", keyframe_of(IMAGE, view=view_at(0)).data)
        assert values(relay, "alpha", "keyframes")["used"] == 1
    cache = health_of(relay, "", "cache")
    assert (cache.level, cache.code) == ("warn", "disk")
