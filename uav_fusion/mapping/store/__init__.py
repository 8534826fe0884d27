"""A mission's two SQLite files, behind named queries. The rest of the package holds no SQL."""

from uav_fusion.mapping.store.control import ControlStore
from uav_fusion.mapping.store.derived import Derived
from uav_fusion.mapping.store.elements import ElementStore
from uav_fusion.mapping.store.known import KnownStore
from uav_fusion.mapping.store.looks import LookStore
from uav_fusion.mapping.store.numbers import NumberStore
from uav_fusion.mapping.store.pieces import PieceStore
from uav_fusion.mapping.store.poses import PoseStore
from uav_fusion.mapping.store.records import Records
from uav_fusion.mapping.store.reviews import ReviewStore
from uav_fusion.mapping.store.surface import SurfaceStore
from uav_fusion.mapping.store.ties import TieStore
from uav_fusion.mapping.store.work import WorkStore


class Store:
    """`records`, `reviews`, `numbers` and `control` are what was sent and said. The rest is worked out."""

    def __init__(self, records: Records, derived: Derived) -> None:
        self.records, self.derived, self.work = records, derived, WorkStore(derived)
        self.reviews, self.control = ReviewStore(records), ControlStore(records)
        self.numbers = NumberStore(records)
        self.poses, self.ties = PoseStore(records, derived), TieStore(derived)
        self.elements, self.looks = ElementStore(derived), LookStore(derived)
        self.pieces, self.known = PieceStore(derived), KnownStore(derived)
        self.surface = SurfaceStore(derived)

    def close(self) -> None:
        self.records.close()
        self.derived.close()
