"""Read and write image files."""

import io
import os
import warnings
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from PIL import Image, ImageOps, UnidentifiedImageError

from uav_fusion.errors import InputError
from uav_fusion.imaging.arrays import MAX_PIXELS, check_size, checked_image
from uav_fusion.imaging.georeference import Georeference
from uav_fusion.imaging.sidecars import may_be_georeferenced

_TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_PNG_DEPTH_BYTE = 24
_JPEG_QUALITY = 92


@dataclass(frozen=True, eq=False)
class ImageFile:
    """`pixels` are RGB or one channel, at full depth, with no-data as 0 or NaN. `bands` names those read."""

    pixels: np.ndarray
    georeference: Georeference | None
    bands: str


def read_image(path: str | os.PathLike[str], *, kind: str | None = None) -> ImageFile:
    """Read a photo, turned upright, or a raster. `kind` ("optical" or "sar") helps to choose among bands."""
    path = Path(path)
    try:
        with path.open("rb") as file:
            is_tiff = file.read(4) in _TIFF_SIGNATURES
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    if is_tiff or may_be_georeferenced(path):
        from uav_fusion.imaging.geotiff import read_tiff

        if is_tiff or georeference_of(path):
            return ImageFile(*read_tiff(path, kind))
    pixels = checked_image(_decode(path), str(path))
    return ImageFile(pixels, None, "grey" if pixels.ndim == 2 else "red, green and blue")


def georeference_of(path: Path) -> Georeference | None:
    """That of any file, without reading its pixels. A damaged one has none."""
    if not may_be_georeferenced(path):
        return None
    from uav_fusion.imaging.geotiff import UnusableRasterError, tiff_layout

    try:
        return tiff_layout(path)[1]
    except UnusableRasterError:
        raise
    except InputError:
        return None


def _decode(path: Path) -> np.ndarray:
    data = path.read_bytes()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            picture = Image.open(io.BytesIO(data))
            check_size(*picture.size, str(path))
            picture.load()  # Pillow notices a cut-off file, which OpenCV fills with grey.
            if picture.format == "PNG" and data[_PNG_DEPTH_BYTE] == 16:
                deep = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_UNCHANGED)
                return deep if deep.ndim == 2 else deep[..., [2, 1, 0, 3][: deep.shape[2]]]
            upright = ImageOps.exif_transpose(picture)
    except InputError:
        raise
    except Image.DecompressionBombError as error:
        raise InputError(f"{path} is over the limit of {MAX_PIXELS // 10**6} megapixels") from error
    except UnidentifiedImageError as error:
        raise InputError(f"{path} is not an image that can be read; use JPEG, PNG or TIFF") from error
    except (OSError, SyntaxError, ValueError) as error:
        raise InputError(f"{path} is cut off or damaged: {error}") from error
    if "transparency" in upright.info or upright.mode in ("LA", "PA", "RGBA"):
        return np.array(upright.convert("RGBA"))
    return np.array(upright if upright.mode in ("L", "RGB", "I", "F") else upright.convert("RGB"))


def write_image(path: str | os.PathLike[str], picture: np.ndarray) -> None:
    """Write an RGB or single-channel picture in the format that the suffix names."""
    path = Path(path)
    if not cv2.haveImageWriter("picture" + path.suffix):
        raise InputError(f"{path}: cannot write this format; use .png, .jpg or .tif")
    stored = picture if picture.ndim == 2 else np.ascontiguousarray(picture[..., ::-1])
    quality = [cv2.IMWRITE_JPEG_QUALITY, _JPEG_QUALITY] if path.suffix.lower() in (".jpg", ".jpeg") else []
    path.write_bytes(cv2.imencode(path.suffix, stored, quality)[1].tobytes())


def encode_rgba(rgba: np.ndarray, quality: int) -> tuple[bytes, str]:
    """The file, and `jpeg` or `png`. JPEG is several times smaller and quicker, but cannot be transparent."""
    if rgba[..., 3].all():
        return encode_jpeg(rgba, quality), "jpeg"
    return cv2.imencode(".png", cv2.cvtColor(rgba, cv2.COLOR_RGBA2BGRA))[1].tobytes(), "png"


def encode_jpeg(picture: np.ndarray, quality: int) -> bytes:
    """From 8-bit grey, RGB, or RGBA whose alpha is dropped."""
    stored = picture if picture.ndim == 2 else cv2.cvtColor(picture, cv2.COLOR_RGB2BGR)
    return cv2.imencode(".jpg", stored, (cv2.IMWRITE_JPEG_QUALITY, quality))[1].tobytes()
