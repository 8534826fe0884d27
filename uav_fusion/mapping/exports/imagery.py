"""The mosaic as the page opens on it, for formats that hold only one."""

import numpy as np

from uav_fusion.mapping.plane import Bounds, GroundGrid, square_box
from uav_fusion.mapping.reader import MissionReader

_SAR_WEIGHT = 0.3


class MainImagery:
    """Fused if the mission has both sensors. `gsd_m` is its finest pixel."""

    def __init__(self, mission: MissionReader, layer: str, gsd_m: float, bounds: Bounds) -> None:
        self._mission, self.plane = mission, mission.plane
        self.layer, self.gsd_m, self.bounds = layer, gsd_m, bounds

    @classmethod
    def of(cls, mission: MissionReader) -> "MainImagery | None":
        totals, bounds = mission.totals(), mission.bounds()
        return (
            cls(mission, totals["layers"][-1], totals["gsd_m"], bounds)
            if totals["layers"] and bounds
            else None
        )

    def painted_boxes(self) -> list[Bounds]:
        mosaics = [mosaic for name, mosaic in self._mission.mosaics.items() if self.layer in (name, "fused")]
        return [square_box(square, each.side_m(0)) for each in mosaics for square in each.tiles.filled(0)]

    def read(self, to_metres: np.ndarray, size: tuple[int, int]) -> np.ndarray:
        """As `MissionReader.picture`."""
        return self._mission.picture(self.layer, to_metres, size, _SAR_WEIGHT)

    def on_grid(self, grid: GroundGrid, paper: tuple[int, int, int]) -> np.ndarray:
        """RGB, with `paper` where there is nothing."""
        rgba = self.read(grid.matrix, grid.size)
        return np.where(rgba[..., 3:] > 0, rgba[..., :3], np.array(paper, np.uint8))
