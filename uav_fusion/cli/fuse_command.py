"""uav-fusion fuse: register and fuse image files."""

import argparse
import sys
from pathlib import Path

from uav_fusion.cli.dispatch import REFUSED
from uav_fusion.cli.flags import Parser, add_flags, settings_from
from uav_fusion.settings.fusion import FuseSettings

EXAMPLES = """
uav-fusion fuse optical.jpg sar.png --out fused/
uav-fusion fuse ortho.tif sar_db.tif --product colourised --out fused/
uav-fusion fuse a.jpg b.jpg c.jpg --max-rotation-deg 180 --out composite/
"""

_COMMON = ("max_rotation_deg", "max_scale_ratio", "sar_scale", "product", "weight", "contours")


def add_arguments(parser: Parser) -> None:
    add = parser.add_argument
    add("reference", type=Path, help="the image whose pixels the others are brought to")
    add("moving", type=Path, nargs="+", help="images of the same ground")
    add("--out", type=Path, required=True, metavar="DIR", help="folder for the results")
    add(
        "--kinds",
        metavar="K,K",
        help="optical or sar, for each image in order (default: colour is optical and the rest is SAR, "
        "but for the first grey image when none has colour)",
    )
    add("--ignore-georeferencing", action="store_true", help="do not take GeoTIFFs' positions as the prior")
    add_flags(parser, FuseSettings, "registration and picture", _COMMON)


def run(args: argparse.Namespace) -> int:
    from uav_fusion.batch.fuse_files import FuseFiles

    files = FuseFiles([args.reference, *args.moving], args.kinds, settings_from(args, FuseSettings))
    for source in files.sources:
        scale = f", scale {source['sar_scale']}" if "sar_scale" in source else ""
        print("{file}: {width}×{height} {kind}, {bands}".format(**source) + scale)
    fusion, pictures = files.write(args.out, use_georeferences=not args.ignore_georeferencing)
    for path, registration in zip(args.moving, fusion.registrations, strict=True):
        if registration.accepted:
            residual = f", residual {registration.residual_px:.1f} px" if registration.residual_px else ""
            evidence = f"{len(registration.point_pairs)} point pairs{residual}"
            print(f"{path}: registered, {registration.reason}; {evidence}")
        else:
            print(f"uav-fusion: {path} was refused: {registration.reason}", file=sys.stderr)
    for picture in pictures:
        print(f"wrote {picture}")
    if not pictures:
        advice = "If the ground is the same, try --max-rotation-deg 180 or a larger --max-scale-ratio."
        print(advice, file=sys.stderr)
    return 0 if pictures else REFUSED
