"""How much of the lines found in SAR lies on the optical twin's edges, beside peers and beside chance.

A point of a SAR line agrees when an optical line within 3 px runs the same way within 22.5°. The optical
lines are OpenCV's LSD's. Each method draws its strongest lines up to the length that `segment` found.
"""

from pathlib import Path

import cv2
import numpy as np
from line_peers import grey_of, lsd
from planted_pairs import published
from tasks import run

from uav_fusion import segment
from uav_fusion.lines.sides import lengths_of

DIRECTIONS = 16
SHORTEST_OPTICAL_PX = 10


def longest_first(lines):
    return lines[np.argsort(-lengths_of(lines))]


def directions(lines):
    angles = np.arctan2(lines[:, 3] - lines[:, 1], lines[:, 2] - lines[:, 0])
    return np.rint(angles / np.pi * DIRECTIONS).astype(int) % DIRECTIONS


def optical_edges(grey):
    """For each direction, where an edge is near."""
    lines, near = lsd(grey), np.zeros((DIRECTIONS, *grey.shape), np.uint8)
    lines = lines[lengths_of(lines) >= SHORTEST_OPTICAL_PX]
    for line, direction in zip(lines.round().astype(int).tolist(), directions(lines), strict=True):
        for turn in range(-2, 3):
            cv2.line(near[(direction + turn) % DIRECTIONS], line[:2], line[2:], 1, 6)
    return near


def agreement(lines, to_optical, near):
    """The length that agrees, the length that would if the lines were moved at random, and the whole."""
    if not len(lines):
        return np.zeros(3)
    lines = cv2.perspectiveTransform(lines.reshape(1, -1, 2), to_optical).reshape(-1, 4)
    steps = np.linspace(0, 1, 16)[:, None, None]
    x, y = np.rint(lines[:, :2] * (1 - steps) + lines[:, 2:] * steps).astype(int).transpose(2, 0, 1)
    inside = (x >= 0) & (x < near.shape[2]) & (y >= 0) & (y < near.shape[1])
    way, weights = directions(lines), inside * lengths_of(lines) / len(steps)
    hits = near[way, y * inside, x * inside]
    return np.array([(weights * hits).sum(), (weights * near.mean(axis=(1, 2))[way]).sum(), weights.sum()])


def quality(data: Path) -> None:
    """The share that agrees, for each way of finding lines."""
    totals, counts, taken_for_sar = {}, [], np.zeros(2, int)
    for pair in published(data / "dev"):
        grey, sar = grey_of(pair.optical), pair.sar
        near = optical_edges(grey)
        ours = segment(sar, kind="sar").lines
        counts.append(len(ours))
        taken_for_sar += [segment(image).kind == "sar" for image in (sar, grey)]
        for name, lines in {
            "ants": ours,
            "ants, 1 round": segment(sar, kind="sar", rounds=1).lines,
            "canny": segment(sar, kind="sar", method="canny").lines,
            "ants, as if optical": segment(sar, kind="optical").lines,
            "LSD": longest_first(lsd(sar)),
            "LSD after smoothing": longest_first(lsd(cv2.GaussianBlur(sar, (0, 0), 1.4))),
        }.items():
            kept = lines[np.cumsum(lengths_of(lines)) <= lengths_of(ours).sum() + 1]
            totals[name] = totals.get(name, 0) + agreement(kept, pair.truth, near)

    print(f"{'':22}agrees  by chance  length px")
    for name, (agreed, chance, length) in totals.items():
        print(f"{name:22}{agreed / length:6.1%}  {chance / length:9.1%}  {length:9.0f}")
    print(f"{len(counts)} pairs; median {np.median(counts):.0f} lines; {counts.count(0)} with none")
    print('kind="auto" took {} SAR images and {} grey photos for SAR'.format(*taken_for_sar))


if __name__ == "__main__":
    run(__doc__, quality)
