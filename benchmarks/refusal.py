"""How often `register` accepts images of different ground. The pairs of `train`, beside DATA, join in.

python benchmarks/refusal.py [DATA] [--count N]
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np
from planted_pairs import DATA, Pair, planted, published
from scipy.stats import beta

from uav_fusion.fusion import Prior, register
from uav_fusion.imaging.resizing import size_of

# Each case's share of the count, and its options.
CASES = {
    "defaults": (1, {}),
    "any heading": (0.05, {"max_rotation_deg": 180}),
    "a loose prior": (0.25, {"prior": Prior(np.eye(3))}),
    "a tight prior": (0.5, {"prior": Prior(np.eye(3), radius_px=6)}),
    "two photos": (0.1, {"moving_kind": "optical"}),
    "two photos, a tight prior": (0.25, {"moving_kind": "optical", "prior": Prior(np.eye(3), radius_px=6)}),
}


def strangers(pairs: list[Pair], random: np.random.Generator) -> Iterator[tuple[Pair, Pair]]:
    """Every combination once, shuffled. Quarters of one tile, named with a last letter, are left out."""
    for index in random.permutation(len(pairs) ** 2):
        first, second = pairs[index // len(pairs)], pairs[index % len(pairs)]
        if first.name.rstrip("abcd") != second.name.rstrip("abcd"):
            yield first, second


def main(data: Path, count: int) -> None:
    cv2.setNumThreads(1)
    train = data.parent / "train"
    pairs = planted(published(data) + (published(train) if train.is_dir() else []))
    combinations = strangers(pairs, np.random.default_rng(0))
    for name, (share, options) in CASES.items():
        confidences = []
        for _, (first, second) in zip(range(max(1, round(share * count))), combinations, strict=False):
            other = second.optical if options.get("moving_kind") == "optical" else second.sar
            found = register(
                first.optical,
                cv2.resize(other, size_of(first.optical), interpolation=cv2.INTER_NEAREST),
                **options,
            )
            confidences.append(found.confidence)
            if found.accepted:
                print(f"  {first.name} and {second.name}: {found.reason}")
        tried, fooled = len(confidences), sum(confidence >= 0.5 for confidence in confidences)
        bound = beta.ppf(0.95, fooled + 1, tried - fooled)
        print(f"{name:26} {fooled} of {tried} accepted (under {bound:.2%} with 95% confidence)", end="; ")
        print("highest confidences", np.sort(confidences)[:-9:-1].round(2), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?", default=DATA)
    parser.add_argument("--count", type=int, default=1500, help="combinations tried with the defaults")
    main(**vars(parser.parse_args()))
