"""Score the methods on a user's files, and write the results."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from uav_fusion.errors import InputError
from uav_fusion.evaluation.methods import checked_methods, comparisons
from uav_fusion.evaluation.picture import Panels, sheet
from uav_fusion.evaluation.report import EvaluationReport
from uav_fusion.evaluation.samples import folder_gsd_m, pair_files, read_sample
from uav_fusion.imaging.files import write_image
from uav_fusion.imaging.resizing import size_of
from uav_fusion.inputs.pixel_size import stated_gsd_m
from uav_fusion.objects.search import ObjectSearch
from uav_fusion.runtime.progress_bar import progress_bar
from uav_fusion.settings.evaluation import EvaluationSettings
from uav_fusion.settings.objects import ObjectSettings

_SHOWN_IMAGES = 3


def evaluate_files(
    images: Sequence[Path],
    masks: Path | None,
    out: Path,
    given_gsd_m: float | None,
    settings: EvaluationSettings,
) -> EvaluationReport:
    settings = replace(settings, methods=checked_methods(settings.methods))
    if "network" in settings.methods:
        ObjectSearch.plan(given_gsd_m, ObjectSettings(method="network", model=settings.model))
    picture_path = out / "evaluation.png"
    pairs = pair_files(images, masks, ignored=picture_path)
    gsds_m, shown = _check_samples(pairs, given_gsd_m)
    out.mkdir(parents=True, exist_ok=True)

    report, panels = EvaluationReport(settings), {}
    for path, mask_path in progress_bar("scoring", pairs.items()):
        sample = replace(read_sample(path, mask_path), gsd_m=gsds_m[path])
        if path in shown:
            panels[path] = Panels(sample)
        for method, result in comparisons(sample, settings, report.notes):
            report.counts.setdefault(str(path), {})[method] = result.counts
            if path in shown:
                panels[path].add(method, result)

    (out / "evaluation.json").write_text(json.dumps(report.document(), indent=1, allow_nan=False) + "\n")
    write_image(picture_path, sheet(list(panels.values())))
    return report


def _check_samples(
    pairs: dict[Path, Path], given_gsd_m: float | None
) -> tuple[dict[Path, float | None], list[Path]]:
    """The pixel sizes, and the images to show. All pairs are read, so a bad one stops the run early."""
    gsds_m, with_objects, any_background = {}, [], False
    for path, mask_path in progress_bar("checking", pairs.items()):
        sample = read_sample(path, mask_path)
        gsds_m[path] = (
            given_gsd_m
            or folder_gsd_m(path)
            or stated_gsd_m(path, sample.georeference, size_of(sample.image))
        )
        marked = sample.truth[sample.valid]
        if marked.any():
            with_objects.append(path)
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
