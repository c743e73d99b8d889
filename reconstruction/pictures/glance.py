"""The little of a photograph that the checks need, at a size that does not grow with it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reconstruction.model import Bools, Floats, Photograph, Stack
from reconstruction.model.algebra import robust_deviation
from reconstruction.model.grids import bin_pixels, bounding_window, patches, spread_over

_BLOCKS_ACROSS, _SMALLEST_BLOCK = 48, 6
_FRAME_PATCHES, _SUBJECT_PATCHES = 20_000, 4000  # a subject fills about a fifth of the frame

ROUGHNESS = np.outer([1, -2, 1], [1, -2, 1]).ravel() / 6
"""Second differences both ways, which leave the noise of a 3x3 patch and little of its content."""


@dataclass(frozen=True, eq=False)
class Glance:
    blocks: Floats  # (k,) grey means over blocks so large that noise and slight movement vanish
    block_side: int  # pixels
    patches: Floats  # (n, 9, C) pixels around the points of a regular grid
    clipped: Bools  # (n,) at those points

    def less(self, dark: "Glance | None") -> "Glance":
        """The light that an LED adds to the dark frame."""
        if dark is None:
            return self
        blocks, patches = self.blocks - dark.blocks, self.patches - dark.patches
        return Glance(blocks, self.block_side, patches, self.clipped | dark.clipped)

    @property
    def block_noise(self) -> float:
        """One standard deviation of a block's mean."""
        return robust_deviation(self.patches.mean(axis=2) @ ROUGHNESS) / self.block_side


def glance(photograph: Photograph) -> Glance:
    """At the whole frame."""
    everywhere = np.ones(photograph.clipped.shape, bool)
    return _glances([photograph.pixels], [photograph.clipped], everywhere, _FRAME_PATCHES)[0]


def glances_at_subject(stack: Stack) -> list[Glance]:
    """One per LED. The mask must not be empty."""
    window = bounding_window(stack.mask)
    images, usable = stack.images[:, *window], stack.usable[:, *window].astype(bool, copy=False)
    return _glances(list(images), list(~usable), stack.mask[window], _SUBJECT_PATCHES)


def _glances(images: Sequence[Floats], clipped: Sequence[Bools], mask: Bools, count: int) -> list[Glance]:
    side = min(max(max(mask.shape) // _BLOCKS_ACROSS, _SMALLEST_BLOCK), *mask.shape)
    cover = bin_pixels(mask.astype(np.float32), side)
    covered, points = cover >= cover.max() / 2, spread_over(mask, count)
    around = patches(mask, *points)
    return [
        Glance(bin_pixels(image, side)[covered].mean(axis=1), side, image[around], flags[points])
        for image, flags in zip(images, clipped, strict=True)
    ]
