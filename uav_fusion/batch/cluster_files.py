"""`uav-fusion cluster`: partitions as pictures, and σ against the number of clusters."""

import json
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from uav_fusion.clustering import cluster
from uav_fusion.imaging.arrays import to_uint8
from uav_fusion.imaging.files import read_image, write_image
from uav_fusion.imaging.resizing import resize, shrink_to
from uav_fusion.imaging.sar import sar_to_uint8
from uav_fusion.imaging.sensors import guess_sensor
from uav_fusion.runtime.progress_bar import progress_bar
from uav_fusion.settings.fusion import ClusterSettings

FORMAT_VERSION = 1
_PLOTTED = 20
_TITLES = {"segments": "pure segmentation", "clusters": "quasi-optimal clustering"}


def dock_files(paths: list[Path], max_side_px: int) -> np.ndarray:
    """The images in 8-bit RGB, side by side at the height of the lowest."""
    pictures = []
    for path in paths:
        pixels = read_image(path).pixels
        rgb = to_uint8(pixels) if guess_sensor(pixels) == "optical" else np.dstack([sar_to_uint8(pixels)] * 3)
        pictures.append(shrink_to(rgb, max_side_px))
    height = min(map(len, pictures))
    return np.hstack([resize(p, (max(1, round(p.shape[1] * height / len(p))), height)) for p in pictures])


def write_partitions(
    picture: np.ndarray, drawn: set[int], out: Path, settings: ClusterSettings
) -> list[tuple[int, float, float]]:
    """Returns each `drawn` number of clusters, with σ when clustered and when purely segmented."""
    out.mkdir(parents=True, exist_ok=True)
    counts = sorted(drawn | set(range(1, _PLOTTED + 1)))
    sigmas: dict[str, list[float]] = {name: [] for name in _TITLES}
    with progress_bar("drawing partitions", total=len(counts) * len(_TITLES)) as bar:
        for name, options in (("clusters", settings.as_options()), ("segments", {"superpixels": 1})):
            series = cluster(picture, **options)
            for count in counts:
                sigmas[name].append(round(series.sigma(count), 4))
                if count in drawn:
                    colours = series.means(count).round().astype("uint8")
                    write_image(out / f"{name}_{count:02}.png", colours[series.labels(count)])
                bar.update()

    record = {"format_version": FORMAT_VERSION, "settings": settings.as_options(), "counts": counts}
    (out / "sigma.json").write_text(json.dumps(record | {"sigma": sigmas}) + "\n")
    _plot(counts, sigmas, out / "sigma.png")
    rows = zip(counts, sigmas["clusters"], sigmas["segments"], strict=True)
    return [row for row in rows if row[0] in drawn]


def _plot(counts: list[int], sigmas: dict[str, list[float]], path: Path) -> None:
    figure = Figure(figsize=(7, 4.2), dpi=120, tight_layout=True)
    axes = figure.subplots()
    for (name, title), style in zip(_TITLES.items(), ("o-", "o--"), strict=True):
        axes.plot(counts, sigmas[name], style, markersize=4, label=title)
    axes.set(xlabel="clusters or segments, N", ylabel="σ, RMS error per channel", ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path)
