"""uav-fusion evaluate: the methods side by side, on a user's images and masks."""

import argparse
import json
import sys
from dataclasses import replace
from pathlib import Path

from uav_fusion.cli.flags import add_flags, settings_from
from uav_fusion.errors import InputError
from uav_fusion.settings.evaluation import EvaluationSettings
from uav_fusion.settings.objects import ObjectSettings, checked_gsd_m

EXAMPLES = """
uav-fusion evaluate tiles/ --gsd 0.3 --out scores/
uav-fusion evaluate images/ --masks labels/ --methods rules,network --out scores/
uav-fusion evaluate ortho.tif --masks streets.tif --target roads --out scores/
"""

_SHOWN_IMAGES = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("images", nargs="+", type=Path, metavar="IMAGE", help="images, or folders of them")
    add("--out", required=True, type=Path, metavar="DIR", help="gets evaluation.json and evaluation.png")
    add(
        "--masks",
        type=Path,
        metavar="PATH",
        help="a mask or a folder of them (default: NAME_mask.* beside NAME.*)",
    )
    add("--gsd", metavar="M", help="metres per pixel (default: from meta.json, the georeference or the tags)")
    add_flags(parser, EvaluationSettings, "the comparison")


def run(args: argparse.Namespace) -> int:
    from tqdm import tqdm

    from uav_fusion.evaluation.methods import checked_methods, comparisons
    from uav_fusion.evaluation.picture import Panels, sheet
    from uav_fusion.evaluation.report import Report
    from uav_fusion.evaluation.samples import pair_files, read_sample
    from uav_fusion.imaging.files import write_image
    from uav_fusion.objects.search import Search

    settings, given_gsd_m = settings_from(args, EvaluationSettings), checked_gsd_m(args.gsd)
    settings = replace(settings, methods=checked_methods(settings.methods))
    if "network" in settings.methods:
        Search.planned(given_gsd_m, ObjectSettings(method="network", model=settings.model))
    picture_path = args.out / "evaluation.png"
    pairs = pair_files(args.images, args.masks, ignored=picture_path)
    gsds_m, shown = _survey(pairs, given_gsd_m)
    args.out.mkdir(parents=True, exist_ok=True)

    report, panels = Report(settings), {}
    for path, mask_path in tqdm(pairs.items(), "scoring", unit="image", leave=False, disable=None):
        sample = replace(read_sample(path, mask_path), gsd_m=gsds_m[path])
        if path in shown:
            panels[path] = Panels(sample)
        for method, result in comparisons(sample, settings, report.notes):
            report.counts.setdefault(str(path), {})[method] = result.counts
            if path in shown:
                panels[path].add(method, result)

    (args.out / "evaluation.json").write_text(json.dumps(report.document(), indent=1, allow_nan=False) + "\n")
    write_image(picture_path, sheet(list(panels.values())))
    for note in sorted(report.notes):
        print(f"note: {note}", file=sys.stderr)
    print(report.table())
    images = f"{len(pairs)} image{'s' * (len(pairs) > 1)}"
    print(f"\nPercent, over {images}. α₁ is background marked and β₂ is object missed. See {picture_path}.")
    return 0


def _survey(
    pairs: dict[Path, Path], given_gsd_m: float | None
) -> tuple[dict[Path, float | None], list[Path]]:
    """The pixel sizes, and the images to show. All pairs are read, so a bad one stops the run early."""
    from tqdm import tqdm

    from uav_fusion.cli.pixel_size import told_gsd_m
    from uav_fusion.evaluation.samples import folder_gsd_m, read_sample
    from uav_fusion.imaging.resizing import size_of

    gsds_m, with_objects, any_background = {}, [], False
    for path, mask_path in tqdm(pairs.items(), "checking", unit="image", leave=False, disable=None):
        sample = read_sample(path, mask_path)
        gsds_m[path] = (
            given_gsd_m or folder_gsd_m(path) or told_gsd_m(path, sample.georeference, size_of(sample.image))
        )
        marked = sample.truth[sample.valid]
        with_objects += [path] * bool(marked.any())
        any_background |= not marked.all()
    if not (with_objects and any_background):
        what = "every pixel" if with_objects else "nothing"
        raise InputError(
            f"the masks, such as {mask_path}, mark {what}; background must be 0 and objects above it"
        )
    count = min(_SHOWN_IMAGES, len(with_objects))
    return gsds_m, [
        with_objects[(2 * index + 1) * len(with_objects) // (2 * count)] for index in range(count)
    ]
