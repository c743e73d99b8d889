"""A result's preview: a light mesh to turn in a page, and a thumbnail."""

from dataclasses import replace

import cv2
import numpy as np

from reconstruction import display
from reconstruction.meshes import decimate, model_mesh, thinned, triangulate
from reconstruction.meshes.standing import upright_axes
from reconstruction.model import Camera, Floats, FusedModel, Ints, Surface
from reconstruction.model.algebra import unit
from reconstruction.model.chart import Chart
from reconstruction.model.grids import bin_pixels, bounding_window, resize_camera
from reconstruction.model.mesh import Mesh
from reconstruction.report.thumbnails import BACKGROUND, Crop, on_background

_MOST_VERTICES = 400_000  # about a screenful, and 20 MB to send
_MOST_PIXELS = 5_000_000
_BAND = 32  # rows that stay in the processor's cache


def facing_axes(result: Surface | FusedModel) -> Floats:
    """Rows (3, 3): to the right, up and towards the viewer."""
    return upright_axes(result) if isinstance(result, FusedModel) else np.diag(display.Y_UP)


def light_mesh(result: Surface | FusedModel, axes: Floats | None = None) -> Mesh:
    """Along the rows of `axes`, or else upright."""
    if isinstance(result, FusedModel):
        mesh = decimate(model_mesh(result), 2 * _MOST_VERTICES)
    else:
        mesh = triangulate(thinned(result, _MOST_VERTICES, averaged=True))
    axes = facing_axes(result) if axes is None else axes
    return replace(mesh, vertices=mesh.vertices @ axes.T, normals=mesh.normals @ axes.T)


def thumbnail(result: Surface | FusedModel, side: int = 360) -> Ints:
    """Colours (h, w, 3), at most about `side` each way: the albedo, shaded to show the shape."""
    if isinstance(result, FusedModel):
        return _from_the_front(result, side)
    crop = Crop.around(known := result.mask, side)
    mask = crop(known)
    albedo, normals = (_averaged(grid, crop) for grid in (result.albedo, result.normals))
    colours = display.albedo_colours(albedo, result.colour_matrix, mask)
    return on_background(_shaded(colours, np.nan_to_num(normals)), mask)


def chart_picture(chart: Chart) -> Ints:
    """Colours (h, w, 3) on its grid, shaded likewise."""
    down, across = (np.gradient(chart.points, axis=axis) for axis in range(2))
    normals = unit(np.cross(down, across)) @ chart.to_model[:3, :3].astype(np.float32)
    return on_background(_shaded(chart.colours, np.nan_to_num(normals)), chart.mask)


def whole_picture(chart: Chart) -> Ints:
    """The same (h, w, 3) where it lies in the photograph, on the grid that is `for_screen`."""
    chart = replace(chart, camera=for_screen(chart.camera))
    size = chart.camera.width, chart.camera.height
    return np.asarray(
        cv2.warpAffine(chart_picture(chart), chart.to_picture, size, borderValue=BACKGROUND), np.uint8
    )


def finest_picture(surface: Surface) -> Ints:
    """The same (H, W, 3) with every pixel of a large view."""
    mask, matrix = surface.mask, surface.colour_matrix
    sample = Crop.around(mask, 500)
    white = display.white_level(display.linear_srgb(sample(surface.albedo), matrix), sample(mask))
    picture, (rows, columns) = np.zeros((*mask.shape, 3), np.uint8), bounding_window(mask)
    for top in range(rows.start, rows.stop, _BAND):
        band = np.s_[top : top + _BAND, columns]
        colours = display.linear_colours(display.linear_srgb(surface.albedo[band], matrix), white)
        picture[band] = _shaded(colours, surface.normals[band])
    return on_background(picture, mask)


def for_screen(camera: Camera) -> Camera:
    """Of the whole picture, with no more pixels than a browser handles fluidly."""
    factor = int(np.ceil(np.sqrt(camera.width * camera.height / _MOST_PIXELS)))
    return resize_camera(camera, (round(camera.width / factor), round(camera.height / factor)))


def _averaged(grid: Floats, crop: Crop) -> Floats:
    """In place of each pixel that the crop takes, the mean of its block, so that no moiré shows."""
    taken, step = crop(grid).copy(), crop.rows.step
    part = grid[crop.rows.start : crop.rows.stop, crop.columns.start : crop.columns.stop]
    if min(part.shape[:2]) >= step:
        means = bin_pixels(part, step)
        np.copyto(taken[: len(means), : means.shape[1]], means, where=np.isfinite(means))
    return taken


def _from_the_front(model: FusedModel, side: int) -> Ints:
    """Each pixel shows the nearest vertex that faces the viewer."""
    mesh, axes = model_mesh(model, closed=True), upright_axes(model) * display.Y_UP[:, None]
    points, normals = mesh.vertices @ axes.T, mesh.normals @ axes.T
    side = min(side, int(np.sqrt(len(points)) / 2) + 2)  # so that hardly a pixel is left without
    places = points[:, :2] - points[:, :2].min(axis=0)
    columns, rows = (places * (side / max(places.max(), 1e-9)) + side // 30 + 2).astype(int).T
    order = np.argsort(-points[:, 2])
    order = order[normals[order, 2] < 0]
    picture = np.zeros((rows.max() + rows.min() + 1, columns.max() + columns.min() + 1, 4), np.uint8)
    picture[rows[order], columns[order], :3] = _shaded(mesh.colours[order], normals[order])
    picture[rows[order], columns[order], 3] = 1
    closed = cv2.morphologyEx(picture, cv2.MORPH_CLOSE, np.ones((3, 3), np.uint8))
    picture = np.where(picture[..., 3:] > 0, picture, closed)
    return on_background(picture[..., :3], picture[..., 3] > 0)


def _shaded(colours: Ints, normals: np.ndarray) -> Ints:
    light = 0.2 + display.shape_colours(normals) / 255
    return display.quantise(colours / 255 * light)
