"""Pictures whose resolution is a whole multiple of the calibration's, or a whole fraction of it."""

from dataclasses import replace

import cv2
import numpy as np

from reconstruction.model import Bools, Camera, Floats, scale_intrinsics

Size = tuple[int, int]  # width, height


def binning_factor(fine: Size, coarse: Size) -> int | None:
    """n if n x n binning turns one size into the other; rows and columns left over are dropped."""
    factor = fine[0] // coarse[0]
    return factor if 1 <= factor <= 16 and (fine[0] // factor, fine[1] // factor) == coarse else None


def bin_pixels(pixels: Floats, factor: int) -> Floats:
    """Means over blocks of an image (H, W) or (H, W, C)."""
    if factor == 1:
        return pixels
    height, width = pixels.shape[0] // factor, pixels.shape[1] // factor
    binned = cv2.resize(
        pixels[: height * factor, : width * factor], (width, height), interpolation=cv2.INTER_AREA
    )
    return np.asarray(binned, pixels.dtype).reshape(height, width, *pixels.shape[2:])


def bin_flags(flags: Bools, factor: int, *, more_than: float) -> Bools:
    """Blocks of (H, W) in which the share of set flags is `more_than`."""
    return flags if factor == 1 else bin_pixels(flags.astype(np.float32), factor) > more_than


def bin_camera(camera: Camera, factor: int) -> Camera:
    K = scale_intrinsics(camera.K, 1 / factor)
    return replace(camera, width=camera.width // factor, height=camera.height // factor, K=K)
