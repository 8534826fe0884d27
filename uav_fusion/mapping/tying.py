"""Take new frames in: place each by its tags, and tie it to its neighbours."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

import cv2
import numpy as np
import shapely

from uav_fusion.errors import InputError
from uav_fusion.geo import corner_pixels
from uav_fusion.mapping.contour_ties import tie_by_contours
from uav_fusion.mapping.crew import Crew
from uav_fusion.mapping.derived import Derived
from uav_fusion.mapping.features import (
    Features,
    Tie,
    find_features,
    sharpness,
    tie_features,
    tie_transform,
    working_copy,
)
from uav_fusion.mapping.layout import Layout, Pair
from uav_fusion.mapping.placement import Placement, has_fix, why_unmappable
from uav_fusion.mapping.plane import MAX_REACH_M, grown
from uav_fusion.mapping.projection import LOG_HEIGHT, POSITION, transformed
from uav_fusion.mapping.records import ARCHIVE, Entry, Records

_NEIGHBOURS = 8
_FROM_OTHER_FLIGHTS = 4
_MOVED_M = 5
_MAX_SHIFT_M, _MAX_WARP = 100, 0.3
# A frame is blurred if its sharpness is below both this, and this share of its neighbours'.
_BLURRED, _BLURRED_SHARE = 0.3, 0.55
_HAS_FEATURES = "EXISTS (SELECT 1 FROM features WHERE features.frame = placements.frame)"


def _data_outline(picture: np.ndarray, to_original: np.ndarray) -> shapely.Polygon | None:
    """The convex outline of a picture's data, if some of it is no-data."""
    valid = picture if picture.ndim == 2 else picture[..., 0]
    if valid.all():
        return None
    contours = cv2.findContours(np.ascontiguousarray(valid), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    points = np.vstack([*contours, np.zeros((0, 1, 2))])[:, 0]
    hull = (
        shapely.multipoints(transformed(to_original, points)).convex_hull.simplify(2) if len(points) else None
    )
    if hull is None or hull.area < 4:
        raise InputError("its picture holds no data")
    return hull


def _is_credible(tie: Tie, first: Placement, second: Placement) -> bool:
    """A match far from what both poses say would drag good frames after it."""
    here = first.to_ground(tie.first)
    steps = second.to_ground(tie.second) - here
    return bool(
        np.linalg.norm(steps.mean(axis=0)) < _MAX_SHIFT_M
        and steps.var(axis=0).sum() < _MAX_WARP**2 * here.var(axis=0).sum()
    )


class Tier:
    """When matching cannot keep up, frames go on the map by their tags, and are matched later."""

    def __init__(
        self, records: Records, derived: Derived, layout: Layout, on_picture: Callable[[Placement], None]
    ) -> None:
        self._on_picture = on_picture
        self._records, self._derived, self._layout = records, derived, layout

    def _features(self, key: int) -> Features:
        return Features.from_bytes(self._derived.value("SELECT data FROM features WHERE frame = ?", key))

    def take_in(self, entries: Sequence[Entry], crew: Crew, most_matched: int) -> bool:
        """Place all of `entries`, and match the newest `most_matched` frames that wait for it (-1 is all).

        Frames that gain a place, a picture or a tie are left unsettled. Doing this twice does no harm.
        False if there was nothing to do.
        """
        with self._derived.transaction():
            keys = [entry.key for entry in entries if self._place_by_tags(entry)]
            unseen = [
                frame
                for frame in self._layout.among(keys)
                if frame.picture_width != self._records.picture_width(frame.key)
            ]
            for frame in (frame for frame in unseen if frame.sensor == "optical"):
                self._derived.write("INSERT OR IGNORE INTO unmatched VALUES (?)", frame.key)
        due = set(
            self._derived.column("SELECT frame FROM unmatched ORDER BY frame DESC LIMIT ?", most_matched)
        )
        jobs = [(key, key in due) for key in sorted(due | {frame.key for frame in unseen})]
        for (key, is_due), found in zip(
            jobs, crew.map("finding features", self._examined, jobs), strict=True
        ):
            with self._derived.transaction():
                if is_due:
                    self._derived.write("DELETE FROM unmatched WHERE frame = ?", key)
                if isinstance(found, str):
                    self._refuse(key, found)
                elif found:
                    self._keep(*found)
        for key in keys:
            self._tie_matches(key)
        self._refuse_blurred()
        self.tie_neighbours(self._layout.keys("NOT settled"), crew)
        return bool(entries or jobs)

    def _keep(self, frame: Placement, features: Features | None) -> None:
        if features:
            self._derived.write("REPLACE INTO features VALUES (?, ?)", frame.key, features.to_bytes())
        known = self._layout.among([frame.key])[0]
        self._layout.put(frame, settled=False, revision=self._derived.next_revision())
        if frame.shown and frame.picture_width != known.picture_width:
            self._on_picture(frame)

    def _refuse(self, key: int, reason: str) -> None:
        with self._derived.transaction():
            self._derived.write("REPLACE INTO unplaced VALUES (?, ?)", key, reason)
            self._layout.remove_unshown(key)

    def _place_by_tags(self, entry: Entry) -> bool:
        if self._derived.rows("SELECT 1 FROM unplaced WHERE frame = ?", entry.key):
            return False
        if not self._layout.keys("frame = ?", entry.key):
            try:
                self._layout.put(self._from_tags(entry), settled=False, revision=0)
            except InputError as error:
                self._refuse(entry.key, str(error))
                return False
        return True

    def _from_tags(self, entry: Entry) -> Placement:
        view = entry.info.view
        if (problem := why_unmappable(view, is_photo=bool(entry.info.name))) or view is None:
            raise InputError(problem)
        if not self._derived.has_plane():
            if not has_fix(view):
                raise InputError("it has no GPS position")
            with self._derived.transaction():
                self._derived.note("lon", float(view.frame.lon))
                self._derived.note("lat", float(view.frame.lat))
        optics = self._layout.described(entry.key)[1]
        outline = shapely.Polygon(corner_pixels(entry.info.size))
        archived = entry.flight == ARCHIVE
        frame = Placement(
            entry.key, entry.flight, entry.info, optics, optics.tags.copy(), outline, archived=archived
        )
        if not optics.has_fix:
            nearest = "sortie = ? ORDER BY abs(sequence - ?) LIMIT 1"
            beside = next(iter(self._layout.where(nearest, frame.sortie, entry.info.id.sequence)), None)
            if beside is None:
                raise InputError("it has no GPS position")
            frame.pose[POSITION] = beside.pose[POSITION]
        if not self._derived.plane.reaches(frame.pose[POSITION]):
            raise InputError(f"it is over {MAX_REACH_M // 1000} km from the mission's first frame")
        return frame

    def _examined(self, job: tuple[int, bool]) -> tuple[Placement, Features | None] | str | None:
        """The frame with what its keyframe shows and, if asked, its features; or why it is of no use."""
        key, with_features = job
        frame = self._layout.get(key)
        if frame is None or frame.surplus:
            return None
        try:
            keyframe = self._records.keyframe(key)
            picture = keyframe.picture()
            outline = _data_outline(picture, keyframe.to_original) or frame.outline
        except InputError as error:
            return str(error)
        frame = replace(frame, outline=outline, picture_width=picture.shape[1])
        if frame.sensor != "optical":
            return frame, None
        small = working_copy(picture)
        return replace(frame, sharpness=sharpness(small)), find_features(
            small, frame.info.size
        ) if with_features else None

    def _tie_matches(self, key: int) -> None:
        for reference, moving, transform in self._records.accepted_matches(key):
            first, second = self._layout.get(reference), self._layout.get(moving)
            # Features tie two optical frames better than one transform does.
            if first and second and {first.sensor, second.sensor} != {"optical"}:
                pair = reference, moving
                if not self._layout.was_tried(pair):
                    tie = tie_transform(transform, first.info.size, second.info.size)
                    self._layout.put_tie(pair, tie if tie and _is_credible(tie, first, second) else None)

    def _refuse_blurred(self) -> None:
        for frame in self._layout.where(
            "NOT settled AND NOT shown AND picture_width AND sharpness < ?", _BLURRED
        ):
            sequence = frame.info.id.sequence
            around = self._layout.where(
                "sortie = ? ORDER BY abs(sequence - ?) LIMIT 9", frame.sortie, sequence
            )
            usual = np.median([other.sharpness for other in around if other.picture_width])
            if frame.sharpness < _BLURRED_SHARE * usual:
                self._refuse(frame.key, "it is blurred")

    def tie_neighbours(self, keys: Iterable[int], crew: Crew) -> None:
        pairs = {(min(key, other), max(key, other)) for key in keys for other in self._neighbours(key)}
        untried = [
            pair for pair in sorted(pairs, key=lambda pair: pair[::-1]) if not self._layout.was_tried(pair)
        ]
        for pair, (tie, is_final) in zip(untried, crew.map("matching", self._tie, untried), strict=True):
            if tie or is_final:
                self._layout.put_tie(pair, tie)

    def _tie(self, pair: Pair) -> tuple[Tie | None, bool]:
        """The tie, and whether a failure would be one even with better poses."""
        first, second = self._layout.among(pair)
        apart_m = np.linalg.norm(first.optics.tags[POSITION] - second.optics.tags[POSITION])
        same_flight = first.flight == second.flight
        tie = tie_features(*map(self._features, pair), moved=bool(same_flight and apart_m > _MOVED_M))
        if same_flight:
            return tie, True
        # Light differs between days, and a flight must not take on another's exposure.
        tie = (
            replace(tie, shades=tie.shades * np.nan) if tie else tie_by_contours(first, second, self._records)
        )
        return tie, first.shown and second.shown

    def _neighbours(self, key: int) -> Iterator[int]:
        """Chosen by distance alone, as the heading may be wrong; and by sequence, as the position may be."""
        frame = self._layout.get(key)
        if frame is None or frame.surplus or not self._layout.keys(f"frame = ? AND {_HAS_FEATURES}", key):
            return
        usable = f"{_HAS_FEATURES} AND NOT surplus AND frame != ?"
        for side in ("sequence <= ? ORDER BY sequence DESC", "sequence >= ? ORDER BY sequence"):
            yield from self._layout.keys(
                f"{usable} AND sortie = ? AND {side} LIMIT 1", key, frame.sortie, frame.info.id.sequence
            )
        yield from self._around(frame, _NEIGHBOURS, f"{usable} AND flight = ?")
        yield from self._around(frame, _FROM_OTHER_FLIGHTS, f"{usable} AND flight != ?")

    def _around(self, frame: Placement, most: int, condition: str) -> list[int]:
        """The nearest in each direction come first, so that a leg is tied to the legs beside it."""
        box = np.array(frame.footprint.bounds)
        sides = box[2:] - box[:2]
        slack = 1.0 if frame.optics.spreads[LOG_HEIGHT] > 1 and not frame.matched else 0.1
        keys, boxes = self._layout.boxes(
            grown(tuple(box), slack * sides.max()), condition, frame.key, frame.flight
        )
        offsets = (boxes[:, :2] + boxes[:, 2:] - box[:2] - box[2:]) / 2
        order = np.argsort(np.hypot(*offsets.T), kind="stable")
        sectors = np.round(np.arctan2(*offsets[order].T) / (np.pi / 3)) % 6
        turns = np.zeros(len(order))
        for sector in range(6):
            turns[sectors == sector] = np.arange(np.count_nonzero(sectors == sector))
        return keys[order[np.argsort(turns, kind="stable")[:most]]].tolist()
