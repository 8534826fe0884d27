"""Settings of line finding and of thresholding."""

from dataclasses import dataclass

from uav_fusion.settings.schema import Settings, setting

_SEEDS = (0, 2**31 - 1)


@dataclass(frozen=True)
class LineSettings(Settings):
    """How `segment` finds contours, and the straight lines in them."""

    method: str = setting("ants", "what finds the contours", choices=("ants", "canny"), live=True)
    alpha: float = setting(2.0, "α, the weight of pheromone in an ant's choice", limits=(0, 8), live=True)
    beta: float = setting(4.0, "β, the weight of a step's attractiveness", limits=(0, 8), live=True)
    evaporation: float = setting(0.1, "ρ, the share of pheromone lost each round", limits=(0, 1), live=True)
    initial_pheromone: float = setting(
        0.1, "F₀, the pheromone on every pixel at first; trails reach 1", limits=(0.001, 1), live=True
    )
    rounds: int = setting(2, "how many times the colony goes out", limits=(1, 100), live=True)
    attractiveness: str = setting(
        "inverse",
        "how a step's attractiveness falls with its length D: as 1/D, 1/(1+D/D₀) or 1/(1+exp(D/D₀))",
        choices=("inverse", "hyperbolic", "logistic"),
        live=True,
    )
    seed: int = setting(0, "seed of the ants' random choices", limits=_SEEDS, live=True)
    angle_step_deg: float = setting(1.0, "Hough's cell in angle", limits=(0.1, 15), live=True)
    distance_step_px: float = setting(1.25, "Hough's cell in distance", limits=(0.25, 30), live=True)
    min_length_px: float = setting(8.0, "the shortest line", limits=(3, 10_000), live=True)
    max_gap_px: float = setting(2.0, "the longest gap that a line bridges", limits=(0, 100), live=True)


@dataclass(frozen=True)
class ThresholdSettings(Settings):
    """How `threshold` splits an image by brightness."""

    method: str = setting("bees", "what picks the thresholds", choices=("bees", "otsu", "kmeans"))
    levels: int = setting(1, "how many thresholds; there is one class more", limits=(1, 15))
    seed: int = setting(0, "seed of the bees' random choices", limits=_SEEDS)
