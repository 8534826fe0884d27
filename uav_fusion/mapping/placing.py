"""Give each new frame a first pose: its prior, from its own GPS, height and attitude."""

from collections.abc import Sequence

import shapely

from uav_fusion.errors import InputError
from uav_fusion.geo import corner_pixels
from uav_fusion.geo.views import has_fix
from uav_fusion.mapping.plane import MAX_REACH_M
from uav_fusion.mapping.posed_frame import PosedFrame, why_unmappable
from uav_fusion.mapping.projection import POSITION
from uav_fusion.mapping.store import Store
from uav_fusion.mapping.store.records import ARCHIVE, Entry


def place_at_priors(store: Store, entries: Sequence[Entry]) -> None:
    """Frames that have a pose already are left alone. One that cannot be mapped is refused."""
    with store.derived.transaction():
        for entry in entries:
            if not (store.poses.was_refused(entry.key) or store.poses.keys(frame=entry.key)):
                try:
                    store.poses.put(_at_prior(store, entry), adjusted=False, revision=0)
                except InputError as error:
                    store.poses.refuse(entry.key, str(error))


def _at_prior(store: Store, entry: Entry) -> PosedFrame:
    info, view = entry.info, entry.info.view
    if (problem := why_unmappable(view, is_photo=bool(info.name))) or view is None:
        raise InputError(problem)
    if not store.derived.has_plane():
        if not has_fix(view):
            raise InputError("it has no GPS position")
        store.derived.note("lon", float(view.frame.lon))
        store.derived.note("lat", float(view.frame.lat))
    camera, outline = store.poses.describe(entry.key)[1], shapely.Polygon(corner_pixels(info.size))
    archived = entry.flight == ARCHIVE
    frame = PosedFrame(entry.key, entry.flight, info, camera, camera.prior.copy(), outline, archived=archived)
    if not camera.has_fix:
        if not (beside := store.poses.nearest_in_sequence(frame, 1)):
            raise InputError("it has no GPS position")
        frame.pose[POSITION] = beside[0].pose[POSITION]
    if not store.derived.plane.reaches(frame.pose[POSITION]):
        raise InputError(f"it is over {MAX_REACH_M // 1000} km from the mission's first frame")
    return frame
