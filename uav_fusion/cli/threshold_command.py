"""uav-fusion threshold: split an image into classes of brightness."""

import argparse
import sys
from pathlib import Path

from uav_fusion.cli.flags import Parser, add_flags, settings_from
from uav_fusion.settings.lines import ThresholdSettings

EXAMPLES = """
uav-fusion threshold photo.jpg --out classes/
uav-fusion threshold sar.tif --method otsu --levels 3 --out classes/
"""

_TINY_SHARE = 0.01


def add_arguments(parser: Parser) -> None:
    add = parser.add_argument
    add("image", type=Path, metavar="IMAGE", help="a photo, or a TIFF of any depth")
    add("--out", required=True, type=Path, metavar="DIR", help="gets the thresholds, labels and a picture")
    add_flags(parser, ThresholdSettings, "settings")


def run(args: argparse.Namespace) -> int:
    from uav_fusion.batch.threshold_file import threshold_file

    settings = settings_from(args, ThresholdSettings)
    thresholds, shares = threshold_file(args.image, args.out, settings)
    values, parts = ", ".join(f"{v:g}" for v in thresholds), ", ".join(f"{share:.1%}" for share in shares)
    print(f"{args.out / args.image.stem}.classes.png: split at {values} into {parts}")
    if settings.method == "bees" and 0 < shares.min() < _TINY_SHARE:
        print("note: the bees' criterion favours a tiny class here; try --method otsu", file=sys.stderr)
    return 0
