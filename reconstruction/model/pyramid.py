"""Coarse to fine: halving a stack and doubling a field."""

from dataclasses import replace

import cv2
import numpy as np

from reconstruction.model.arrays import Bools, Floats
from reconstruction.model.camera import scale_intrinsics
from reconstruction.model.stack import Stack


def block_sums(grid: np.ndarray) -> Floats:
    """(H, W, ...) to float32 sums over 2x2 blocks; an odd last row or column is a block of its own."""
    rows = grid[::2].astype(np.float32)
    rows[: len(grid) // 2] += grid[1::2]
    sums = rows[:, ::2].copy()
    sums[:, : grid.shape[1] // 2] += rows[:, 1::2]
    return sums


def halve(stack: Stack) -> Stack:
    """Means over the masked pixels of 2x2 blocks. Every masked pixel has a masked parent."""
    count = block_sums(stack.mask)
    share = (1 / np.maximum(count, 1))[..., None]
    images = np.stack([block_sums(image * stack.mask[..., None]) * share for image in stack.images])
    usable = np.stack([block_sums(stack.mask & ~usable) == 0 for usable in stack.usable])
    return replace(stack, images=images, usable=usable, mask=count > 0, K=scale_intrinsics(stack.K, 0.5))


def pyramid(stack: Stack, coarsest_pixels: int = 3000) -> list[Stack]:
    """The stack at every scale, coarsest first."""
    levels = [stack]
    while levels[0].mask.sum() > coarsest_pixels:
        levels.insert(0, halve(levels[0]))
    return levels


def double(field: Floats, mask: Bools, fine_shape: tuple[int, ...]) -> Floats:
    """Interpolate (h, w) values to the next finer grid, from the pixels of `mask` alone; 0 far from them."""

    def enlarged(grid: np.ndarray) -> Floats:
        doubled = cv2.resize(grid.astype(field.dtype), None, fx=2, fy=2)
        return np.asarray(doubled[: fine_shape[0], : fine_shape[1]], field.dtype)

    return enlarged(np.where(mask, field, 0)) / np.maximum(enlarged(mask), 1e-6)
