"""What `map` is given: photo folders, bags and GeoTIFFs as one stream, missions, and control points."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from uav_fusion.batch.map_control import marked_points
from uav_fusion.batch.map_report import MapReport
from uav_fusion.errors import InputError
from uav_fusion.geo.views import has_fix
from uav_fusion.inputs.geotiff_frames import GeoTiffFrames
from uav_fusion.inputs.photo_names import SUFFIXES
from uav_fusion.inputs.photo_positions import read_photo_positions
from uav_fusion.inputs.photos import Photo, printable, read_photos
from uav_fusion.mapping import FILE_NAME
from uav_fusion.messages.frame import Frame
from uav_fusion.onboard.keyframing import KeyframeChooser
from uav_fusion.settings.nodes import DetectorSettings
from uav_fusion.settings.offline import OfflineSettings

_BESIDE_PHOTOS = {"gcp_list.txt": "gcp", "geo.txt": "geo"}


@dataclass(frozen=True)
class Source:
    """A frame that is not read until `load` is called, so that several threads can read."""

    drone: str
    name: str
    load: Callable[[], Frame]
    photo: Photo | None = None


def _is_geotiff(path: Path) -> bool:
    if path.suffix.lower() not in (".tif", ".tiff") or path.name.startswith("."):
        return False
    from uav_fusion.imaging.geotiff import TiffTooLargeError, tiff_layout

    try:
        return tiff_layout(path)[1] is not None
    except TiffTooLargeError:
        raise
    except InputError:
        return False


def _is_height_raster(path: Path) -> bool:
    from uav_fusion.inputs.dem import is_height_raster

    return is_height_raster(path)


def _is_bag(path: Path) -> bool:
    # Spares a run on photos the loading of the bag libraries.
    if path.suffix.lower() in SUFFIXES or (
        path.is_dir() and any(p.suffix.lower() in SUFFIXES for p in path.iterdir())
    ):
        return False
    from uav_fusion.inputs.bags import is_bag

    return is_bag(path)


def _files_in(folder: Path) -> list[Path]:
    """All below it, but for earlier results."""
    results = [path.parent for path in folder.rglob(FILE_NAME)]
    files = (path for path in folder.rglob("*") if path.is_file())
    return sorted(path for path in files if not any(map(path.is_relative_to, results)))


class MapInputs:
    """Opens every input at once, so that a wrong one is refused before any long work."""

    def __init__(self, paths: Sequence[Path], settings: OfflineSettings, remap: Mapping[str, str]) -> None:
        self._settings, self._remap, self.report = settings.of_node(DetectorSettings), remap, MapReport()
        self._given = {
            name: Path(text).expanduser()
            for name in ("dem", "gcp", "geo")
            if (text := getattr(settings, name))
        }
        self._positions = read_photo_positions(self._given["geo"]) if settings.geo else None
        self._positioned = 0
        self.missions: list[Path] = []
        self._bags: list[Path] = []
        self.photos: list[Photo] = []
        self._pieces: list[GeoTiffFrames] = []
        folders: dict[Path, list[Path]] = {}
        for path in {path.resolve(): path for path in paths}.values():
            if not path.exists():
                raise InputError(f"{path}: no such file or folder")
            if (path / FILE_NAME).is_file():
                self.missions.append(path)
                self.report.add_input(path, "mission")
            elif _is_bag(path):
                self._open_bag(path)
            elif path.is_dir():
                folders.setdefault(path.absolute(), []).extend(_files_in(path.absolute()))
            elif path.suffix.lower() in SUFFIXES:
                folders.setdefault(path.absolute().parent, []).append(path.absolute())
            else:
                raise InputError(f"{path} is not a photo, a bag, a GeoTIFF or a mission")
        uses = Counter(folder.resolve().name for folder in folders)
        for number, (folder, files) in enumerate(folders.items(), 1):
            # Memory cards all name their folders alike.
            name = folder.resolve().name
            self._open_folder(folder, files, printable(f"{name}-{number}" if uses[name] > 1 else name))
        if settings.geo:
            if not self._positioned:
                raise InputError(f"{settings.geo} names none of these photos")
            self.report.add_input(self._given["geo"], "positions", photos=self._positioned)
        self.control = marked_points(self._given["gcp"], self.photos, self.report) if settings.gcp else []
        if not (self.photos or self._bags or self._pieces or self.missions):
            raise InputError(f"{paths[0]} holds only heights; give it as --dem, beside the pictures")

    def _open_bag(self, path: Path) -> None:
        from uav_fusion.inputs.bag_frames import routes_of
        from uav_fusion.inputs.bags import Bag

        with Bag(path) as bag:
            routes_of(bag, self._remap, self._settings)
        self._bags.append(path)
        self.report.add_input(path, "bag")

    def _open_folder(self, folder: Path, files: list[Path], drone: str) -> None:
        geotiffs = [path for path in files if _is_geotiff(path)]
        for path in geotiffs:
            is_dem = "dem" in self._given and self._given["dem"].resolve() == path.resolve()
            if is_dem or _is_height_raster(path):
                if not is_dem:
                    self.report.note(f"{path} holds heights, and was not used; --dem draws the map on it")
                continue
            self._pieces.append(pieces := GeoTiffFrames(path, sar_scale=self._settings.sar_scale))
            self.report.add_input(path, f"{pieces.sensor} GeoTIFF", pieces=len(pieces.boxes), **pieces.facts)
        found = read_photos(
            folder, [path for path in files if path not in geotiffs], drone, self._settings, self._positions
        )
        self._positioned += found.positioned
        for path in sorted(folder.iterdir()) if found.photos else ():
            if (flag := _BESIDE_PHOTOS.get(path.name.lower())) and flag not in self._given:
                self.report.note(f"{path} was not used; --{flag} uses it")
        if not (found.photos or geotiffs):
            cause = next(iter(found.unreadable.values()), f"looked for {', '.join(SUFFIXES)} and for a bag")
            raise InputError(f"{folder} holds no photos that can be read: {cause}")
        if found.photos:
            self.photos += found.photos
            self.report.add_input(
                folder, "photos", drone=drone, photos=len(found.photos), other_files=found.others
            )
        for name, reason in found.unreadable.items():
            self.report.skip(drone, name, reason)
        for assumption in {assumption for photo in found.photos for assumption in photo.assumed}:
            self.report.note(f"{drone}: {assumption}; set --hfov-deg")

    @property
    def total(self) -> int | None:
        """How many frames there are; not known while a bag's keyframes are still to be chosen."""
        return None if self._bags else len(self.photos) + sum(len(pieces.boxes) for pieces in self._pieces)

    def __iter__(self) -> Iterator[Source]:
        # A photo with no fix starts beside one that has, and a GeoTIFF with no date joins a dated flight.
        for photo in sorted(
            self.photos, key=lambda photo: not (photo.info.view and has_fix(photo.info.view))
        ):
            yield Source(photo.info.id.drone, photo.info.name, photo.frame, photo)
        for path in self._bags:
            yield from self._keyframes_of(path)
        for pieces in self._pieces:
            for number in range(len(pieces.boxes)):
                frame_id = pieces.frame_id(number)
                yield Source(frame_id.drone, str(frame_id), partial(pieces.frame, number))

    def _keyframes_of(self, path: Path) -> Iterator[Source]:
        from uav_fusion.inputs.bag_frames import bag_frames

        choosers: dict[str, KeyframeChooser] = {}
        for frame, why_unplaced in bag_frames(path, self._settings, self.report.note, self._remap):
            frame_id = frame.info.id
            if choosers.setdefault(frame_id.drone, KeyframeChooser(self._settings)).wants(frame):
                self.report.explain(frame_id, why_unplaced)
                yield Source(frame_id.drone, str(frame_id), partial(Frame, frame.info, frame.image))
            else:
                self.report.passed_over += 1
