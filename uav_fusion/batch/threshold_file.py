"""`uav-fusion threshold`."""

from pathlib import Path

import numpy as np

from uav_fusion.elements.geojson import dumps
from uav_fusion.errors import InputError
from uav_fusion.imaging.files import read_image, write_image
from uav_fusion.settings.lines import ThresholdSettings
from uav_fusion.thresholds import threshold

FORMAT_VERSION = 1
_NO_DATA_LABEL, _NO_DATA_COLOUR = 255, (60, 0, 90)


def threshold_file(path: Path, out: Path, settings: ThresholdSettings) -> tuple[np.ndarray, np.ndarray]:
    """Returns the thresholds, and each class's share of the pixels."""
    pixels = read_image(path).pixels
    try:
        found = threshold(pixels, **settings.as_options())
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    counts = np.array([np.count_nonzero(found.labels == label) for label in range(settings.levels + 1)])
    shares = counts / counts.sum()

    out.mkdir(parents=True, exist_ok=True)
    stem, labels = out / path.stem, found.labels.view(np.uint8)  # -1 becomes _NO_DATA_LABEL.
    palette = np.zeros((256, 3), np.uint8)
    palette[: len(shares)] = np.linspace(0, 255, len(shares))[:, None]
    palette[_NO_DATA_LABEL] = _NO_DATA_COLOUR
    write_image(f"{stem}.labels.png", labels)
    write_image(f"{stem}.classes.png", palette[labels])
    report = {"format_version": FORMAT_VERSION, "image": path.name, **settings.as_options()}
    report |= {"values": found.values.tolist(), "shares": shares.round(6).tolist()}
    Path(f"{stem}.thresholds.json").write_text(dumps(report), encoding="utf-8", errors="replace")
    return found.values, shares
