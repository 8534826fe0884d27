"""Run the demo for a long time and watch each node's memory: soak.py [MINUTES]"""

import subprocess
import sys
import tempfile
import time

import numpy as np
from processes import memory_mb, nodes_started_by

SETTLED_S = 120
# Memory comes and goes with each frame, so it is judged over this long: by its median, and by its least,
# which is what a leak would raise.
WINDOW_S = 30


def main(minutes: float) -> None:
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "uav_fusion", "demo", "--seconds", "0", "--out", out]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
            try:
                next(line for line in demo.stdout if "http://" in line)
                nodes, samples = nodes_started_by(demo.pid), []
                for second in range(1, round(60 * minutes) + 1):
                    time.sleep(1)
                    samples.append([memory_mb(pid) for pid in nodes.values()])
                    if second % 60 == 0:
                        print(
                            f"{second // 60} min:", np.median(samples[-WINDOW_S:], axis=0).round(), flush=True
                        )
            finally:
                demo.kill()
        time.sleep(3)  # The nodes end with their parent, and close the mission.
    for judge in (np.median, np.min):
        settled, last = (judge(samples[end - WINDOW_S : end], axis=0) for end in (SETTLED_S, len(samples)))
        for name, before, after in zip(nodes, settled, last, strict=True):
            print(
                f"{name}, {judge.__name__}: {before:.0f} MB at two minutes, "
                f"{after:.0f} MB at the end ({after / before - 1:+.1%})"
            )


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 20)
