"""Pair keyframes and register them."""

import threading

import numpy as np

from uav_fusion.fusion import Prior, blend, register
from uav_fusion.geo import transform_between
from uav_fusion.pipeline.keyframe_cache import KeyframeCache
from uav_fusion.pipeline.pairing import POLICIES, Pair, Policy
from uav_fusion.pipeline.samples import sample_frames
from uav_fusion.recordings.keyframe import Keyframe
from uav_fusion.recordings.match import Match
from uav_fusion.settings.fusion import BlendSettings
from uav_fusion.settings.nodes import FuserSettings


def warm_up(settings: FuserSettings) -> None:
    """Compile, or load from the cache, every kernel that pairs will need."""
    fuser = Fuser(settings.updated({"contours": True}))
    for placed in (False, True):
        reference, *others = map(Keyframe.encode, sample_frames(placed))
        for moving in others:
            fuser.fuse_and_blend(Pair(reference, moving))


class Fuser:
    """Safe to use from several threads."""

    def __init__(self, settings: FuserSettings, policy: Policy | None = None) -> None:
        self.settings = settings
        self._policy = policy or POLICIES[settings.pairing]
        self._cache = KeyframeCache(settings.cache_mb * 2**20)
        self._lock = threading.Lock()

    def add(self, keyframe: Keyframe) -> list[Pair]:
        """Remember `keyframe`, and return the pairs that it makes worth trying. A repeat makes none."""
        with self._lock:
            return self._policy(keyframe, self._cache, self.settings) if self._cache.add(keyframe) else []

    def is_fused(self, keyframe: Keyframe) -> bool:
        """Whether this placed SAR keyframe has had an accepted match."""
        return self._cache.is_fused(keyframe.info.id)

    def fuse(self, pair: Pair) -> Match:
        return self._match(pair, pair.reference.picture(), pair.moving.picture())

    def fuse_and_blend(self, pair: Pair) -> tuple[Match, np.ndarray | None]:
        """The match and, when it is accepted, the fused picture, in the reference keyframe's pixels."""
        reference, moving = pair.reference.picture(), pair.moving.picture()
        match = self._match(pair, reference, moving)
        if not match.accepted or match.transform is None:
            return match, None
        transform = _between_pictures(pair, match.transform)
        return match, blend(
            reference, moving, transform, **_kinds(pair), settings=self.settings.part(BlendSettings)
        )

    def _match(self, pair: Pair, reference: np.ndarray, moving: np.ndarray) -> Match:
        found = register(
            reference,
            moving,
            **_kinds(pair),
            max_rotation_deg=self.settings.max_rotation_deg,
            max_scale_ratio=self.settings.max_scale_ratio,
            prior=self._prior(pair),
        )
        if found.accepted and pair.moving.info.id.sensor == "sar":
            with self._lock:
                self._cache.mark_fused(pair.moving.info.id)
        transform = found.transform
        if transform is not None:
            transform = pair.reference.to_original @ transform @ np.linalg.inv(pair.moving.to_original)
        return Match(
            pair.reference.info, pair.moving.info, found.accepted, transform, found.confidence, found.reason
        )

    def _prior(self, pair: Pair) -> Prior | None:
        reference, moving = pair.reference.info.view, pair.moving.info.view
        if not (reference and moving) or (transform := transform_between(reference, moving)) is None:
            return None
        picture_gsd_m = reference.gsd_m * pair.reference.to_original[0, 0]
        return Prior(_between_pictures(pair, transform), radius_px=self.settings.pose_error_m / picture_gsd_m)


def _kinds(pair: Pair) -> dict[str, str]:
    return {"reference_kind": pair.reference.info.id.sensor, "moving_kind": pair.moving.info.id.sensor}


def _between_pictures(pair: Pair, between_originals: np.ndarray) -> np.ndarray:
    return np.linalg.inv(pair.reference.to_original) @ between_originals @ pair.moving.to_original
