"""One folder that holds a map, and everything that it was made from."""

import threading
import time
from collections.abc import Collection
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from uav_fusion.elements.geojson import feature_collection
from uav_fusion.errors import InputError
from uav_fusion.fusion.blending import Layer, mix
from uav_fusion.geo import GroundView
from uav_fusion.inputs.geotiff_frames import GeoTiffFrames
from uav_fusion.inputs.known_buildings import read_known_buildings
from uav_fusion.mapping.mapper import Mapper
from uav_fusion.mapping.ortho.web_tiles import mercator_tile
from uav_fusion.mapping.plane import Bounds, Plane
from uav_fusion.mapping.reviews import apply_reviews
from uav_fusion.mapping.store import Store
from uav_fusion.mapping.store.records import FILE_NAME
from uav_fusion.messages.frame import FrameInfo, utc_text
from uav_fusion.messages.keyframe import Keyframe
from uav_fusion.messages.match import Match
from uav_fusion.messages.observation import Observation
from uav_fusion.objects.teacher import Teacher
from uav_fusion.settings.fusion import BlendSettings
from uav_fusion.settings.mapping import MappingSettings
from uav_fusion.settings.nodes import FuserSettings
from uav_fusion.workers import WorkerPool

LAYERS = ("optical", "sar", "fused")

_MAX_ZOOM = 30
# The totals' medians are of the latest frames and pairs.
_SAMPLE = 1000


class Mission:
    """Every method may be called from any thread. What is read is plain JSON, longitude first.

    With a `teacher` the map gets a second look. `store` and `mosaics` are for the rest of this package alone.
    """

    def __init__(
        self,
        folder: Path | str,
        settings: MappingSettings | None = None,
        *,
        create: bool = True,
        teacher: Teacher | None = None,
    ) -> None:
        self.folder, settings = Path(folder), settings or MappingSettings()
        if not create and not (self.folder / FILE_NAME).is_file():
            raise InputError(f"{self.folder} is not a mission: it has no {FILE_NAME}")
        archive = GeoTiffFrames(Path(settings.archive), "optical") if settings.archive else None
        known = read_known_buildings(Path(settings.known).expanduser()) if settings.known else None
        self.folder.mkdir(parents=True, exist_ok=True)
        self.store = Store(self.folder, settings)
        if known:
            self.store.known.replace(known)
        self._mapper = Mapper(self.store, archive, settings.mosaic_gsd_m, teacher)
        self.reviews, self.mosaics = self.store.reviews, self._mapper.mosaics
        self._working = threading.RLock()

    def __enter__(self) -> "Mission":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with self._working:
            self.store.close()

    def add_keyframe(self, keyframe: Keyframe) -> bool:
        """Like the other adders, it has committed when it returns, and says whether anything was new."""
        return self.store.records.add_keyframe(keyframe)

    def add_observation(self, observation: Observation) -> bool:
        return self.store.records.add_observation(observation)

    def add_match(self, match: Match) -> bool:
        return self.store.records.add_match(match)

    def counts(self) -> dict[str, int]:
        """What is stored, placed or not."""
        return self.store.records.counts()

    def has_live_frames(self) -> bool:
        return self.store.records.has_live_frames()

    def as_known(self, info: FrameInfo) -> FrameInfo:
        return self.store.records.as_known(info)

    def unsearched(self, fewer_classes_than: int) -> list[int]:
        """The keys of the mapped frames that are still to be searched; of all frames, if none is mapped."""
        records = self.store.records
        mapped = self.store.poses.keys(shown=True, archived=False, redundant=False, has_picture=True)
        keys = mapped or records.with_keyframes()
        return [key for key in keys if len(records.searched(key)) < fewer_classes_than]

    def keyframe(self, key: int) -> tuple[Keyframe, float | None]:
        """A stored keyframe and, if it is on the map, its frame's metres per pixel as adjusted."""
        keyframe, frame = self.store.records.keyframe(key), self.store.poses.get(key)
        if not (frame and frame.shown):
            return keyframe, None
        return keyframe, GroundView(frame.info.size, self.plane.to_lonlat(frame.corners())).gsd_m

    def update(self, budget_s: float = 0.25) -> bool:
        """Map in small rounds for about `budget_s`. True while more work may wait."""
        deadline_s, pool = time.monotonic() + budget_s, WorkerPool()
        with self._working:
            while self._mapper.step(pool):
                if time.monotonic() >= deadline_s:
                    return True
        return False

    def adjust(self, pool: WorkerPool | None = None) -> None:
        """Take in every frame that waits, and adjust all frames together."""
        with self._working:
            self._mapper.adjust_globally(pool or WorkerPool())

    def register_sar(self, settings: FuserSettings, pool: WorkerPool) -> None:
        """Register each SAR frame that has no match against the optical mosaic under it."""
        with self._working:
            self._mapper.register_sar(settings, pool)

    def finish(self, pool: WorkerPool | None = None) -> None:
        """The global adjustment, and then the whole map brought up to date."""
        with self._working:
            self._mapper.finish(pool or WorkerPool())

    @property
    def revision(self) -> int:
        """Grows whenever anything that can be read changes."""
        return self.store.derived.fact("revision")

    def elements(self, since: int = 0, classes: Collection[str] | None = None) -> dict[str, Any]:
        """A FeatureCollection of what changed after revision `since`, with the ids `withdrawn` since."""
        with self.store.derived.snapshot():
            features, withdrawn = self.store.elements.since(since, classes)
            collection = feature_collection([], np.asarray, revision=self.revision, withdrawn=withdrawn)
        return collection | {"features": features}

    def reviewed_elements(self) -> dict[str, Any]:
        """All the elements with their reviews, and then the marks."""
        collection = self.elements()
        return collection | {"features": apply_reviews(self.reviews.all(), collection["features"])}

    def frames(self, since: int = 0) -> dict[str, Any]:
        """A FeatureCollection of the footprints that changed after revision `since`."""
        flights = {flight.key: flight.name for flight in self.store.records.flights()}
        with self.store.derived.snapshot():
            revision, frames = self.revision, self.store.poses.on_map(since)
        features = []
        for frame in frames:
            info, ring = frame.info, self.plane.to_lonlat(frame.corners()).round(8).tolist()
            properties = {
                "id": str(info.id),
                "drone": info.id.drone,
                "sensor": frame.sensor,
                "name": info.label,
                "placed_by": "match" if frame.matched else "pose",
                "flight": flights.get(frame.flight),
                "time": utc_text(info.stamp_ns),
            }
            geometry = {"type": "Polygon", "coordinates": [[*ring, ring[0]]]}
            features.append({"type": "Feature", "geometry": geometry, "properties": properties})
        return feature_collection([], np.asarray, revision=revision) | {"features": features}

    def totals(self) -> dict[str, Any]:
        """`accuracy_m` is what the priors are assumed to be good for. `seam_m` is measured between frames."""
        store = self.store
        with store.derived.snapshot():
            bounds = self.bounds()
            seams_m = store.ties.latest_seams_m(_SAMPLE)
            placed, matched, accuracies_m = store.poses.totals(_SAMPLE)
            layers = [layer for layer, mosaic in self.mosaics.items() if mosaic.gsd_m]
            return {
                "area_m2": round(store.elements.covered_m2()),
                **store.elements.totals(),
                "second_look_cells": store.looks.count(),
                "frames_placed": placed,
                "frames_matched": matched,
                "frames_refused": len(store.poses.unplaced()),
                "frames_waiting": store.records.count_after(store.derived.fact("serial")),
                "bounds": bounds and self.plane.lonlat_box(bounds),
                "layers": list(LAYERS) if len(layers) == 2 else layers,
                "gsd_m": min((self.mosaics[layer].gsd_m for layer in layers), default=None),
                "accuracy_m": round(float(np.median(accuracies_m)), 1) if accuracies_m else None,
                "seam_m": round(float(np.median(seams_m)), 2) if seams_m else None,
                "flights": [
                    {"name": flight.name, "start": utc_text(flight.start_ns), "end": utc_text(flight.end_ns)}
                    for flight in store.records.flights()[1:]
                ],
            }

    @property
    def plane(self) -> Plane:
        return self.store.derived.plane

    def bounds(self) -> Bounds | None:
        """On the mission's plane."""
        return self.store.poses.bounds(archived=False)

    def picture(
        self, layer: str, to_metres: np.ndarray, size: tuple[int, int], sar_weight: float = 0.5
    ) -> np.ndarray:
        """RGBA of (width, height) `size`, whose pixels the 3×3 `to_metres` puts on the mission's plane."""
        if layer != "fused":
            return self.mosaics[layer].read(to_metres, size)
        pictures = (mosaic.read(to_metres, size) for mosaic in self.mosaics.values())
        optical, sar = (Layer(rgba, rgba[..., 3] // 255) for rgba in pictures)
        return mix(optical, sar, BlendSettings(weight=sar_weight))

    def tile(self, layer: str, z: int, x: int, y: int, sar_weight: float = 0.5) -> np.ndarray | None:
        """A Web Mercator XYZ tile, 256×256 RGBA, or None where there is nothing."""
        if layer not in LAYERS:
            raise InputError(f"the layer must be one of {', '.join(LAYERS)}, not {layer[:40]!r}")
        if not (0 <= z <= _MAX_ZOOM and 0 <= x < 2**z and 0 <= y < 2**z and (bounds := self.bounds())):
            return None
        read = partial(self.picture, layer, sar_weight=sar_weight)
        return mercator_tile(read, self.plane, bounds, z, x, y)

    def repainted(self, since: int = 0) -> list[dict[str, Any]]:
        """The `layer` and the `bounds` of each area of the mosaics that changed after revision `since`."""
        return [
            {"layer": layer, "bounds": self.plane.lonlat_box(box)}
            for layer, mosaic in self.mosaics.items()
            for box in mosaic.changed(since)
        ]
