"""Pair keyframes and register them."""

import threading

import numpy as np

from uav_fusion.fuser.keyframe_cache import KeyframeCache
from uav_fusion.fuser.pairing import POLICIES, KeyframePair, Policy
from uav_fusion.fusion import blend
from uav_fusion.inputs.warm_up_frames import warm_up_frames
from uav_fusion.messages.keyframe import Keyframe
from uav_fusion.messages.match import Match
from uav_fusion.registration.views import ViewedPicture, between_pictures, register_views
from uav_fusion.settings.fusion import BlendSettings
from uav_fusion.settings.nodes import FuserSettings


def warm_up_fuser(settings: FuserSettings) -> None:
    """Compile, or load from the cache, every kernel that pairs will need."""
    fuser = Fuser(settings.updated({"contours": True}))
    for placed in (False, True):
        reference, *others = map(Keyframe.encode, warm_up_frames(placed))
        for moving in others:
            fuser.fuse(KeyframePair(reference, moving))


class Fuser:
    """Safe to use from several threads."""

    def __init__(self, settings: FuserSettings, policy: Policy | None = None) -> None:
        self.settings = settings
        self._policy = policy or POLICIES[settings.pairing]
        self._cache = KeyframeCache(settings.cache_mb * 2**20)
        self.cache_stats = self._cache.stats
        self._lock = threading.Lock()

    def add(self, keyframe: Keyframe) -> list[KeyframePair]:
        """Remember `keyframe`, and return the pairs that it makes worth trying. A repeat makes none."""
        with self._lock:
            return self._policy(keyframe, self._cache, self.settings) if self._cache.add(keyframe) else []

    def is_fused(self, keyframe: Keyframe) -> bool:
        """Whether this placed SAR keyframe has had an accepted match."""
        with self._lock:
            return self._cache.is_fused(keyframe.info.id)

    def fuse(self, pair: KeyframePair) -> tuple[Match, np.ndarray | None]:
        """The match and, when it is accepted, the fused picture, in the reference keyframe's pixels."""
        reference, moving = ViewedPicture.of(pair.reference), ViewedPicture.of(pair.moving)
        found = register_views(reference, moving, self.settings)
        verdict = found.accepted, found.transform, found.confidence, found.reason
        match = Match(pair.reference.info, pair.moving.info, *verdict)
        if not found.accepted or found.transform is None:
            return match, None
        if moving.sensor == "sar":
            with self._lock:
                self._cache.mark_fused(pair.moving.info.id)
        return match, blend(
            reference.pixels,
            moving.pixels,
            between_pictures(reference, moving, found.transform),
            reference_kind=reference.sensor,
            moving_kind=moving.sensor,
            settings=self.settings.part(BlendSettings),
        )
