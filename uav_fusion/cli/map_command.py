"""`uav-fusion map`"""

import argparse
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from uav_fusion.cli.cores import core_count
from uav_fusion.cli.flags import add_flags, add_remap_flag, settings_from
from uav_fusion.errors import InputError
from uav_fusion.settings.mapping import MappingSettings
from uav_fusion.settings.nodes import DetectorSettings
from uav_fusion.settings.offline import OfflineSettings

EXAMPLES = """
uav-fusion map photos/ --out town/
uav-fusion map alpha/ bravo/ flight.mcap radar.tif --out town/
uav-fusion map photos/ --archive last_year.tif --out damage/
uav-fusion map landed_drone/ --into mission/
"""

_RESULTS = (
    *(f"{name}.sqlite{part}" for name in ("mission", "derived") for part in ("", "-wal", "-shm")),
    *("mosaic.tif", "sar.tif", "fused.tif", "elements.geojson", "elements.gpkg", "elements.kml"),
    *("frames.geojson", "report.json", "preview.jpg"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "inputs",
        nargs="+",
        type=Path,
        metavar="INPUT",
        help="a folder of one drone's photos, a bag or a GeoTIFF",
    )
    add("--out", type=Path, metavar="DIR", help="gets the map's files, and is itself a mission")
    add(
        "--into",
        type=Path,
        metavar="MISSION",
        help="add to this mission, and renew its files unless --out is given",
    )
    add("--overwrite", action="store_true", help="replace an earlier result in --out")
    add_remap_flag(parser)
    add_flags(parser, OfflineSettings, "settings")


def run(args: argparse.Namespace) -> int:
    settings = settings_from(args, OfflineSettings)
    if not (args.out or args.into):
        raise InputError("say where the map goes: --out DIR, or --into MISSION")
    out = args.out or args.into
    in_place = args.into and out.resolve() == args.into.resolve()
    if not in_place:
        refuse_to_overwrite(out, _RESULTS, args.overwrite, ", or --into to add to it")

    from uav_fusion.mapping import Mission
    from uav_fusion.mapping.crew import Crew
    from uav_fusion.pipeline.map_inputs import Inputs
    from uav_fusion.pipeline.map_report import Report
    from uav_fusion.pipeline.map_run import map_into, write_results

    if args.into:
        Mission(args.into, create=False).close()
    report = Report()
    inputs = Inputs(args.inputs, settings.of_node(DetectorSettings), dict(args.remap), report)
    with (
        _staged(out, () if in_place else _RESULTS) as staging,
        Mission(args.into or staging, settings.part(MappingSettings)) as mission,
        progress_bars() as progress,
    ):
        map_into(mission, inputs, settings, Crew(core_count(), progress), report)
        document = write_results(mission, staging, settings, report)
    _summarise(document, out)
    return 0


def refuse_to_overwrite(folder: Path, names: tuple[str, ...], allowed: bool, other_way: str = "") -> None:
    if not allowed and (found := [name for name in names if (folder / name).exists()]):
        raise InputError(f"{folder} already holds {found[0]}; use --overwrite to replace it{other_way}")


@contextmanager
def _staged(out: Path, replaced: tuple[str, ...]) -> Iterator[Path]:
    """A folder whose files move to `out` on success. A run that fails leaves an earlier result as it was."""
    is_new = not out.exists()
    out.mkdir(parents=True, exist_ok=True)
    try:
        with tempfile.TemporaryDirectory(prefix=".map-", dir=out) as staging:
            yield Path(staging)
            for name in replaced:
                (out / name).unlink(missing_ok=True)
            for path in list(Path(staging).iterdir()):
                path.replace(out / path.name)
    finally:
        if is_new:
            with suppress(OSError):  # It is empty only after a failure.
                out.rmdir()


@contextmanager
def progress_bars() -> Iterator[Callable[[str, int, int | None], None]]:
    """One bar on a terminal, which starts again at each stage."""
    from tqdm import tqdm

    with tqdm(leave=False, disable=None, unit="") as bar:

        def show(stage: str, done: int, total: int | None) -> None:
            if done == 1:
                bar.set_description(stage, refresh=False)
                bar.total = total
                bar.reset()
            bar.update()

        yield show


def _summarise(document: dict[str, Any], out: Path) -> None:
    for note in document["notes"]:
        print(f"note: {note}", file=sys.stderr)
    totals, skipped = document["totals"], document["skipped"]
    if document["placed"]:
        print(
            f"{totals['frames_placed']} frames placed ({totals['frames_matched']} by matching) over "
            f"{totals['area_m2'] / 1e4:.1f} ha: {totals['buildings']} buildings, "
            f"{totals['road_length_m']} m of road"
            + f", {totals['changes']} changes"
            * bool(totals["changes"])
        )
        if skipped:
            print(f"{len(skipped)} skipped, such as {skipped[0]['name']}: {skipped[0]['reason']}")
    print(f"see {out / 'preview.jpg'} and {out / 'report.json'}")
