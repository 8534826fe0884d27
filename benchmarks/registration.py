"""Optical to SAR registration: priors, small overlaps, large frames, and what each step adds.

python benchmarks/registration.py [DATA]
"""

import math
import resource
import sys
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
from planted_pairs import DATA, Pair, planted, published, timed

from uav_fusion.fusion import Prior, fuse, register
from uav_fusion.fusion.docking import DockedPair
from uav_fusion.fusion.geometry import similarity
from uav_fusion.fusion.matching import FOR_RADAR, Schedule, matched
from uav_fusion.fusion.pictures import Picture
from uav_fusion.fusion.pyramid import Pyramid
from uav_fusion.fusion.search import search
from uav_fusion.fusion.windows import open_windows
from uav_fusion.imaging.resizing import size_change, size_of
from uav_fusion.settings.fusion import RegistrationSettings

NARROW = RegistrationSettings(max_scale_ratio=1.12)


def row(name: str, pairs: list[Pair], results: list[tuple[np.ndarray | None, bool, float]]) -> None:
    errors = np.array(
        [pair.error_px(transform) for pair, (transform, _, _) in zip(pairs, results, strict=True)]
    )
    accepted, ms = np.array([result[1] for result in results]), [result[2] for result in results]
    print(
        f"{name:34} {len(pairs):3} pairs  within 5 px {np.mean(errors <= 5):.2f}  "
        f"3 px {np.mean(errors <= 3):.2f}  median {np.median(errors):.2f} px  "
        f"accepted {accepted.mean():.2f}  of them over 10 px {np.sum(accepted & (errors > 10))}  "
        f"mean {np.mean(ms):.1f} ms, median {np.median(ms):.1f} ms"
    )


def through_register(name: str, pairs: list[Pair], with_prior: bool = False) -> None:
    results = []
    for pair in pairs:
        prior = Prior(similarity(shift=(2, -2)) @ pair.truth, radius_px=6) if with_prior else None
        found, ms = timed(register, pair.optical, pair.sar, prior=prior)
        results.append((found.transform, found.accepted, ms))
    row(name, pairs, results)


def sharing_a_third(pair: Pair) -> Pair:
    """The optical image's left and the SAR image's right."""
    width = pair.optical.shape[1]
    kept = round(0.61 * width)
    return Pair(
        pair.name,
        pair.optical[:, :kept],
        pair.sar[:, -kept:],
        pair.truth @ similarity(shift=(width - kept, 0)),
    )


def with_schedule(pair: Pair, schedule: Schedule, search_only: bool) -> tuple[np.ndarray | None, bool]:
    optical, sar = Pyramid(Picture.of(pair.optical, "optical", "")), Pyramid(Picture.of(pair.sar, "sar", ""))
    docked = DockedPair(optical, sar, schedule.background)
    if search_only:
        guesses, _ = search(
            docked, open_windows(optical, sar, NARROW)[0], schedule.search_clusters, schedule.search_cells
        )
        return guesses[0].transform, False
    match = matched(docked, None, NARROW, schedule)
    return (match.fit.transform, match.verdict.accepted) if match else (None, False)


def with_partitions(searched: int, checked: int, polished: int) -> Schedule:
    check, polish = (
        replace(FOR_RADAR.check, clusters=checked),
        replace(FOR_RADAR.polish[0], clusters=polished),
    )
    return replace(FOR_RADAR, search_clusters=searched, check=check, polish=(polish,))


def ablation(pairs: list[Pair]) -> None:
    variants = {
        "search alone": FOR_RADAR,
        "search and check": replace(FOR_RADAR, polish=()),
        "search, check and polish": FOR_RADAR,
        "partitions of 2": with_partitions(2, 2, 2),
        "partitions of 3": with_partitions(3, 3, 3),
        "partitions of 3, 9, 18": with_partitions(3, 9, 18),
        "every tone its own cluster": with_partitions(256, 256, 256),
    }
    for name, schedule in variants.items():
        runs = [timed(with_schedule, pair, schedule, name == "search alone") for pair in pairs]
        row(name, pairs, [(*result, ms) for result, ms in runs])


def large_frames(pair: Pair) -> None:
    """One pair enlarged to 4000×3000 and 2000×2000, in which pixels are of one size."""
    to_large = size_change(size_of(pair.optical), (4000, 4000))
    optical = cv2.warpPerspective(pair.optical, to_large, (4000, 3000))
    to_sar = similarity(1, math.radians(4), (-700, -600))
    sar = cv2.warpPerspective(pair.sar, to_sar @ to_large @ pair.truth, (2000, 2000))
    large = Pair(pair.name, optical, sar, np.linalg.inv(to_sar))
    found = register(optical, sar)
    small_ms, large_ms = (
        min(timed(register, one.optical, one.sar)[1] for _ in range(5)) for one in (pair, large)
    )
    fuse(optical, sar)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"4000×3000 against 2000×2000: accepted {found.accepted}, {large_ms:.0f} ms, "
        f"{large_ms / small_ms:.1f} times the {pair.optical.shape[1]} px pair's; "
        f"{large.error_px(found.transform):.1f} px off; the process peaked at {peak_mb:.0f} MB, fusing too"
    )


def main(data: Path) -> None:
    cv2.setNumThreads(1)
    files = published(data)
    large_frames(next(pair for pair in files if pair.name.startswith("sentinel")))
    pairs = planted(files)
    through_register("no prior", pairs)
    through_register("a prior 3 px off", pairs, with_prior=True)
    upright = [
        pair for pair in files if abs(math.atan2(pair.truth[1, 0], pair.truth[0, 0])) < math.radians(15)
    ]
    through_register("the files as they are", upright)
    through_register(
        "a third in common", [sharing_a_third(pair) for pair in pairs if len(pair.optical) > 400]
    )
    ablation(pairs)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else DATA)
