"""One layer's sparse pyramid of tiles."""

import zlib
from functools import partial

import cv2
import numpy as np

from uav_fusion.geo import corner_pixels
from uav_fusion.geo.homography import transform_points
from uav_fusion.imaging.files import encode_jpeg
from uav_fusion.imaging.resizing import size_of
from uav_fusion.mapping.ortho.orthorectifier import Orthorectifier
from uav_fusion.mapping.plane import Bounds, GroundGrid, Square, square_box, squares_touched, z_order
from uav_fusion.mapping.posed_frame import PosedFrame
from uav_fusion.mapping.store import Store
from uav_fusion.mapping.store.tiles import EncodedTile, TileStore
from uav_fusion.workers import WorkerPool

TILE_PX = 512
TOP_LEVEL = 8

_QUALITY = 92
_FRAMES_PER_TILE = 10
# From further away than this, a whole flight is a pixel or two.
_MOST_TILES_ACROSS = 24
# When the keyframes' resolution has moved this far from the mosaic's, it is made afresh.
_RETUNE_RATIO = 1.4


def _encode(rgba: np.ndarray) -> EncodedTile:
    valid = cv2.extractChannel(rgba, 3) > 250
    if not valid.any():
        return None, None
    picture, mask = cv2.cvtColor(rgba, cv2.COLOR_RGBA2RGB), None
    if not valid.all():
        # A black surround would bleed into the picture's edge.
        surround = cv2.mean(picture, valid.view(np.uint8))
        picture = cv2.copyTo(picture, valid.view(np.uint8), cv2.add(np.zeros_like(picture), surround))
        mask = zlib.compress(np.packbits(valid).tobytes(), 1)
    return mask, encode_jpeg(picture, _QUALITY)


def _decode(mask: bytes | None, jpeg: bytes) -> np.ndarray:
    rgba = cv2.cvtColor(cv2.imdecode(np.frombuffer(jpeg, np.uint8), cv2.IMREAD_COLOR), cv2.COLOR_BGR2RGBA)
    if mask:
        bits = np.unpackbits(np.frombuffer(zlib.decompress(mask), np.uint8))
        rgba[..., 3] = bits.reshape(TILE_PX, TILE_PX) * 255
    return rgba


def _clear_fringe(rgba: np.ndarray) -> np.ndarray:
    """Transparent black wherever a pixel is not wholly opaque."""
    pixels = rgba.view("<u4")
    pixels *= pixels >= 0xFF000000
    return rgba


class Mosaic:
    """Level 0 is orthorectified from the keyframes. Each level above halves the one below."""

    def __init__(self, layer: str, store: Store, orthorectifier: Orthorectifier) -> None:
        self.layer, self.tiles = layer, TileStore(store.derived, layer)
        self._derived, self._poses, self._orthorectifier = store.derived, store.poses, orthorectifier
        self._sources = {"sensor": layer, "has_picture": True, "archived": False, "redundant": False}

    @property
    def gsd_m(self) -> float:
        """0 while it has no frames."""
        return self._derived.fact(f"{self.layer}_gsd_m")

    def bounds(self) -> Bounds | None:
        return self._poses.bounds(**self._sources)

    def side_m(self, level: int) -> float:
        return self.gsd_m * TILE_PX * 2**level

    def invalidate(self, frame: PosedFrame) -> None:
        if frame.sensor == self.layer and frame.picture_width and not frame.archived and self.gsd_m:
            self.tiles.mark_stale(0, squares_touched(frame.footprint, self.side_m(0)))

    def retune(self, chosen_gsd_m: float) -> None:
        """Take the resolution that was chosen, or else that of the finer keyframes."""
        found = self._poses.picture_gsds_m(shown=True, **self._sources)
        if not found:
            return
        # A few very coarse frames must not cost millions of tiles.
        wanted = max(chosen_gsd_m or float(f"{found[len(found) // 3]:.2g}"), found[-1] / 16)
        if abs(np.log((self.gsd_m or 1e-9) / wanted)) <= (0.01 if chosen_gsd_m else np.log(_RETUNE_RATIO)):
            return
        with self._derived.transaction():
            self._derived.note(f"{self.layer}_gsd_m", wanted)
            self.tiles.clear()
            for frame in self._poses.frames(shown=True, **self._sources):
                self.invalidate(frame)

    def refresh(self, pool: WorkerPool, most: int = -1) -> bool:
        """Make the `most` tiles that have waited longest, and all above them. False if none waited."""
        worked = False
        for level in range(TOP_LEVEL + 1):
            squares = sorted(self.tiles.stale(level, -1 if level else most), key=z_order)
            if level:
                tiles = pool.map("", partial(self._reduce, level), squares)
            else:
                tiles = pool.map(f"painting {self.layer}", self._orthorectify, squares)
            for (x, y), tile in zip(squares, tiles, strict=True):
                with self._derived.transaction():
                    self.tiles.put(level, (x, y), tile)
                    if level < TOP_LEVEL:
                        self.tiles.mark_stale(level + 1, [(x >> 1, y >> 1)])
                worked = True
        return worked

    def _orthorectify(self, square: Square) -> EncodedTile:
        box = square_box(square, self.side_m(0))
        frames = [
            frame
            for flight in self._poses.flights_over(box)
            for frame in self._poses.over(box, _FRAMES_PER_TILE, flight=flight, **self._sources)
        ]
        grid = GroundGrid(box[0], box[3], self.gsd_m, (TILE_PX, TILE_PX))
        return _encode(self._orthorectifier.orthorectify(frames, grid))

    def _reduce(self, level: int, square: Square) -> EncodedTile:
        x, y = square
        below = self._assemble(level - 1, (2 * x, 2 * y), (2 * x + 1, 2 * y + 1))
        return _encode(cv2.resize(below, (TILE_PX, TILE_PX), interpolation=cv2.INTER_AREA))

    def _assemble(self, level: int, south_west: Square, north_east: Square) -> np.ndarray:
        (west, south), (east, north) = south_west, north_east
        canvas = np.zeros(((north - south + 1) * TILE_PX, (east - west + 1) * TILE_PX, 4), np.uint8)
        for x, y, mask, jpeg in self.tiles.within(level, south_west, north_east):
            top, left = (north - y) * TILE_PX, (x - west) * TILE_PX
            canvas[top : top + TILE_PX, left : left + TILE_PX] = _decode(mask, jpeg)
        return canvas

    def tile(self, level: int, square: Square) -> np.ndarray:
        return _clear_fringe(self._assemble(level, square, square))

    def read(self, to_metres: np.ndarray, size: tuple[int, int]) -> np.ndarray:
        """RGBA of (width, height) `size`, whose pixels the 3×3 `to_metres` puts on the plane."""
        with self._derived.snapshot():
            if not self.gsd_m:
                return np.zeros((size[1], size[0], 4), np.uint8)
            corners = transform_points(to_metres, corner_pixels(size))
            pixel_m = np.linalg.norm(corners[3] - corners[0]) / size[0]
            level = int(np.clip(np.log2(pixel_m / self.gsd_m) + 0.25, 0, TOP_LEVEL))
            side_m = self.side_m(level)
            (west, south), (east, north) = (
                (edge // side_m).astype(int).tolist() for edge in (corners.min(axis=0), corners.max(axis=0))
            )
            if max(east - west, north - south) > _MOST_TILES_ACROSS:
                return np.zeros((size[1], size[0], 4), np.uint8)
            canvas = self._assemble(level, (west, south), (east, north))
        grid = GroundGrid(west * side_m, (north + 1) * side_m, side_m / TILE_PX, size_of(canvas))
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        rgba = cv2.warpPerspective(
            canvas, np.linalg.inv(grid.matrix) @ to_metres, size, flags=flags, borderMode=cv2.BORDER_REPLICATE
        )
        return _clear_fringe(rgba)

    def changed(self, since: int) -> list[Bounds]:
        side_m = self.side_m(0)
        return [square_box(square, side_m) for square in self.tiles.changed(since)]
