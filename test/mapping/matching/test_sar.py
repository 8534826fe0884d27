import cv2
import numpy as np
from mapping.surveys import Shot, Suburb, add

from uav_fusion.mapping import Mission
from uav_fusion.mapping.matching import sar
from uav_fusion.messages.frame import Frame

SUBURB = Suburb()


def faint_strip(suburb=SUBURB, noise=26):
    """Small, noisy frames that believe themselves 4 m east and 3 m south of where they are."""
    shots, random = [], np.random.default_rng(0)
    for number, north in enumerate(range(-66, 67, 22)):
        truth, told = (suburb.patch(east, at, (100, 64), 0.4) for east, at in ((20, north), (24, north - 3)))
        shot = suburb.shot(truth, told, "radar", number, sensor="sar")
        grey = cv2.cvtColor(shot.frame.image, cv2.COLOR_RGB2GRAY)
        echo = np.uint8(np.clip(240 - grey + random.normal(0, noise, grey.shape), 1, 255))
        shots.append(Shot(Frame(shot.frame.info, echo), truth, shot.observation))
    return shots


def fused(folder, shots):
    with Mission(folder) as mission:
        add(mission, [*SUBURB.leg(0), *shots])
        mission.finish()
        count = sum(frame.matched for frame in mission.store.poses.on_map() if frame.sensor == "sar")
        return count, np.abs(SUBURB.errors_m(mission, shots).mean(axis=1)).max()


def test_frames_too_faint_alone_are_accepted_together(tmp_path, monkeypatch):
    together, error_m = fused(tmp_path / "together", faint_strip())
    monkeypatch.setattr(sar, "NEIGHBOURS", 0)
    alone, _ = fused(tmp_path / "alone", faint_strip())
    assert together >= max(5, alone + 2) and error_m < 1.5


def test_a_strip_of_other_ground_is_not(tmp_path):
    assert fused(tmp_path, faint_strip(Suburb(houses=(), seed=3)))[0] == 0


def test_a_frame_whose_elements_come_first_is_registered_when_its_picture_does(tmp_path, caplog):
    early, *late = faint_strip(noise=2)
    with Mission(tmp_path) as mission:
        add(mission, [early])
        for shot in late:
            mission.add_observation(shot.observation)
        add(mission, SUBURB.leg(0))
        mission.finish()
        assert (mission.failures(), caplog.messages) == ([], [])
        add(mission, late)
        mission.finish()
        radar = [frame for frame in mission.store.poses.on_map() if frame.sensor == "sar"]
        assert [frame.matched for frame in radar] == [True] * 7
