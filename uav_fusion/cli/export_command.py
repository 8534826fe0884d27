"""`uav-fusion export`"""

import argparse
import sys
from pathlib import Path

from uav_fusion.batch.output import EXPORTED, refuse_to_overwrite
from uav_fusion.cli.flags import Parser
from uav_fusion.cli.progress import pool_with_progress
from uav_fusion.settings.mapping import FORMATS, MappingSettings

EXAMPLES = """
uav-fusion export mission/ --out gis/
uav-fusion export mission/ --out gis/ --format gpkg --format tif
uav-fusion export mission/ --out gis/ --finish
"""


def add_arguments(parser: Parser) -> None:
    add = parser.add_argument
    add("mission", type=Path, metavar="MISSION", help="the station's mission folder, or the output of `map`")
    add("--out", required=True, type=Path, metavar="DIR", help="gets the files")
    add("--format", action="append", type=str.lower, choices=FORMATS, help="may be repeated (default: all)")
    add("--finish", action="store_true", help="first adjust all frames together; stop the station before")
    add("--overwrite", action="store_true", help="replace an earlier export in --out")


def run(args: argparse.Namespace) -> int:
    formats = args.format or FORMATS
    refuse_to_overwrite(
        args.out, [name for name in EXPORTED if name.endswith(tuple(formats))], args.overwrite
    )

    from uav_fusion.mapping import Mission
    from uav_fusion.mapping.exports import export
    from uav_fusion.objects.teacher import teacher_for

    teacher = teacher_for(MappingSettings())[0] if args.finish else None
    with Mission(args.mission, create=False, teacher=teacher) as mission:
        if args.finish:
            with pool_with_progress() as pool:
                mission.finish(pool)
        elif waiting := mission.totals()["frames_waiting"]:
            print(f"note: {waiting} frames are not on the map yet; --finish adds them", file=sys.stderr)
        for path in export(mission, args.out, formats):
            print(path)
    return 0
