"""A mission's two SQLite files, behind named queries. The rest of the package holds no SQL."""

from pathlib import Path

from uav_fusion.mapping.store.derived import Derived
from uav_fusion.mapping.store.elements import ElementStore
from uav_fusion.mapping.store.known import KnownStore
from uav_fusion.mapping.store.looks import LookStore
from uav_fusion.mapping.store.pieces import PieceStore
from uav_fusion.mapping.store.poses import PoseStore
from uav_fusion.mapping.store.records import Records
from uav_fusion.mapping.store.reviews import ReviewStore
from uav_fusion.mapping.store.ties import TieStore
from uav_fusion.settings.mapping import MappingSettings


class Store:
    """`records` and `reviews` are what was sent and said. The others are worked out from them."""

    def __init__(self, folder: Path, settings: MappingSettings) -> None:
        self.records, self.derived = Records(folder, settings), Derived(folder)
        self.reviews = ReviewStore(self.records)
        self.poses, self.ties = PoseStore(self.records, self.derived), TieStore(self.derived)
        self.elements, self.looks = ElementStore(self.derived), LookStore(self.derived)
        self.pieces, self.known = PieceStore(self.derived), KnownStore(self.derived)

    def close(self) -> None:
        self.records.close()
        self.derived.close()
