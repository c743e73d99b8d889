"""Camera RAW files. LibRaw only unpacks the Bayer values: it never scales, balances or turns them."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from reconstruction.errors import InputError
from reconstruction.files.photographs.bayer import bin_bayer
from reconstruction.files.photographs.decoded import (
    MAX_FILE_BYTES,
    Decoded,
    Header,
    damaged,
    tagged_exposure,
)
from reconstruction.files.reading import check_pixels, read_bytes


def read_header(path: Path) -> Header:
    with _opened(path) as file:
        return Header(file.sizes.width // 2, file.sizes.height // 2, "RAW")


def decode(path: Path) -> Decoded:
    with _opened(path) as file:
        file.unpack()
        channels, black, saturation = _bayer_cell(path, file)
        if min(saturation) <= max(black):
            raise damaged(path, "RAW")
        full_scale = file.white_level - sum(black) / 4
        pixels, clipped = bin_bayer(file.raw_image_visible, channels, black, saturation, full_scale)
        tags = file.other
        exposure = tagged_exposure(tags.iso_speed, tags.shutter_speed, tags.aperture, tags.focal_length)
    return Decoded(pixels, clipped, str(path), exposure=exposure, full_scale=full_scale)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import rawpy

    try:
        with rawpy.RawPy() as file:
            # From memory, so that LibRaw need not understand the file's name.
            file.open_buffer(io.BytesIO(read_bytes(path, limit=MAX_FILE_BYTES)))
            check_pixels(path, file.sizes.raw_width, file.sizes.raw_height)
            yield file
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
                if declared[colour] > black[colour]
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
