"""How bright the background is, at every pixel, also behind the subject."""

from dataclasses import dataclass

import cv2
import numpy as np

from reconstruction.model import Bools, Floats
from reconstruction.model.algebra import robust_deviation

_BORDER = 0.04  # part of the shorter side
_MIN_TOLERANCE = 0.2  # natural logarithm of a brightness ratio


@dataclass(frozen=True, eq=False)
class Background:
    level: Floats  # (H, W) its smooth part
    spread: float  # ratio by which its texture may exceed `level`


def fit_background(brightness: Floats, dim: Bools, floor: float) -> Background | None:
    """Fit a pool of light, quadratic in log brightness, to the `dim` pixels of a small image (H, W).

    The fit starts at the border and takes in what agrees with it, so that dark parts of the subject and
    its shadows stay out. `floor` keeps the logarithm off the noise. None if the border is mostly bright.
    """
    border = np.ones(dim.shape, bool)
    margin = max(1, round(_BORDER * min(dim.shape)))
    border[margin:-margin, margin:-margin] = False
    if dim[border].mean() < 0.2:
        return None
    values = np.log(np.maximum(brightness, 0) + floor)
    y, x = np.meshgrid(*(np.linspace(-1, 1, side) for side in dim.shape), indexing="ij")
    terms = np.stack([np.ones_like(x), x, y, x * x, x * y, y * y], axis=-1)
    model = np.full(dim.shape, np.median(values[border & dim]))
    reached = border
    reach = np.ones((2 * margin + 1, 2 * margin + 1), np.uint8)
    agreeing = border & dim
    for step in range(16):
        residuals = values - model
        tolerance = max(_MIN_TOLERANCE, 3 * robust_deviation(residuals[agreeing]))
        agreeing = reached & dim & (np.abs(residuals) <= tolerance)
        model = _fit(terms, values, agreeing)
        if step >= 3:
            reached = border | cv2.dilate(agreeing.view(np.uint8), reach).view(bool)
    level = np.maximum(np.exp(np.minimum(model, values[dim].max())) - floor, 0)
    return Background(level.astype(np.float32), float(np.exp(tolerance)))


def _fit(terms: Floats, values: Floats, where: Bools) -> Floats:
    rows = terms[where]
    # A slight pull towards a flat background, for when only one side of the frame shows it.
    ridge = 1e-3 * len(rows) * np.diag([0, 1, 1, 1, 1, 1])
    return terms @ np.linalg.solve(rows.T @ rows + ridge, rows.T @ values[where])
