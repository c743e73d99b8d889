"""A Bayer mosaic as RGB. Binning invents no values, unlike demosaicing, and stays linear."""

from collections.abc import Sequence

import numpy as np

from reconstruction.files.photographs.clipping import plateau
from reconstruction.model import Bools, Floats, Ints

# Photosites saturate at slightly different levels, and stop being linear just before.
LINEAR_PART = 0.98


def bin_bayer(
    mosaic: Ints,
    channels: Sequence[int],
    black: Sequence[float],
    saturation: Sequence[float],
    full_scale: float,
) -> tuple[Floats, Bools]:
    """RGB (H/2, W/2, 3) as parts of `full_scale`, and (H/2, W/2) where any photosite is saturated.

    `channels`, `black` and `saturation` describe the four photosites of a cell, row by row.
    With four different channels, each photosite keeps its own.
    """
    height, width = mosaic.shape[0] // 2, mosaic.shape[1] // 2
    pixels = np.zeros((height, width, max(channels) + 1), np.float32)
    clipped = np.zeros((height, width), bool)
    values = np.empty((height, width), np.float32)
    for site, channel in enumerate(channels):
        values[:] = mosaic[site // 2 : 2 * height : 2, site % 2 : 2 * width : 2]
        values -= black[site]
        clipped |= _saturated(values, saturation[site] - black[site])
        values *= 1 / (full_scale * channels.count(channel))
        pixels[..., channel] += values
    return pixels, clipped


def scale_planes(
    levels: Ints, black: Sequence[float], saturation: Sequence[float], full_scale: float
) -> tuple[Floats, Bools]:
    """As `bin_bayer`, for levels (H, W, C or more) that are no mosaic; `black` has C values."""
    pixels = levels[..., : len(black)].astype(np.float32) - np.array(black, np.float32)
    clipped = np.zeros(levels.shape[:2], bool)
    for channel, level in enumerate(black):
        clipped |= _saturated(pixels[..., channel], saturation[channel] - level)
    pixels *= 1 / full_scale
    return pixels, clipped


def _saturated(values: Floats, declared: float) -> Bools:
    # Some cameras saturate well below the level that their files declare.
    return values >= LINEAR_PART * min(declared, plateau(values, at_least=declared / 2))
