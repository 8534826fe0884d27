"""One file's part of `uav-fusion detect`. Results are written as windows finish, so memory stays level."""

import threading
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from tqdm import tqdm

from uav_fusion.cli.pixel_size import told_gsd_m
from uav_fusion.elements import Element
from uav_fusion.elements.geojson import dumps, feature_collection
from uav_fusion.elements.overlay import drawn, with_legend
from uav_fusion.imaging.files import write_image
from uav_fusion.imaging.windows import Raster
from uav_fusion.objects.grid import resized
from uav_fusion.objects.search import Search
from uav_fusion.objects.shapes import moved_points
from uav_fusion.objects.survey import Finding, Survey
from uav_fusion.segmentation.preparation import prepare
from uav_fusion.settings.lines import LineSettings
from uav_fusion.settings.objects import ObjectSettings

_OVERLAY_SIDE_PX = (768, 3072)
# A window takes about 250 MB.
_MOST_WINDOW_THREADS = 2


@dataclass(frozen=True)
class Job:
    """What is asked for every file. Setting `stop` abandons them at the next window."""

    gsd_m: float | None
    kind: str
    sar_scale: str
    objects: ObjectSettings
    lines: LineSettings
    most_lines: int
    stop: threading.Event = field(default_factory=threading.Event)


def detect_file(path: Path, stem: Path, job: Job, threads: int) -> tuple[str, tuple[str, ...]]:
    """Write the files that begin with `stem`, and return a line that sums them up and any notes."""
    survey = _survey(path, job)
    search, raster = survey.search, survey.raster
    to_lonlat = raster.georeference.to_ground if raster.georeference else None
    facts: dict[str, object] = {"image": path.name, "image_size": raster.size, "sensor": survey.kind}
    facts |= {"gsd_m": round(search.gsd_m, 5), "gsd_assumed": search.gsd_assumed}
    facts |= {"method": search.method} if survey.kind == "optical" else {}
    pictures, counts = _Pictures(raster.size), Counter[str]()
    target, partial = Path(f"{stem}.geojson"), Path(f"{stem}.geojson.partial")
    try:
        with partial.open("w", encoding="utf-8", errors="replace") as file:
            # The features are the collection's last member, so they can follow in batches.
            file.write(dumps(feature_collection([], to_lonlat, **facts)).removesuffix("]}"))
            separator = "\n"
            for elements in _batches(survey, pictures, job.stop, threads):
                pictures.draw(elements)
                counts.update(element.class_name for element in elements)
                for feature in feature_collection(elements, to_lonlat)["features"]:
                    file.write(separator + dumps(feature))
                    separator = ",\n"
            file.write("\n]}\n")
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
    pictures.write(stem, sorted(counts))
    names = {"line": "lines", "building": "buildings", "road": "road stretches"}
    names = {"line": "lines", "built_up": "built-up areas"} if survey.kind == "sar" else names
    found = ", ".join(f"{counts[name]} {words}" for name, words in names.items())
    notes = search.notes if survey.kind == "optical" else search.notes[: search.gsd_assumed]
    return f"{target}: {found} ({survey.kind}, {search.gsd_m:.3g} m per pixel)", notes


def _survey(path: Path, job: Job) -> Survey:
    raster = Raster(path, None if job.kind == "auto" else job.kind)
    kind = job.kind if job.kind != "auto" else prepare(raster.sample[:1024], "auto", job.sar_scale).kind
    gsd_m = job.gsd_m or told_gsd_m(path, raster.georeference, raster.size)
    return Survey(raster, kind, job.sar_scale, Search.planned(gsd_m, job.objects), job.lines, job.most_lines)


class _Pictures:
    """The overlay, and the pseudo-colour picture if there is one, at a size that viewers open."""

    def __init__(self, size: tuple[int, int]) -> None:
        self._scale = float(np.clip(max(size), *_OVERLAY_SIDE_PX)) / max(size)
        self._overlay = np.zeros((*(max(1, round(side * self._scale)) for side in size[::-1]), 3), np.uint8)
        self._channels: np.ndarray | None = None

    def paste(self, finding: Finding) -> None:
        self._paste(finding.picture, finding, self._overlay)
        if finding.pseudo_colour is not None:
            if self._channels is None:
                self._channels = np.zeros_like(self._overlay)
            self._paste(finding.pseudo_colour, finding, self._channels)

    def _paste(self, picture: np.ndarray, finding: Finding, canvas: np.ndarray) -> None:
        core = np.reshape(finding.window.core, (2, 2))
        start, stop = np.rint(moved_points(core - 0.5, np.linalg.inv(finding.to_image)) + 0.5).astype(int)
        (left, top), (right, bottom) = np.rint(core * self._scale).astype(int).tolist()
        part, target = picture[start[1] : stop[1], start[0] : stop[0]], canvas[top:bottom, left:right]
        if part.size and target.size:
            target[:] = np.atleast_3d(resized(part, (right - left, bottom - top)))

    def draw(self, elements: Sequence[Element]) -> None:
        # From far above, lines would only fog the picture.
        shown = [element for element in elements if element.class_name != "line" or self._scale > 0.4]
        if shown:
            self._overlay = drawn(self._overlay, shown, self._scale)

    def write(self, stem: Path, names: Sequence[str]) -> None:
        write_image(f"{stem}.overlay.jpg", with_legend(self._overlay, names))
        if self._channels is not None:
            write_image(f"{stem}.channels.png", self._channels)


def _batches(
    survey: Survey, pictures: _Pictures, stop: threading.Event, threads: int
) -> Iterator[list[Element]]:
    seams, windows = survey.seams(), survey.windows
    threads = min(threads, _MOST_WINDOW_THREADS)
    with ThreadPoolExecutor(threads) as pool:
        running: deque[Future[Finding]] = deque(pool.submit(survey.find, each) for each in windows[:threads])
        for index in tqdm(range(len(windows)), unit="window", leave=False, disable=len(windows) == 1 or None):
            finding = running.popleft().result()
            if stop.is_set():
                raise CancelledError
            running.extend(pool.submit(survey.find, each) for each in windows[index + threads :][:1])
            pictures.paste(finding)
            yield seams.settled(finding.window, finding.elements)
    yield seams.joined()
