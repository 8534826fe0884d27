"""What a detector that is short of time saves, and what that costs."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from dataset import FRAME_SIZE, drone_frames, tiles
from scores import iou_by_place, mean_of
from tasks import run, timed

from uav_fusion.imaging.resizing import size_of
from uav_fusion.lines import segment
from uav_fusion.messages.frame import Frame, FrameId, FrameInfo
from uav_fusion.objects.search import ObjectSearch, grid_of
from uav_fusion.objects.shapes import mask_of
from uav_fusion.onboard.finder import ElementFinder
from uav_fusion.onboard.sensor_stream import LINE_SCALES, SINGLE_PASS_GSDS_M
from uav_fusion.settings.nodes import DetectorSettings
from uav_fusion.settings.objects import ObjectSettings


def lines(data: Path) -> None:
    """Lines in a smaller picture."""
    finder, info = ElementFinder(DetectorSettings()), FrameInfo(FrameId("", "optical", "", 0), 0, FRAME_SIZE)
    frames = [Frame(info, image) for image in drone_frames(data)]
    finder.find_lines(frames[0])
    for scale in LINE_SCALES:
        ms = np.mean([timed(finder.find_lines, frame, scale)[1] for frame in frames])
        print(f"lines at {scale:.0%}: {ms:.0f} ms")


def objects(data: Path) -> None:
    """One coarse pass of the 8-bit network, which live frames get."""
    settings = ObjectSettings(precision="int8")
    labelled = [(tile, segment(tile.image).lines) for tile in tiles(data / "dev/buildings")]
    for gsd_m in SINGLE_PASS_GSDS_M:
        results, times_ms = [], []
        for tile, edges in labelled:
            search = replace(ObjectSearch.plan(tile.gsd_m, settings), single_pass_gsd_m=gsd_m)
            found, ms = timed(search.run, grid_of(tile.image, tile.gsd_m), edges)
            results.append((tile, mask_of((one.shape for one in found.of("building")), size_of(tile.truth))))
            times_ms.append(ms)
        name, iou = f"one pass at {gsd_m} m" if gsd_m else "the whole search", mean_of(iou_by_place(results))
        print(f"{name}: {np.mean(times_ms):.0f} ms a tile, building IoU {iou:.1f}", flush=True)


if __name__ == "__main__":
    run(__doc__, lines, objects)
