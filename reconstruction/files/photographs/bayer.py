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
    """
    height, width = mosaic.shape[0] // 2, mosaic.shape[1] // 2
    pixels = np.zeros((height, width, 3), np.float32)
    clipped = np.zeros((height, width), bool)
    for site, channel in enumerate(channels):
        values = mosaic[site // 2 : 2 * height : 2, site % 2 : 2 * width : 2].astype(np.float32)
        values -= black[site]
        declared = saturation[site] - black[site]
        # Some cameras saturate well below the level that their files declare.
        ceiling = min(declared, plateau(values, at_least=declared / 2))
        clipped |= values >= LINEAR_PART * ceiling
        values *= 1 / (full_scale * channels.count(channel))
        pixels[..., channel] += values
    return pixels, clipped
