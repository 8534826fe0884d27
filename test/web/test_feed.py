import json

from web.survey import fly, house, sighting

from uav_fusion.messages.observation import Observation
from uav_fusion.web.feed import Feed


def news(feed, with_lines=False):
    return json.loads(feed.next_update(with_lines) or "{}")


def classes(update):
    return {feature["properties"]["class"] for feature in update["elements"]}


def test_only_differences_are_sent_and_lines_only_once_they_are_wanted(mission):
    feed = Feed(mission, None, "")
    first = news(feed)
    assert classes(first) == {"building", "road"}
    assert news(feed).keys() <= {"status"}
    assert classes(news(feed, with_lines=True)) == {"line"}
    fly(mission, 1, 400)
    second = news(feed)
    assert classes(second) == {"building", "road", "line"}
    assert not {feature["id"] for feature in first["elements"]} & {f["id"] for f in second["elements"]}
    assert {area["layer"] for area in second["repainted"]} == {"optical"}


def test_the_differences_add_up_to_the_map(mission):
    feed, held = Feed(mission, None, ""), {}
    for sequence, east_m in enumerate((30, 0, 90, 200, 60), 1):
        fly(mission, sequence, east_m)
        update = news(feed, with_lines=True)
        held |= {feature["id"]: feature for feature in update["elements"]}
        held = {key: feature for key, feature in held.items() if key not in update["withdrawn"]}
    assert held == {feature["id"]: feature for feature in mission.elements()["features"]}


def test_a_review_is_told_of_again_when_its_element_is_withdrawn(mission):
    feed, building = Feed(mission, None, ""), house(mission.elements()["features"])
    mission.reviews.add(building, "confirmed", "school")
    assert [review["element"] for review in news(feed)["reviews"]] == [building["id"]]
    for sequence in range(1, 6):
        keyframe, _ = sighting(sequence)
        mission.add_keyframe(keyframe)
        mission.add_observation(Observation(keyframe.info, []))
    mission.finish()
    update = news(feed)
    assert building["id"] in update["withdrawn"]
    assert [(review["element"], review["note"]) for review in update["reviews"]] == [(None, "school")]
