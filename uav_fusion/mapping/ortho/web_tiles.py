"""The mosaics as Web Mercator tiles."""

from collections.abc import Callable

import cv2
import numpy as np

from uav_fusion.mapping.plane import Bounds, Plane

TILE_PX = 256


def _to_world(lonlat: np.ndarray) -> np.ndarray:
    """Web Mercator, from 0 at the top left of the world to 1."""
    lon, lat = np.radians(lonlat).T
    return 0.5 + np.column_stack([lon, -np.arcsinh(np.tan(lat))]) / (2 * np.pi)


def _to_lonlat(world: np.ndarray) -> np.ndarray:
    x, y = ((world - 0.5) * 2 * np.pi).T
    return np.degrees(np.column_stack([x, np.arctan(np.sinh(-y))]))


def mercator_tile(
    read: Callable[[np.ndarray, tuple[int, int]], np.ndarray],
    plane: Plane,
    bounds: Bounds,
    z: int,
    x: int,
    y: int,
) -> np.ndarray | None:
    """`read` is as `Mosaic.read`. Only the part within `bounds` is drawn: there a homography will do."""
    west, south, east, north = plane.lonlat_box(bounds)
    reach = _to_world(np.array([(west, north), (east, south)])) * 2**z - (x, y)
    tile = np.zeros((TILE_PX, TILE_PX, 4), np.uint8)
    for lap in (-1, 0, 1):
        pixels = (reach + np.array([lap * 2**z, 0])) * TILE_PX
        (left, top), (right, bottom) = (
            np.clip([np.floor(pixels[0]), np.ceil(pixels[1])], 0, TILE_PX).astype(int).tolist()
        )
        if left < right and top < bottom:
            corners = np.array([(left, top), (right, top), (right, bottom), (left, bottom)])
            metres = plane.to_metres(_to_lonlat((corners / TILE_PX + (x, y)) / 2**z))
            if np.isfinite(metres).all():
                source, target = corners - (left, top) - 0.5, metres - metres[0]
                to_metres = cv2.getPerspectiveTransform(source.astype(np.float32), target.astype(np.float32))
                to_metres[:2] += metres[0][:, None] * to_metres[2]
                tile[top:bottom, left:right] = read(to_metres, (right - left, bottom - top))
    return tile if tile[..., 3].any() else None
