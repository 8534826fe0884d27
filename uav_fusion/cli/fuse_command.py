"""uav-fusion fuse: register and fuse image files."""

import argparse
import json
import sys
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING

from uav_fusion.cli.flags import add_flags, settings_from
from uav_fusion.errors import InputError
from uav_fusion.settings.fusion import FuseSettings

if TYPE_CHECKING:
    from uav_fusion.fusion import Fusion, Prior
    from uav_fusion.imaging.files import ImageFile

EXAMPLES = """
uav-fusion fuse optical.jpg sar.png --out fused/
uav-fusion fuse ortho.tif sar_db.tif --product colourised --out fused/
uav-fusion fuse a.jpg b.jpg c.jpg --max-rotation-deg 180 --out composite/
"""

FORMAT_VERSION = 1
REFUSED = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("reference", type=Path, help="the image whose pixels the others are brought to")
    parser.add_argument("moving", type=Path, nargs="+", help="images of the same ground")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="folder for the results")
    parser.add_argument(
        "--kinds",
        metavar="K,K",
        help="optical or sar, for each image in order (default: colour is optical and the rest is SAR, "
        "but for the first grey image when none has colour)",
    )
    parser.add_argument(
        "--ignore-georeferencing", action="store_true", help="do not take GeoTIFFs' positions as the prior"
    )
    add_flags(parser, FuseSettings, "registration and picture")


def run(args: argparse.Namespace) -> int:
    settings = settings_from(args, FuseSettings)
    paths = [args.reference, *args.moving]
    given_kinds = _given_kinds(args.kinds, len(paths))

    from tqdm import tqdm

    from uav_fusion.fusion import fuse
    from uav_fusion.imaging.files import read_image

    files = [read_image(path, kind=kind) for path, kind in zip_longest(paths, given_kinds)]
    kinds = given_kinds or _inferred_kinds(files)
    sources = [_source(*entry, settings.sar_scale) for entry in zip(paths, files, kinds, strict=True)]
    for source in sources:
        scale = f", scale {source['sar_scale']}" if "sar_scale" in source else ""
        print("{file}: {width}×{height} {kind}, {bands}".format(**source) + scale)
    pictures = [args.out / "fused.png", args.out / "fused.tif"]
    if {path.resolve() for path in paths} & {picture.resolve() for picture in pictures}:
        raise InputError(f"the results in {args.out} would replace an input; choose another folder")
    args.out.mkdir(parents=True, exist_ok=True)

    with tqdm(total=len(args.moving), desc="registering", unit="image", leave=False, disable=None) as bar:
        fusion = fuse(
            files[0].pixels,
            [file.pixels for file in files[1:]],
            reference_kind=kinds[0],
            moving_kind=kinds[1:],
            prior=[None if args.ignore_georeferencing else _prior(files[0], file) for file in files[1:]],
            progress=bar.update,
            **settings.as_options(),
        )
    record = {
        "format_version": FORMAT_VERSION,
        "reference": sources[0],
        "origin": fusion.origin,
        "settings": settings.as_options(),
        "registrations": [
            {"moving": source} | registration.to_members()
            for source, registration in zip(sources[1:], fusion.registrations, strict=True)
        ],
    }
    (args.out / "registration.json").write_text(json.dumps(record, indent=1, allow_nan=False) + "\n")
    for picture in pictures:  # One from an earlier run must not pass for this run's.
        picture.unlink(missing_ok=True)
    _report(args.moving, fusion)
    return _write_pictures(fusion, files[0], *pictures)


def _given_kinds(text: str | None, count: int) -> list[str]:
    from uav_fusion.imaging.frame import SENSORS

    kinds = [] if text is None else [word.strip().lower() for word in text.split(",")]
    if kinds and (len(kinds) != count or not set(kinds) <= set(SENSORS)):
        raise InputError(f"--kinds needs optical or sar for each of the {count} images, not {text!r}")
    return kinds


def _inferred_kinds(files: "list[ImageFile]") -> list[str]:
    images = [file.pixels for file in files]
    kinds = [
        "optical" if image.ndim == 3 and (image[..., 0] != image[..., 2]).any() else "sar" for image in images
    ]
    greys = [index for index, image in enumerate(images) if image.dtype.kind == "u"]
    if greys and "optical" not in kinds:
        kinds[greys[0]] = "optical"
    return kinds


def _source(path: Path, file: "ImageFile", kind: str, sar_scale: str) -> dict[str, object]:
    from uav_fusion.imaging.sar import infer_scale

    height, width = file.pixels.shape[:2]
    source: dict[str, object] = {
        "file": str(path),
        "kind": kind,
        "width": width,
        "height": height,
        "bands": file.bands,
    }
    if kind == "sar":
        source["sar_scale"] = infer_scale(file.pixels) if sar_scale == "auto" else sar_scale
    return source


def _prior(reference: "ImageFile", moving: "ImageFile") -> "Prior | None":
    from uav_fusion.fusion import Prior
    from uav_fusion.imaging.resizing import size_of

    if reference.georeference and moving.georeference:
        return Prior.between(reference.georeference, moving.georeference, size_of(moving.pixels))
    return None


def _report(paths: list[Path], fusion: "Fusion") -> None:
    for path, registration in zip(paths, fusion.registrations, strict=True):
        if registration.accepted:
            residual = f", residual {registration.residual_px:.1f} px" if registration.residual_px else ""
            evidence = f"{len(registration.point_pairs)} point pairs{residual}"
            print(f"{path}: registered, {registration.reason}; {evidence}")
        else:
            print(f"uav-fusion: {path} was refused: {registration.reason}", file=sys.stderr)


def _write_pictures(fusion: "Fusion", reference: "ImageFile", png: Path, tiff: Path) -> int:
    import numpy as np

    from uav_fusion.imaging.files import write_image

    if fusion.image is None:
        print(
            "If the ground is the same, try --max-rotation-deg 180 or a larger --max-scale-ratio.",
            file=sys.stderr,
        )
        return REFUSED
    write_image(png, fusion.image)
    print(f"wrote {png}")
    if reference.georeference:
        from uav_fusion.imaging.geotiff import write_geotiff

        to_reference = np.array([[1.0, 0, -fusion.origin[0]], [0, 1, -fusion.origin[1]], [0, 0, 1]])
        write_geotiff(tiff, fusion.image, reference.georeference.regridded(to_reference))
        print(f"wrote {tiff}")
    return 0
