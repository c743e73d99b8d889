"""Solvers see only the subject's bounding box."""

from dataclasses import replace

import numpy as np

from reconstruction.errors import InputError, SolveError
from reconstruction.model import Floats, Stack, Surface
from reconstruction.model.camera import shift_intrinsics
from reconstruction.model.grids import Window, bounding_window
from reconstruction.model.stack import MIN_MASK_PIXELS

_SAME_CAMERA = 0.02  # two calibrations of one camera differ by less, in each entry of K


def window(stack: Stack) -> Window:
    """Rows and columns that hold the mask of a well-formed stack."""
    count, shape = len(stack.leds), stack.mask.shape
    if count < 3:
        raise InputError(f"There are only {count} LEDs.", "Photograph the subject under at least 3.")
    if stack.images.shape not in ((count, *shape, 1), (count, *shape, 3)) or stack.usable.shape != (
        count,
        *shape,
    ):
        raise InputError(
            f"Images of shape {stack.images.shape} do not fit {count} LEDs and a mask of shape {shape}.",
            "Give one grey or RGB image per LED, all of the mask's size.",
        )
    if not stack.mask.any():
        raise InputError("The mask is empty.", "Give a mask that is white on the subject.")
    if (pixels := np.count_nonzero(stack.mask)) < MIN_MASK_PIXELS:
        raise InputError(
            f"The mask covers only {pixels} pixels, and a surface needs {MIN_MASK_PIXELS}.",
            "Give a mask that is white on the whole subject.",
        )
    return bounding_window(stack.mask)


def crop(stack: Stack, window: Window, *, gray: bool) -> Stack:
    """A view of the stack; the images are copied only to make them grey."""
    rows, columns = window
    images = stack.images[:, rows, columns].astype(np.float32, copy=False)
    if gray and images.shape[3] == 3:
        # LEDs differ in colour, so a plain mean would weigh a coloured surface differently in each frame.
        colours = stack.leds.intensities / stack.leds.intensities.sum(axis=1, keepdims=True)
        weights = (colours.mean(axis=0) / colours / 3).astype(np.float32)
        images = np.einsum("mhwc,mc->mhw", images, weights)[..., None]
    K = shift_intrinsics(stack.K, -columns.start, -rows.start)
    mask, usable = stack.mask[window].astype(bool), stack.usable[:, rows, columns].astype(bool, copy=False)
    return replace(stack, images=images, usable=usable, mask=mask, K=K)


def starting_depth(start: Surface, window: Window, stack: Stack) -> tuple[Floats, float]:
    """An earlier result's depth (h, w) in the window, its gaps filled from nearby, and its median; mm."""
    from scipy.ndimage import distance_transform_edt

    remedy = "Start from a result of the same frames and camera."
    if not isinstance(start, Surface):
        raise InputError(f"The start is a {type(start).__name__}, not the surface of one view.", remedy)
    if start.depth.shape != stack.mask.shape:
        sizes = ["{}x{}".format(*grid.shape[::-1]) for grid in (start.depth, stack.mask)]
        raise InputError(f"The start has {sizes[0]} pixels, but the frames have {sizes[1]}.", remedy)
    if not np.allclose(start.K, stack.K, rtol=_SAME_CAMERA):
        raise InputError("The start was made with another camera matrix than these frames have.", remedy)
    depth = start.depth[window]
    known = np.isfinite(depth) & (depth > 0) & stack.mask[window].astype(bool)
    if not known.any():
        raise InputError("The start has no depth inside the mask.", remedy)
    nearest = distance_transform_edt(~known, return_distances=False, return_indices=True)
    return depth[tuple(nearest)], float(np.median(depth[known]))


def paste(surface: Surface, window: Window, stack: Stack) -> Surface:
    """The surface of a window, on the stack's whole grid."""
    if not surface.mask.any():
        raise SolveError(
            "No surface fits these photographs.",
            "Check that the subject is lit in every frame and that the calibration is this rig's.",
        )

    def placed(part: Floats, outside: float) -> Floats:
        if part.shape[:2] == stack.mask.shape:
            return np.ascontiguousarray(part, np.float32)
        whole, (rows, columns) = np.empty(stack.mask.shape + part.shape[2:], np.float32), window
        whole[: rows.start] = whole[rows.stop :] = outside
        whole[rows, : columns.start] = whole[rows, columns.stop :] = outside
        whole[window] = part
        return whole

    return surface.regridded(placed, stack.K)
