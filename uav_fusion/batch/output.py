"""Replace an earlier result only when asked to, and only with a whole one."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from uav_fusion.errors import InputError
from uav_fusion.staging import staging_folder

_ELEMENTS = [f"elements.{suffix}" for suffix in ("geojson", "gpkg", "kml")]
_RASTERS = [f"{name}.tif" for name in ("mosaic", "sar", "fused", "surface")]
_HANDOUTS = ("findings.csv", "findings.gpx", "report.html", "map.qgs", "map.kmz", "map.mbtiles")
EXPORTED = (*_RASTERS, *_ELEMENTS, "frames.geojson", *_HANDOUTS)
_DATABASES = [f"{name}.sqlite{part}" for name in ("mission", "derived") for part in ("", "-wal", "-shm")]
MAPPED = (*_DATABASES, *EXPORTED, "report.json", "preview.jpg")
_DEMO_MARK = ".demo"


def refuse_to_overwrite(folder: Path, names: Iterable[str], allowed: bool, other_way: str = "") -> None:
    if not allowed and (found := [name for name in names if (folder / name).exists()]):
        raise InputError(f"{folder} already holds {found[0]}; use --overwrite to replace it{other_way}")


@contextmanager
def stage(out: Path, replaced: Iterable[str]) -> Iterator[Path]:
    """A folder whose files move to `out` on success. A run that fails leaves an earlier result as it was."""
    is_new = not out.exists()
    out.mkdir(parents=True, exist_ok=True)
    try:
        with staging_folder(out, ".map-") as locked:
            # A mission locks its own folder.
            (staging := locked / "new").mkdir()
            yield staging
            for name in replaced:
                (out / name).unlink(missing_ok=True)
            for path in list(staging.iterdir()):
                path.replace(out / path.name)
    finally:
        if is_new:
            with suppress(OSError):  # It is empty only after a failure.
                out.rmdir()


def claim_folder(out: Path) -> Path:
    """Mark `out` as a demo's, since only what an earlier demo left may be replaced. Returns its mission's."""
    mission_dir = out / "mission"
    taken = any(any(out.glob(pattern)) for pattern in ("mission*", "*.geojson", "*.tif", "*.jpg"))
    if not (out / _DEMO_MARK).exists() and taken:
        raise InputError(f"{out} holds results that are not a demo's; give another --out")
    out.mkdir(parents=True, exist_ok=True)
    (out / _DEMO_MARK).touch()
    return mission_dir
