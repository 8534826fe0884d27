"""`uav-fusion fuse`."""

import json
from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path

import numpy as np

from uav_fusion.errors import InputError
from uav_fusion.fusion import Fusion, fuse
from uav_fusion.fusion.resampling import resampled
from uav_fusion.geo.homography import similarity
from uav_fusion.imaging.files import ImageFile, read_image, write_image
from uav_fusion.imaging.resizing import size_of
from uav_fusion.imaging.sar import infer_scale
from uav_fusion.imaging.sensors import SENSORS, guess_sensor, one_channel_if_grey
from uav_fusion.registration import Prior
from uav_fusion.runtime.progress_bar import progress_bar
from uav_fusion.settings.fusion import FuseSettings

FORMAT_VERSION = 1


class FuseFiles:
    """The first path is the reference. `sources` say what each file was taken for."""

    def __init__(self, paths: Sequence[Path], given_kinds: str | None, settings: FuseSettings) -> None:
        kinds = [] if given_kinds is None else [word.strip().lower() for word in given_kinds.split(",")]
        if kinds and (len(kinds) != len(paths) or not set(kinds) <= set(SENSORS)):
            raise InputError(
                f"--kinds needs optical or sar for each of the {len(paths)} images, not {given_kinds!r}"
            )
        self._paths, self._settings = paths, settings
        self._files = [read_image(path, kind=kind) for path, kind in zip_longest(paths, kinds)]
        self._kinds = kinds or _guess_kinds(self._files)
        self.sources = list(map(self._describe, paths, self._files, self._kinds))

    def write(self, out: Path, use_georeferences: bool) -> tuple[Fusion, list[Path]]:
        """Returns the pictures written too: none if any image was refused."""
        (reference, *others), png, tiff = self._files, out / "fused.png", out / "fused.tif"
        registered = [out / f"registered{f'_{n}' if n > 1 else ''}.tif" for n in range(1, len(others) + 1)]
        results = [png, tiff, *registered]
        if {path.resolve() for path in self._paths} & {path.resolve() for path in results}:
            raise InputError(f"the results in {out} would replace an input; choose another folder")
        out.mkdir(parents=True, exist_ok=True)
        with progress_bar("registering", total=len(others)) as bar:
            fusion = fuse(
                reference.pixels,
                [file.pixels for file in others],
                reference_kind=self._kinds[0],
                moving_kind=self._kinds[1:],
                prior=[_prior(reference, file) if use_georeferences else None for file in others],
                progress=bar.update,
                **self._settings.as_options(),
            )
        record = {
            "format_version": FORMAT_VERSION,
            "reference": self.sources[0],
            "origin": fusion.origin,
            "settings": self._settings.as_options(),
            "registrations": [
                {"moving": source} | registration.to_members()
                for source, registration in zip(self.sources[1:], fusion.registrations, strict=True)
            ],
        }
        (out / "registration.json").write_text(json.dumps(record, indent=1, allow_nan=False) + "\n")
        for picture in results:  # One from an earlier run must not pass for this run's.
            picture.unlink(missing_ok=True)
        if fusion.image is not None:
            from uav_fusion.imaging.geotiff import write_geotiff, write_values

            write_image(png, fusion.image)
            for path, file, kind, found in zip(
                registered, others, self._kinds[1:], fusion.registrations, strict=True
            ):
                assert found.transform is not None
                values = resampled(_values(file, kind), kind, found.transform, size_of(reference.pixels))
                write_values(path, values, reference.georeference)
            if reference.georeference:
                to_reference = similarity(shift=(-fusion.origin[0], -fusion.origin[1]))
                write_geotiff(tiff, fusion.image, reference.georeference.regridded(to_reference))
        return fusion, [picture for picture in results if picture.exists()]

    def _describe(self, path: Path, file: ImageFile, kind: str) -> dict[str, object]:
        (width, height), scale = size_of(file.pixels), self._settings.sar_scale
        source = {"file": str(path), "kind": kind, "width": width, "height": height, "bands": file.bands}
        if kind == "sar":
            source["sar_scale"] = infer_scale(file.pixels) if scale == "auto" else scale
        return source


def _values(file: ImageFile, kind: str) -> np.ndarray:
    return one_channel_if_grey(file.pixels) if kind == "sar" else file.pixels


def _guess_kinds(files: Sequence[ImageFile]) -> list[str]:
    """With no colour image, the first that could be a grey photo is taken for one."""
    # Green is passed over: SAR in false colour repeats one polarisation in red and blue.
    images = [file.pixels[..., ::2] if file.pixels.ndim == 3 else file.pixels for file in files]
    kinds = [guess_sensor(one_channel_if_grey(image)) for image in images]
    greys = [index for index, image in enumerate(images) if image.dtype.kind == "u"]
    if greys and "optical" not in kinds:
        kinds[greys[0]] = "optical"
    return kinds


def _prior(reference: ImageFile, moving: ImageFile) -> Prior | None:
    if reference.georeference and moving.georeference:
        return Prior.between(reference.georeference, moving.georeference, size_of(moving.pixels))
    return None
