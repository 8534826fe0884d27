"""Run every measurement, one at a time. docs/reference/benchmarks.md says what they need."""

import os
import platform
import subprocess
import sys
from pathlib import Path

from processes import on_cores
from tasks import parser_for

GROUPS = {
    "speed": [
        "lines.py speed stages",
        "detector.py",
        "shortcuts.py lines objects",
        "objects.py speed",
        "rules.py speed",
        "scaling.py start pixels cores",
    ],
    "quality": [
        "registration.py peers cases ablation large-frames",
        "refusal.py",
        "photo_pairs.py",
        "radar.py water buildings",
        "clustering.py",
        "lines.py quality",
        "line_cues.py walkers cues",
        "sar_lines.py",
        "thresholds.py against-exact model-images",
        "objects.py quality landcover int8 buildings roads town unchanged",
        "rules.py quality ablation confidence",
        "mapping.py flights survey",
        "ground.py targets relief no-fix colmap",
        "findings.py points same-day known",
    ],
    "size": [
        "mapping.py stitcher scale",
        "large_geotiff.py",
        "video.py",
        "station_page.py",
        "station.py cost endurance",
    ],
    "field": ["fleet.py", "soak.py", "bad_link.py"],
}
WITHOUT_DATA = {"station_page.py", *GROUPS["field"]}
# Everything else is confined to one core.
ON_ALL_CORES = {
    "detector.py",
    "video.py",
    "station.py",
    "ground.py",
    "scaling.py",
    "large_geotiff.py",
    *WITHOUT_DATA,
}


def processor() -> str:
    names = [line for line in Path("/proc/cpuinfo").read_text().splitlines() if line.startswith("model name")]
    return names[0].partition(": ")[2] if names else platform.machine()


def main() -> int:
    parser = parser_for(__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=f"{', '.join(GROUPS)} (default: all)")
    parser.add_argument("--list", action="store_true", help="print the commands, and run none")
    args = parser.parse_args()
    if unknown := set(args.groups) - set(GROUPS):
        parser.error(f"there is no group {min(unknown)}")
    commands = [command for group in args.groups or GROUPS for command in GROUPS[group]]
    if args.list:
        print("\n".join(commands))
        return 0

    cores = sorted(os.sched_getaffinity(0))
    print(f"{processor()}, {len(cores)} cores, Python {platform.python_version()}")
    failed = []
    for command in commands:
        script, *tasks = command.split()
        data = [] if script in WITHOUT_DATA else ["--data", args.data]
        print(f"\n$ python benchmarks/{command}", *data, flush=True)
        with on_cores(*(cores if script in ON_ALL_CORES else cores[:1])):
            if subprocess.call([sys.executable, Path(__file__).with_name(script), *tasks, *data]):
                failed.append(command)
    if failed:
        print(f"\nThese failed: {', '.join(failed)}", file=sys.stderr)
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
