"""uav-fusion cluster: an image's partitions as pictures, and σ against the number of clusters."""

import argparse
import json
from pathlib import Path
from typing import TYPE_CHECKING

from uav_fusion.cli.flags import add_flags, settings_from
from uav_fusion.settings import Spec
from uav_fusion.settings.fusion import ClusterSettings

if TYPE_CHECKING:
    import numpy as np

EXAMPLES = """
uav-fusion cluster photo.jpg --out clusters/
uav-fusion cluster optical.jpg sar.tif --clusters 3,9,18 --out docked/
"""

FORMAT_VERSION = 1

_COUNT = Spec(1, "", limits=(1, 1000))
_SIDE = Spec(1024, "", limits=(16, 4000))
_PLOTTED = 20
_TITLES = {"segments": "pure segmentation", "clusters": "quasi-optimal clustering"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("images", type=Path, nargs="+", help="an image, or several to dock side by side")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="folder for the results")
    parser.add_argument(
        "--clusters", default="2,3,6,9,18", metavar="N,N", help="partitions to draw (default %(default)s)"
    )
    parser.add_argument(
        "--max-side-px",
        default=_SIDE.default,
        metavar="X",
        help="reduce a larger image to this first (default %(default)s)",
    )
    add_flags(parser, ClusterSettings, "clustering")


def run(args: argparse.Namespace) -> int:
    settings = settings_from(args, ClusterSettings)
    drawn = {_COUNT.checked("each of --clusters", word) for word in args.clusters.split(",")}
    max_side_px = _SIDE.checked("--max-side-px", args.max_side_px)

    from tqdm import tqdm

    from uav_fusion.clustering import cluster
    from uav_fusion.imaging.files import write_image

    picture = _docked(args.images, max_side_px)
    args.out.mkdir(parents=True, exist_ok=True)
    counts = sorted(drawn | set(range(1, _PLOTTED + 1)))
    sigmas: dict[str, list[float]] = {name: [] for name in _TITLES}
    with tqdm(total=len(counts) * len(_TITLES), unit="partition", leave=False, disable=None) as bar:
        for name, options in (("clusters", settings.as_options()), ("segments", {"superpixels": 1})):
            series = cluster(picture, **options)
            for count in counts:
                sigmas[name].append(round(series.sigma(count), 4))
                if count in drawn:
                    colours = series.means(count).round().astype("uint8")
                    write_image(args.out / f"{name}_{count:02}.png", colours[series.labels(count)])
                bar.update()

    record = {
        "format_version": FORMAT_VERSION,
        "settings": settings.as_options(),
        "counts": counts,
        "sigma": sigmas,
    }
    (args.out / "sigma.json").write_text(json.dumps(record) + "\n")
    _plot(counts, sigmas, args.out / "sigma.png")
    print(f"{'clusters':>8}  {'σ clustered':>11}  {'σ segmented':>11}")
    for count, clustered, segmented in zip(counts, sigmas["clusters"], sigmas["segments"], strict=True):
        if count in drawn:
            print(f"{count:8}  {clustered:11.2f}  {segmented:11.2f}")
    print(f"wrote the partitions of {picture.shape[1]}×{picture.shape[0]} pixels and sigma.png in {args.out}")
    return 0


def _docked(paths: list[Path], max_side_px: int) -> "np.ndarray":
    """The images in 8-bit RGB, side by side at the height of the lowest."""
    import cv2
    import numpy as np

    from uav_fusion.imaging.arrays import to_uint8
    from uav_fusion.imaging.files import read_image
    from uav_fusion.imaging.resizing import reduced
    from uav_fusion.imaging.sar import sar_to_uint8

    pictures = []
    for path in paths:
        pixels = read_image(path).pixels
        rgb = to_uint8(pixels) if pixels.ndim == 3 else np.dstack([sar_to_uint8(pixels)] * 3)
        pictures.append(reduced(rgb, max_side_px))
    height = min(map(len, pictures))
    sizes = [(max(1, round(picture.shape[1] * height / len(picture))), height) for picture in pictures]
    return np.hstack(
        [
            cv2.resize(picture, size, interpolation=cv2.INTER_AREA)
            for picture, size in zip(pictures, sizes, strict=True)
        ]
    )


def _plot(counts: list[int], sigmas: dict[str, list[float]], path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    figure = Figure(figsize=(7, 4.2), dpi=120, tight_layout=True)
    axes = figure.subplots()
    for (name, title), style in zip(_TITLES.items(), ("o-", "o--"), strict=True):
        axes.plot(counts, sigmas[name], style, markersize=4, label=title)
    axes.set(xlabel="clusters or segments, N", ylabel="σ, RMS error per channel", ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path)
