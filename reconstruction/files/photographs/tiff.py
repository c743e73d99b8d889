"""TIFF files in any layout, depth and compression that tifffile and imagecodecs know."""

import io
import math
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from reconstruction.errors import InputError
from reconstruction.files.photographs import tone
from reconstruction.files.photographs.decoded import (
    Header,
    Stored,
    damaged,
    not_rgb,
    orientation_code,
)
from reconstruction.files.reading import check_pixels

_WHITE_IS_ZERO, _GREY, _RGB, _PALETTE, _INKS, _YCBCR = 0, 1, 2, 3, 5, 6
_JPEG = (6, 7, 33007, 34892)  # compressions, whose decoder also turns YCbCr into RGB
_MOST_PAGES = 300
_MOST_SAMPLES = 8  # of a pixel
_LARGEST_TILE = 4 * 4096**2  # samples, unless the picture is as large
_FROM_YCBCR = np.array([[1, 0, 1.402], [1, -0.344136, -0.714136], [1, 1.772, 0]])  # TIFF's default, BT.601


def read_header(path: Path, file: BinaryIO, kind: str) -> Header:
    import tifffile

    with tifffile.TiffFile(file) as tiff:
        page, *others = largest_pages(tiff)
        _check(path, page, tiff.filehandle.size)
        orientation = orientation_code(page.tags.valueof("Orientation"))
        profile, transfer = page.tags.valueof("InterColorProfile"), page.tags.valueof("TransferFunction")
        grey = page.samplesperpixel < 3 and page.photometric != _PALETTE
        size, bits = (int(page.imagewidth), int(page.imagelength)), _bits(page)

    def declared() -> tone.Tone | None:
        if profile:
            return tone.from_profile(bytes(profile))
        if transfer is None:
            return None
        return tone.tabulated("a transfer function", np.reshape(transfer, (-1, 1 << bits)).T / 65535)

    pages = 1 + len(others)
    return Header(*size, kind, orientation, pages, channels=1 if grey else 3, bits=bits, declared=declared)


def read(path: Path, content: bytes, kind: str) -> Stored:
    import tifffile

    # tifffile's objects form cycles, which would keep every frame's bytes unless they are closed.
    with io.BytesIO(content) as file, tifffile.TiffFile(file) as tiff:
        page = largest_pages(tiff)[0]
        levels = page.asarray(maxworkers=1)  # frames are decoded side by side already
        levels = np.moveaxis(levels, 0, -1) if page.axes.startswith("S") else np.atleast_3d(levels)
        levels, full_scale = _as_light(page, levels.astype(np.uint8) if levels.dtype == bool else levels)
        return Stored(levels, full_scale, lossy=page.compression in _JPEG)


def _bits(page: Any) -> int:
    return page.bitspersample if isinstance(page.bitspersample, int) else 8  # tifffile widens 5-6-5 RGB


def largest_pages(tiff: Any) -> list[Any]:
    """Without previews and the levels of a pyramid, wherever in the file they stand."""
    pages = [page.aspage() for page in tiff.pages[:_MOST_PAGES]]
    if pages[0].is_reduced and pages[0].pages:
        pages += pages[0].pages[:_MOST_PAGES]
    largest = max(page.imagewidth * page.imagelength for page in pages)
    return [page for page in pages if page.imagewidth * page.imagelength == largest and not page.is_mask]


def _check(path: Path, page: Any, length: int) -> None:
    import tifffile

    colours = page.photometric
    unpacked = colours == _YCBCR and (page.compression in _JPEG or page.subsampling == (1, 1))
    if colours not in (_WHITE_IS_ZERO, _GREY, _RGB, _PALETTE) and not unpacked:
        name = "CMYK" if colours == _INKS else getattr(colours, "name", "of an unknown kind")
        raise not_rgb(path, name)
    if (
        page.imagedepth > 1
        or page.samplesperpixel > _MOST_SAMPLES
        or page.dtype is None
        or page.dtype.kind == "c"
    ):
        raise not_rgb(path, f"an array of shape {page.shape}")
    if page.compression not in tifffile.TIFF.DECOMPRESSORS:
        name = getattr(page.compression, "name", page.compression)
        raise InputError(
            f"{path} has the compression {name}, which cannot be read.", "Save it with ZIP, LZW or none."
        )
    check_extent(path, page, length, "TIFF")


def check_extent(path: Path, page: Any, length: int, kind: str) -> None:
    """tifffile makes room for whatever a page declares, and fills in what is missing with zeros."""
    check_pixels(path, page.imagewidth, page.imagelength)
    parts = list(zip(page.dataoffsets, page.databytecounts, strict=True))
    within = any(page.databytecounts) and all(start + count <= length for start, count in parts)
    modest = math.prod(page.chunks) <= max(4 * page.size, _LARGEST_TILE)
    modest &= page.size <= _MOST_SAMPLES * page.imagewidth * page.imagelength
    if not (within and modest and len(parts) >= math.prod(page.chunked)):
        raise damaged(path, kind)


def _as_light(page: Any, levels: np.ndarray) -> tuple[np.ndarray, float]:
    """Grey or RGB that rises with the light, then at most one alpha; and its full scale."""
    full_scale = 1.0 if levels.dtype.kind == "f" else 2.0 ** (_bits(page) - (levels.dtype.kind == "i")) - 1
    if page.photometric == _PALETTE:
        palette = page.colormap.T
        # Its entries should have 16 bits, and mostly hold 8.
        palette = palette >> 8 if palette.max() > 255 else palette
        return palette.astype(np.uint8)[levels[..., 0]], 255.0
    colours = 3 if page.photometric in (_RGB, _YCBCR) else 1
    # Some writers call RGB grey with two unnamed extra samples.
    if levels.shape[2] in (3, 4) and page.photometric == _GREY and not any(page.extrasamples[:2]):
        colours = 3
    levels = levels[..., : colours + 1]
    if page.photometric == _YCBCR and page.compression not in _JPEG:
        centred = levels[..., :3] - np.array([0, 1, 1]) * (full_scale + 1) / 2
        return np.rint(centred @ _FROM_YCBCR.T).clip(0, full_scale).astype(levels.dtype), full_scale
    if page.photometric == _WHITE_IS_ZERO:
        levels[..., 0] = levels.dtype.type(full_scale) - levels[..., 0]
    return levels, full_scale
