"""Make a few places look like many: other roofs, trees, shadows, light, lenses and sensors."""

from __future__ import annotations

from dataclasses import replace

import cv2
import numpy as np
from crops import CROP_PX, Cropper
from tiles import WATER, Tile

_LUMA = np.float32([0.299, 0.587, 0.114])


def find_foliage(croppers: list[Cropper], rng: np.random.Generator) -> list[np.ndarray]:
    """Crops that are unlabelled, green and rough all over: tree tops to lay over roofs and roads."""
    found = []
    for cropper in croppers:
        for _ in range(150):
            crop = cropper.crop(rng)
            picture = crop.picture.astype(np.float32)
            red, green, blue = cv2.split(picture)
            crowns = np.abs(cv2.blur(green, (3, 3)) - cv2.blur(green, (13, 13)))
            rough = np.median(crowns) > 0.035 * green.mean()
            if rough and crop.truth.max() < 128 and np.mean((green >= red) & (green > blue - 10)) > 0.85:
                found.append(picture)
    return found


def disguised(crop: Tile, foliage: list[np.ndarray], rng: np.random.Generator) -> Tile:
    """The crop as another sensor might see a like place, with the same labels."""
    picture = crop.picture.astype(np.float32)
    if rng.random() < 0.6:
        means = np.float32(cv2.mean(picture)[:3]) + 5
        picture = cv2.transform(picture, np.diag((means.mean() / means) ** rng.uniform(0.4, 1)))
    if rng.random() < 0.2:
        cover = cv2.GaussianBlur(crop.truth.max(axis=2), (0, 0), rng.uniform(0.6, 1.5)) / np.float32(255)
        picture = _mixed(picture, _recoloured(picture, rng) * np.float32(rng.uniform(0.5, 1.25)), cover)
    # A roof or a road goes on under a tree, but water is mapped only where it shows.
    if foliage and rng.random() < 0.2 and crop.truth[..., WATER].max() < 128:
        picture = _under_trees(picture, foliage[rng.integers(len(foliage))], rng)
    if rng.random() < 0.2:
        picture = _mixed(picture, picture * np.float32(rng.uniform(0.35, 0.7)), _blobs(rng, 4, 12))
    crop = replace(crop, picture=reshot(picture, rng))
    return _with_no_data(crop, rng) if rng.random() < 0.05 else crop


def reshot(picture: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A picture of any size in other light and through another camera, as 8-bit RGB."""
    return _degraded(_relit(_recoloured(picture.astype(np.float32), rng), rng), rng)


def with_lane(crop: Tile, rng: np.random.Generator) -> Tile:
    """The crop with a straight back lane added to picture and labels. The data labels hardly any."""
    angle, width_px = rng.uniform(0, np.pi), rng.uniform(4, 8)
    y, x = np.indices((CROP_PX, CROP_PX), np.float32) - CROP_PX / 2
    across = np.abs(x * np.float32(np.cos(angle)) + y * np.float32(np.sin(angle)) - rng.uniform(-45, 45))
    rough_edge = cv2.resize(rng.normal(0, 0.6, (32, 32)).astype(np.float32), (CROP_PX, CROP_PX))
    cover = np.clip(0.7 * (width_px / 2 - across + rough_edge) + 0.5, 0, 1)
    grey = cv2.blur(cv2.cvtColor(crop.picture, cv2.COLOR_RGB2GRAY), (2, 2)).astype(np.float32) + 10
    tone = np.median(grey) * rng.uniform(0.8, 1.5) * (grey / np.median(grey)) ** rng.uniform(0.1, 0.35)
    surface = (tone[..., None] * (1 + rng.uniform(0, 0.08) * np.array([1, 0, -1]))).clip(0, 255)
    crop = crop.covered(np.float32(across < max(width_px / 2, 3)), (0, 255, 0), (255, 255, 255))
    return replace(crop, picture=_mixed(crop.picture, surface.astype(np.uint8), cover))


def _with_no_data(crop: Tile, rng: np.random.Generator) -> Tile:
    """A black corner, as at the rim of a mosaic. It must not pass for water."""
    corners = np.array([(0, 0), (rng.integers(20, 200), 0), (0, rng.integers(20, 200))], np.int32)
    blank = cv2.fillConvexPoly(np.zeros((CROP_PX, CROP_PX), np.float32), corners, 1)
    blank = np.rot90(blank, rng.integers(4)).copy()
    return replace(
        crop.covered(blank, (0, 0, 0), (255, 255, 255)), picture=crop.picture * (blank == 0)[..., None]
    )


def _mixed(under: np.ndarray, over: np.ndarray, cover: np.ndarray) -> np.ndarray:
    return cv2.blendLinear(under, over, 1 - cover, cover)


def _blobs(rng: np.random.Generator, fewest: int, most: int) -> np.ndarray:
    """Soft, ragged patches over a tenth to a quarter of a crop, as 0..1."""

    def noise(cells: int) -> np.ndarray:
        values = rng.standard_normal((cells, cells), np.float32)
        return cv2.resize(values, (CROP_PX, CROP_PX), interpolation=cv2.INTER_CUBIC)

    field = noise(int(rng.integers(fewest, most))) + 0.25 * noise(48)
    return np.clip(5 * (field - np.float32(rng.uniform(0.5, 1.1))), 0, 1)


def _under_trees(picture: np.ndarray, leaves: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    crowns = _blobs(rng, 8, 16)
    shade = np.roll(crowns, rng.integers(-4, 5, 2), (0, 1))
    return _mixed(_mixed(picture, 0.5 * picture, shade), _recoloured(leaves, rng), crowns)


def _recoloured(picture: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Change saturation, hue and white balance in one matrix."""
    grey = np.tile(_LUMA, (3, 1))
    saturation = 0.0 if rng.random() < 0.06 else np.exp(rng.uniform(-0.6, 0.7))
    hue_rad = rng.normal(0, 0.25) if rng.random() < 0.9 else rng.uniform(-np.pi, np.pi)
    turn = cv2.Rodrigues(np.full(3, hue_rad / np.sqrt(3)))[0]
    matrix = np.exp(rng.normal(0, 0.05, (3, 1))) * (grey + saturation * turn @ (np.eye(3) - grey))
    return cv2.transform(picture, matrix)


def _relit(picture: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Change gamma, exposure and haze."""
    picture8 = cv2.convertScaleAbs(cv2.max(picture, 0))
    levels = np.linspace(0, 1, 256) ** np.exp(rng.uniform(-0.45, 0.45))
    mean = levels[int(np.mean(cv2.mean(picture8)[:3]))] + 0.02
    levels *= (0.42 / mean) ** rng.uniform(0, 1) * np.exp(rng.uniform(-0.35, 0.3))
    pivot = np.interp(0.5, (0, 1), (mean, 0.42))
    levels = pivot + (levels - pivot) * np.exp(rng.uniform(-0.5, 0.35))
    return cv2.LUT(picture8, np.clip(255 * levels, 0, 255).astype(np.uint8))


def _degraded(picture: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Blur or sharpen, then add noise and compression."""
    chance = rng.random()
    if chance < 0.35:
        picture = cv2.GaussianBlur(picture, (0, 0), rng.uniform(0.4, 1.3))
    elif chance < 0.6:
        amount = rng.uniform(0.3, 1.5)
        picture = cv2.addWeighted(picture, 1 + amount, cv2.GaussianBlur(picture, (0, 0), 1.0), -amount, 0)
    if rng.random() < 0.25:
        noise = rng.standard_normal((*picture.shape[:2], 1), np.float32) * rng.uniform(1, 7)
        picture = np.clip(picture + noise, 0, 255).astype(np.uint8)
    if rng.random() < 0.2:
        data = cv2.imencode(".jpg", picture, (cv2.IMWRITE_JPEG_QUALITY, int(rng.integers(40, 90))))[1]
        picture = cv2.imdecode(data, cv2.IMREAD_COLOR)
    return picture
