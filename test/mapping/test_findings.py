import errno

import pytest
import shapely
from scenes import GROUND
from web.survey import fly, house

from uav_fusion import InputError
from uav_fusion.elements import Element
from uav_fusion.mapping import Mission, MissionImport, read_mission


@pytest.fixture
def mission(tmp_path):
    with Mission(tmp_path / "mission") as mission:
        fly(mission)
        yield mission


def plant(mission, class_name="change", **squares):
    """By name: each one's metres east, and perhaps its side, kind or status, and confidence."""

    def element(name, east_m, side_m=10, kind="building_destroyed", confidence=0.9):
        x, y = mission.plane.to_metres((11.39, 47.27))[0] + (east_m, 0)
        properties = {"name": name, "kind" if class_name == "change" else "status": kind}
        return Element(shapely.box(x, y, x + side_m, y + side_m), class_name, confidence, properties)

    mission.store.elements.replace_class(class_name, [element(name, *row) for name, row in squares.items()])


def numbers(mission):
    rows = [feature["properties"] for feature in mission.reviewed_elements()["features"]]
    found = {row.get("name") or row["note"]: row["finding"] for row in rows if "finding" in row}
    assert sorted(found.values()) == [finding.number for finding in mission.findings()]
    return found


def change_named(mission, name):
    return next(f for f in mission.elements()["features"] if f["properties"].get("name") == name)


def test_numbers_outlive_the_derived_file_though_ids_change_hands(tmp_path):
    with Mission(tmp_path) as mission:
        fly(mission)
        plant(mission, a=[0], b=[10], c=[20])
        before, old_id = numbers(mission), change_named(mission, "a")["id"]
    (tmp_path / "derived.sqlite").unlink()
    with Mission(tmp_path) as mission:
        mission.finish()
        plant(mission, b=[12], new=[60], c=[22], a=[2])
        assert change_named(mission, "a")["id"] != old_id
        assert numbers(mission) == before | {"new": 4}


def test_totals_exports_and_findings_agree_on_what_is_likely(mission):
    plant(mission, likely=[0, 10, "flooded", 0.497], doubtful=[30, 10, "flooded", 0.493])
    assert mission.totals()["changes"] == sum(finding.stands for finding in mission.findings()) == 1
    assert change_named(mission, "likely")["properties"]["confidence"] == 0.5
    assert change_named(mission, "doubtful")["properties"]["confidence"] == 0.49


def test_a_number_is_never_given_to_another_and_comes_back_with_its_own(mission):
    plant(mission, a=[0])
    assert numbers(mission) == {"a": 1}
    mark = mission.reviews.add_mark(11.39, 47.27, "first")
    assert numbers(mission) == {"a": 1, "first": 2}
    mission.reviews.remove(mark)
    mission.reviews.add_mark(11.39, 47.27, "second")
    plant(mission, neighbour=[10])
    assert numbers(mission) == {"second": 3, "neighbour": 4}
    mission.reviews.restore(mark)
    plant(mission, a=[0], neighbour=[10])
    assert numbers(mission) == {"a": 1, "first": 2, "second": 3, "neighbour": 4}


def test_a_flood_keeps_its_number_as_it_grows_but_gives_it_to_no_house(mission):
    plant(mission, flood=[0, 20, "flooded"])
    assert numbers(mission) == {"flood": 1}
    plant(mission, flood=[0, 200, "flooded"])
    assert numbers(mission) == {"flood": 1}
    plant(mission, house=[50])
    assert numbers(mission) == {"house": 2}


def test_a_known_building_takes_over_from_the_change_in_its_place(mission):
    plant(mission, change=[0])
    assert numbers(mission) == {"change": 1}
    plant(mission, "known_building", school=[1, 10, "destroyed"], church=[40, 10, "standing"])
    assert numbers(mission) == {"school": 1}
    assert mission.findings()[0].title == "Known building, destroyed"


def test_verdicts_change_no_number_and_a_withdrawn_change_keeps_its_note(mission):
    plant(mission, doubtful=[0, 10, "flooded", 0.3], a=[20], b=[40])
    mission.reviews.add(house(mission.elements()["features"]), "rejected", "no finding")
    assert numbers(mission) == (before := {"a": 1, "b": 2, "doubtful": 3})
    mission.reviews.change(mission.reviews.add(change_named(mission, "a"), "confirmed", ""), "rejected")
    mission.reviews.add(change_named(mission, "b"), "confirmed", "b")
    assert numbers(mission) == before
    assert [finding.stands for finding in mission.findings()] == [False, True, False]
    plant(mission, a=[20])
    assert [(each.number, each.title) for each in mission.findings()][1:] == [(2, "Withdrawn change")]


def test_two_readers_agree(mission):
    with read_mission(mission.folder) as reader:
        plant(mission, b=[20])
        assert numbers(reader) == {"b": 1}
        plant(mission, a=[0], b=[20])
        mission.reviews.add_mark(11.39, 47.27, "mark")
        assert numbers(mission) == numbers(reader) == {"b": 1, "mark": 2, "a": 3}


def test_a_read_only_mission_has_the_numbers_that_it_would_be_given(tmp_path, monkeypatch):
    with Mission(tmp_path) as mission:
        fly(mission)
        plant(mission, b=[20])
        mission.findings()
        plant(mission, a=[0], b=[20])
        mission.reviews.add_mark(11.39, 47.27, "mark")
    stored = (tmp_path / "mission.sqlite").read_bytes()
    with monkeypatch.context() as patch:
        patch.setattr("os.access", lambda *_: False)  # Root may write anything.
        with read_mission(tmp_path) as reader:
            assert numbers(reader) == {"b": 1, "mark": 2, "a": 3}
    assert (tmp_path / "mission.sqlite").read_bytes() == stored
    with read_mission(tmp_path) as reader:
        assert numbers(reader) == {"b": 1, "mark": 2, "a": 3}


def test_numbers_given_while_the_disk_is_full_are_stored_later(mission, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "full")

    plant(mission, a=[0])
    with monkeypatch.context() as patch:
        patch.setattr(mission.store.numbers, "put", full)
        assert numbers(mission) == {"a": 1}
    mission.reviews.add_mark(11.39, 47.27, "mark")
    assert numbers(mission) == {"a": 1, "mark": 2}
    with read_mission(mission.folder) as reader:
        assert numbers(reader) == {"a": 1, "mark": 2}


def test_a_mission_that_is_merged_in_keeps_its_numbers_and_drawings(mission, tmp_path):
    plant(mission, a=[0], b=[20])
    mission.findings()
    mission.reviews.add_drawing(drawn(shapely.LineString([(0, 0), (30, 40)])), "path")
    before = numbers(mission)
    with Mission(tmp_path / "joint") as joint:
        taken = MissionImport(mission, joint)
        joint.finish()
        plant(joint, b=[20], a=[0])
        taken.lay_reviews()
        assert numbers(joint) == before
        assert joint.findings()[2].geometry == mission.findings()[2].geometry


def drawn(metres):
    return shapely.transform(metres, GROUND.to_lonlat).__geo_interface__


@pytest.mark.parametrize(
    ("metres", "title", "kind", "size"),
    [
        (shapely.LineString([(0, 0), (30, 40)]), "Marked line", "LineString", {"length_m": 50}),
        (shapely.box(0, 0, 20, 10), "Marked area", "Polygon", {"area_m2": 200}),
        (
            shapely.Polygon([(0, 0), (20, 10), (20, 0), (0, 10)]),
            "Marked area",
            "MultiPolygon",
            {"area_m2": 100},
        ),
    ],
    ids=["line", "area", "crossed"],
)
def test_a_drawing_is_a_finding(mission, metres, title, kind, size):
    mission.reviews.add_drawing(drawn(metres), "blocked")
    (finding,), feature = mission.findings(), mission.reviewed_elements(lines=False)["features"][-1]
    assert (finding.title, finding.geometry["type"], feature["geometry"]) == (title, kind, finding.geometry)
    assert (size | {"finding": 1, "note": "blocked"}).items() <= feature["properties"].items()
    assert shapely.geometry.shape(finding.geometry).distance(shapely.Point(finding.lon, finding.lat)) < 2e-7


@pytest.mark.parametrize(
    ("kind", "coordinates", "cause"),
    [
        ("Point", [1, 2], "LineString"),
        ("LineString", "abc", "LineString"),
        ("LineString", [[1, None], [1, 2]], "longitude"),
        ("LineString", [[1, 95], [1, 2]], "longitude"),
        ("LineString", [[1, 2]], "2 to 500"),
        ("LineString", [[1, 2]] * 501, "2 to 500"),
        ("LineString", [[1, 2]] * 2, "no length"),
        ("LineString", [[1, 2], [5, 2]], "100 km"),
        ("Polygon", [[[1, 2]] * 4], "no area"),
        ("Polygon", [], "no holes"),
    ],
)
def test_a_bad_drawing_is_refused_with_its_cause(tmp_path, kind, coordinates, cause):
    with Mission(tmp_path) as mission, pytest.raises(InputError, match=cause):
        mission.reviews.add_drawing({"type": kind, "coordinates": coordinates}, "")
