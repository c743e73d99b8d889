"""PNG, TIFF and JPEG files. The content decides the kind, and orientation tags are ignored."""

import io
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import cv2
import numpy as np
from numpy.typing import NDArray
from PIL import ExifTags, JpegImagePlugin, PngImagePlugin

from reconstruction.errors import InputError
from reconstruction.files.photographs.clipping import clipped_pixels
from reconstruction.files.photographs.decoded import (
    MAX_FILE_BYTES,
    Decoded,
    Header,
    damaged,
    tagged_exposure,
)
from reconstruction.files.reading import check_pixels, opened, read_bytes
from reconstruction.model import Bools, Exposure
from reconstruction.model.notices import caution

_SIGNATURES = {
    "PNG": (b"\x89PNG\r\n\x1a\n",),
    "JPEG": (b"\xff\xd8\xff",),
    "TIFF": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
}
_JPEG_WARNING = caution(
    "jpeg",
    "The frames are JPEG files, decoded as sRGB. The camera's tone curve leaves them only roughly linear, "
    "which bends the shape.",
    "Shoot RAW.",
)
_SRGB_WARNING = caution(
    "tagged-srgb",
    "The frames are tagged as sRGB but were read as linear, like all PNG and TIFF files. "
    "If they are not linear the shape is bent.",
    "Use the RAW files.",
)

# Damage is reported by our own error, which names the file.
cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)
logging.getLogger("tifffile").addHandler(logging.NullHandler())

Levels = NDArray[Any]  # (H, W, C) as stored: grey, grey and alpha, RGB or RGBA


def read_header(path: Path) -> Header:
    with opened(path) as file:
        start = file.read(8)
        kind = next((kind for kind, marks in _SIGNATURES.items() if start.startswith(marks)), None)
        if kind is None:
            raise damaged(path, "PNG, TIFF or JPEG")
        file.seek(0)
        with _decoding(path, kind):
            width, height = _size(file, kind)
    check_pixels(path, width, height)
    return Header(width, height, kind)


def decode(path: Path) -> Decoded:
    header = read_header(path)
    content = read_bytes(path, limit=MAX_FILE_BYTES)
    levels, full_scale = _levels(path, content, header)
    levels = levels[..., : 3 if levels.shape[2] >= 3 else 1]
    if header.kind == "JPEG":
        # Compression scatters saturated values over the top few levels.
        clipped = levels.max(axis=2) >= 253
        exposure = _jpeg_exposure(content)
        return Decoded(_srgb_table()[levels], clipped, str(path), (_JPEG_WARNING,), exposure, full_scale)
    pixels = np.multiply(levels, np.float32(1 / full_scale), dtype=np.float32, order="C")
    if levels.dtype.kind == "f":
        missing = ~np.isfinite(pixels).all(axis=2)
        pixels[missing] = 0
        clipped = clipped_pixels(pixels, full_scale) | missing
    else:
        clipped = clipped_pixels(levels, full_scale)
    warnings = (_SRGB_WARNING,) if _is_tagged_srgb(content, header.kind) else ()
    return Decoded(pixels, clipped, str(path), warnings, full_scale=full_scale)


def decode_mask(path: Path) -> Bools:
    header = read_header(path)
    levels, _ = _levels(path, read_bytes(path, limit=MAX_FILE_BYTES), header)
    planes = [np.nan_to_num(levels[..., channel]) for channel in range(levels.shape[2])]
    if len(planes) in (2, 4):
        alpha = planes.pop()
        if alpha.min() < alpha.max() / 2:
            planes = [alpha]
    values = np.maximum.reduce(planes)
    # Half of the brightest value also reads masks of 0 and 1, and cuts soft edges in the middle.
    return values > max(values.max() / 2, 0)


@contextmanager
def _decoding(path: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the libraries have no one type for a damaged file
        raise damaged(path, kind) from error


def _size(file: BinaryIO, kind: str) -> tuple[int, int]:
    if kind == "TIFF":
        import tifffile

        with tifffile.TiffFile(file) as tiff:
            return int(tiff.pages.first.imagewidth), int(tiff.pages.first.imagelength)
    return (PngImagePlugin.PngImageFile if kind == "PNG" else JpegImagePlugin.JpegImageFile)(file).size


def _levels(path: Path, content: bytes, header: Header) -> tuple[Levels, float]:
    """The stored numbers, and the one that stands for full scale."""
    kind = header.kind
    with _decoding(path, kind):
        if kind == "JPEG":  # OpenCV would fill a truncated JPEG with grey
            picture = JpegImagePlugin.JpegImageFile(io.BytesIO(content))
            levels = np.asarray(picture if picture.mode in ("L", "RGB") else picture.convert("RGB"))
        elif kind == "PNG":  # Pillow would cut 16-bit RGB to 8 bits
            if content.rfind(b"IEND") < 0:  # or libpng would print a complaint of its own
                raise damaged(path, kind)
            levels = _decode_with_opencv(content)
            if content[25] == 4:  # the colour type of grey with alpha, which OpenCV expands
                levels = levels[..., 2:]
        else:
            levels = _decode_tiff(path, content)
        levels = np.atleast_3d(levels.astype(np.uint8) * 255 if levels.dtype == bool else levels)
        if levels.shape[:-1] != (header.height, header.width):
            raise damaged(path, kind)
        return levels, 1.0 if levels.dtype.kind == "f" else float(np.iinfo(levels.dtype).max)


def _decode_with_opencv(content: bytes) -> Levels:
    levels = cv2.imdecode(np.frombuffer(content, np.uint8), cv2.IMREAD_UNCHANGED)
    if levels is None:
        raise ValueError("OpenCV cannot decode it")
    if levels.ndim == 3 and levels.shape[2] >= 3:
        return cv2.cvtColor(levels, cv2.COLOR_BGR2RGB if levels.shape[2] == 3 else cv2.COLOR_BGRA2RGBA)
    return levels


def _decode_tiff(path: Path, content: bytes) -> Levels:
    import tifffile

    with tifffile.TiffFile(io.BytesIO(content)) as tiff:
        page = tiff.pages.first
        colours = page.photometric
        if page.samplesperpixel > 4 or page.imagedepth > 1 or colours not in (0, 1, 2, 3, 6):
            raise InputError(f"{path} is neither a grey nor an RGB picture.", "Save it as linear RGB.")
        if any(
            start + n > len(content) for start, n in zip(page.dataoffsets, page.databytecounts, strict=True)
        ):
            raise damaged(path, "TIFF")
        planar = page.axes.startswith("S")
        if colours in (1, 2):
            try:
                return np.moveaxis(page.asarray(), 0, -1) if planar else page.asarray()
            except (ValueError, ImportError, KeyError, NotImplementedError):
                pass  # tifffile lacks LZW and some other codecs that OpenCV has
        if planar:
            raise InputError(f"{path} is compressed plane by plane.", "Save it interleaved or uncompressed.")
        if tag := page.tags.get("Orientation"):  # OpenCV would obey it
            upright = (1).to_bytes(2, "little" if tiff.byteorder == "<" else "big")
            content = content[: tag.valueoffset] + upright + content[tag.valueoffset + 2 :]
    return _decode_with_opencv(content)


def _srgb_table() -> NDArray[np.float32]:
    encoded = np.arange(256) / 255
    return np.where(encoded <= 0.04045, encoded / 12.92, ((encoded + 0.055) / 1.055) ** 2.4).astype(
        np.float32
    )


def _is_tagged_srgb(content: bytes, kind: str) -> bool:
    if kind == "PNG":
        info = PngImagePlugin.PngImageFile(io.BytesIO(content)).info
        return "srgb" in info or b"sRGB IEC61966" in (info.get("icc_profile") or b"")
    return b"sRGB IEC61966" in content[:65536] + content[-65536:]


def _jpeg_exposure(content: bytes) -> Exposure | None:
    try:
        tags = JpegImagePlugin.JpegImageFile(io.BytesIO(content)).getexif().get_ifd(ExifTags.IFD.Exif)
    except Exception:  # broken tags do not spoil the picture
        return None
    names = ("ISOSpeedRatings", "ExposureTime", "FNumber", "FocalLength")
    return tagged_exposure(*(tags.get(ExifTags.Base[name]) for name in names))
