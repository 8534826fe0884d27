import numpy as np
import pytest
import shapely

from uav_fusion import InputError
from uav_fusion.geo import LocalFrame
from uav_fusion.mapping import Mission
from uav_fusion.mapping.reviews import apply_reviews

GROUND = LocalFrame(11.39, 47.27)


@pytest.fixture
def reviews(tmp_path):
    with Mission(tmp_path) as mission:
        yield mission.reviews


def feature(key, metres, class_name="building", ground=GROUND):
    geometry = shapely.transform(metres, ground.to_lonlat).__geo_interface__
    return {
        "type": "Feature",
        "id": key,
        "geometry": geometry,
        "properties": {"id": key, "class": class_name},
    }


def house(key, east_m=0, **options):
    return feature(key, shapely.box(east_m - 5, -5, east_m + 5, 5), **options)


def notes(reviews, features):
    return {f["id"]: f["properties"].get("note") for f in apply_reviews(reviews.all(), features)}


def test_reviews_and_marks_survive_closing_the_mission(tmp_path):
    with Mission(tmp_path) as mission:
        mission.reviews.add(house(1), "rejected", " a\0 lorry\n")
        mark = mission.reviews.add_mark(11.4, 47.3, "shed")
    with Mission(tmp_path) as mission:
        first, second, point = apply_reviews(mission.reviews.all(), [house(1), house(2, 30)])
    assert (first["properties"]["review"], first["properties"]["note"]) == ("rejected", "a lorry")
    assert second == house(2, 30)
    assert (point["id"], point["properties"]["class"]) == (-mark, "mark")
    assert point["geometry"]["coordinates"] == [11.4, 47.3]


@pytest.mark.parametrize(
    ("later", "expected"),
    [
        ([house(1, 12)], {1: "school"}),
        ([house(7)], {7: "school"}),
        ([house(1, 12), house(2)], {1: None, 2: "school"}),
        ([house(1, 50)], {1: None, -1: "school"}),
        ([house(2, 8)], {2: None, -1: "school"}),
        ([house(1, class_name="change")], {1: None, -1: "school"}),
    ],
    ids=["moved", "merged", "renumbered", "id reused", "only a neighbour is left", "another class"],
)
def test_a_review_follows_its_element_and_is_never_lost(reviews, later, expected):
    reviews.add(house(1), "confirmed", "school")
    assert notes(reviews, later) == expected


def test_two_reviews_of_elements_that_merge_are_both_kept(reviews):
    reviews.add(house(1), "", "west wing")
    reviews.add(house(2, 11), "", "east wing")
    assert notes(reviews, [feature(1, shapely.box(-5, -5, 16, 5))]) == {1: "west wing", -2: "east wing"}


def test_a_road_does_not_pass_its_review_to_one_that_it_meets(reviews):
    road = feature(1, shapely.LineString([(0, 0), (100, 0)]), "road")
    crossing = feature(2, shapely.LineString([(0, -50), (0, 50)]), "road")
    reviews.add(road, "rejected", "a ditch")
    assert notes(reviews, [crossing]) == {2: None, -1: "a ditch"}


def test_a_review_holds_across_the_antimeridian(reviews):
    ground = LocalFrame(180, -16.8)
    reviews.add(house(1, -6, ground=ground), "", "church")
    assert notes(reviews, [house(1, 6, ground=ground)]) == {1: "church"}


def test_every_review_finds_its_house_after_any_renumbering(reviews):
    rng = np.random.default_rng(0)
    for key in range(20):
        reviews.add(house(key, 12 * key), "", str(key))
    ids = rng.permutation(20).tolist()
    moved = [house(key, 12 * place + rng.uniform(-1, 1)) for place, key in enumerate(ids)]
    assert notes(reviews, moved) == {key: str(place) for place, key in enumerate(ids)}


def test_replacing_changing_and_removing(reviews):
    reviews.add(house(1), "confirmed", "first")
    key = reviews.add(house(1), "confirmed", "second")
    reviews.change(key, "rejected", "third")
    assert notes(reviews, [house(1)]) == {1: "third"}
    reviews.remove(key)
    assert apply_reviews(reviews.all(), [house(1)]) == [house(1)]
    with pytest.raises(InputError, match="removed"):
        reviews.change(key, "", "")


@pytest.mark.parametrize(("verdict", "note", "cause"), [("maybe", "", "verdict"), ("", "x" * 2001, "2000")])
def test_a_bad_review_leaves_the_earlier_one(reviews, verdict, note, cause):
    reviews.add(house(1), "", "school")
    with pytest.raises(InputError, match=cause):
        reviews.add(house(1), verdict, note)
    assert notes(reviews, [house(1)]) == {1: "school"}


@pytest.mark.parametrize(
    ("theirs", "ours", "expected"),
    [
        ("was", "", {1: None}),
        ("theirs", "ours", {1: "theirs\nours"}),
        ("theirs", "", {1: "theirs"}),
        ("ours", "ours", {1: "ours"}),
        ("x" * 1500, "y" * 1500, {1: "x" * 1500, -2: "y" * 1500}),
    ],
    ids=["no clash", "both", "erased", "sent twice", "too long"],
)
def test_a_note_that_changed_under_its_writer_is_not_erased(reviews, theirs, ours, expected):
    key = reviews.add(house(1), "", theirs)
    reviews.change(key, note=ours, was="was")
    assert notes(reviews, [house(1)]) == expected
