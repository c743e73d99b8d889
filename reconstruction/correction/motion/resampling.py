"""Putting each frame back where the first one is."""

from collections.abc import Iterable
from math import comb

import cv2
import numpy as np

from reconstruction.model import Bools, Floats
from reconstruction.model.grids import enlarged_window
from reconstruction.model.stack import Flow


def pixel_grid(shape: tuple[int, ...]) -> Floats:
    """(H, W, 2) each pixel's u and v."""
    return np.stack(np.meshgrid(*(np.arange(n, dtype=np.float32) for n in shape[1::-1])), axis=-1)


def resample(images: Floats, usable: Bools, flows: Iterable[Floats]) -> Bools:
    """In place, of images (m, H, W, C) and their flags (m, H, W), along each frame's flow (H, W, 2).

    Returns which values (m, H, W) lay outside the picture.
    """
    pixels, notch = pixel_grid(usable.shape[1:]), _notch()
    outside, (height, width) = np.empty(usable.shape, bool), usable.shape[1:]
    for image, flags, beyond, flow in zip(images, usable, outside, flows, strict=True):
        u, v = cv2.split(pixels + flow)
        moved = cv2.remap(image, u, v, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
        image[:] = cv2.sepFilter2D(moved, -1, notch, notch).reshape(image.shape)
        # A value is lost if a clipped pixel went into it, or if it lay outside the picture.
        flags[:] = cv2.remap(flags.astype(np.float32), u, v, cv2.INTER_LINEAR) > 0.95
        beyond[:] = ~flags & ((u < 0) | (v < 0) | (u > width - 1) | (v > height - 1))
    return outside


def undo_finely(image: Floats, usable: Bools, flow: Flow, frame: int, factor: int) -> None:
    """In place, of one image (H, W, C) and its flags (H, W), `factor` times finer than the stack."""
    window, scale = enlarged_window(flow.window, factor), factor * flow.scale
    rows, columns = (side * scale for side in flow.factors.shape[1:])
    image, usable = image[window][:rows, :columns], usable[window][:rows, :columns]
    resample(image[None], usable[None], [enlarged(factor * flow.offsets[frame], scale, usable.shape)])
    image *= enlarged(flow.factors[frame], scale, usable.shape)[..., None]


def enlarged(grid: Floats, scale: int, shape: tuple[int, ...]) -> Floats:
    return np.asarray(cv2.resize(grid, None, fx=scale, fy=scale), np.float32)[: shape[0], : shape[1]]


def _notch(order: int = 6, depth: float = 0.6) -> Floats:
    """A filter with the gain 1 - depth sin^(2 order)(f / 2), which damps only the very finest detail.

    How much of that detail survives depends on each frame's fraction of a pixel, and would pass for shading.
    """
    kernel = np.array(
        [-depth * (-1) ** (k - order) * comb(2 * order, k) / 4**order for k in range(2 * order + 1)]
    )
    kernel[order] += 1
    return kernel
