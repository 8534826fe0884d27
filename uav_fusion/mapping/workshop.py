"""What one process needs to do the mapper's jobs."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from uav_fusion.imaging.sensors import SENSORS
from uav_fusion.inputs.geotiff_frames import GeoTiffFrames
from uav_fusion.mapping.matching.localisation import Locator
from uav_fusion.mapping.matching.matcher import FeatureMatcher
from uav_fusion.mapping.merging import Merger
from uav_fusion.mapping.ortho.mosaic import Mosaic
from uav_fusion.mapping.ortho.orthorectifier import Orthorectifier
from uav_fusion.mapping.second_look import SecondLook
from uav_fusion.mapping.store import Store
from uav_fusion.mapping.store.derived import Derived
from uav_fusion.mapping.store.records import Records
from uav_fusion.objects.teacher import Teacher
from uav_fusion.settings.mapping import MappingSettings
from uav_fusion.settings.nodes import FuserSettings

if TYPE_CHECKING:
    from uav_fusion.inputs.dem import Dem


@dataclass(frozen=True)
class Equipment:
    """It is sent to each worker. A `teacher` gives a second look. `radar` says how SAR is registered."""

    settings: MappingSettings
    teacher: Teacher | None = None
    radar: FuserSettings = field(default_factory=FuserSettings)


class Workshop:
    """Its parts keep what they have read, so work on one area is cheaper in one workshop."""

    def __init__(self, store: Store, equipment: Equipment) -> None:
        self.store, self.equipment, self.settings = store, equipment, equipment.settings
        self.mosaics = {sensor: Mosaic(sensor, store) for sensor in SENSORS}
        self.orthorectifier, self.matcher = Orthorectifier(store), FeatureMatcher(store)
        self.locator = Locator(store, self.matcher, lambda: self.archive)
        self.second_look = SecondLook(store, self.orthorectifier)
        self.merger = Merger(store, self.orthorectifier, self.second_look)

    @classmethod
    def for_reading(cls, records: Path, derived: Path, equipment: Equipment) -> "Workshop":
        store = Store(Records(records, equipment.settings, read_only=True), Derived(derived, read_only=True))
        return cls(store, equipment)

    @cached_property
    def archive(self) -> GeoTiffFrames | None:
        return (
            GeoTiffFrames(Path(self.settings.archive).expanduser(), "optical")
            if self.settings.archive
            else None
        )

    @cached_property
    def dem(self) -> "Dem | None":
        if not self.settings.dem:
            return None
        from uav_fusion.inputs.dem import Dem

        return Dem(Path(self.settings.dem).expanduser())
