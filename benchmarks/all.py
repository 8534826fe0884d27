"""Run every measurement, one at a time, each beside its peers.

    python benchmarks/all.py [GROUP ...] [--list]

It reads ../shared, and needs two idle cores. What each group needs besides is in docs/performance.md.
"""

import argparse
import os
import platform
import subprocess
import sys
from pathlib import Path

from processes import on_cores

PROJECT = Path(__file__).resolve().parents[1]


def each(script: str, tasks: str) -> list[str]:
    return [f"{script} {task}" for task in tasks.split()]


def ours(names: str) -> list[str]:
    return [f"benchmarks/{name}.py" for name in names.split()]


GROUPS = {
    "speed": [
        *each("../shared/score.py", "line-speed registration"),
        *ours("line_stages detector scaling shortcuts registration"),
        *each("benchmarks/objects.py", "speed"),
        *each("benchmarks/rules.py", "speed"),
    ],
    "quality": [
        *each("../shared/score.py", "any-heading clustering lines buildings rules roads change"),
        *each("../shared/score_map.py", "flights survey"),
        *ours("refusal photo_pairs clustering_choices line_cues sar_lines bee_thresholds"),
        *each("benchmarks/objects.py", "buildings roads town unchanged"),
        *each("benchmarks/rules.py", "ablation confidence roads"),
    ],
    "size": [*each("benchmarks/mapping.py", "peer scale"), *ours("large_geotiff station_page")],
    "field": ours("fleet soak link"),
}
# Everything else is confined to one core.
ON_ALL_CORES = ours("detector scaling large_geotiff station_page fleet soak link")


def processor() -> str:
    names = [line for line in Path("/proc/cpuinfo").read_text().splitlines() if line.startswith("model name")]
    return names[0].partition(": ")[2] if names else platform.machine()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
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
    # score_map.py looks for `uav-fusion` on the path.
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    failed = []
    for command in commands:
        print(f"\n$ python {command}", flush=True)
        with on_cores(*(cores if command in ON_ALL_CORES else cores[:1])):
            if subprocess.call([sys.executable, *command.split()], cwd=PROJECT, env=environment):
                failed.append(command)
    if failed:
        print(f"\nThese failed: {', '.join(failed)}", file=sys.stderr)
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
