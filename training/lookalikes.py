"""Draw what is easily taken for something else, and is rare in the data."""

from __future__ import annotations

from dataclasses import replace

import cv2
import numpy as np
from crops import CROP_PX
from tiles import BUILDING, Tile

# Each is drawn upright at twice the crop's size, then turned and reduced.
_SIDE_PX = 2 * CROP_PX
_PAINTS = np.array(
    [(240, 240, 240), (25, 25, 30), (160, 165, 170), (70, 75, 85), (150, 40, 40), (50, 70, 130)]
)


def with_lookalike(crop: Tile, kind: str, rng: np.random.Generator) -> Tile:
    """Now and then, the crop with something drawn and labelled around its roofs, roads and water."""
    chances = {_yard: 0.1, _motorway: 0.06, _stock: 0.04, _furrows: 0.03, _water: 0.03}
    if kind == "roads":
        chances = {_motorway: 0.04, _furrows: 0.06, _water: 0.06}
    chosen = np.searchsorted(np.cumsum(list(chances.values())), rng.random())
    taken = np.uint8(255) * (crop.truth.max(axis=2) > 127)
    # Among crowded roofs there is no room, and furrows would pass for corrugated iron.
    if chosen == len(chances) or taken.mean() > 110:
        return crop
    tone = rng.uniform(60, 215) * (1 + rng.uniform(-0.03, 0.1) * np.array([1, 0.2, -1]))
    layer = np.zeros((_SIDE_PX, _SIDE_PX, 4), np.uint8)
    layer[..., :3] = tone.clip(0, 255)
    draw = list(chances)[chosen]
    draw(layer, rng)
    layer = _placed(layer, rng, cv2.BORDER_WRAP)

    # Some of the real ground shows through, as stains and as the buildings' shadows.
    grey = cv2.cvtColor(crop.picture, cv2.COLOR_RGB2GRAY).astype(np.float32) + 10
    relative = grey / np.median(grey)
    beside = cv2.blur(taken, (11, 11)) > 10
    shading = relative ** rng.uniform(0.03, 0.25) * np.where(beside, np.minimum(1.4 * relative, 1), 1)
    cover = layer[..., 3] / np.float32(255) * (1 - cv2.dilate(taken, None) / np.float32(255))
    drawing = (layer[..., :3] * shading[..., None]).clip(0, 255).astype(np.uint8)
    # A yard may or may not count as a road.
    truth, weight = (
        (0, 255 * (draw is _motorway), 255 * (draw is _water)),
        (255, 255 * (draw is not _yard), 255),
    )
    picture = cv2.blendLinear(crop.picture, drawing, 1 - cover, cover)
    return replace(crop.covered(cover, truth, weight), picture=picture)


def with_flat_roof(crop: Tile, rng: np.random.Generator) -> Tile:
    """The crop with a plain hall added to its picture and label. Its rim and shadow tell it from a yard."""
    layer = np.zeros((_SIDE_PX, _SIDE_PX, 4), np.uint8)
    (left, top), (right, bottom) = rng.integers(35, 105, 2), rng.integers(150, 220, 2)
    stains = cv2.resize(rng.normal(1, rng.uniform(0.005, 0.05), rng.integers(4, 60, 2)), layer.shape[:2])
    tone = rng.uniform(70, 250) * (1 + rng.uniform(-0.07, 0.07) * np.array([1, 0, -1]))
    layer[..., :3] = (tone * stains[..., None]).clip(0, 255)
    rim = (tone * rng.uniform(0.75, 1.3)).clip(0, 255).tolist()
    cv2.rectangle(layer, (int(left) + 1, int(top) + 1), (int(right) - 2, int(bottom) - 2), rim, 2)
    for _ in range(rng.integers(0, 9)):
        x, y = rng.integers((left + 5, top + 5), (right - 12, bottom - 12))
        width, height = rng.integers(3, 9, 2)
        layer[y + 2 : y + height + 2, x + 2 : x + width + 2] //= 2
        layer[y : y + height, x : x + width] = rng.integers(110, 240)
    layer[..., 3] = 0
    layer[top:bottom, left:right, 3] = 255
    if rng.random() < 0.4:
        layer[: top + rng.integers(10, 35), : left + rng.integers(10, 35), 3] = 0
    layer = _placed(layer, rng, cv2.BORDER_CONSTANT)
    cover, sun = layer[..., 3] / np.float32(255), rng.uniform(3, 12) * np.exp(1j * rng.uniform(0, 7))
    steps = (np.float32([[1, 0, k * sun.real], [0, 1, k * sun.imag]]) for k in (0.3, 0.65, 1))
    shadow = np.max([cv2.warpAffine(cover, step, cover.shape) for step in steps], axis=0)
    ground = (crop.picture * (1 - rng.uniform(0.35, 0.7) * shadow[..., None])).astype(np.uint8)
    picture = cv2.blendLinear(ground, layer[..., :3], 1 - cover, cover)
    return replace(crop.covered(cover, (255, 0, 0), (255, 255, 255)), picture=picture)


def with_flood(crop: Tile, rng: np.random.Generator) -> Tile:
    """The crop with silty water over much of its ground and roads. No real picture shows roofs in water."""

    def noise(cells: int) -> np.ndarray:
        values = rng.standard_normal((cells, cells), np.float32)
        return cv2.resize(values, (CROP_PX, CROP_PX), interpolation=cv2.INTER_CUBIC)

    roofs = crop.truth[..., BUILDING] / np.float32(255)
    depth = noise(3) + rng.uniform(0, 0.25) * noise(16) + rng.uniform(-0.2, 1)
    cover = np.float32(np.clip(15 * depth, 0, 1) * (1 - roofs))
    silt = rng.uniform(0.1, 1)
    colour = rng.uniform(60, 160) * np.array([0.88 + silt * rng.uniform(0.3, 0.6), 1, 0.95 - 0.45 * silt])
    shadows = rng.uniform(-0.3, 0.5) * np.roll(roofs, rng.integers(-4, 5, 2), (0, 1))
    light = 1 + rng.uniform(0, 0.04) * noise(5) + rng.uniform(0, 0.015) * noise(64) - shadows.clip(0)
    water = (colour * light[..., None]).clip(0, 255).astype(np.uint8)
    picture = cv2.blendLinear(crop.picture, water, 1 - cover, cover)
    return replace(crop.covered(cover, (0, 0, 255), (255, 255, 255)), picture=picture)


def _placed(layer: np.ndarray, rng: np.random.Generator, border: int) -> np.ndarray:
    turn = cv2.getRotationMatrix2D((CROP_PX, CROP_PX), rng.uniform(0, 360), rng.uniform(0.4, 0.85))
    turn[:, 2] += rng.uniform(-25, 25, 2) - CROP_PX / 2
    return cv2.warpAffine(cv2.blur(layer, (2, 2)), turn, (CROP_PX, CROP_PX), borderMode=border)


def _motorway(layer: np.ndarray, rng: np.random.Generator) -> None:
    lanes = int(rng.integers(2, 9))
    top = CROP_PX - 7 * lanes
    wear = cv2.resize(rng.normal(1, rng.uniform(0.01, 0.07), (64, 3)), (_SIDE_PX, _SIDE_PX))
    layer[..., :3] = (layer[..., :3] * wear[..., None]).clip(0, 255)
    if rng.random() < 0.5:  # A bridge casts a shadow, as a roof does.
        layer[top - rng.integers(7, 22) : top - 5] = (20, 22, 28, 230)
    layer[top - 5 : top + 14 * lanes + 5, :, 3] = 255
    for lane in range(lanes + 1):
        painted = np.arange(_SIDE_PX) % 43 < (43 if lane in (0, lanes) else 13)
        layer[top + 14 * lane, painted, :3] = 235
    for _ in range(rng.integers(0, 2 * lanes)):
        _car(layer, rng.integers(_SIDE_PX - 20), top + 14 * rng.integers(lanes) + 3, 18, 7, rng)


def _yard(layer: np.ndarray, rng: np.random.Generator) -> None:
    for _ in range(rng.integers(1, 4)):
        (left, top), (right, bottom) = rng.integers(0, 105, 2), rng.integers(150, _SIDE_PX, 2)
        corners = np.array([(left, top), (right, top), (right, bottom), (left, bottom)])
        ragged = corners + rng.normal(0, rng.choice((1, 20)), (4, 2))
        layer[..., 3] |= cv2.fillPoly(np.zeros(layer.shape[:2], np.uint8), [ragged.astype(np.int32)], 255)
    filled = rng.uniform(0.05, 0.9)
    for y in range(top + 3, bottom - 20, int(rng.integers(24, 70))):
        for x in range(left + 3, right - 10, 10):
            if rng.random() < filled:
                _car(layer, x, y + rng.integers(3), 7, 17, rng)


def _stock(layer: np.ndarray, rng: np.random.Generator) -> None:
    """Rows of pipes, tanks or bales: small, rounded and all alike."""
    width, length, gap = int(rng.integers(4, 11)), int(rng.integers(8, 22)), int(rng.choice((0, 0, 0, 1, 2)))
    colour = rng.uniform(130, 245) * (1 + rng.uniform(-0.12, 0.05) * np.array([1, 0, -1]))
    shading = 1 - rng.uniform(0.12, 0.6) * (np.linspace(-1, 1, width) + rng.uniform(-0.25, 0.25)) ** 2
    body = np.c_[(shading[:, None] * colour).clip(0, 255), [255] * width].astype(np.uint8)
    for _ in range(rng.integers(2, 6)):
        left, top = rng.integers(20, 150, 2)
        count, slant = rng.integers(3, 18), rng.uniform(-0.8, 0.8)
        for row in range(rng.integers(1, 5)):
            y = top + row * (length + rng.uniform(1, 2))
            for column in range(rng.integers(3), count + rng.integers(3)):
                y += rng.normal(slant, 0.6)
                x, down = left + column * (width + gap), int(max(y, 1))
                if x + width < _SIDE_PX and down + length < _SIDE_PX:
                    layer[down - 1 : down + length + 1, x : x + width + gap + 1] = (35, 35, 35, 190)
                    layer[down : down + length, x : x + width] = body


def _furrows(layer: np.ndarray, rng: np.random.Generator) -> None:
    rows = np.sin(np.arange(_SIDE_PX) * 2 * np.pi / rng.uniform(3, 10)) + rng.normal(0, 0.6, _SIDE_PX)
    clods = cv2.resize(rng.normal(0, rng.uniform(0.4, 1.2), (160, 80)), (_SIDE_PX, _SIDE_PX))
    texture = 1 + rng.uniform(0.01, 0.12) * (rows[:, None] + clods)
    texture *= cv2.resize(rng.normal(1, rng.uniform(0, 0.15), (rng.integers(4, 24), 4)), clods.shape)
    layer[..., :3] = (layer[..., :3] * rng.uniform(0.85, 1.15, 3) * texture[..., None]).clip(0, 255)
    # What is left bare is a ditch or a hedge between two fields.
    layer[..., 3], strip = 255, rng.integers(60, 160)
    layer[strip : strip + rng.integers(12, 70), :, 3] = 0


def _water(layer: np.ndarray, rng: np.random.Generator) -> None:
    along = np.arange(_SIDE_PX) * 2 * np.pi / _SIDE_PX
    middle = CROP_PX + sum(
        rng.normal(0, 14 / k**2) * np.sin(k * along + rng.uniform(0, 7)) for k in (1, 2, 3)
    )
    half_width = rng.uniform(6, 35) * (1 + rng.uniform(0, 0.25) * np.sin(2 * along + rng.uniform(0, 7)))
    depth = half_width - np.abs(np.arange(_SIDE_PX)[:, None] - middle)
    colour = rng.uniform(25, 95) * np.array([rng.uniform(0.55, 0.9), 1, rng.uniform(0.75, 1.2)])
    if rng.random() < 0.35:  # A river in flood carries silt.
        colour = rng.uniform(80, 170) * np.array([rng.uniform(1.05, 1.2), 1, rng.uniform(0.6, 0.85)])
    shallows = np.exp(-depth.clip(0) / rng.uniform(1, 6))[..., None] * rng.uniform(0, 1)
    layer[..., :3] = colour + shallows * (np.array([125, 120, 95]) - colour)
    layer[..., 3] = (130 * depth).clip(0, 255)


def _car(layer: np.ndarray, x: int, y: int, width: int, height: int, rng: np.random.Generator) -> None:
    layer[y + 2 : y + height + 2, x + 2 : x + width + 2, :3] //= 3
    body = layer[y : y + height, x : x + width, :3]
    body[:] = _PAINTS[rng.integers(len(_PAINTS))]
    (body if height > width else body.swapaxes(0, 1))[[4, 5, 6, 13]] //= 4
