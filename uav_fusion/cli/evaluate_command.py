"""uav-fusion evaluate: the methods side by side, on a user's images and masks."""

import argparse
import sys
from pathlib import Path

from uav_fusion.cli.flags import Parser, add_flags, settings_from
from uav_fusion.settings.evaluation import EvaluationSettings
from uav_fusion.settings.objects import checked_gsd_m

EXAMPLES = """
uav-fusion evaluate tiles/ --gsd 0.3 --out scores/
uav-fusion evaluate images/ --masks labels/ --methods rules,network --out scores/
uav-fusion evaluate ortho.tif --masks streets.tif --target roads --out scores/
"""


def add_arguments(parser: Parser) -> None:
    add = parser.add_argument
    add("images", nargs="+", type=Path, metavar="IMAGE", help="images, or folders of them")
    add("--out", required=True, type=Path, metavar="DIR", help="gets evaluation.json and evaluation.png")
    add("--masks", type=Path, metavar="PATH", help="a mask or a folder (default: NAME_mask.* beside NAME.*)")
    add("--gsd", metavar="M", help="metres per pixel (default: from meta.json, the georeference or the tags)")
    add_flags(parser, EvaluationSettings, "the comparison")


def run(args: argparse.Namespace) -> int:
    from uav_fusion.evaluation.files import evaluate_files

    settings = settings_from(args, EvaluationSettings)
    report = evaluate_files(args.images, args.masks, args.out, checked_gsd_m(args.gsd), settings)
    for note in sorted(report.notes):
        print(f"note: {note}", file=sys.stderr)
    print(report.table())
    images = "1 image" if len(report.counts) == 1 else f"{len(report.counts)} images"
    picture_path = args.out / "evaluation.png"
    print(f"\nPercent, over {images}. α₁ is background marked and β₂ is object missed. See {picture_path}.")
    return 0
