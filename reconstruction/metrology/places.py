"""From a photograph's pixels to the surface, and back. Pixels are those of the whole picture."""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy.spatial import KDTree

from reconstruction.errors import InputError
from reconstruction.metrology.specimen import Specimen
from reconstruction.model import Bools, Camera, Floats, Surface
from reconstruction.model.algebra import dot
from reconstruction.model.chart import Chart
from reconstruction.model.grids import nearest_pixels, resize_camera, same_shape, widened
from reconstruction.remedies import Remedy, SolveAgain
from reconstruction.wording import name_views

_JUMP = 6.0  # cell widths between neighbours of a chart that lie on different sheets
_CLOSE = 32  # pixels around a place, which show whether it lies on a sound sheet
_SAME_PLACE = 2.0  # cell widths between a vertex and the nearest point of a chart that shows it


@dataclass(frozen=True, eq=False)
class Place:
    """On the surface."""

    point: Floats  # (3,) mm
    vertex: int  # the nearest


def chart_named(specimen: Specimen, view: str | None = None) -> Chart:
    """By default, the first."""
    if not specimen.charts:
        raise InputError(
            "This model was fused by an earlier version, which kept no tie to the photographs.",
            Remedy("Marks and regions need that.", SolveAgain(series=True)),
        )
    for chart in specimen.charts:
        if view is None or view.lstrip("0") == chart.name.lstrip("0"):
            return chart
    names = [chart.name for chart in specimen.charts]
    others = f"It has {name_views(names)}." if any(names) else "It is a single view."
    raise InputError(f"The model has no view {view}.", others)


def place_at(specimen: Specimen, chart: Chart, pixel: Floats) -> Place | None:
    """What a pixel (2,) shows, if the model has it."""
    if specimen.step > 1:
        return _finest_place(specimen, chart, pixel)
    spot = chart.on_grid(np.asarray(pixel, float))
    if not ((spot >= 0) & (spot < np.array(chart.mask.shape[::-1]) - 1)).all():
        return None
    (column, row), (s, t) = spot.astype(int), spot % 1
    corners = chart.points[row : row + 2, column : column + 2].reshape(4, 3).astype(float)
    weights = np.outer([1 - t, t], [1 - s, s]).ravel()
    if not np.isfinite(nearest := corners[weights.argmax()]).all():
        return None
    same = np.linalg.norm(corners - nearest, axis=1) < _JUMP * _cell(chart, nearest)
    point = np.average(corners[same], axis=0, weights=weights[same])
    foot = specimen.feet(point[None])
    if foot.astray[0] or abs(foot.heights[0]) > _JUMP * _cell(chart, nearest):
        return None
    # A single view is its own chart.
    return Place(point if isinstance(specimen.result, Surface) else foot.points[0], int(foot.vertices[0]))


def place_on(specimen: Specimen, place: Place) -> Place:
    """One that was found on another grid of the same view."""
    return Place(place.point, int(specimen.feet(place.point[None]).vertices[0]))


def _finest_place(specimen: Specimen, chart: Chart, pixel: Floats) -> Place | None:
    if not (np.greater_equal(pixel, 0) & np.less(pixel, (chart.camera.width, chart.camera.height))).all():
        return None
    column, row = map(int, pixel)
    close = specimen.within(widened(np.s_[row : row + 1, column : column + 1], _CLOSE))
    try:
        place = place_at(close, close.charts[0], pixel)
    except InputError:  # a mere crumb
        return None
    return place and place_on(specimen, place)


def required_place(specimen: Specimen, chart: Chart, pixel: Floats) -> Place:
    if (place := place_at(specimen, chart, pixel)) is None:
        raise InputError(
            f"The model has no surface at column {pixel[0]:.0f} and row {pixel[1]:.0f}.",
            "Choose a spot on the subject.",
        )
    return place


def pixel_of(chart: Chart, point: Floats) -> Floats | None:
    """The pixel (2,) that shows a point (3,) of the surface, if one does."""
    offsets = np.nan_to_num(chart.points - point.astype(np.float32), nan=1e6)
    row, column = np.unravel_index(np.argmin(dot(offsets, offsets)), chart.mask.shape)
    nearest = chart.points[row, column].astype(float)
    if not np.linalg.norm(nearest - point) < _JUMP * _cell(chart, point):
        return None
    seen = (np.array([point, nearest]) - chart.to_model[:3, 3]) @ chart.to_model[:3, :3] @ chart.K.T
    shift = seen[0, :2] / seen[0, 2] - seen[1, :2] / seen[1, 2]
    return chart.in_picture(np.array([column, row]) + shift)


def best_pixel(specimen: Specimen, point: Floats) -> tuple[Chart, Floats] | None:
    """Of the views that show a point (3,) of the surface, in the one that faces it best."""
    chart_named(specimen)
    normal = specimen.mesh.normals[specimen.feet(point[None]).vertices[0]]
    for chart in sorted(specimen.charts, key=lambda chart: float(chart.to_model[:3, 2] @ normal)):
        pixel = pixel_of(chart, point)
        place = None if pixel is None else place_at(specimen, chart, pixel)
        if pixel is not None and place and np.linalg.norm(place.point - point) < _cell(chart, point):
            return chart, pixel
    return None


def painted_vertices(specimen: Specimen, chart: Chart, mask: Bools) -> Bools:
    """(n,) those under a mask (H, W) of the whole picture, at whatever resolution."""
    size = chart.camera.width, chart.camera.height
    if mask.ndim != 2 or not mask.size or not same_shape((mask.shape[1], mask.shape[0]), size):
        raise InputError(
            f"The painted picture has {'x'.join(map(str, mask.shape[::-1]))} pixels, "
            f"but the scan has {size[0]}x{size[1]}.",
            "Paint it over the scan's albedo map, without cropping or turning that.",
        )
    if isinstance(specimen.result, Surface):
        K, shape = specimen.result.K, specimen.result.depth.shape
        return mask_on(mask, chart.camera, K, shape).take(specimen.mesh.pixels)
    painted = mask_on(mask, chart.camera, chart.K, chart.mask.shape)[chart.mask]
    points, chosen = chart.points[chart.mask], np.zeros(len(specimen.mesh.vertices), bool)
    if painted.any():
        reach, vertices = _SAME_PLACE * _cell(chart, points[painted][0]), specimen.mesh.vertices
        low, high = points[painted].min(axis=0) - reach, points[painted].max(axis=0) + reach
        near = np.flatnonzero(((vertices > low) & (vertices < high)).all(axis=1))
        _, found = KDTree(points, balanced_tree=False).query(vertices[near], distance_upper_bound=reach)
        chosen[near] = np.r_[painted, False][found]
    return chosen


def mask_of(chart: Chart, chosen: Bools) -> Bools:
    """(H, W) of the whole picture, from flags (h, w) on the chart's grid."""
    size = chart.camera.width, chart.camera.height
    return cv2.warpAffine(chosen.astype(np.float32), chart.to_picture, size) > 0.5


def mask_on(mask: Bools, camera: Camera, K: Floats, shape: tuple[int, ...]) -> Bools:
    """A mask (H, W) of the camera's whole picture, at whatever resolution, on another of its grids (h, w)."""
    return nearest_pixels(mask, resize_camera(camera, (mask.shape[1], mask.shape[0])).K, K, shape)


def _cell(chart: Chart, point: Floats) -> float:
    """mm across a cell of the chart's grid."""
    return float(np.linalg.norm(point - chart.to_model[:3, 3]) / chart.K[0, 0])
