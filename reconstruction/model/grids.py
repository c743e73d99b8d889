"""Parts of a pixel grid, and grids whose resolutions differ by a whole factor."""

from dataclasses import replace

import cv2
import numpy as np

from reconstruction.model.arrays import Bools, Floats, Ints
from reconstruction.model.camera import Camera, ray_coordinates, scale_intrinsics

Size = tuple[int, int]  # width, height
Window = tuple[slice, slice]  # rows, columns
_ROW = 4096  # OpenCV looks up pictures of points, whose sides are limited

_PATCH = np.mgrid[-1:2, -1:2].reshape(2, -1)


def bounding_window(mask: Bools) -> Window:
    """The rows and columns that hold a mask (H, W); one pixel if it is empty."""
    rows, columns = np.flatnonzero(mask.any(axis=1)), np.flatnonzero(mask.any(axis=0))
    if not len(rows):
        return slice(0, 1), slice(0, 1)
    return slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)


def longer_side(window: Window) -> int:
    return int(max(side.stop - side.start for side in window))


def widened(window: Window, margin: int) -> Window:
    rows, columns = (slice(max(side.start - margin, 0), side.stop + margin) for side in window)
    return rows, columns


def enlarged_window(window: Window, factor: int) -> Window:
    """The same part of a grid that is `factor` times finer."""
    rows, columns = (slice(side.start * factor, side.stop * factor) for side in window)
    return rows, columns


def binning_factor(fine: Size, coarse: Size) -> int | None:
    """n if n x n binning turns one size into the other; rows and columns left over are dropped."""
    factor = fine[0] // coarse[0]
    return factor if 1 <= factor <= 16 and (fine[0] // factor, fine[1] // factor) == coarse else None


def same_shape(size: Size, other: Size) -> bool:
    """Whether one may be the other resized, but for the rounding of the smaller one."""
    small, large = sorted([size, other])
    return abs(small[1] - large[1] * small[0] / large[0]) < 1


def resize_camera(camera: Camera, size: Size) -> Camera:
    """Of the same view, resampled to this size."""
    x, y = np.divide(size, (camera.width, camera.height))
    K = np.array([[x, 0, (x - 1) / 2], [0, y, (y - 1) / 2], [0, 0, 1]]) @ camera.K
    return replace(camera, width=size[0], height=size[1], K=K)


def nearest_pixels(grid: np.ndarray, K: Floats, onto: Floats, shape: tuple[int, ...]) -> np.ndarray:
    """A grid (H, W) with pinhole `K` on another (h, w) of the same camera. Its border goes on for ever."""
    rays = ray_coordinates(onto, np.arange(shape[1]), np.arange(shape[0]))
    # Halving puts every pixel just between two, where rounding errors must not decide.
    columns, rows = (np.floor(K[at, at] * rays[at] + K[at, 2] + 0.500001).astype(int) for at in (0, 1))
    return grid.take(rows, 0, mode="clip").take(columns, 1, mode="clip")


def interpolated(
    grid: np.ndarray, places: Floats, kind: int = cv2.INTER_LINEAR, border: int = cv2.BORDER_CONSTANT
) -> Floats:
    """(n, C) of a grid (H, W) or (H, W, C), at columns and rows (n, 2)."""
    rows = np.zeros((len(places) // _ROW + 1, _ROW, 2), np.float32)
    rows.reshape(-1, 2)[: len(places)] = places
    found = np.asarray(cv2.remap(grid, rows, None, kind, borderMode=border), np.float32)
    return found.reshape(rows.size // 2, -1)[: len(places)]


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


def spread_over(mask: Bools, count: int) -> tuple[Ints, Ints]:
    """Rows and columns of about `count` pixels on a regular grid over a mask (H, W)."""
    step = max(1, round((np.count_nonzero(mask) / count) ** 0.5))
    rows, columns = np.nonzero(mask[::step, ::step])
    if len(rows) < count / 2:  # the grid fell between thin parts
        rows, columns = np.nonzero(mask)
        return rows[:: len(rows) // count + 1], columns[:: len(rows) // count + 1]
    return rows * step, columns * step


def patches(mask: Bools, rows: Ints, columns: Ints) -> tuple[Ints, Ints]:
    """Rows and columns (n, 9) around pixels (n,) of a mask; the centre stands in for any outside it."""
    rows, columns = rows[:, None], columns[:, None]
    around = (rows + _PATCH[0]).clip(0, mask.shape[0] - 1), (columns + _PATCH[1]).clip(0, mask.shape[1] - 1)
    return np.where(mask[around], around[0], rows), np.where(mask[around], around[1], columns)
