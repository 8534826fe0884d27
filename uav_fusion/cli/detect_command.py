"""uav-fusion detect: lines, buildings and roads in image files."""

import argparse
import sys
from pathlib import Path

from uav_fusion.cli.dispatch import BAD_INPUT
from uav_fusion.cli.flags import Parser, add_flags, settings_from
from uav_fusion.errors import InputError
from uav_fusion.runtime.heap import keep_memory_in_hand
from uav_fusion.settings.fusion import SAR_SCALES
from uav_fusion.settings.lines import LineSettings
from uav_fusion.settings.objects import ObjectSettings, checked_gsd_m
from uav_fusion.workers import helper_count

EXAMPLES = """
uav-fusion detect photo.jpg --gsd 0.05 --out found/
uav-fusion detect orthomosaic.tif --out found/
uav-fusion detect flight/*.jpg --method rules --line-method canny --out found/
uav-fusion detect radar.png --kind sar --gsd 0.5 --out found/
"""


def add_arguments(parser: Parser) -> None:
    add = parser.add_argument
    add("images", nargs="+", type=Path, metavar="IMAGE", help="photos, or TIFFs of any size")
    add("--out", required=True, type=Path, metavar="DIR", help="gets <stem>.geojson and <stem>.overlay.jpg")
    add("--gsd", metavar="M", help="metres per pixel (default: from the georeference or the photo's tags)")
    add("--kind", choices=("auto", "optical", "sar"), default="auto", help="auto takes speckle for SAR")
    add("--sar-scale", choices=SAR_SCALES, default="auto", help="what SAR values mean")
    add("--max-lines", type=int, default=1000, metavar="N", help="for each image or window (default 1000)")
    add_flags(
        parser,
        ObjectSettings,
        "buildings and roads",
        ("method", "model", "precision", "provider", "min_confidence"),
    )
    add_flags(parser, LineSettings, "lines (canny also writes <stem>.channels.png)", ("method",), "line_")


def run(args: argparse.Namespace) -> int:
    from uav_fusion.runtime.worker_processes import WorkerProcesses

    # Processes, since much of a frame's work holds Python's lock. They start up while this one imports.
    helpers = min(helper_count(), len(args.images))
    workers = WorkerProcesses(helpers, dict, "uav_fusion.batch.detect_files") if helpers > 1 else None
    keep_memory_in_hand()

    from tqdm import tqdm

    from uav_fusion.batch.detect_files import DetectJob, detect_files
    from uav_fusion.runtime.progress_bar import progress_bar

    if args.max_lines < 0:
        raise InputError(f"--max-lines must be 0 or more, not {args.max_lines}")
    objects, lines = settings_from(args, ObjectSettings), settings_from(args, LineSettings, "line_")
    job = DetectJob(checked_gsd_m(args.gsd), args.kind, args.sar_scale, objects, lines, args.max_lines)
    status, noted, count = 0, set[str](), len(args.images)
    results = detect_files(args.images, args.out, job, workers)
    for result in progress_bar("searching images", results, count, quiet=count == 1):
        if isinstance(result, InputError):
            tqdm.write(f"uav-fusion: {result}", sys.stderr)
            status = BAD_INPUT
            continue
        summary, notes = result
        for note in (note for note in notes if note not in noted):
            tqdm.write(f"note: {note}", sys.stderr)
        noted.update(notes)
        tqdm.write(summary)
    return status
