"""Finding the checkerboard's inner corners, to a hundredth of a pixel where the photograph allows."""

import cv2
import numpy as np

from reconstruction.calibration.board.squares import Squares
from reconstruction.calibration.burst import resize, to_bytes
from reconstruction.model import Floats
from reconstruction.model.targets import MOST_CORNERS, Board

SEARCH_WIDTH = 1100  # pixels; OpenCV's detectors are slow and no surer on more
WIDEST_WINDOW = 32  # pixels each side of a corner
SMOOTHING = 1.0  # pixels
_TAPS = np.arange(-4, 5)


def find_corners(image: Floats, board: Board) -> Floats | None:
    """Rough corners (rows, columns, 2) in a grey image, ordered so that the board's z axis points away."""
    scale = min(1.0, SEARCH_WIDTH / max(image.shape))
    small, pattern = to_bytes(resize(image, scale)), (board.columns, board.rows)
    found, corners = cv2.findChessboardCornersSB(small, pattern)
    if not found:
        flags = cv2.CALIB_CB_EXHAUSTIVE | cv2.CALIB_CB_NORMALIZE_IMAGE
        found, corners = cv2.findChessboardCornersSB(small, pattern, flags=flags)
    if not found:
        flags = cv2.CALIB_CB_ADAPTIVE_THRESH | cv2.CALIB_CB_FAST_CHECK
        found, corners = cv2.findChessboardCorners(cv2.GaussianBlur(small, (0, 0), 0.8), pattern, flags=flags)
    if not found:
        return None
    grid = (corners.reshape(board.rows, board.columns, 2).astype(float) + 0.5) / scale - 0.5
    return grid if np.linalg.det([grid[0, -1] - grid[0, 0], grid[-1, 0] - grid[0, 0]]) > 0 else grid[::-1]


def count_corners(image: Floats) -> tuple[int, int] | None:
    """The inner corners each way, the larger count first, of whatever checkerboard a grey image shows."""
    small = resize(image, min(2.0, SEARCH_WIDTH / max(image.shape)))
    for seed in ((5, 4), (3, 3)):
        found, points, meta = cv2.findChessboardCornersSBWithMeta(to_bytes(small), seed, cv2.CALIB_CB_LARGER)
        if found:
            break
    else:
        return None
    corners = points.reshape(*meta.shape, 2).astype(float)
    # OpenCV often stops a row short.
    while max(corners.shape) < MOST_CORNERS:
        side = Squares(corners, Board(corners.shape[1], corners.shape[0])).open_side(small)
        if side is None:
            break
        axis, end = side
        last, before, third = (corners.take([-1 - i if end else i], axis) for i in range(3))
        further = 3 * last - 3 * before + third
        corners = np.concatenate([corners, further] if end else [further, corners], axis)
    return max(corners.shape[:2]), min(corners.shape[:2])


def square_sides(corners: Floats) -> Floats:
    """At each corner, the two sides (rows, columns, 2, 2) of a square in pixels, as matrix columns."""
    return np.stack([np.gradient(corners, axis=1), np.gradient(corners, axis=0)], axis=-1)


def refine_corners(image: Floats, corners: Floats, sides: Floats, *, quick: bool = False) -> Floats:
    """Move corners (n, 2) with `sides` (n, 2, 2) to where the image is the same when turned by 180°.

    That holds in any perspective and for any symmetric blur, ink spread or tone curve, so none of them
    biases the result. A corner that has no such point nearby becomes NaN.
    """
    return np.array([_centre_of_symmetry(image, *pair, quick) for pair in zip(corners, sides, strict=True)])


def _centre_of_symmetry(image: Floats, start: Floats, sides: Floats, quick: bool) -> Floats:
    widest, tolerance = (WIDEST_WINDOW // 3, 0.03) if quick else (WIDEST_WINDOW, 0.002)
    room = min(*start, *(np.array(image.shape[::-1]) - 1 - start))
    half = int(min(0.5 * np.abs(sides).sum(axis=1).max(), widest, room))
    if half < 3:
        return np.full(2, np.nan)
    offsets = np.indices((2 * half + 1, 2 * half + 1))[::-1].reshape(2, -1) - half
    to_squares = np.linalg.pinv(sides)
    in_squares = np.abs(to_squares @ offsets).max(axis=0)
    chosen = np.flatnonzero(in_squares[: offsets.shape[1] // 2] < 0.5)
    offsets, opposite = offsets[:, chosen], -1 - chosen
    corner = start.copy()
    for _ in range(15):
        patch = _smooth_patch(image, corner, half)
        slope_y, slope_x = (slope.ravel() for slope in np.gradient(patch))
        here, there = patch.ravel()[chosen], patch.ravel()[opposite]
        # The last two columns let the light fall off across the patch.
        design = np.column_stack(
            [
                slope_x[chosen] - slope_x[opposite],
                slope_y[chosen] - slope_y[opposite],
                *(offsets * (here + there)),
            ]
        )
        step = np.linalg.lstsq(design.T @ design, design.T @ (there - here), rcond=None)[0][:2]
        corner += step
        if np.abs(to_squares @ (corner - start)).max() > 0.4:
            break
        if np.abs(step).max() < tolerance:
            return corner if np.std(here - there) < 0.5 * np.std(here + there) else np.full(2, np.nan)
    return np.full(2, np.nan)


def _smooth_patch(image: Floats, centre: Floats, half: int) -> Floats:
    """An off-centre Gaussian shifts by a fraction of a pixel without the bias of bilinear interpolation."""
    whole = np.rint(centre)
    kernels = np.exp(-0.5 * ((_TAPS - (centre - whole)[:, None]) / SMOOTHING) ** 2)
    kernels /= kernels.sum(axis=1, keepdims=True)
    rim = _TAPS[-1]
    size = int(2 * (half + rim) + 1)
    patch = cv2.getRectSubPix(image, (size, size), tuple(whole))
    return np.asarray(cv2.sepFilter2D(patch, cv2.CV_64F, kernels[0], kernels[1]), float)[rim:-rim, rim:-rim]
