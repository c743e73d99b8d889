"""Coarse to fine: a pixel of each level stands for a 2x2 block of the level before it.

An odd last row or column is a block of its own. `scale_intrinsics(K, 0.5)` is the coarser level's pinhole.
"""

from collections.abc import Iterable
from dataclasses import replace

import cv2
import numpy as np

from reconstruction.model.arrays import Bools, Floats
from reconstruction.model.camera import scale_intrinsics
from reconstruction.model.stack import Stack


def halve(grid: np.ndarray) -> Floats:
    """A quarter of the sums (h, w[, C]) over the blocks of a grid (H, W[, C]), as float32."""
    grid = grid.astype(np.float32, copy=False)
    height, width = grid.shape[:2]
    if height % 2 or width % 2:
        grid = np.asarray(cv2.copyMakeBorder(grid, 0, height % 2, 0, width % 2, cv2.BORDER_CONSTANT)).reshape(
            height + height % 2, width + width % 2, *grid.shape[2:]
        )
    halved = cv2.resize(grid, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    return np.asarray(halved, np.float32).reshape(*halved.shape[:2], *grid.shape[2:])


def halve_mask(mask: Bools) -> Bools:
    """(..., h, w) the blocks that hold any set pixel of (..., H, W)."""
    rows = mask[..., ::2, :].copy()
    rows[..., : mask.shape[-2] // 2, :] |= mask[..., 1::2, :]
    blocks = rows[..., ::2].copy()
    blocks[..., : mask.shape[-1] // 2] |= rows[..., 1::2]
    return blocks


def masked_means(grids: Iterable[Floats], mask: Bools) -> list[Floats]:
    """Each block's mean over its masked pixels, of grids (H, W[, C]) that are 0 outside the mask (H, W)."""
    share = 1 / np.maximum(halve(mask), 0.25)
    return [halve(grid) * (share if grid.ndim == 2 else share[..., None]) for grid in grids]


class Doubling:
    """Interpolates grids (h, w) to the next finer level, from the pixels of the coarse mask alone."""

    def __init__(self, coarse: Bools, fine: Bools, factor: int = 2) -> None:
        self._coarse, self._shape, self._factor = coarse.astype(np.float32), fine.shape, factor
        self._share = fine / np.maximum(self._enlarged(self._coarse), 1e-6)

    def __call__(self, grid: Floats, out: Floats | None = None) -> Floats:
        """(H, W), 0 outside the fine mask."""
        return np.multiply(self._enlarged(grid * self._coarse), self._share, out=out)

    def _enlarged(self, grid: Floats) -> Floats:
        enlarged = cv2.resize(grid, None, fx=self._factor, fy=self._factor)
        return np.asarray(enlarged, grid.dtype)[: self._shape[0], : self._shape[1]]


def halve_stack(stack: Stack) -> Stack:
    """Every masked pixel has a masked parent, whose value is usable if those of all its pixels are."""
    images = np.stack(masked_means((image * stack.mask[..., None] for image in stack.images), stack.mask))
    usable, K = ~halve_mask(stack.mask & ~stack.usable), scale_intrinsics(stack.K, 0.5)
    return replace(stack, images=images, usable=usable, mask=halve_mask(stack.mask), K=K, fine=None)


def pyramid(stack: Stack, coarsest_pixels: int = 3000) -> list[Stack]:
    """The stack at every scale, coarsest first."""
    levels = [stack]
    while levels[0].mask.sum() > coarsest_pixels:
        levels.insert(0, halve_stack(levels[0]))
    return levels
