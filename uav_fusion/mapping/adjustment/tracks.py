"""Join a block's matches into tracks, each of which is one point of the ground."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from uav_fusion.mapping.adjustment.block import Block, linked
from uav_fusion.mapping.control import ControlMarks

_MARK_SIGMA_PX = 1.0


@dataclass(frozen=True)
class Tracks:
    """Sightings in the order of their `points`, and then of their `frames`.

    `seen` and `sigmas` are in focal lengths. `pins` is P×3: where something fixed puts each point,
    with the `pin_sigmas_m` (or inf). `of_matches` is each match's point, or -1. Control points are last.
    """

    points: np.ndarray
    frames: np.ndarray
    seen: np.ndarray
    rays: np.ndarray
    sigmas: np.ndarray
    pins: np.ndarray
    pin_sigmas_m: np.ndarray
    of_matches: np.ndarray

    def __len__(self) -> int:
        return len(self.pins)

    def mean(self, values: np.ndarray) -> np.ndarray:
        """For each point, of its sightings' N×K values."""
        sums = [np.bincount(self.points, column, len(self)) for column in values.T]
        return np.column_stack(sums) / np.bincount(self.points, minlength=len(self))[:, None]


def join_tracks(block: Block, control: Sequence[ControlMarks] = ()) -> Tracks:
    """A fixed image of the ground pins its points. So does a camera, for the radar, which cannot move it."""
    groups, owners, pixels = linked(len(block.owners), block.matches), block.owners, block.pixels
    pins, pin_sigmas_m = (
        np.zeros((len(groups) + len(control), 3)),
        np.full((len(groups) + len(control), 3), np.inf),
    )
    is_seen = np.bincount(block.matches.ravel(), minlength=len(groups)) > 0
    mover = block.frames[int(block.free.argmax())]
    for frame, is_free, own in zip(block.frames, block.free, block.slices(owners), strict=True):
        if not is_free and own.stop > own.start and (frame.camera is None or frame.sensor != mover.sensor):
            pins[groups[own]], is_seen[own] = frame.to_points(pixels[own]) - block.origin, False
            pin_sigmas_m[groups[own], :2] = (block.sigmas_px[own] * frame.gsd_m)[:, None]
    # A track that passes twice through one frame holds a wrong match.
    places, counts = np.unique(groups[is_seen] * len(block) + owners[is_seen], return_counts=True)
    is_seen &= ~np.isin(groups, places[counts > 1] // len(block))
    parts = [
        (groups[is_seen], owners[is_seen], pixels[is_seen], block.rays[is_seen], block.sigmas_px[is_seen])
    ]
    for number, point in enumerate(control, len(groups)):
        for key, pixel in point.pixels.items():
            frame, marked = block.frames[block.number[key]], np.array([pixel])
            ray = frame.rays(marked) @ frame.rotation
            parts.append(
                (np.array([number]), np.array([block.number[key]]), marked, ray, np.array([_MARK_SIGMA_PX]))
            )
    group, frames, pixels, rays, sigmas = map(np.concatenate, zip(*parts, strict=True))
    seen = np.zeros_like(pixels)
    by_frame = np.argsort(frames, kind="stable")
    for frame, part in zip(block.frames, block.slices(frames[by_frame]), strict=True):
        if len(rows := by_frame[part]):
            seen[rows] = frame.prior.normalise(pixels[rows])
            sigmas[rows] *= 1 / frame.prior.camera.fx if frame.prior.camera else frame.gsd_m / frame.height_m
            if frame.prior.track:
                pins[group[rows], :2] = frame.laid_level(pins[group[rows]] + block.origin) - block.origin[:2]
    kept, points = np.unique(group, return_inverse=True)
    numbers, order = np.full(len(pins), -1), np.lexsort((frames, points))
    numbers[kept] = np.arange(len(kept))
    sightings = points[order], frames[order], seen[order], rays[order], sigmas[order]
    return Tracks(*sightings, pins[kept], pin_sigmas_m[kept], numbers[groups[block.matches[:, 0]]])
