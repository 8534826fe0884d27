"""Step 3: merge regions that only a frame's border, or a valley of the histogram, keeps apart."""

from dataclasses import dataclass

import cv2
import numpy as np

from uav_fusion.objects.rules.feature_maps import FeatureMaps
from uav_fusion.objects.rules.labels import groups_of, mean_colours, sums

_BAND_PX = 2
_MOST_EDGE_SHARE = 0.5
# The most that a border may cost in each round: its contrast, plus half the step in colour across it.
_COST_LIMITS = (10, 16, 22, 28, 32, 32)
_SPECK_M2 = 45


@dataclass(frozen=True)
class Borders:
    """One row for each pair of touching regions."""

    first: np.ndarray
    second: np.ndarray
    length_px: np.ndarray
    pair: np.ndarray
    """The row of each place where two pixels meet. The rest is by place, as indices into flat images."""
    in_first: np.ndarray
    in_second: np.ndarray

    @classmethod
    def of(cls, labels: np.ndarray) -> "Borders":
        flat, width = labels.ravel(), labels.shape[1]
        across = np.zeros(labels.shape, bool)
        across[:, :-1] = labels[:, :-1] != labels[:, 1:]
        left, above = np.flatnonzero(across), np.flatnonzero(labels[:-1] != labels[1:])
        one, other = np.concatenate([left, above]), np.concatenate([left + 1, above + width])
        one, other = np.where(flat[one] < flat[other], (one, other), (other, one))[
            :, (flat[one] > 0) & (flat[other] > 0)
        ]
        keys, pair = np.unique(flat[one].astype(np.int64) << 32 | flat[other], return_inverse=True)
        return cls(keys >> 32, keys & 0xFFFFFFFF, np.bincount(pair), pair, one, other)

    def mean(self, values: np.ndarray) -> np.ndarray:
        """The mean along each border of values given by place."""
        return sums(self.pair, values, len(self.first)) / self.length_px

    def highest(self, image: np.ndarray) -> np.ndarray:
        """The mean along each border of the higher of the two pixels that meet."""
        return self.mean(np.maximum(image.ravel()[self.in_first], image.ravel()[self.in_second]))


def similar(first_rgb: np.ndarray, second_rgb: np.ndarray) -> np.ndarray:
    """The paper's test, on N×3 colours: both dark, both grey and about as bright, or close in H, S and V."""
    if not len(first_rgb):
        return np.zeros(0, bool)
    first, second = (
        cv2.cvtColor(rgb[None].astype(np.float32) / 255, cv2.COLOR_RGB2HSV)[0] * (1, 100, 100)
        for rgb in (first_rgb, second_rgb)
    )
    hue, saturation, value = np.abs(first - second).T
    _, most_saturation, most_value = np.maximum(first, second).T
    return (
        (most_value <= 27)
        | ((most_saturation <= 17) & (value <= 20))
        | ((np.minimum(hue, 360 - hue) <= 30) & (saturation <= 15) & (value <= 15))
    )


def merge_regions(
    labels: np.ndarray, frame_of: np.ndarray, maps: FeatureMaps, across_frames: bool
) -> np.ndarray:
    """`labels` without the borders that the picture does not show."""
    borders, colours = Borders.of(labels), mean_colours(labels, maps.rgb)
    one_frame = frame_of[borders.first] == frame_of[borders.second]
    groups = _within_frames(borders, one_frame, colours, np.bincount(labels.ravel()), maps)
    if not across_frames:
        return groups[labels]
    join = ~one_frame & similar(colours[borders.first], colours[borders.second]) & _bands_match(borders, maps)
    return groups_of(groups.max() + 1, groups[borders.first[join]], groups[borders.second[join]])[groups][
        labels
    ]


def _within_frames(
    borders: Borders, one_frame: np.ndarray, colours: np.ndarray, area_px: np.ndarray, maps: FeatureMaps
) -> np.ndarray:
    """Each region's group. In every round a group joins its likest neighbour, if the two are alike enough."""
    ends = np.stack([borders.first[one_frame], borders.second[one_frame]])
    length_px = borders.length_px[one_frame]
    contrast = borders.highest(maps.contrast)[one_frame]
    groups = np.arange(len(area_px), dtype=np.int32)
    for limit in _COST_LIMITS:
        count = int(groups.max()) + 1
        area = np.maximum(sums(groups, area_px, count), 1)
        colour = np.stack([sums(groups, channel * area_px, count) / area for channel in colours.T])
        low, high = np.minimum(*groups[ends]), np.maximum(*groups[ends])
        keys, pair = np.unique(low.astype(np.int64) * count + high, return_inverse=True)
        first, second = np.divmod(keys, count)
        shared_px = sums(pair, length_px, len(keys))
        difference = colour[:, first] - colour[:, second]
        step = np.abs(difference).max(axis=0) + np.ptp(difference, axis=0)
        cost = step / 2 + sums(pair, contrast * length_px, len(keys)) / shared_px
        # A speck has no shape to judge, so it takes less likeness to give it away.
        cost *= np.sqrt(np.minimum(np.minimum(area[first], area[second]) * maps.gsd_m**2 / _SPECK_M2, 1))
        cost[first == second] = np.inf
        least = np.full(count, np.inf)
        np.minimum.at(least, np.append(first, second), np.tile(cost, 2))
        join = (cost < limit) & (cost == least[np.where(area[first] < area[second], first, second)])
        groups = groups_of(count, first[join], second[join])[groups]
    return groups


def _bands_match(borders: Borders, maps: FeatureMaps) -> np.ndarray:
    """Whether the pixels beside each border are alike, with no edge between them."""
    pixels, step = maps.rgb.reshape(-1, 3), borders.in_second - borders.in_first
    bands = []
    for start, outwards in ((borders.in_first, -step), (borders.in_second, step)):
        band = sum(
            pixels.take(start + depth * outwards, axis=0, mode="clip").astype(np.float32)
            for depth in range(_BAND_PX)
        )
        bands.append(np.column_stack([borders.mean(channel) for channel in np.transpose(band)]) / _BAND_PX)
    return similar(*bands) & (borders.highest(maps.edges) < _MOST_EDGE_SHARE)
