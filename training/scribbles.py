"""The model-labelled marks in scribbles.json, laid on the pictures of a data folder.

`photos_gsd_m` gives the photos that may be learnt from, as patterns with a rough pixel size.
`marks` gives each picture's [kind, width, "x y x y ..."]: a stroke, or a polygon if the width is 0. Numbers
are thousandths of the picture's width, or of its height for y. A later mark covers an earlier one.
`complete` names, by folder, the pictures in which those classes are nowhere but at their marks.
"""

from __future__ import annotations

import json
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
from tiles import CLASSES, FINEST_GSD_M, DataError, Source, Tile

SCRIBBLES = Path(__file__).with_name("scribbles.json")
_FORMAT_VERSION = 1
# What each kind of mark says of building, road and water. None is "cannot tell".
_KINDS = {
    "building": (True, False, False),
    "road": (False, True, False),
    "water": (False, False, True),
    "other": (False, False, False),
    "paving": (False, None, False),
    "marsh": (False, False, None),
    "unsure": (None, None, None),
}
# Marks are rough, so the ground this close to one is not taken to be free of its class.
_MARGIN_M = 1.5

Mark = tuple[str, int, str]


class Scribbles:
    """The file's contents, for the data folder `data`."""

    def __init__(self, data: Path, path: Path = SCRIBBLES) -> None:
        facts = json.loads(path.read_text())
        if facts.get("format_version") != _FORMAT_VERSION:
            raise DataError(
                f"{path} has format_version {facts.get('format_version')}, not {_FORMAT_VERSION}."
            )
        self._data = data
        self._photos_gsd_m: dict[str, float] = facts["photos_gsd_m"]
        self.marks: dict[Path, list[Mark]] = {data / name: marks for name, marks in facts["marks"].items()}
        self.complete = {
            data / folder / f"{stem}.jpg": names.split()
            for folder, groups in facts["complete"].items()
            for names, stems in groups.items()
            for stem in stems.split()
        }

    def photos(self) -> list[Source]:
        """The photos, with nothing known of them yet."""
        sources = []
        for pattern, gsd_m in self._photos_gsd_m.items():
            tiles = {path: _read_photo(path, gsd_m) for path in sorted(self._data.glob(pattern))}
            if not tiles:
                raise DataError(f"{self._data} holds no {pattern}.")
            sources.append(Source(Path(pattern).parent.name.partition("_")[0], "photos", tiles))
        return sources

    def laid_on(self, source: Source) -> Source:
        tiles = {
            path: marked(tile, self.marks.get(path, []), self.complete.get(path, []))
            for path, tile in source.tiles.items()
        }
        return replace(source, tiles=tiles)


def marked(tile: Tile, marks: list[Mark], complete: list[str]) -> Tile:
    """The tile with what the marks say, wherever its own labels say nothing."""
    present, known, possible = np.zeros((3, *tile.picture.shape), bool)
    for kind, width, points in marks:
        inside = _drawn(width, points, tile.picture.shape[:2])
        present[inside] = [said is True for said in _KINDS[kind]]
        known[inside] = [said is not None for said in _KINDS[kind]]
        possible[inside] = [said is not False for said in _KINDS[kind]]
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * round(_MARGIN_M / tile.gsd_m) + 1,) * 2)
    known |= np.isin(CLASSES, complete) & (cv2.dilate(possible.view(np.uint8), disc) == 0)
    return replace(tile.filled(np.uint8(255) * present, np.uint8(255) * known), scribbled=bool(marks))


def _drawn(width: int, points: str, shape: tuple[int, ...]) -> np.ndarray:
    canvas = np.zeros(shape, np.uint8)
    corners = (np.array(points.split(), float).reshape(-1, 2) * shape[::-1] / 1000).astype(np.int32)
    if width:
        cv2.polylines(canvas, [corners], False, 1, max(1, round(width * shape[1] / 1000) - 1))
    else:
        cv2.fillPoly(canvas, [corners], 1)
    return canvas.view(bool)


def _read_photo(path: Path, gsd_m: float) -> Tile:
    picture = cv2.imread(str(path))
    if picture is None:
        raise DataError(f"{path} is not a readable picture.")
    nothing = np.zeros_like(picture)
    return Tile(cv2.cvtColor(picture, cv2.COLOR_BGR2RGB), nothing, nothing, gsd_m).no_finer_than(FINEST_GSD_M)
