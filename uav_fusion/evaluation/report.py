"""The scores as a table and as JSON."""

from dataclasses import asdict, dataclass, field
from typing import Any

from uav_fusion.evaluation.methods import EDGE_METHODS
from uav_fusion.evaluation.scores import Counts
from uav_fusion.settings.evaluation import EvaluationSettings

FORMAT_VERSION = 1

_HEADINGS = ("method", "against", "α₁", "β₂", "IoU", "precision", "recall", "F1")


@dataclass
class EvaluationReport:
    """`counts` are by image, then by method."""

    settings: EvaluationSettings
    counts: dict[str, dict[str, Counts]] = field(default_factory=dict)
    notes: set[str] = field(default_factory=set)

    def pooled(self) -> dict[str, Counts]:
        """By method, over all images."""
        totals: dict[str, Counts] = {}
        for by_method in self.counts.values():
            for method, counts in by_method.items():
                totals[method] = totals.get(method, Counts()) + counts
        return totals

    def table(self) -> str:
        """The pooled scores in percent, as Markdown that is also aligned for a terminal."""
        rows = [_HEADINGS] + [
            (method, _against(method), *("-" if x is None else f"{x:.1f}" for x in counts.scores().values()))
            for method, counts in self.pooled().items()
        ]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        sides = "<<>>>>>>"
        lines = [
            " | ".join(f"{cell:{side}{width}}" for cell, side, width in zip(row, sides, widths, strict=True))
            for row in rows
        ]
        lines.insert(
            1, " | ".join("-" * (w - 1) + "-:"[side == ">"] for side, w in zip(sides, widths, strict=True))
        )
        return "\n".join(f"| {line} |" for line in lines)

    def document(self) -> dict[str, Any]:
        """Everything, as plain JSON values."""
        return {
            "format_version": FORMAT_VERSION,
            "settings": self.settings.as_options(),
            "notes": sorted(self.notes),
            "methods": _members(self.pooled()),
            "images": {image: _members(by_method) for image, by_method in self.counts.items()},
        }


def _against(method: str) -> str:
    return "outlines" if method in EDGE_METHODS else "areas"


def _members(by_method: dict[str, Counts]) -> dict[str, Any]:
    return {
        method: {
            "against": _against(method),
            **{name: score and round(score, 2) for name, score in counts.scores().items()},
            "counts": asdict(counts),
        }
        for method, counts in by_method.items()
    }
