"""Settings of the comparison of methods."""

from dataclasses import dataclass

from uav_fusion.settings.schema import Settings, setting


@dataclass(frozen=True)
class EvaluationSettings(Settings):
    """What `uav-fusion evaluate` compares, and what counts as a hit."""

    methods: tuple[str, ...] = setting(
        (),
        "which of canny, ants, canny+hough, ants+hough, otsu, kmeans, bees, rules and network; none is all",
    )
    target: str = setting("buildings", "what the masks mark", choices=("buildings", "roads"))
    tone: str = setting("bright", "which side of a threshold the objects are on", choices=("bright", "dark"))
    tolerance_px: int = setting(3, "how far an edge may lie from a mask's outline", limits=(0, 50))
    match_iou: float = setting(0.5, "the overlap at which a found object is a labelled one", limits=(0.01, 1))
    model: str = setting("", "the network's ONNX file; empty for the shipped one")
