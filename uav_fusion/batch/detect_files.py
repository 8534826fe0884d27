"""`uav-fusion detect`. Results are written as windows finish, so memory stays level."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from uav_fusion.batch.rasters import onto_globe, sensor_of
from uav_fusion.elements import Element
from uav_fusion.elements.geojson import dumps, feature_collection
from uav_fusion.elements.overlay import draw_elements, with_legend
from uav_fusion.errors import InputError
from uav_fusion.geo.homography import transform_points
from uav_fusion.imaging.files import write_image
from uav_fusion.imaging.resizing import resize
from uav_fusion.imaging.windows import Raster, Window
from uav_fusion.inputs.pixel_size import stated_gsd_m
from uav_fusion.objects.extraction import Extraction
from uav_fusion.objects.search import ObjectSearch
from uav_fusion.objects.tiled.search import TiledSearch
from uav_fusion.runtime.progress_bar import progress_bar
from uav_fusion.runtime.worker_processes import Workers, in_order
from uav_fusion.settings.lines import LineSettings
from uav_fusion.settings.objects import ObjectSettings
from uav_fusion.staging import clear_dead, staging_folder
from uav_fusion.workers import WorkerPool, core_count

_OVERLAY_SIDE_PX = (768, 3072)
# A window takes about 250 MB.
_MOST_WINDOW_THREADS = 2
_STAGING = ".detect-"


@dataclass(frozen=True)
class DetectJob:
    """What is asked for every file."""

    gsd_m: float | None
    kind: str
    sar_scale: str
    objects: ObjectSettings
    lines: LineSettings
    most_lines: int


_Task = tuple[Path, Path, DetectJob, bool]
Summary = tuple[str, tuple[str, ...]]
"""A line that sums up a file's results, and any notes."""


def detect_files(
    paths: Sequence[Path], out: Path, job: DetectJob, workers: Workers | None = None
) -> Iterator[Summary | InputError]:
    """For each file in turn, its summary or why there is none."""
    ObjectSearch.plan(job.gsd_m, job.objects)  # A bad model is then reported once, not for each image.
    tasks = [(path, out / stem, job, not workers) for path, stem in output_stems(paths).items()]
    out.mkdir(parents=True, exist_ok=True)
    for result in _by_workers(workers, tasks, out) if workers else (_attempt(None, task) for task in tasks):
        if isinstance(result, OSError):
            raise result
        yield result


def _by_workers(
    workers: Workers, tasks: Sequence[_Task], out: Path
) -> Iterator[Summary | InputError | OSError]:
    try:
        for (path, *_), outcome in zip(tasks, in_order(workers, _attempt, tasks), strict=True):
            if outcome.error and outcome.error.args[1:]:  # A traceback: the fault is ours, not the file's.
                raise RuntimeError(f"{path}: {outcome.error.args[1]}")
            yield InputError(f"{path}: {outcome.error}") if outcome.error else outcome.result
    finally:
        workers.close()
        clear_dead(out, _STAGING)


def _attempt(_state: object, task: _Task) -> Summary | InputError | OSError:
    try:
        return _detect_file(*task)
    except (InputError, OSError) as error:
        return error


def output_stems(paths: Sequence[Path]) -> dict[Path, str]:
    """A different stem for each file, even where the file system ignores letter case."""
    unique = list({path.resolve(): path for path in paths}.values())
    uses = Counter(path.stem.casefold() for path in unique)
    stems, taken = {}, {stem for stem, count in uses.items() if count == 1}
    for path in unique:
        stem = path.stem
        if uses[stem.casefold()] > 1:
            stem = fuller = f"{path.absolute().parent.name}-{path.stem}-{path.suffix[1:]}"
            number = 1
            while stem.casefold() in taken:
                number += 1
                stem = f"{fuller}-{number}"
            taken.add(stem.casefold())
        stems[path] = stem
    return stems


def _detect_file(path: Path, stem: Path, job: DetectJob, alone: bool) -> Summary:
    """A file that is searched `alone` gets every core, and a progress bar."""
    tiled = _plan(path, job)
    search, raster = tiled.search, tiled.raster
    to_lonlat, unplaced = onto_globe(path, raster.georeference)
    facts: dict[str, object] = {"image": path.name, "image_size": raster.size, "sensor": tiled.kind}
    facts |= {"gsd_m": round(search.gsd_m, 5), "gsd_assumed": search.gsd_assumed}
    facts |= {"method": search.method} if tiled.kind == "optical" else {}
    pictures, counts = _Pictures(raster.size), Counter[str]()
    target = Path(f"{stem}.geojson")
    with staging_folder(target.parent, _STAGING) as staging:
        partial = staging / target.name
        with partial.open("w", encoding="utf-8", errors="replace") as file:
            # The features are the collection's last member, so they can follow in batches.
            file.write(dumps(feature_collection([], to_lonlat, **facts)).removesuffix("]}"))
            separator = "\n"
            for elements in _batches(tiled, pictures, alone):
                pictures.draw(elements)
                counts.update(element.class_name for element in elements)
                for feature in feature_collection(elements, to_lonlat)["features"]:
                    file.write(separator + dumps(feature))
                    separator = ",\n"
            file.write("\n]}\n")
        partial.replace(target)
    pictures.write(stem, sorted(counts))
    names = {"line": "lines", "building": "buildings", "road": "road stretches"}
    names |= {"water": "areas of water"} if "water" in search.classes else {}
    names = (
        {"line": "lines", "built_up": "built-up areas", "water": "areas of water"}
        if tiled.kind == "sar"
        else names
    )
    found = ", ".join(f"{counts[name]} {words}" for name, words in names.items())
    return f"{target}: {found} ({tiled.kind}, {search.gsd_m:.3g} m per pixel)", (*search.notes, *unplaced)


def _plan(path: Path, job: DetectJob) -> TiledSearch:
    raster = Raster(path, None if job.kind == "auto" else job.kind)
    kind = job.kind if job.kind != "auto" else sensor_of(raster, job.sar_scale)
    gsd_m = job.gsd_m or stated_gsd_m(path, raster.georeference, raster.size)
    search = (ObjectSearch.plan_for_radar if kind == "sar" else ObjectSearch.plan)(gsd_m, job.objects)
    return TiledSearch(raster, kind, job.sar_scale, search, job.lines, job.most_lines)


class _Pictures:
    """The overlay, and the pseudo-colour picture if there is one, at a size that viewers open."""

    def __init__(self, size: tuple[int, int]) -> None:
        self._scale = float(np.clip(max(size), *_OVERLAY_SIDE_PX)) / max(size)
        self._overlay = np.zeros((*(max(1, round(side * self._scale)) for side in size[::-1]), 3), np.uint8)
        self._channels: np.ndarray | None = None

    def paste(self, window: Window, found: Extraction, with_channels: bool) -> None:
        self._paste(found.picture, window, found.to_image, self._overlay)
        if with_channels:
            if self._channels is None:
                self._channels = np.zeros_like(self._overlay)
            self._paste(found.segmentation.pseudo_colour, window, found.to_image, self._channels)

    def _paste(self, picture: np.ndarray, window: Window, to_image: np.ndarray, canvas: np.ndarray) -> None:
        core = np.reshape(window.core, (2, 2))
        start, stop = np.rint(transform_points(np.linalg.inv(to_image), core - 0.5) + 0.5).astype(int)
        (left, top), (right, bottom) = np.rint(core * self._scale).astype(int).tolist()
        part, target = picture[start[1] : stop[1], start[0] : stop[0]], canvas[top:bottom, left:right]
        if part.size and target.size:
            target[:] = np.atleast_3d(resize(part, (right - left, bottom - top)))

    def draw(self, elements: Sequence[Element]) -> None:
        # From far above, lines would only fog the picture.
        shown = [element for element in elements if element.class_name != "line" or self._scale > 0.4]
        if shown:
            self._overlay = draw_elements(self._overlay, shown, self._scale)

    def write(self, stem: Path, names: Sequence[str]) -> None:
        write_image(f"{stem}.overlay.jpg", with_legend(self._overlay, names))
        if self._channels is not None:
            write_image(f"{stem}.channels.png", self._channels)


def _batches(tiled: TiledSearch, pictures: _Pictures, alone: bool) -> Iterator[list[Element]]:
    seams, windows = tiled.seams(), tiled.windows
    results = WorkerPool(min(core_count(), _MOST_WINDOW_THREADS) if alone else 1).map("", tiled.find, windows)
    shown = progress_bar("searching windows", windows) if alone and len(windows) > 1 else windows
    for window, found in zip(shown, results, strict=True):
        pictures.paste(window, found, with_channels=tiled.line_settings.method == "canny")
        yield seams.settled(window, [*found.lines, *found.objects])
    yield seams.joined()
