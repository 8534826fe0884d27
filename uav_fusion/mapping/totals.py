"""The map in figures, and what is still owed to it."""

from typing import Any

import numpy as np

from uav_fusion.mapping.ortho.mosaic import Mosaic
from uav_fusion.mapping.pose_prior import OWN_COORDINATES
from uav_fusion.mapping.store import Store
from uav_fusion.messages.frame import utc_text

LAYERS = ("optical", "sar", "fused")
# The medians are of the latest frames and pairs.
_SAMPLE = 1000
_POOR_OVERLAP, _POOR_RELIEF_M = 0.8, 1.0


def map_totals(store: Store, mosaics: dict[str, Mosaic]) -> dict[str, Any]:
    """Those that change only with the revision. `seam_m` is measured between frames."""
    with store.derived.snapshot():
        bounds, seams_m = store.poses.bounds(archived=False), store.ties.latest_seams_m(_SAMPLE)
        layers = [layer for layer, mosaic in mosaics.items() if mosaic.gsd_m]
        on_map = {"shown": True, "archived": False}
        return {
            "area_m2": round(store.elements.covered_m2()),
            **store.elements.totals(),
            "second_look_cells": store.looks.count(),
            "frames_placed": store.poses.count(**on_map),
            "frames_matched": store.poses.count(matched=True, **on_map),
            "frames_refused": len(store.poses.unplaced()),
            "bounds": bounds and store.derived.plane.lonlat_box(bounds),
            "layers": list(LAYERS) if len(layers) == 2 else layers,
            "gsd_m": min((mosaics[layer].gsd_m for layer in layers), default=None),
            **_accuracy(store),
            "seam_m": round(float(np.median(seams_m)), 2) if seams_m else None,
            "flights": [
                {"name": flight.name, "start": utc_text(flight.start_ns), "end": utc_text(flight.end_ns)}
                for flight in store.records.flights()[1:]
            ],
        }


def _accuracy(store: Store) -> dict[str, Any]:
    """`accuracy_m` is the level RMS error of the median frame."""
    errors_m, reliefs_m, anchor = store.poses.accuracies(_SAMPLE)
    if not len(errors_m):
        return {"accuracy_m": None, "accuracy_from": None, "accuracy_notes": []}
    notes, cameras = [], {"shown": True, "adjusted": True, "archived": False, "sensor": "optical"}
    matched, count = store.poses.count(matched=True, **cameras), store.poses.count(**cameras)
    if count > 1 and matched < _POOR_OVERLAP * count:
        notes.append(f"{count - matched} of {count} frames match no other; fly with more overlap")
    if (relief_m := float(np.median(reliefs_m))) > max(_POOR_RELIEF_M, np.median(errors_m) / 2):
        notes.append(f"relief may move things by {relief_m:.0f} m; give a DEM, or more overlap")
    if anchor == OWN_COORDINATES:
        notes.append("the images do not say how well they are placed, so plain GPS's error is assumed")
    return {
        "accuracy_m": float(f"{np.median(errors_m):.2g}"),
        "accuracy_from": anchor,
        "accuracy_notes": notes,
    }
