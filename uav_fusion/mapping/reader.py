"""What can be read of a mission, by any number of processes, while one maps it."""

import time
from collections.abc import Collection
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from uav_fusion.elements.geojson import feature_collection
from uav_fusion.errors import InputError
from uav_fusion.geo import corner_pixels
from uav_fusion.geo.homography import transform_points
from uav_fusion.imaging.sensors import SENSORS
from uav_fusion.mapping.before_after import Sight, before_and_after
from uav_fusion.mapping.findings import CHANGE_CLASSES, OBJECT_CLASSES, Finding
from uav_fusion.mapping.numbering import Register, Registrar
from uav_fusion.mapping.ortho.flight_pictures import FlightPictures
from uav_fusion.mapping.ortho.fused_layer import fused_picture
from uav_fusion.mapping.ortho.mosaic import Mosaic
from uav_fusion.mapping.ortho.web_tiles import mercator_tile
from uav_fusion.mapping.plane import Bounds, Plane
from uav_fusion.mapping.reviews import apply_reviews
from uav_fusion.mapping.scheduling.planner import FRAME_STAGES
from uav_fusion.mapping.stages import STAGES
from uav_fusion.mapping.store import Store
from uav_fusion.mapping.totals import LAYERS, map_totals
from uav_fusion.messages.frame import utc_text
from uav_fusion.settings.fusion import BlendSettings

_MAX_ZOOM = 30
# However many ask, the totals take no more than this share of the time.
_TOTALS_SHARE, _TOTALS_EVERY_S = 0.02, 0.4


class MissionReader:
    """Every method may be called from any thread. What is read is plain JSON, longitude first.

    `store` and `mosaics` are for the rest of this package alone.
    """

    def __init__(self, folder: Path, store: Store) -> None:
        self.folder, self.store, self.reviews = folder, store, store.reviews
        self.mosaics = {sensor: Mosaic(sensor, store) for sensor in SENSORS}
        self._totals: tuple[int, float, dict[str, Any]] = (-1, 0, {})
        self._registrar, self._flight_pictures = Registrar(store), FlightPictures(store)

    def counts(self) -> dict[str, int]:
        """What is stored, placed or not."""
        return self.store.records.counts()

    @property
    def whole_since(self) -> int:
        """A reader that is at an earlier revision than this has to start afresh."""
        return self.store.derived.fact("whole_since")

    def totals(self, *, recent: bool = False) -> dict[str, Any]:
        """With `recent`, the map's own may be a moment old. The lag is as of now, and is read first."""
        store = self.store
        with store.derived.snapshot():
            unplaced, since_s = store.records.count_after(store.derived.fact("serial")), store.work.owed()[1]
            waiting, revision = unplaced + store.work.count_frames(FRAME_STAGES), self.revision
        times_s = [each for each in (since_s, self._unplaced_since_s() if unplaced else None) if each]
        lag_s = max(0.1, round(time.time() - min(times_s), 1)) if times_s else 0
        known, until_s, totals = self._totals
        started_s = time.monotonic()
        if not (recent and (known == revision or (lag_s and started_s < until_s))):
            totals = map_totals(store, self.mosaics)
            rest_s = max(_TOTALS_EVERY_S, (time.monotonic() - started_s) / _TOTALS_SHARE)
            self._totals = revision, started_s + rest_s, totals
        set_aside = sum(count for _, count, _ in store.work.set_aside())
        owed = {
            "frames_waiting": waiting,
            "frames_held": len(store.records.held()),
            "jobs_set_aside": set_aside,
        }
        return totals | owed | {"lag_s": lag_s}

    def _unplaced_since_s(self) -> float:
        return self.store.records.path.stat().st_mtime

    def failures(self) -> list[str]:
        """In words, the jobs that were set aside."""
        return [
            f"{STAGES[stage].doing} failed, "
            f"and {count} {'job was' if count == 1 else 'jobs were'} set aside: {cause}"
            for stage, count, cause in self.store.work.set_aside()
        ]

    def refusals(self) -> dict[str, tuple[int, str]]:
        """By reason: how many frames are off the map, and the name of the last. The latest reason is last."""
        keys: dict[str, list[int]] = {}
        for key, reason in sorted(self.store.poses.unplaced().items()):
            keys[reason] = keys.pop(reason, [])
            keys[reason].append(key)
        return {
            reason: (len(own), self.store.records.entry(own[-1]).info.label) for reason, own in keys.items()
        }

    def _on_view(self, box: Bounds) -> None:
        """A page is showing this ground."""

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

    def reviewed_elements(self, *, lines: bool = True) -> dict[str, Any]:
        """All the elements with their reviews, and then the marks. A `finding` has its number.

        Lines are most of a map. Without `lines`, only those that are reviewed are there.
        """
        collection, register = self.elements(0, None if lines else OBJECT_CLASSES), self.register()
        features = apply_reviews(register.reviews, collection["features"] + ([] if lines else register.lines))
        numbers = {each.element or -(each.review or 0): each.number for each in register.findings}
        for feature in features:
            if feature["id"] in numbers:
                feature["properties"]["finding"] = numbers[feature["id"]]
        return collection | {"features": features}

    def findings(self) -> list[Finding]:
        """By number. A finding gets its number when it is first read, and keeps it for good."""
        return list(self.register().findings)

    def register(self) -> Register:
        """The findings, with the reviews that they come from."""
        return self._registrar.current()

    def before_and_after(self, element: int) -> list[Sight]:
        """Of a change or a known building. Empty unless two flights, or one and the archive, show it."""
        for feature in self.elements(0, CHANGE_CLASSES)["features"]:
            if feature["id"] == element:
                return before_and_after(self.store, self._flight_pictures, feature)
        return []

    def flight_layers(self) -> list[tuple[str, str]]:
        """Each flight's name with each sensor that it has pictures from. The archive is first."""
        pictured = self.store.poses.pictured()
        flights = self.store.records.flights()
        return [
            (each.name, sensor) for each in flights for sensor in SENSORS if (each.key, sensor) in pictured
        ]

    def frames(self, since: int = 0) -> dict[str, Any]:
        """A FeatureCollection of the footprints that changed after revision `since`."""
        flights = {flight.key: flight.name for flight in self.store.records.flights()}
        with self.store.derived.snapshot():
            revision, frames = self.revision, self.store.poses.on_map(since)
        features = []
        for frame in frames:
            info, ring = (
                frame.info,
                self.plane.to_lonlat(self.store.surface.drape(frame).corners()).round(8).tolist(),
            )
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
        fact = self.store.derived.fact
        look = BlendSettings(fact("product", "layers"), sar_weight, despeckle=bool(fact("despeckle", False)))
        return fused_picture(self.mosaics["optical"], self.mosaics["sar"], to_metres, size, look)

    def tile(
        self, layer: str, z: int, x: int, y: int, sar_weight: float = 0.5, flight: str = ""
    ) -> np.ndarray | None:
        """A Web Mercator XYZ tile, 256×256 RGBA, or None where there is nothing.

        With the name of a `flight`, it shows only what that one's `optical` or `sar` frames saw.
        """
        if layer not in LAYERS:
            raise InputError(f"the layer must be one of {', '.join(LAYERS)}, not {layer[:40]!r}")
        if not (
            0 <= z <= _MAX_ZOOM
            and 0 <= x < 2**z
            and 0 <= y < 2**z
            and (bounds := self.store.poses.outer_bounds())
        ):
            return None
        if flight:
            keys = {each.name: each.key for each in self.store.records.flights()}
            if flight not in keys or layer not in SENSORS:
                raise InputError(f"no flight named {flight[:40]!r} has the layer {layer}")
            read_flight = partial(self._flight_pictures.read, keys[flight], layer)
            return mercator_tile(read_flight, self.plane, bounds, z, x, y)

        def read(to_metres: np.ndarray, size: tuple[int, int]) -> np.ndarray:
            corners = transform_points(to_metres, corner_pixels(size))
            self._on_view((*corners.min(axis=0), *corners.max(axis=0)))
            return self.picture(layer, to_metres, size, sar_weight)

        return mercator_tile(read, self.plane, bounds, z, x, y)

    def repainted(self, since: int = 0) -> list[dict[str, Any]]:
        """The `layer` and the `bounds` of each area of the mosaics that changed after revision `since`."""
        return [
            {"layer": layer, "bounds": self.plane.lonlat_box(box)}
            for layer, mosaic in self.mosaics.items()
            for box in mosaic.changed(since)
        ]
