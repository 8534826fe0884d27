"""`uav-fusion map`"""

import argparse
import math
import sys
from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any

from uav_fusion.batch.output import MAPPED, refuse_to_overwrite, stage
from uav_fusion.cli.flags import Parser, add_flags, add_remap_flag, settings_from
from uav_fusion.cli.progress import pool_with_progress
from uav_fusion.errors import InputError
from uav_fusion.runtime.heap import keep_memory_in_hand
from uav_fusion.settings import Spec
from uav_fusion.settings.mapping import MappingSettings
from uav_fusion.settings.nodes import FuserSettings
from uav_fusion.settings.offline import OfflineSettings
from uav_fusion.workers import helper_count

EXAMPLES = """
uav-fusion map photos/ --out town/
uav-fusion map DJI_0001.MP4 --out town/
uav-fusion map photos/ --log flight.ulg --out town/
uav-fusion map alpha/ bravo/ flight.mcap radar.tif --out town/
uav-fusion map photos/ --archive last_year.tif --out damage/
uav-fusion map photos/ --area district.kml --out town/
uav-fusion map photos/ --known buildings.geojson --out damage/
uav-fusion map photos/ --gcp gcp_list.txt --crs EPSG:27700 --out survey/
uav-fusion map north_mission/ south_mission/ --out whole/
uav-fusion map landed_drone/ --into mission/
"""

_OFFSET = Spec(0.0, "how far the camera's clock runs ahead of the log's UTC (default: it is found)")
# Fewer are mapped before worker processes would have started.
_FEW_FRAMES = 16
_COMMON = ("archive", "known", "dem", "gcp", "crs", "log", "hfov_deg")


def _kind(text: str) -> tuple[str, str]:
    name, _, kind = text.rpartition("=")
    if kind.strip().lower() not in ("optical", "sar"):
        raise argparse.ArgumentTypeError(f"expected optical, sar, FILE=optical or FILE=sar, not {text!r}")
    return name, kind.strip().lower()


def add_arguments(parser: Parser) -> None:
    add = parser.add_argument
    add(
        "inputs",
        nargs="+",
        type=Path,
        metavar="INPUT",
        help="one drone's photo folder, a video, a bag, a GeoTIFF or a mission",
    )
    add("--out", type=Path, metavar="DIR", help="gets the map's files, and is itself a mission")
    add("--into", type=Path, metavar="MISSION", help="add to this mission; with no --out, renew its files")
    add("--overwrite", action="store_true", help="replace an earlier result in --out")
    add(
        "--kind",
        type=_kind,
        action="append",
        default=[],
        metavar="[FILE=]KIND",
        help=parser.if_all("take a georeferenced image, or all, for optical or sar"),
    )
    add("--clock-offset-s", metavar="X", help=parser.if_all(_OFFSET.help))
    add_remap_flag(parser)
    add_flags(parser, OfflineSettings, "settings", _COMMON)


def run(args: argparse.Namespace) -> int:
    settings = settings_from(args, OfflineSettings)
    if not (args.out or args.into):
        raise InputError("say where the map goes: --out DIR, or --into MISSION")
    out = args.out or args.into
    replaced = () if args.into and out.resolve() == args.into.resolve() else MAPPED
    refuse_to_overwrite(out, replaced, args.overwrite, ", or --into to add to it")

    from uav_fusion.batch.map_inputs import InputHints, MapInputs
    from uav_fusion.batch.map_report import describe_input
    from uav_fusion.batch.map_run import map_into, teacher_of
    from uav_fusion.inputs.areas import read_area
    from uav_fusion.inputs.crs_names import crs_of
    from uav_fusion.mapping import Mission, MissionLayers, refuse_if_being_mapped

    keep_memory_in_hand()
    refuse_if_being_mapped(out)
    if settings.crs:
        crs_of(settings.crs)
    area = read_area(Path(settings.area).expanduser()) if settings.area else None
    offset_s = args.clock_offset_s and _OFFSET.checked("clock_offset_s", args.clock_offset_s)
    inputs = MapInputs(args.inputs, settings, InputHints(dict(args.remap), dict(args.kind), offset_s))
    for found in inputs.report.inputs:
        print(f"{found['path']}: {describe_input(found)}", flush=True)
    if any(path.resolve() in (out.resolve(), (args.into or out).resolve()) for path in inputs.missions):
        raise InputError(
            "a mission cannot be merged into itself; `uav-fusion export --finish` renews its files"
        )
    if args.into and not settings.flight and all("GeoTIFF" in each["kind"] for each in inputs.report.inputs):
        inputs.report.note(
            "a GeoTIFF has no date, so it joins the newest flight; to find changes, give it a --flight NAME"
        )
    is_small = not inputs.missions and inputs.total is not None and inputs.total < _FEW_FRAMES
    workers = 0 if is_small else helper_count()
    teacher = teacher_of(settings, inputs.report, partial(print, file=sys.stderr, flush=True))
    with (
        stage(out, replaced) as staging,
        Mission(
            args.into or staging,
            settings.part(MappingSettings),
            create=not args.into,
            teacher=teacher,
            radar=settings.of_node(FuserSettings),
            workers=workers,
        ) as mission,
        pool_with_progress() as pool,
    ):
        if area:
            MissionLayers(mission).set_area(area)
        document = map_into(mission, inputs, staging, out, settings, pool)
    _summarise(document, out)
    if (inputs.photos or inputs.videos) and not document["placed"]:
        cause = Counter(frame["reason"] for frame in document["skipped"]).most_common(1)[0][0]
        raise InputError(f"there is no map, since no photo could be placed: {cause}")
    return 0


def _summarise(document: dict[str, Any], out: Path) -> None:
    for note in document["notes"]:
        print(f"note: {note}", file=sys.stderr)
    totals, skipped = document["totals"], document["skipped"]
    if document["placed"]:
        extras = {"water_ha": "ha of water", "changes": "changes", "flooded_ha": "ha flooded"}
        more = "".join(f", {totals[name]} {words}" for name, words in extras.items() if totals[name])
        frames = "1 frame" if totals["frames_placed"] == 1 else f"{totals['frames_placed']} frames"
        print(
            f"{frames} placed ({totals['frames_matched']} by matching) over "
            f"{totals['area_m2'] / 1e4:.1f} ha: {totals['buildings']} buildings, "
            f"{totals['road_length_m']} m of road{more}"
        )
        if totals["accuracy_m"]:
            print(f"positions are good to about {totals['accuracy_m']:g} m, from {totals['accuracy_from']}")
        for each in document["coverage"]["sensors"] if document["coverage"] else ():
            gaps = each["gaps"]
            worst = (
                "; the largest gap is {area_m2} m² at {lat:.5f}, {lon:.5f}".format(**gaps[0]) if gaps else ""
            )
            print(f"{each['sensor']} frames cover {math.floor(100 * each['share'])}% of the area{worst}")
        if known := totals["known_buildings"]:
            print(
                "known buildings:",
                ", ".join(f"{n} {status.replace('_', ' ')}" for status, n in known.items()),
            )
        if skipped:
            print(f"{len(skipped)} skipped, such as {skipped[0]['name']}: {skipped[0]['reason']}")
    print(f"see {out / 'report.html'}, {out / 'preview.jpg'} and {out / 'report.json'}")
    if document["placed"]:
        print(f"open {out / 'map.qgs'} in QGIS")
