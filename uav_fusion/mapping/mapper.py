"""The outline of the method: from stored frames to poses, mosaics and merged elements."""

from collections.abc import Sequence
from functools import partial

import shapely

from uav_fusion.imaging.sensors import SENSORS
from uav_fusion.inputs.geotiff_frames import GeoTiffFrames
from uav_fusion.mapping.adjustment.adjuster import Adjuster
from uav_fusion.mapping.matching.matcher import FeatureMatcher
from uav_fusion.mapping.matching.sar import match_to_mosaic
from uav_fusion.mapping.merging import Merger
from uav_fusion.mapping.ortho.mosaic import Mosaic
from uav_fusion.mapping.ortho.orthorectifier import Orthorectifier
from uav_fusion.mapping.placing import place_at_priors
from uav_fusion.mapping.plane import grow
from uav_fusion.mapping.posed_frame import PosedFrame
from uav_fusion.mapping.second_look import SecondLook
from uav_fusion.mapping.store import Store
from uav_fusion.mapping.store.records import Entry
from uav_fusion.messages.keyframe import Keyframe
from uav_fusion.objects.teacher import Teacher
from uav_fusion.settings.nodes import FuserSettings
from uav_fusion.workers import WorkerPool

# How much of each stage one live round does.
_PLACED, _MATCHED, _TILES, _CELLS = 32, 3, 8, 3
_ALL = -1
# While frames wait they come first, since the tiles and cells under them would have to be made again.
_ROUNDS_PER_REFRESH = 5
# The archive is read this far around a frame, to allow for its GPS error.
_ARCHIVE_MARGIN_M = 15
# A cell gets its second look once the drones have left it alone for this long.
_RESTED_S = 15


class Mapper:
    """For one thread at a time. Each stage leaves the next one's work in the store, so it survives a kill."""

    def __init__(
        self, store: Store, archive: GeoTiffFrames | None, mosaic_gsd_m: float, teacher: Teacher | None
    ) -> None:
        self._store, self._archive, self._mosaic_gsd_m = store, archive, mosaic_gsd_m
        self._orthorectifier = Orthorectifier(store.records)
        self.mosaics = {sensor: Mosaic(sensor, store, self._orthorectifier) for sensor in SENSORS}
        self._matcher = FeatureMatcher(store, self._invalidate)
        self._adjuster = Adjuster(store, self._invalidate)
        self._second_look = SecondLook(store, self._orthorectifier, teacher)
        self._merger = Merger(store, self._orthorectifier, self._second_look)
        self._rounds_behind = 0

    def step(self, pool: WorkerPool) -> bool:
        """One bounded round of every stage. False if there was nothing to do."""
        new = self._place(_PLACED)
        matched = self._match(new, pool, _MATCHED)
        if self._puts_new_frames_first(matched):
            return True
        if self._adjuster.adjust_locally():
            self._choose_resolutions()
        orthorectified = self._orthorectify(pool, _TILES)
        merged = self._merger.refresh(pool, _CELLS)
        if matched or orthorectified or merged:
            return True
        return self._merger.known.align() or self._second_look.refresh(pool, 1, _RESTED_S)

    def adjust_globally(self, pool: WorkerPool) -> None:
        while self._match(self._place(_ALL), pool, _ALL):
            pass
        if self._adjuster.adjust_globally():
            # Frames whose priors were wrong or missing can now be tried with their real neighbours.
            corrected = [f.key for f in self._store.poses.frames(archived=False) if f.corrections()]
            self._matcher.match_neighbours(corrected, pool)
            self._adjuster.adjust_globally()
        self._choose_resolutions()

    def finish(self, pool: WorkerPool) -> None:
        self.adjust_globally(pool)
        self._orthorectify(pool, _ALL)
        self._second_look.refresh(pool)
        self._merger.refresh(pool, _ALL)
        if self._merger.known.align():
            self._merger.refresh(pool, _ALL)

    def register_sar(self, settings: FuserSettings, pool: WorkerPool) -> None:
        store = self._store
        wanted = {"sensor": "sar", "shown": True, "has_picture": True, "matched": False, "redundant": False}
        register = partial(match_to_mosaic, store, self._orthorectifier, settings)
        for matches in pool.map("fusing", register, store.poses.keys(**wanted)):
            for match in matches:
                store.records.add_match(match)

    def _place(self, most: int) -> list[Entry]:
        entries = self._store.records.entries_after(self._store.derived.fact("serial"), most)
        place_at_priors(self._store, entries)
        return entries

    def _match(self, new: Sequence[Entry], pool: WorkerPool, most: int) -> bool:
        """Only after this do the `new` frames count as taken in. Doing it twice does no harm."""
        keys = [entry.key for entry in new]
        worked = self._matcher.match(keys, pool, most)
        for frame in self._store.poses.among(keys):
            if frame.shown and not frame.redundant:
                self._merger.invalidate(frame)
            if self._archive and not frame.archived:
                self._read_archive(self._archive, frame)
        if new:
            self._store.derived.note("serial", new[-1].serial)
        return worked or bool(new)

    def _puts_new_frames_first(self, is_behind: bool) -> bool:
        self._rounds_behind = self._rounds_behind + 1 if is_behind else 0
        return is_behind and self._rounds_behind % _ROUNDS_PER_REFRESH != 1

    def _read_archive(self, archive: GeoTiffFrames, frame: PosedFrame) -> None:
        records, around = self._store.records, shapely.box(*grow(frame.footprint.bounds, _ARCHIVE_MARGIN_M))
        for number in archive.under(self._store.derived.plane.to_lonlat(shapely.get_coordinates(around))):
            if not records.has(archive.frame_id(number)):
                records.add_keyframe(Keyframe.encode(archive.frame(number), quality=95), archived=True)

    def _choose_resolutions(self) -> None:
        for mosaic in self.mosaics.values():
            mosaic.retune(self._mosaic_gsd_m)

    def _orthorectify(self, pool: WorkerPool, most: int) -> bool:
        return sum(mosaic.refresh(pool, most) for mosaic in self.mosaics.values()) > 0

    def _invalidate(self, frame: PosedFrame) -> None:
        self._merger.invalidate(frame)
        for mosaic in self.mosaics.values():
            mosaic.invalidate(frame)
