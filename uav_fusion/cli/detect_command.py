"""uav-fusion detect: lines, buildings and roads in image files."""

import argparse
import sys
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from uav_fusion.cli.cores import core_count
from uav_fusion.cli.dispatch import BAD_INPUT
from uav_fusion.cli.flags import add_flags, settings_from
from uav_fusion.errors import InputError
from uav_fusion.settings.fusion import SAR_SCALES
from uav_fusion.settings.lines import LineSettings
from uav_fusion.settings.objects import ObjectSettings, checked_gsd_m

EXAMPLES = """
uav-fusion detect photo.jpg --gsd 0.05 --out found/
uav-fusion detect orthomosaic.tif --out found/
uav-fusion detect flight/*.jpg --method rules --line-method canny --out found/
uav-fusion detect radar.png --kind sar --gsd 0.5 --out found/
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("images", nargs="+", type=Path, metavar="IMAGE", help="photos, or TIFFs of any size")
    add("--out", required=True, type=Path, metavar="DIR", help="gets <stem>.geojson and <stem>.overlay.jpg")
    add("--gsd", metavar="M", help="metres per pixel (default: from the georeference or the photo's tags)")
    add("--kind", choices=("auto", "optical", "sar"), default="auto", help="auto takes speckle for SAR")
    add("--sar-scale", choices=SAR_SCALES, default="auto", help="what SAR values mean")
    add("--max-lines", type=int, default=1000, metavar="N", help="for each image or window (default 1000)")
    add_flags(parser, ObjectSettings, "buildings and roads")
    add_flags(parser, LineSettings, "lines (canny also writes <stem>.channels.png)", "line_")


def run(args: argparse.Namespace) -> int:
    from concurrent.futures import ThreadPoolExecutor

    from tqdm import tqdm

    from uav_fusion.cli.detect_files import Job, detect_file
    from uav_fusion.objects.search import Search

    if args.max_lines < 0:
        raise InputError(f"--max-lines must be 0 or more, not {args.max_lines}")
    objects, lines = settings_from(args, ObjectSettings), settings_from(args, LineSettings, "line_")
    job = Job(checked_gsd_m(args.gsd), args.kind, args.sar_scale, objects, lines, args.max_lines)
    Search.planned(job.gsd_m, objects)  # A bad model is then reported once, not for each image.
    stems = output_stems(args.images)
    args.out.mkdir(parents=True, exist_ok=True)
    cores = core_count()
    status, told = 0, set[str]()
    with ThreadPoolExecutor(cores) as pool:
        window_threads = cores if len(stems) == 1 else 1
        results = [
            pool.submit(detect_file, path, args.out / stem, job, window_threads)
            for path, stem in stems.items()
        ]
        try:
            for result in tqdm(results, unit="image", leave=False, disable=len(results) == 1 or None):
                try:
                    summary, notes = result.result()
                except InputError as error:
                    tqdm.write(f"uav-fusion: {error}", sys.stderr)
                    status = BAD_INPUT
                    continue
                for note in (note for note in notes if note not in told):
                    tqdm.write(f"note: {note}", sys.stderr)
                told.update(notes)
                tqdm.write(summary)
        finally:
            job.stop.set()
            pool.shutdown(cancel_futures=True)
    return status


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
