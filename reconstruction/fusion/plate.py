"""The plate or table under the subject: a wide level surface that nearly all the rest stands above."""

import cv2
import numpy as np

from reconstruction.fusion.views import FEWEST_PIXELS, SQUARE, View
from reconstruction.model import Bools, Floats
from reconstruction.solvers.kernels import in_threads

LEVEL, ROUGHLY_LEVEL = np.cos(
    np.radians([10, 35])
)  # a plate is seen at a slant, so its normals err by degrees
LEAST_AREA = 0.1  # of the square on the subject's height or width; a shoulder or a brim has less
ABOVE = 0.75  # of the rest; the plate's own rim and housing lie below it
WARP = 0.03  # of the subject's size: by how much one view bends a plate
ALIKE = 0.2  # difference in the albedo's feature


def without_plate(views: list[View], up: Floats) -> list[View] | None:
    """None if the subject stands on none. A plate shows in every view, and a level part seldom does."""
    plates = in_threads(lambda view: plate_of(view, up), views)
    pairs = list(zip(views, plates, strict=True))
    if 2 * sum(bool(plate.any()) for plate in plates) <= len(plates):
        return None
    if any(view.count - plate.sum() < FEWEST_PIXELS for view, plate in pairs):
        return None
    return [view.within(~plate) for view, plate in pairs]


def plate_of(view: View, up: Floats) -> Bools:
    """(H, W) the plate and what lies below it, or nothing. `up` (3,) is in the view's frame."""
    rays, slant = view.rays(), view.normals @ up.astype(np.float32)
    descent = rays @ up.astype(np.float32)
    heights = descent * view.depth
    level = cv2.morphologyEx((slant > LEVEL).view(np.uint8), cv2.MORPH_OPEN, SQUARE).view(bool)
    rest = view.mask & (slant < ROUGHLY_LEVEL)
    if not level.any() or rest.sum() < 20:
        return np.zeros_like(level)
    size = float(np.ptp(np.percentile(np.nonzero(rest), [1, 99], axis=1), axis=0).max()) * view.pitch
    floor = _floor(heights[level], view.pitch**2 / np.maximum(-descent[level], 0.05), heights[rest], size)
    if floor is None:
        return np.zeros_like(level)

    near = view.mask & (heights < floor + WARP * size)
    albedo = view.features()[..., 3]
    alike = np.abs(albedo - np.median(albedo[level & near])) < ALIKE
    # In the subject's shadows the plate's normals are poor, but it keeps its colour.
    plate = near & (level | alike & ((slant > ROUGHLY_LEVEL) | (view.confidence < 0.3)))
    plate |= view.mask & (heights < floor - WARP * size)
    subject = cv2.morphologyEx((view.mask & ~plate).view(np.uint8), cv2.MORPH_OPEN, SQUARE)
    count, labels = cv2.connectedComponents(subject, connectivity=4)
    rising = np.bincount(labels[view.mask & (heights > floor + 2 * WARP * size)], minlength=count) > 0
    rising[0] = False
    return view.mask & ~rising[np.asarray(labels)] & (heights < floor + 2 * WARP * size)


def _floor(heights: Floats, areas: Floats, rest: Floats, size: float) -> float | None:
    """The height of the highest wide level that is low enough: a plate may stand on a table."""
    low = heights < np.quantile(rest, 1 - ABOVE)
    order = np.argsort(heights[low])
    heights, total = heights[low][order], np.r_[0, np.cumsum(areas[low][order])]
    first, last = (np.searchsorted(heights, heights + side * WARP * size / 2) for side in (-1, 1))
    wide = np.flatnonzero(total[last] - total[first] > LEAST_AREA * size**2)
    if not len(wide):
        return None
    return float(np.median(heights[np.abs(heights - heights[wide[-1]]) < WARP * size]))
