"""uav-fusion cluster: an image's partitions as pictures, and σ against the number of clusters."""

import argparse
from pathlib import Path

from uav_fusion.cli.flags import Parser, add_flags, settings_from
from uav_fusion.settings import Spec
from uav_fusion.settings.fusion import ClusterSettings

EXAMPLES = """
uav-fusion cluster photo.jpg --out clusters/
uav-fusion cluster optical.jpg sar.tif --clusters 3,9,18 --out docked/
"""


_COUNT = Spec(1, "", limits=(1, 1000))
_SIDE = Spec(1024, "", limits=(16, 4000))


def add_arguments(parser: Parser) -> None:
    add = parser.add_argument
    add("images", type=Path, nargs="+", help="an image, or several to dock side by side")
    add("--out", type=Path, required=True, metavar="DIR", help="folder for the results")
    add("--clusters", default="2,3,6,9,18", metavar="N,N", help="partitions to draw (default %(default)s)")
    add(
        "--max-side-px", default=_SIDE.default, metavar="X", help="reduce larger images (default %(default)s)"
    )
    add_flags(parser, ClusterSettings, "clustering")


def run(args: argparse.Namespace) -> int:
    settings = settings_from(args, ClusterSettings)
    drawn = {_COUNT.checked("each of --clusters", word) for word in args.clusters.split(",")}
    max_side_px = _SIDE.checked("--max-side-px", args.max_side_px)

    from uav_fusion.batch.cluster_files import dock_files, write_partitions

    picture = dock_files(args.images, max_side_px)
    rows = write_partitions(picture, drawn, args.out, settings)
    print(f"{'clusters':>8}  {'σ clustered':>11}  {'σ segmented':>11}")
    for count, clustered, segmented in rows:
        print(f"{count:8}  {clustered:11.2f}  {segmented:11.2f}")
    print(f"wrote the partitions of {picture.shape[1]}×{picture.shape[0]} pixels and sigma.png in {args.out}")
    return 0
