import pytest
import shapely
from mapping.surveys import DAY_NS, JUNE_NS, Suburb

from uav_fusion import InputError
from uav_fusion.geo import LocalFrame
from uav_fusion.inputs.vector_files import VectorFeature
from uav_fusion.mapping import CoverageTracker, Mission, MissionLayers, flown_tracks, read_mission
from uav_fusion.mapping.coverage import coverage

SUBURB = Suburb()


def area_of(*boxes, suburb=SUBURB):
    return shapely.MultiPolygon(
        [shapely.transform(shapely.box(*box), suburb.plane.to_lonlat) for box in boxes]
    )


def fly(mission, shots):
    for shot in shots:
        mission.add_keyframe(shot.keyframe)
    mission.adjust()


@pytest.fixture
def mission(tmp_path):
    with Mission(tmp_path / "mission") as mission:
        yield mission


def test_each_sensor_has_its_share_and_its_gaps_as_the_frames_arrive(mission):
    assert coverage(mission) is None
    # Two parts that overlap, of 200 by 80 m in all. A frame sees 128 by 96 m.
    MissionLayers(mission).set_area(area := area_of((-100, -40, 20, 40), (-20, -40, 100, 40)))
    tracker = CoverageTracker(mission, area)
    assert (tracker.update().area_m2, tracker.update().sensors) == (pytest.approx(16_000, rel=0.002), [])

    fly(mission, SUBURB.leg(-10, norths=[0]))
    (optical,) = tracker.update().sensors
    assert optical.share == pytest.approx(0.64, abs=0.005)
    assert [gap.area_m2 for gap in optical.gaps] == pytest.approx([46 * 80, 26 * 80], rel=0.02)
    assert SUBURB.plane.to_metres((optical.gaps[0].lon, optical.gaps[0].lat))[0, 0] > 54

    radar = SUBURB.shot(SUBURB.patch(80, 0), drone="bravo", sensor="sar")
    fly(mission, [*SUBURB.leg(-50, norths=[0], first=1), *SUBURB.leg(50, norths=[0], first=2), radar])
    for found in tracker.update(), coverage(mission):
        optical, sar = found.sensors
        assert (optical.share, optical.gaps) == (1, [])
        assert (sar.sensor, sar.share, len(sar.gaps)) == ("sar", pytest.approx(0.4, abs=0.01), 1)

    tracks = {track["drone"]: SUBURB.plane.to_metres(track["points"]) for track in flown_tracks(mission)}
    assert tracks["alpha"][:, 0] == pytest.approx([-10, -50, 50], abs=1)
    assert tracks["bravo"][0] == pytest.approx([80, 0], abs=1)


def test_an_earlier_flight_counts_only_when_all_are_asked_for(mission):
    MissionLayers(mission).set_area(area_of((-100, -40, 100, 40)))
    fly(mission, SUBURB.leg(-50, norths=[0]) + SUBURB.leg(50, norths=[0], start_ns=JUNE_NS + DAY_NS))
    (newest,), (both,) = (coverage(mission, all_flights=choice).sensors for choice in (False, True))
    assert (newest.share, both.share) == (pytest.approx(0.57, abs=0.01), 1)
    assert (newest.flight, both.flight) == (mission.totals()["flights"][1]["name"], None)


def test_an_area_across_the_antimeridian_is_whole_and_one_far_away_is_bare(mission):
    fiji = Suburb(LocalFrame(180, -17))
    fly(mission, fiji.leg(-10, norths=[0]))
    near = CoverageTracker(mission, area_of((-100, -40, 100, 40), suburb=fiji)).update()
    far = CoverageTracker(mission, area_of((-100, -40, 100, 40))).update()
    assert [near.area_m2, far.area_m2] == pytest.approx([16_000] * 2, rel=0.004)
    assert [near.sensors[0].share, far.sensors[0].share] == pytest.approx([0.64, 0], abs=0.005)


def test_a_new_frame_costs_only_the_frames_around_it(mission, monkeypatch):
    norths = range(0, 6000, 200)
    fly(mission, SUBURB.leg(0, norths=norths))
    tracker = CoverageTracker(mission, area_of((-40, -48, 40, 6048)))
    gaps = len(tracker.update().sensors[0].gaps)
    fly(mission, SUBURB.leg(0, norths=[6000], first=len(norths)))
    loaded, drape = [], mission.store.surface.drape
    monkeypatch.setattr(mission.store.surface, "drape", lambda frame: loaded.append(frame) or drape(frame))
    assert len(tracker.update().sensors[0].gaps) == gaps == 30
    assert 1 <= len(loaded) <= 8


def test_layers_stay_with_the_mission_and_a_restart_keeps_what_was_drawn(mission, tmp_path):
    given, drawn, other = (area_of((0, 0, side, side)) for side in (10, 20, 30))
    layers = MissionLayers(mission)
    layers.offer_area(given)
    assert layers.area() == given
    layers.set_area(drawn)
    layers.offer_area(given)
    assert layers.area() == drawn
    layers.offer_area(other)
    for name in "abcdefgha":
        layers.add_overlay(name, [VectorFeature(given, {"half": "\ud83d"})])
    with pytest.raises(InputError, match="at most 8 overlays"):
        layers.add_overlay("i", [VectorFeature(given, {})])
    with read_mission(mission.folder) as reader, Mission(tmp_path / "both") as both:
        MissionLayers(both).adopt(MissionLayers(reader))
        assert MissionLayers(both).area() == other
        assert [layer.name for layer in MissionLayers(both).overlays()] == list("bcdefgha")
