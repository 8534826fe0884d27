"""Take one mission into another: its records, its control points, its reviews and its findings' numbers."""

import re
from dataclasses import replace

import numpy as np

from uav_fusion.errors import InputError
from uav_fusion.mapping.layers import MissionLayers
from uav_fusion.mapping.mission import Mission
from uav_fusion.mapping.reader import MissionReader
from uav_fusion.mapping.reviews import Review
from uav_fusion.mapping.store.records import ARCHIVE
from uav_fusion.messages.frame import FrameId, FrameInfo
from uav_fusion.messages.observation import Observation

_UNNAMED = re.compile(r"undated|[\d-]{10}T[\d:]{8}Z")


class MissionImport:
    """Frames keep their ids, so one that both missions hold is not doubled.

    The joint map lies a little off either. So each review is carried as a pixel of a frame, and
    `lay_reviews` puts it down once the map is finished.
    """

    def __init__(self, source: MissionReader, target: Mission) -> None:
        self._target = target
        self.damaged: dict[FrameInfo, str] = {}
        theirs, ours = source.store.records, target.store.records
        # A flight that is named only by its start joins whichever was in the air then.
        names = {
            flight.key: "" if _UNNAMED.fullmatch(flight.name) else flight.name for flight in theirs.flights()
        }
        keys, held, pictured = {}, set(theirs.held()), set(theirs.with_keyframes())
        for entry in sorted(theirs.entries_after(0), key=lambda entry: entry.key):
            with ours.transaction():
                flight = (
                    ARCHIVE
                    if entry.flight == ARCHIVE
                    else ours.flight_of(entry.info.stamp_ns, names[entry.flight])
                )
                keys[entry.key] = key = ours.register(entry.info, flight=flight, held=entry.key in held)
                try:
                    if entry.key in pictured:
                        ours.add_keyframe(theirs.keyframe(entry.key))
                except InputError as error:
                    self.damaged[entry.info] = str(error)
                searched, elements = theirs.observation(entry.key)
                ours.add_observation(Observation(entry.info, elements, tuple(searched)))
                if entry.key not in held:
                    ours.release([key])
        for match in theirs.matches():
            ours.add_match(match)
        control = {(point.lon, point.lat): point for point in target.store.control.all()}
        for point in source.store.control.all():
            known = control.get((point.lon, point.lat), replace(point, pixels={}))
            pixels = {keys[key]: pixel for key, pixel in point.pixels.items()}
            control[point.lon, point.lat] = replace(known, pixels={**known.pixels, **pixels})
        target.store.control.replace(list(control.values()))
        if (known_buildings := source.store.known.all()) and not target.store.known.count():
            target.store.known.replace(known_buildings)
        MissionLayers(target).adopt(MissionLayers(source))
        self._reviews = [(review, _pixel_of(source, review)) for review in source.reviews.all()]
        self._numbers = list(source.store.numbers.all().values())

    def lay_reviews(self) -> None:
        """Its findings keep their numbers, but for those that the joint mission has given out already."""
        store, ids = self._target.store, {}
        for review, seen in self._reviews:
            frame = seen and store.poses.get(store.records.key_of(str(seen[0])) or 0)
            lon, lat = review.lon, review.lat
            if seen and frame and frame.shown:
                lon, lat = store.derived.plane.to_lonlat(store.surface.drape(frame).to_ground(seen[1]))[0]
            # The element's id means nothing here, and no element has the id 0.
            ids[review.id] = store.reviews.adopt(
                replace(review, lon=lon, lat=lat, element=review.element and 0)
            )
        own = store.numbers.all()
        numbered = {each.review for each in own.values()} - {None}
        theirs = [replace(each, review=ids.get(each.review or 0), element=None) for each in self._numbers]
        store.numbers.put([each for each in theirs if each.number not in own and each.review not in numbered])


def _pixel_of(source: MissionReader, review: Review) -> tuple[FrameId, np.ndarray] | None:
    store = source.store
    if (
        not store.derived.has_plane()
        or not np.isfinite(metres := source.plane.to_metres((review.lon, review.lat))).all()
    ):
        return None
    for frame in store.poses.over((*metres[0] - 1, *metres[0] + 1), 1, archived=False):
        return frame.info.id, store.surface.drape(frame).pixels_of(metres)
    return None
