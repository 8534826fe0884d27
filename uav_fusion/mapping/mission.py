"""One folder that holds a map, and everything that it was made from."""

import threading
import time
from collections.abc import Collection
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from uav_fusion.elements.geojson import feature_collection
from uav_fusion.errors import InputError
from uav_fusion.mapping.catalogue import Catalogue
from uav_fusion.mapping.crew import Crew
from uav_fusion.mapping.derived import Derived
from uav_fusion.mapping.layout import Layout
from uav_fusion.mapping.merging import Merger
from uav_fusion.mapping.mosaic import Mosaic
from uav_fusion.mapping.painting import Painter
from uav_fusion.mapping.pieces import Pieces
from uav_fusion.mapping.placement import Placement
from uav_fusion.mapping.plane import Box, grown
from uav_fusion.mapping.records import FILE_NAME, Records, name_of, utc_text
from uav_fusion.mapping.settling import Settler
from uav_fusion.mapping.tying import Tier
from uav_fusion.mapping.web_tiles import fused, mercator_tile
from uav_fusion.recordings.keyframe import Keyframe
from uav_fusion.recordings.match import Match
from uav_fusion.recordings.observation import Observation
from uav_fusion.settings.mapping import FORMATS, MappingSettings

LAYERS = ("optical", "sar", "fused")

# One round of live work.
_PLACED, _MATCHED, _TILES, _CELLS = 32, 3, 8, 3
# While frames wait they come first, since whatever is painted or merged under them must be done again.
_ROUNDS_PER_PAINTING = 5
_MAX_ZOOM = 30
# The totals' medians are of the latest frames and ties.
_SAMPLE = 1000
# The archive is read this far around a frame, to allow for its GPS error.
_ARCHIVE_MARGIN_M = 15


class Mission:
    """Every method may be called from any thread. What is read is plain JSON, longitude first."""

    def __init__(
        self, folder: Path | str, settings: MappingSettings | None = None, *, create: bool = True
    ) -> None:
        self.folder, self.settings = Path(folder), settings or MappingSettings()
        if not create and not (self.folder / FILE_NAME).is_file():
            raise InputError(f"{self.folder} is not a mission: it has no {FILE_NAME}")
        self._archive = Pieces(Path(self.settings.archive), "optical") if self.settings.archive else None
        self.folder.mkdir(parents=True, exist_ok=True)
        self.records = Records(self.folder, self.settings)
        self.derived = Derived(self.folder)
        self.layout = Layout(self.records, self.derived)
        self.painter, self._catalogue = Painter(self.records), Catalogue(self.derived)
        self.mosaics = {layer: Mosaic(layer, self.derived, self.layout, self.painter) for layer in LAYERS[:2]}
        self._merger = Merger(self.records, self.derived, self.layout, self.painter, self._catalogue)
        self._tier = Tier(self.records, self.derived, self.layout, self._invalidate)
        self._settler = Settler(self.records, self.derived, self.layout, self._invalidate)
        self._working = threading.RLock()
        self._rounds_behind = 0

    def __enter__(self) -> "Mission":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with self._working:
            self.records.close()
            self.derived.close()

    def add_keyframe(self, keyframe: Keyframe) -> bool:
        """Like the other adders, it has committed when it returns, and says whether anything was new."""
        return self.records.add_keyframe(keyframe)

    def add_observation(self, observation: Observation) -> bool:
        return self.records.add_observation(observation)

    def add_match(self, match: Match) -> bool:
        return self.records.add_match(match)

    def counts(self) -> dict[str, int]:
        """What is stored, placed or not."""
        return self.records.counts()

    def update(self, budget_s: float = 0.25) -> bool:
        """Place, merge and paint in small rounds for about `budget_s`. True while more work may wait."""
        deadline, crew = time.monotonic() + budget_s, Crew()
        with self._working:
            while True:
                placed = self._take_in(crew, _PLACED, _MATCHED)
                self._rounds_behind = self._rounds_behind + 1 if placed else 0
                if not placed or self._rounds_behind % _ROUNDS_PER_PAINTING == 1:
                    if self._settler.settle_new():
                        self._retune()
                    if not (self._refresh(crew, _TILES, _CELLS) or placed):
                        return False
                if time.monotonic() >= deadline:
                    return True

    def adjust(self, crew: Crew | None = None) -> None:
        """Take in every frame that waits, and adjust all frames together."""
        crew = crew or Crew()
        with self._working:
            while self._take_in(crew):
                pass
            if self._settler.settle_all():
                # Frames whose tags were wrong or missing can now be tried with their real neighbours.
                doubtful = [frame.key for frame in self.layout.where("NOT archived") if frame.corrections()]
                self._tier.tie_neighbours(doubtful, crew)
                self._settler.settle_all()
            self._retune()

    def finish(self, crew: Crew | None = None) -> None:
        """The final adjustment, and then the whole map brought up to date."""
        with self._working:
            self.adjust(crew)
            self._refresh(crew or Crew(), -1, -1)

    def _take_in(self, crew: Crew, most_placed: int = -1, most_matched: int = -1) -> bool:
        entries = self.records.entries_after(self.derived.fact("serial"), most_placed)
        worked = self._tier.take_in(entries, crew, most_matched)
        for frame in self.layout.among([entry.key for entry in entries]):
            if frame.shown and not frame.surplus:
                self._merger.invalidate(frame)
            if self._archive and not frame.archived:
                self._read_archive(self._archive, frame)
        if entries:
            self.derived.note("serial", entries[-1].serial)
        return worked

    def _read_archive(self, archive: Pieces, frame: Placement) -> None:
        around = shapely.box(*grown(frame.footprint.bounds, _ARCHIVE_MARGIN_M))
        for number in archive.under(self.derived.plane.to_lonlat(shapely.get_coordinates(around))):
            if not self.records.has(archive.frame_id(number)):
                self.records.add_keyframe(Keyframe.encode(archive.frame(number), quality=95), archived=True)

    def _invalidate(self, frame: Placement) -> None:
        self._merger.invalidate(frame)
        for mosaic in self.mosaics.values():
            mosaic.invalidate(frame)

    def _retune(self) -> None:
        for mosaic in self.mosaics.values():
            mosaic.retune(self.settings.mosaic_gsd_m)

    def _refresh(self, crew: Crew, tiles: int, cells: int) -> bool:
        painted = [mosaic.refresh(crew, tiles) for mosaic in self.mosaics.values()]
        return self._merger.refresh(crew, cells) or any(painted)

    @property
    def revision(self) -> int:
        """Grows whenever anything that can be read changes."""
        return self.derived.fact("revision")

    def elements(self, since: int = 0, classes: Collection[str] | None = None) -> dict[str, Any]:
        """A FeatureCollection of what changed after revision `since`, with the ids `withdrawn` since."""
        with self.derived.snapshot():
            features, withdrawn = self._catalogue.since(since, classes)
            return feature_collection([], np.asarray, revision=self.revision, withdrawn=withdrawn) | {
                "features": features
            }

    def frames(self, since: int = 0) -> dict[str, Any]:
        """A FeatureCollection of the footprints that changed after revision `since`."""
        flights = {flight.key: flight.name for flight in self.records.flights()}
        with self.derived.snapshot():
            revision, frames = (
                self.revision,
                self.layout.where("shown AND NOT archived AND revision > ? ORDER BY frame", since),
            )
        features = []
        for frame in frames:
            info, ring = frame.info, self.derived.plane.to_lonlat(frame.corners()).round(8).tolist()
            properties = {
                "id": str(info.id),
                "drone": info.id.drone,
                "sensor": frame.sensor,
                "name": name_of(info),
                "placed_by": "match" if frame.matched else "pose",
                "flight": flights.get(frame.flight),
                "time": utc_text(info.stamp_ns),
            }
            geometry = {"type": "Polygon", "coordinates": [[*ring, ring[0]]]}
            features.append({"type": "Feature", "geometry": geometry, "properties": properties})
        return feature_collection([], np.asarray, revision=revision) | {"features": features}

    def totals(self) -> dict[str, Any]:
        """`accuracy_m` is what the tags are assumed to be good for. `seam_m` is measured between frames."""
        derived, mapped = self.derived, "FROM placements WHERE shown AND NOT archived"
        with derived.snapshot():
            classes, bounds = self._catalogue.totals(), self.bounds()
            placed, matched = derived.rows(f"SELECT count(*), total(matched) {mapped}")[0]
            accuracies, seams = (
                derived.column(f"SELECT accuracy_m {mapped} ORDER BY frame DESC LIMIT {_SAMPLE}"),
                derived.column(
                    f"SELECT seam_m FROM ties WHERE seam_m IS NOT NULL ORDER BY rowid DESC LIMIT {_SAMPLE}"
                ),
            )
            layers = [layer for layer, mosaic in self.mosaics.items() if mosaic.gsd_m]
            return {
                "area_m2": round(derived.value("SELECT total(covered_m2) FROM cells")),
                "buildings": classes.get("building", (0, 0))[0],
                "road_length_m": round(classes.get("road", (0, 0))[1]),
                "lines": classes.get("line", (0, 0))[0],
                "changes": classes.get("change", (0, 0))[0],
                "frames_placed": placed,
                "frames_matched": int(matched),
                "frames_refused": len(self.unplaced()),
                "frames_waiting": self.records.value(
                    "SELECT count(*) FROM frames WHERE serial > ?", derived.fact("serial")
                ),
                "bounds": bounds and derived.plane.lonlat_box(bounds),
                "layers": list(LAYERS) if len(layers) == 2 else layers,
                "gsd_m": min((self.mosaics[layer].gsd_m for layer in layers), default=None),
                "accuracy_m": round(float(np.median(accuracies)), 1) if accuracies else None,
                "seam_m": round(float(np.median(seams)), 2) if seams else None,
                "flights": [
                    {"name": flight.name, "start": utc_text(flight.start_ns), "end": utc_text(flight.end_ns)}
                    for flight in self.records.flights()[1:]
                ],
            }

    def unplaced(self) -> dict[int, str]:
        """Why each frame that is not on the map is not, by its key in the records."""
        lost = self.layout.keys("settled AND NOT shown")
        refused = self.derived.rows(
            "SELECT * FROM unplaced WHERE frame NOT IN (SELECT frame FROM placements)"
        )
        return dict(refused) | dict.fromkeys(lost, "it has no GPS position, and matches no photo that has")

    def bounds(self) -> Box | None:
        """On the mission's plane."""
        return self.layout.bounds("NOT archived")

    def picture(
        self, layer: str, to_metres: np.ndarray, size: tuple[int, int], sar_weight: float = 0.5
    ) -> np.ndarray:
        """RGBA of (width, height) `size`, whose pixels the 3×3 `to_metres` puts on the mission's plane."""
        if layer == "fused":
            optical, sar = (mosaic.read(to_metres, size) for mosaic in self.mosaics.values())
            return fused(optical, sar, sar_weight)
        return self.mosaics[layer].read(to_metres, size)

    def tile(self, layer: str, z: int, x: int, y: int, sar_weight: float = 0.5) -> np.ndarray | None:
        """A Web Mercator XYZ tile, 256×256 RGBA, or None where there is nothing."""
        if layer not in LAYERS:
            raise InputError(f"the layer must be one of {', '.join(LAYERS)}, not {layer[:40]!r}")
        if not (0 <= z <= _MAX_ZOOM and 0 <= x < 2**z and 0 <= y < 2**z and (bounds := self.bounds())):
            return None
        return mercator_tile(
            partial(self.picture, layer, sar_weight=sar_weight), self.derived.plane, bounds, z, x, y
        )

    def repainted(self, since: int = 0) -> list[dict[str, Any]]:
        """The `layer` and the `bounds` of each area painted after revision `since`."""
        return [
            {"layer": layer, "bounds": self.derived.plane.lonlat_box(box)}
            for layer, mosaic in self.mosaics.items()
            for box in mosaic.repainted(since)
        ]

    def export(self, folder: Path | str, formats: Collection[str] = FORMATS) -> list[Path]:
        """Write the map as it stands, and return the files. Each appears whole or not at all."""
        from uav_fusion.mapping.exports import export

        return export(self, Path(folder), formats)
