"""What each flight says of a piece of ground: its frames' votes, and the second look."""

from collections.abc import Mapping, Sequence

import numpy as np

from uav_fusion.mapping.merging.voting import BODIES, Detections, shares
from uav_fusion.mapping.plane import GroundGrid
from uav_fusion.mapping.second_look import SecondLook
from uav_fusion.objects.teacher import CLASSES

# Over a half, so that the second look overrules even a unanimous vote.
_TEACHERS_SHARE = 0.6


class Evidence:
    """Maps on one grid, which are NaN where nothing is known. `voters` are by class."""

    def __init__(
        self, grid: GroundGrid, voters: Mapping[str, Sequence[Detections]], second_look: SecondLook
    ) -> None:
        self.grid, self.voters, self._second_look = grid, voters, second_look
        self._looks: dict[int, np.ndarray | None] = {}
        self._shares: dict[str, dict[int, np.ndarray]] = {}

    def on(self, grid: GroundGrid) -> "Evidence":
        return Evidence(grid, self.voters, self._second_look)

    def look(self, flight: int, class_name: str) -> np.ndarray | None:
        """The teacher's chance alone, if it has looked at any of this ground."""
        if flight not in self._looks:
            self._looks[flight] = self._second_look.chances(flight, self.grid)
        chances = self._looks[flight]
        return None if chances is None else chances[..., CLASSES.index(class_name)]

    def chance(self, flight: int, class_name: str) -> np.ndarray:
        """Of a building or of water."""
        if class_name not in self._shares:
            self._shares[class_name] = shares(self.voters[class_name], self.grid, BODIES)
        share = self._shares[class_name].get(flight, np.full((1, *self.grid.shape), np.nan, np.float32))[0]
        if (look := self.look(flight, class_name)) is None:
            return share
        return over(over(share, look), share + _TEACHERS_SHARE * (look - share))

    def latest(self, flights: Sequence[int], class_name: str) -> np.ndarray:
        """The chance by the last of `flights` that saw each pixel."""
        found = np.full(self.grid.shape, np.nan, np.float32)
        for flight in flights:
            found = over(found, self.chance(flight, class_name))
        return found


def over(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """`upper`, and `lower` where that is NaN."""
    return np.where(np.isnan(upper), lower, upper)
