"""What a solved bundle says of each frame's ground, of its seams, and of its accuracy."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from uav_fusion.geo import Surface
from uav_fusion.mapping.adjustment.bundle import Bundle
from uav_fusion.mapping.pose_prior import GPS_BIAS_M, OWN_COORDINATES, RTK_BELOW_M
from uav_fusion.mapping.projection import UP, YAW, rotations

# A point is kept if its height is known to this share of the camera's, and it fits its sightings.
_SURE_SHARE, _WORST_MISFIT = 0.03, 4.0
_NEIGHBOURS = 6
# Where no point lies, the ground's height is doubted by up to this share of the camera's, unless it is known.
_UNSEEN_SHARE, _KNOWN_M, _LEAST_SLOPE = 0.15, 1.0, 0.02
_SAMPLES = np.mgrid[0.15:0.85:3j, 0.15:0.85:3j].reshape(2, -1).T


class Ground(NamedTuple):
    """Each frame's plane as `PosedFrame.ground`, the error from relief, and N×4 points with sigmas."""

    planes: np.ndarray
    relief_m: np.ndarray
    points: list[np.ndarray]
    seams_m: np.ndarray


def ground_of(bundle: Bundle, first_ground_m: np.ndarray, known: Surface | None) -> Ground:
    block, tracks, poses = bundle.block, bundle.tracks, bundle.poses
    sigmas_m = np.sqrt(np.abs(bundle.covariances[:, 2, 2]))
    is_sure = (sigmas_m < _SURE_SHARE * bundle.depths_m) & (
        tracks.mean(bundle.misfits()[:, None])[:, 0] < _WORST_MISFIT
    )
    is_sure |= np.isfinite(bundle.pin_sigmas_m[:, 2])
    sure, turned = bundle.points[is_sure], rotations(poses)[0]
    tree = KDTree(sure[:, :2], balanced_tree=False) if len(sure) > _NEIGHBOURS else None
    # The mosaic is drawn on a smooth surface, which the median of a point's neighbours stands in for.
    smooth_m = bundle.points[:, 2]
    if tree:
        smooth_m = np.median(sure[tree.query(bundle.points[:, :2], _NEIGHBOURS + 1)[1], 2], axis=1)
    owners = np.full(len(tracks), -1)
    np.maximum.at(owners, tracks.points, np.where(block.free[tracks.frames], tracks.frames, -1))
    by_frame = np.argsort(tracks.frames, kind="stable")
    planes, relief_m, points = np.zeros((len(block), 4)), np.zeros(len(block)), []
    for index, part in enumerate(block.slices(tracks.frames[by_frame])):
        own = tracks.points[by_frame[part]]
        points.append(
            np.column_stack(
                [bundle.points[kept := own[is_sure[own] & (owners[own] == index)]], sigmas_m[kept]]
            )
        )
        if not block.free[index]:
            continue
        frame, pose = block.frames[index], poses[index]
        rays = frame.rays(_SAMPLES * frame.info.size) @ frame.rotation @ turned[index].T
        seen = bundle.points[own[is_sure[own]]] if frame.camera else tracks.pins[own]
        height_m = pose[UP] - first_ground_m[index] * block.is_camera[index]
        runs = rays[:, :2] / np.maximum(-rays[:, 2:], 0.1)
        samples = pose[:2] + runs * height_m
        known_m = known.height(samples) if known else np.full(len(samples), np.nan)
        guide = np.column_stack([samples, known_m])[np.isfinite(known_m)]
        planes[index] = _plane(
            seen if len(seen) > _NEIGHBOURS else guide, pose, first_ground_m[index], height_m
        )
        doubt_m = np.where(np.isfinite(known_m), _KNOWN_M, _UNSEEN_SHARE * height_m)
        if tree and frame.camera and len(seen) > _NEIGHBOURS:
            roughness_m = np.median(np.abs(bundle.points[own, 2] - smooth_m[own]))
            slope = _LEAST_SLOPE + np.hypot(*planes[index, 1:3]) / 2 + planes[index, 3] / height_m
            doubt_m = np.minimum(doubt_m, roughness_m + slope * tree.query(samples)[0])
        relief_m[index] = np.sqrt(np.mean(doubt_m**2 * np.square(runs).sum(axis=1))) * block.is_camera[index]
    return Ground(planes, relief_m, points, _seams_m(bundle, turned, smooth_m))


def _plane(points: np.ndarray, pose: np.ndarray, first_m: float, height_m: float) -> np.ndarray:
    if len(points) < 3:
        return np.array([first_m, 0, 0, 0])
    middle = points.mean(axis=0)
    across, rises_m = points[:, :2] - middle[:2], points[:, 2] - middle[2]
    # A narrow strip of points says little of the slope across it.
    ridge = len(points) * (0.08 * height_m) ** 2 * np.eye(2)
    slope = np.linalg.solve(across.T @ across + ridge, across.T @ rises_m).clip(-0.4, 0.4)
    below_m = min(middle[2] + slope @ (pose[:2] - middle[:2]), pose[UP] - 0.3 * height_m)
    return np.array([below_m, *slope, min(2 * np.std(rises_m - across @ slope), 0.3 * height_m)])


def _seams_m(bundle: Bundle, turned: np.ndarray, heights_m: np.ndarray) -> np.ndarray:
    """For each pair, the median distance between the two places that its frames give a tie point."""
    block, points = bundle.block, bundle.tracks.of_matches
    if not len(heights_m):
        return np.full(len(block.pairs), np.nan)
    frames, poses = block.owners[block.matches], bundle.poses
    rays = np.zeros_like(block.rays)
    for index, own in enumerate(block.slices(block.owners)):
        rays[own] = block.rays[own] @ turned[index].T
        if bundle.unknowns.open_lens[index] and own.stop > own.start:
            rays[own] = replace(block.frames[index], pose=poses[index]).rays(block.pixels[own])
    rays, falls_m = rays[block.matches], poses[frames, UP] - heights_m[points, None] * block.is_camera[frames]
    places = poses[frames, :2] + rays[..., :2] * (falls_m / np.maximum(-rays[..., 2], 0.1))[..., None]
    gaps_m = np.linalg.norm(places[:, 0] - places[:, 1], axis=1)
    counts = np.bincount(block.match_pairs)
    return gaps_m[np.lexsort((gaps_m, block.match_pairs))][np.cumsum(counts) - (counts + 1) // 2]


def accuracy_of(
    bundle: Bundle, errors_m: np.ndarray, control_rms_m: float | None
) -> tuple[np.ndarray, list[str]]:
    """Each frame's level RMS error before relief, given the points' own, and what anchors it."""
    block, tracks = bundle.block, bundle.tracks
    counts = np.bincount(tracks.frames, minlength=len(block))
    adjusted_m = np.sqrt(
        np.bincount(tracks.frames, errors_m[tracks.points] ** 2, len(block)) / np.maximum(counts, 1)
    )
    heights_m = np.array([frame.height_m for frame in block.frames])
    shares = np.column_stack([block.sigmas[:, UP] / heights_m, block.sigmas[:, YAW : YAW + 2]])
    angles_m = np.linalg.norm(np.minimum(shares, 1) * (0.5, 0.5, 1.4), axis=1) * heights_m
    own_m = np.where(
        counts > 0, adjusted_m, np.hypot(angles_m, np.sqrt(2) * block.sigmas[:, 0].clip(max=heights_m))
    )
    # Receivers in one place share most of their error, so more drones do not average it away.
    floors_m, anchors = np.full(len(block), np.sqrt(2) * GPS_BIAS_M), np.full(len(block), "GPS", object)
    anchors[block.led_to(block.has_fix) & ~block.led_to(block.has_fix & block.is_camera)] = OWN_COORDINATES

    def improve(sources: np.ndarray, error_m: float, anchor: str) -> None:
        better = block.led_to(sources) & ((error_m < floors_m) | ~block.led_to(block.has_fix & block.free))
        floors_m[better], anchors[better] = error_m, anchor

    improve(block.sigmas[:, 0] < RTK_BELOW_M, 0.05, "RTK")
    for anchor in sorted(
        {frame.anchor for frame, free in zip(block.frames, block.free, strict=True) if not free}
    ):
        sources = ~block.free & [frame.anchor == anchor for frame in block.frames]
        inherited_m = [
            np.sqrt(max(f.accuracy_m**2 - f.relief_m**2, 0))
            for f, on in zip(block.frames, sources, strict=True)
            if on
        ]
        improve(sources, float(np.median(inherited_m)), anchor)
    if control_rms_m is not None:
        pinned = np.isfinite(bundle.pin_sigmas_m[:, 0]) & ~np.isfinite(tracks.pin_sigmas_m[:, 0])
        improve(
            np.isin(np.arange(len(block)), tracks.frames[pinned[tracks.points]]),
            control_rms_m,
            "control points",
        )
    return np.maximum(own_m, floors_m), anchors.tolist()
