"""Count a method's hits and misses against a mask, and turn the counts into scores."""

import operator
from dataclasses import astuple, dataclass

import cv2
import numpy as np

LEAST_OBJECT_PX = 10
"""Smaller specks count as pixels, but not as objects."""


@dataclass(frozen=True)
class Counts:
    """Add those of several images to pool them."""

    hit_px: int = 0
    missed_px: int = 0
    false_px: int = 0
    background_px: int = 0
    labelled: int = 0
    labelled_hit: int = 0
    found: int = 0
    found_right: int = 0

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(*map(operator.add, astuple(self), astuple(other)))

    def scores(self) -> dict[str, float | None]:
        """In percent. A score is None where there was nothing to measure it on."""
        precision, recall = _percent(self.found_right, self.found), _percent(self.labelled_hit, self.labelled)
        if precision and recall:
            f1: float | None = 2 * precision * recall / (precision + recall)
        else:
            f1 = 0.0 if self.found or self.labelled else None
        return {
            "alpha1": _percent(self.false_px, self.background_px),
            "beta2": _percent(self.missed_px, self.hit_px + self.missed_px),
            "iou": _percent(self.hit_px, self.hit_px + self.missed_px + self.false_px),
            "precision": precision,
            "recall": recall,
            "f1": f1,
        }


@dataclass(frozen=True, eq=False)
class Comparison:
    """One method on one image: where it was right, what it missed and what it marked wrongly."""

    hit: np.ndarray
    missed: np.ndarray
    false: np.ndarray
    counts: Counts


def pieces(mask: np.ndarray) -> np.ndarray:
    """The 8-connected pieces of a mask, labelled from 1."""
    return cv2.connectedComponents(mask.astype(np.uint8), connectivity=8)[1]


def outline_of(mask: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """The mask's pixels that touch its background. The image's edge and no-data make no outline."""
    return mask & valid & (cv2.dilate((~mask & valid).view(np.uint8), np.ones((3, 3), np.uint8)) > 0)


def compare_areas(found: np.ndarray, truth: np.ndarray, valid: np.ndarray, match_iou: float) -> Comparison:
    """Compare two masks. Their pieces are the objects, and each may match one other."""
    found, truth = found & valid, truth & valid
    hit, missed, false = found & truth, truth & ~found, found & ~truth
    ours, theirs = _objects(pieces(found)), _objects(pieces(truth))
    our_px, their_px = np.bincount(ours.ravel()), np.bincount(theirs.ravel())
    both = (ours > 0) & (theirs > 0)
    keys, shared_px = np.unique(
        ours[both].astype(np.int64) * len(their_px) + theirs[both], return_counts=True
    )
    our, their = np.divmod(keys, len(their_px))
    iou = shared_px / (our_px[our] + their_px[their] - shared_px)

    matches: dict[int, int] = {}
    taken = set()
    for pair in np.argsort(-iou, kind="stable")[: np.count_nonzero(iou >= match_iou)]:
        if our[pair] not in matches and their[pair] not in taken:
            matches[our[pair]] = their[pair]
            taken.add(their[pair])
    objects = Counts(
        labelled=len(their_px) - 1, labelled_hit=len(matches), found=len(our_px) - 1, found_right=len(matches)
    )
    return Comparison(hit, missed, false, objects + _pixel_counts(hit, missed, false, valid & ~truth))


def compare_edges(found: np.ndarray, truth: np.ndarray, valid: np.ndarray, tolerance_px: int) -> Comparison:
    """Compare edges, each with its own label in `found`, with the outline of the mask `truth`.

    An edge is right when half of it lies near the outline; an object is hit when half of its outline is.
    """
    marked, outline = (found > 0) & valid, outline_of(truth, valid)
    near_outline, near_marked = _near(outline, tolerance_px), _near(marked, tolerance_px)
    hit, missed, false = outline & near_marked, outline & ~near_marked, marked & ~near_outline
    labelled, labelled_hit = _mostly(_objects(pieces(truth & valid))[outline], near_marked[outline])
    edges, edges_right = _mostly(_objects(found * valid)[marked], near_outline[marked])
    objects = Counts(labelled=labelled, labelled_hit=labelled_hit, found=edges, found_right=edges_right)
    return Comparison(hit, missed, false, objects + _pixel_counts(hit, missed, false, valid & ~near_outline))


def _pixel_counts(*masks: np.ndarray) -> Counts:
    return Counts(*(int(np.count_nonzero(mask)) for mask in masks))


def _objects(labels: np.ndarray) -> np.ndarray:
    """`labels` without the specks, numbered again."""
    kept = np.bincount(labels.ravel()) >= LEAST_OBJECT_PX
    kept[0] = False
    return (np.cumsum(kept) * kept).astype(np.int32)[labels]


def _mostly(labels: np.ndarray, good: np.ndarray) -> tuple[int, int]:
    """How many labels there are, and how many of them are good for at least half of their pixels."""
    size, good_px = np.bincount(labels)[1:], np.bincount(labels, good)[1:]
    return int(np.count_nonzero(size)), int(np.count_nonzero((size > 0) & (2 * good_px >= size)))


def _near(mask: np.ndarray, distance_px: int) -> np.ndarray:
    y, x = np.ogrid[-distance_px : distance_px + 1, -distance_px : distance_px + 1]
    return cv2.dilate(mask.view(np.uint8), (x**2 + y**2 <= distance_px**2).view(np.uint8)) > 0


def _percent(part: int, whole: int) -> float | None:
    return 100 * part / whole if whole else None
