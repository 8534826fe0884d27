"""`uav-fusion export`"""

import argparse
import sys
from pathlib import Path

from uav_fusion.batch.output import EXPORTED, refuse_to_overwrite
from uav_fusion.cli.flags import Parser
from uav_fusion.cli.progress import pool_with_progress
from uav_fusion.settings.mapping import FORMATS, MappingSettings
from uav_fusion.workers import helper_count

EXAMPLES = """
uav-fusion export mission/ --out gis/
uav-fusion export mission/ --out gis/ --format gpkg --format tif
uav-fusion export mission/ --out phone/ --format mbtiles --format gpx
uav-fusion export mission/ --out gis/ --finish --crs EPSG:27700
"""


def add_arguments(parser: Parser) -> None:
    add = parser.add_argument
    add("mission", type=Path, metavar="MISSION", help="the station's mission folder, or the output of `map`")
    add("--out", required=True, type=Path, metavar="DIR", help="gets the files")
    add("--format", action="append", type=str.lower, choices=FORMATS, help="may be repeated (default: all)")
    add("--finish", action="store_true", help="first adjust all frames together; stop the station before")
    add("--take-held", action="store_true", help="as --finish, with the frames taken during a pause")
    add("--crs", metavar="CRS", help="of the rasters and the GeoPackage, such as EPSG:27700")
    add("--overwrite", action="store_true", help="replace an earlier export in --out")


def run(args: argparse.Namespace) -> int:
    formats = set(args.format or FORMATS)
    if "qgs" in formats:  # The project holds no data of its own.
        formats |= {"tif", "gpkg"}
    refuse_to_overwrite(
        args.out, [name for name in EXPORTED if name.endswith(tuple(formats))], args.overwrite
    )

    from uav_fusion.inputs.crs_names import crs_of
    from uav_fusion.mapping import Mission, read_mission
    from uav_fusion.mapping.exports import export
    from uav_fusion.objects.teacher import teacher_for

    crs = crs_of(args.crs) if args.crs else None
    if args.finish or args.take_held:
        teacher = teacher_for(MappingSettings())[0]
        with (
            Mission(args.mission, create=False, teacher=teacher, workers=helper_count()) as writer,
            pool_with_progress() as pool,
        ):
            if args.take_held:
                writer.take_in_held()
            writer.finish(pool.progress)
    with read_mission(args.mission) as mission:
        totals, notes = mission.totals(), mission.failures()
        if totals["lag_s"]:
            notes.append(
                f"the map is not up to date: {totals['frames_waiting']} frames wait; --finish completes it"
            )
        if totals["frames_held"]:
            notes.append(f"{totals['frames_held']} frames were taken during a pause; --take-held adds them")
        for note in notes:
            print(f"note: {note}", file=sys.stderr)
        with pool_with_progress() as pool:
            written = export(mission, args.out, formats, crs, pool)
    print(*written, sep="\n")
    return 0
