"""One layer's sparse pyramid of tiles."""

import zlib
from collections.abc import Sequence

import cv2
import numpy as np

from uav_fusion.mapping.crew import Crew
from uav_fusion.mapping.derived import Derived
from uav_fusion.mapping.layout import Layout
from uav_fusion.mapping.painting import Painter
from uav_fusion.mapping.placement import Placement
from uav_fusion.mapping.plane import Box, Grid, square_box, squares_touched, z_order
from uav_fusion.mapping.projection import transformed

TILE_PX = 512
TOP_LEVEL = 8

_QUALITY = 92
_FRAMES_PER_TILE = 10
# From further away than this, a whole flight is a pixel or two.
_MOST_TILES_ACROSS = 24
# When the keyframes' resolution has moved this far from the mosaic's, it is painted afresh.
_RETUNE_RATIO = 1.4
_TILE = "layer = ? AND level = ? AND x = ? AND y = ?"

Square = tuple[int, int]
Packed = tuple[bytes | None, bytes | None]
"""A tile's mask (None when it is full) and its JPEG (None when it is empty)."""


def _packed(rgba: np.ndarray) -> Packed:
    valid = cv2.extractChannel(rgba, 3) > 250
    if not valid.any():
        return None, None
    picture, mask = cv2.cvtColor(rgba, cv2.COLOR_RGBA2BGR), None
    if not valid.all():
        # A black surround would bleed into the picture's edge.
        surround = cv2.mean(picture, valid.view(np.uint8))
        picture = cv2.copyTo(picture, valid.view(np.uint8), cv2.add(np.zeros_like(picture), surround))
        mask = zlib.compress(np.packbits(valid).tobytes(), 1)
    return mask, cv2.imencode(".jpg", picture, (cv2.IMWRITE_JPEG_QUALITY, _QUALITY))[1].tobytes()


def _unpacked(mask: bytes | None, jpeg: bytes) -> np.ndarray:
    rgba = cv2.cvtColor(cv2.imdecode(np.frombuffer(jpeg, np.uint8), cv2.IMREAD_COLOR), cv2.COLOR_BGR2RGBA)
    if mask:
        rgba[..., 3] = (
            np.unpackbits(np.frombuffer(zlib.decompress(mask), np.uint8)).reshape(TILE_PX, TILE_PX) * 255
        )
    return rgba


def _cleared(rgba: np.ndarray) -> np.ndarray:
    """Transparent black wherever a pixel is not wholly opaque."""
    pixels = rgba.view("<u4")
    pixels *= pixels >= 0xFF000000
    return rgba


class Mosaic:
    """Level 0 is painted from the keyframes. Each level above halves the one below."""

    def __init__(self, layer: str, derived: Derived, layout: Layout, painter: Painter) -> None:
        self.layer, self._derived, self._layout, self._painter = layer, derived, layout, painter
        self._painted = f"sensor = '{layer}' AND picture_width AND NOT archived AND NOT surplus"

    @property
    def gsd_m(self) -> float:
        """0 while there is nothing to paint."""
        return self._derived.fact(f"{self.layer}_gsd_m")

    def bounds(self) -> Box | None:
        return self._layout.bounds(self._painted)

    def side_m(self, level: int) -> float:
        return self.gsd_m * TILE_PX * 2**level

    def invalidate(self, frame: Placement) -> None:
        if frame.sensor == self.layer and frame.picture_width and not frame.archived and self.gsd_m:
            self._mark(0, squares_touched(frame.footprint, self.side_m(0)))

    def _mark(self, level: int, squares: Sequence[Square]) -> None:
        with self._derived.transaction() as db:
            rows = [(self.layer, level, x, y) for x, y in squares]
            db.executemany("INSERT OR IGNORE INTO stale_tiles VALUES (?, ?, ?, ?)", rows)

    def retune(self, chosen_gsd_m: float) -> None:
        """Take the resolution that was chosen, or else that of the finer keyframes."""
        found = self._derived.column(
            f"SELECT picture_gsd_m FROM placements WHERE shown AND {self._painted} ORDER BY 1"
        )
        if not found:
            return
        # A few very coarse frames must not cost millions of tiles.
        wanted = max(chosen_gsd_m or float(f"{found[len(found) // 3]:.2g}"), found[-1] / 16)
        if abs(np.log((self.gsd_m or 1e-9) / wanted)) <= (0.01 if chosen_gsd_m else np.log(_RETUNE_RATIO)):
            return
        with self._derived.transaction():
            self._derived.note(f"{self.layer}_gsd_m", wanted)
            for table in ("tiles", "stale_tiles"):
                self._derived.write(f"DELETE FROM {table} WHERE layer = ?", self.layer)
            for frame in self._layout.where(f"shown AND {self._painted}"):
                self.invalidate(frame)

    def refresh(self, crew: Crew, most: int = -1) -> bool:
        """Paint the `most` tiles that have waited longest, and all above them. False if none waited."""
        worked = False
        for level in range(TOP_LEVEL + 1):
            squares = self._derived.rows(
                "SELECT x, y FROM stale_tiles WHERE layer = ? AND level = ? ORDER BY rowid LIMIT ?",
                *(self.layer, level, -1 if level else most),
            )
            squares.sort(key=z_order)
            work = self._reduce if level else self._paint
            stage = "" if level else f"painting {self.layer}"
            for (x, y), packed in zip(
                squares, crew.map(stage, work, [(level, x, y) for x, y in squares]), strict=True
            ):
                with self._derived.transaction():
                    tile = self.layer, level, x, y
                    self._derived.write(
                        "REPLACE INTO tiles VALUES (?, ?, ?, ?, ?, ?, ?)",
                        *tile,
                        self._derived.next_revision(),
                        *packed,
                    )
                    self._derived.write(f"DELETE FROM stale_tiles WHERE {_TILE}", *tile)
                    self._mark(level + 1, [(x >> 1, y >> 1)] * (level < TOP_LEVEL))
                worked = True
        return worked

    def _paint(self, tile: tuple[int, int, int]) -> Packed:
        box = square_box(tile[1:], self.side_m(0))
        frames = [
            frame
            for flight in self._layout.flights_over(box)
            for frame in self._layout.over(box, _FRAMES_PER_TILE, f"{self._painted} AND flight = ?", flight)
        ]
        return _packed(self._painter.paint(frames, Grid(box[0], box[3], self.gsd_m, (TILE_PX, TILE_PX))))

    def _reduce(self, tile: tuple[int, int, int]) -> Packed:
        level, x, y = tile
        below = self._assembled(level - 1, (2 * x, 2 * y), (2 * x + 1, 2 * y + 1))
        return _packed(cv2.resize(below, (TILE_PX, TILE_PX), interpolation=cv2.INTER_AREA))

    def _assembled(self, level: int, south_west: Square, north_east: Square) -> np.ndarray:
        (west, south), (east, north) = south_west, north_east
        canvas = np.zeros(((north - south + 1) * TILE_PX, (east - west + 1) * TILE_PX, 4), np.uint8)
        for x, y, mask, jpeg in self._derived.rows(
            "SELECT x, y, mask, jpeg FROM tiles WHERE layer = ? AND level = ? AND x BETWEEN ? AND ?"
            " AND y BETWEEN ? AND ? AND jpeg IS NOT NULL",
            *(self.layer, level, west, east, south, north),
        ):
            top, left = (north - y) * TILE_PX, (x - west) * TILE_PX
            canvas[top : top + TILE_PX, left : left + TILE_PX] = _unpacked(mask, jpeg)
        return canvas

    def squares(self, level: int) -> list[Square]:
        """The tiles that hold something."""
        return self._derived.rows(
            "SELECT x, y FROM tiles WHERE layer = ? AND level = ? AND jpeg IS NOT NULL ORDER BY y DESC, x",
            self.layer,
            level,
        )

    def tile(self, level: int, square: Square) -> np.ndarray:
        return _cleared(self._assembled(level, square, square))

    def read(self, to_metres: np.ndarray, size: tuple[int, int]) -> np.ndarray:
        """RGBA of (width, height) `size`, whose pixels the 3×3 `to_metres` puts on the plane."""
        with self._derived.snapshot():
            if not self.gsd_m:
                return np.zeros((size[1], size[0], 4), np.uint8)
            corners = transformed(to_metres, np.array([(0, 0), (size[0], 0), size, (0, size[1])]) - 0.5)
            pixel_m = np.linalg.norm(corners[1] - corners[0]) / size[0]
            level = int(np.clip(np.log2(pixel_m / self.gsd_m) + 0.25, 0, TOP_LEVEL))
            side_m = self.side_m(level)
            (west, south), (east, north) = (
                (edge // side_m).astype(int).tolist() for edge in (corners.min(axis=0), corners.max(axis=0))
            )
            if max(east - west, north - south) > _MOST_TILES_ACROSS:
                return np.zeros((size[1], size[0], 4), np.uint8)
            canvas = self._assembled(level, (west, south), (east, north))
        grid = Grid(west * side_m, (north + 1) * side_m, side_m / TILE_PX, (canvas.shape[1], canvas.shape[0]))
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        rgba = cv2.warpPerspective(
            canvas, np.linalg.inv(grid.matrix) @ to_metres, size, flags=flags, borderMode=cv2.BORDER_REPLICATE
        )
        return _cleared(rgba)

    def repainted(self, since: int) -> list[Box]:
        squares = self._derived.rows(
            "SELECT x, y FROM tiles WHERE revision > ? AND +layer = ? AND level = 0", since, self.layer
        )
        side_m = self.side_m(0)
        return [square_box(square, side_m) for square in squares]
