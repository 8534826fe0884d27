"""uav-fusion threshold: split an image into classes of brightness."""

import argparse
import sys
from pathlib import Path

from uav_fusion.cli.flags import add_flags, settings_from
from uav_fusion.errors import InputError
from uav_fusion.settings.lines import ThresholdSettings

EXAMPLES = """
uav-fusion threshold photo.jpg --out classes/
uav-fusion threshold sar.tif --method otsu --levels 3 --out classes/
"""

FORMAT_VERSION = 1
_NO_DATA_LABEL = 255
_NO_DATA_COLOUR = (60, 0, 90)
_TINY_SHARE = 0.01


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("image", type=Path, metavar="IMAGE", help="a photo, or a TIFF of any depth")
    parser.add_argument(
        "--out",
        required=True,
        type=Path,
        metavar="DIR",
        help="gets <stem>.thresholds.json, <stem>.labels.png and the picture <stem>.classes.png",
    )
    add_flags(parser, ThresholdSettings, "settings")


def run(args: argparse.Namespace) -> int:
    import numpy as np

    from uav_fusion.elements.geojson import dumps
    from uav_fusion.imaging.files import read_image, write_image
    from uav_fusion.segmentation import threshold

    settings = settings_from(args, ThresholdSettings)
    pixels = read_image(args.image).pixels
    try:
        found = threshold(pixels, **settings.as_options())
    except InputError as error:
        raise InputError(f"{args.image}: {error}") from error
    counts = np.array([np.count_nonzero(found.labels == label) for label in range(settings.levels + 1)])
    shares = counts / counts.sum()

    args.out.mkdir(parents=True, exist_ok=True)
    stem, labels = args.out / args.image.stem, found.labels.view(np.uint8)  # -1 becomes _NO_DATA_LABEL.
    palette = np.zeros((256, 3), np.uint8)
    palette[: len(shares)] = np.linspace(0, 255, len(shares))[:, None]
    palette[_NO_DATA_LABEL] = _NO_DATA_COLOUR
    write_image(f"{stem}.labels.png", labels)
    write_image(f"{stem}.classes.png", palette[labels])
    report = {"format_version": FORMAT_VERSION, "image": args.image.name, **settings.as_options()}
    report |= {"values": found.values.tolist(), "shares": shares.round(6).tolist()}
    Path(f"{stem}.thresholds.json").write_text(dumps(report), encoding="utf-8", errors="replace")

    values, parts = ", ".join(f"{v:g}" for v in found.values), ", ".join(f"{share:.1%}" for share in shares)
    print(f"{stem}.classes.png: split at {values} into {parts}")
    if settings.method == "bees" and 0 < shares.min() < _TINY_SHARE:
        print("note: the bees' criterion favours a tiny class here; try --method otsu", file=sys.stderr)
    return 0
