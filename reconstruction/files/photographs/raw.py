"""Camera RAW files. LibRaw only unpacks the sensor's values: it never scales, balances or turns them."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from reconstruction.errors import InputError
from reconstruction.files.photographs import dng
from reconstruction.files.photographs.bayer import bin_bayer, scale_planes
from reconstruction.files.photographs.decoded import (
    MAX_FILE_BYTES,
    Decoded,
    Header,
    SensorArea,
    damaged,
    tagged_exposure,
)
from reconstruction.files.reading import check_pixels, opened, read_bytes
from reconstruction.files.tiff_tags import dng_layout, holds_floats, starts_with_whole_picture
from reconstruction.model import Bools, Floats
from reconstruction.model.colour import balanced_matrix, is_colour_matrix

_EXIF_ORIENTATIONS = (1, 2, 4, 3, 5, 8, 6, 7)  # of LibRaw's flips
_LOWEST_WHITE = 0.25  # of the nominal level; a declared one below that is read from the wrong place
_DEEPEST_NOISE = 0.05  # of full scale, below black
_SAMPLE_STEP = 7  # photosites; odd, so that all colours are met


def read_header(path: Path) -> Header:
    with _opened(path) as file:
        sizes = file.sizes
    binning = 1 if dng_layout(path) == "linear" else 2
    orientation = _EXIF_ORIENTATIONS[sizes.flip % 8]
    size = sizes.width // binning, sizes.height // binning
    return Header(*size, "RAW", orientation, binning=binning, crop=_crop(sizes))


def decode(path: Path) -> Decoded:
    linear = dng_layout(path) == "linear"
    try:
        with _opened(path) as file:
            return _described(path, file, *_unpacked(path, file, linear=linear))
    except InputError:
        if not linear:
            raise
    read_header(path)  # refuses what is too large
    return dng.read_linear(path)


def read_mosaic(path: Path) -> Decoded:
    """Of a file whose header states a binning: each cell's four photosites (h, w, 4), row by row."""
    with _opened(path) as file:
        frame = _described(path, file, *_unpacked(path, file, linear=False, apart=True))
        return replace(frame, sites=tuple(_bayer_cell(path, file)[0]))


def _unpacked(path: Path, file: Any, *, linear: bool, apart: bool = False) -> tuple[Floats, Bools, float]:
    file.unpack()
    channels, black, saturation = _linear_planes(path, file) if linear else _bayer_cell(path, file)
    levels, full_scale = file.raw_image_visible, file.white_level - sum(black) / len(black)
    if doubt := _impossible_levels(path, levels, black, saturation):
        raise InputError(
            f"The levels of {path} cannot be right: {doubt}. The file is damaged, or its camera is too new "
            "for this version of LibRaw.",
            "Update the RAW library with: pip install --upgrade rawpy. Or convert the frames with Adobe's "
            "DNG Converter, or use another camera.",
        )
    if linear:
        pixels, clipped = scale_planes(np.atleast_3d(levels), black, saturation, full_scale)
    else:
        pixels, clipped = bin_bayer(levels, range(4) if apart else channels, black, saturation, full_scale)
    if holds_floats(path):
        pixels *= dng.shrinking(path, max(file.raw_image.max(), 1) / file.white_level)
    return pixels, clipped, full_scale


def _impossible_levels(path: Path, levels: Any, black: list[float], saturation: list[float]) -> str | None:
    """LibRaw opens the files of a camera that it does not know, and guesses their levels without a word."""
    if min(saturation) <= max(black):
        return f"white is {min(saturation):g}, and no higher than black at {max(black):g}"
    if not any(black) and _is_canons(path):
        return "black is 0, which it is on no Canon camera"
    median = float(np.median(levels[::_SAMPLE_STEP, ::_SAMPLE_STEP]))
    if median < min(black) - _DEEPEST_NOISE * (min(saturation) - min(black)):
        return f"black is {min(black):g}, but half of the picture is at {median:g} or below"
    return None


def _is_canons(path: Path) -> bool:
    """A CR2 or CR3 file."""
    with opened(path) as file:
        start = file.read(12)
    return start[8:10] == b"CR" or start[4:] == b"ftypcrx "


def _described(path: Path, file: Any, pixels: Floats, clipped: Bools, full_scale: float) -> Decoded:
    tags = file.other
    exposure = tagged_exposure(tags.iso_speed, tags.shutter_speed, tags.aperture, tags.focal_length)
    matrix, balance = _colour_matrix(file), _white_balance(file)
    return Decoded(pixels, clipped, str(path), (), exposure, full_scale, matrix, balance)


def is_plain_tiff(path: Path) -> bool:
    """A developed TIFF may keep the camera's tags, and then looks like a RAW file until LibRaw declines."""
    with opened(path) as file:
        start = file.read(10)
    if start[:4] not in (b"II*\0", b"MM\0*") or start[8:] == b"CR" or dng_layout(path):
        return False
    try:
        with _opened(path):
            return False
    except InputError:
        return starts_with_whole_picture(path)


def _crop(sizes: Any) -> SensorArea | None:
    """LibRaw counts it from the corner of the whole sensor, masked border included."""
    left, top = sizes.crop_left_margin - sizes.left_margin, sizes.crop_top_margin - sizes.top_margin
    across = 0 <= left < left + sizes.crop_width <= sizes.width + 1
    down = 0 <= top < top + sizes.crop_height <= sizes.height + 1
    return SensorArea(left, top, sizes.crop_width, sizes.crop_height) if across and down else None


def _colour_matrix(file: Any) -> Floats | None:
    """The file's own for daylight, as a DNG has it, or else LibRaw's for the camera's model."""
    own = np.array(file.color_matrix, float)[:, :3]
    if is_colour_matrix(own):
        return own
    return balanced_matrix(np.array(file.rgb_xyz_matrix, float)[:3])


def _white_balance(file: Any) -> Floats | None:
    for factors in (file.camera_whitebalance[:3], file.daylight_whitebalance[:3]):
        if min(factors) > 0 and max(factors) < 20 * min(factors):
            return np.divide(factors, factors[1])
    return None


def _linear_planes(path: Path, file: Any) -> tuple[list[int], list[float], list[float]]:
    """As `_bayer_cell`, for a DNG that has every colour at every pixel."""
    count = file.num_colors
    if count not in (1, 3):
        raise InputError(f"{path} holds {count} colours.", "Develop the frames to linear 16-bit RGB TIFF.")
    return list(range(count)), file.black_level_per_channel[:count], [file.white_level] * count


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import rawpy

    try:
        with rawpy.RawPy() as file:
            # From memory, so that LibRaw need not understand the file's name.
            file.open_buffer(io.BytesIO(read_bytes(path, limit=MAX_FILE_BYTES)))
            check_pixels(path, file.sizes.raw_width, file.sizes.raw_height)
            yield file
    except rawpy.LibRawUnsufficientMemoryError as error:
        raise MemoryError from error
    except (rawpy.LibRawError, OSError, NotImplementedError) as error:
        raise damaged(path, "RAW") from error


def _bayer_cell(path: Path, file: Any) -> tuple[list[int], list[float], list[float]]:
    """RGB channel, black level and saturation level of the first four visible photosites, row by row."""
    pattern = file.raw_pattern
    if pattern is not None and pattern.shape == (2, 2):
        top, left = file.sizes.top_margin, file.sizes.left_margin
        colours = [file.raw_color(top + row, left + column) for row in (0, 1) for column in (0, 1)]
        letters = [file.color_desc.decode("ascii", "replace")[colour] for colour in colours]
        if sorted(letters) == list("BGGR"):
            black = file.black_level_per_channel
            # Canon declares a level for each ISO, often well below the model's nominal one.
            declared = file.camera_white_level_per_channel or [file.white_level] * 4
            saturation = [
                min(declared[colour], file.white_level)
                if declared[colour] > max(black[colour], _LOWEST_WHITE * file.white_level)
                else file.white_level
                for colour in colours
            ]
            return (
                ["RGB".index(letter) for letter in letters],
                [black[colour] for colour in colours],
                saturation,
            )
    raise InputError(
        f"{path} does not hold a 2x2 Bayer mosaic of red, green and blue.",
        "Shoot full-size RAW (not sRAW or mRAW), or develop the frames to linear 16-bit TIFF.",
    )
