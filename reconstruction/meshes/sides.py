"""An all-round mesh as seen from six sides, or from one."""

import numpy as np

from reconstruction.meshes.ray_casting import RayCaster
from reconstruction.meshes.standing import upright_axes
from reconstruction.model import Floats, FusedModel, Ints

# To the right and down in each picture, in upright axes: front, right, back, left, top and bottom.
_X, _Y, _Z = np.eye(3)
_SIDES = ((_X, -_Y), (-_Z, -_Y), (-_X, -_Y), (_Z, -_Y), (_X, _Z), (_X, -_Z))


def from_six_sides(model: FusedModel, values: Floats, side: int) -> Floats:
    """Values (n,) at the vertices as one picture (2 side, 3 side). NaN is the background."""
    vertices = model.vertices @ upright_axes(model).T
    vertices -= (vertices.min(axis=0) + vertices.max(axis=0)) / 2
    caster, half = RayCaster(vertices, model.faces), 1.05 * vertices.max()
    rows, columns = (half * ((np.indices((side, side)) + 0.5) * 2 / side - 1)).reshape(2, -1, 1)
    pictures = []
    for right, down in _SIDES:
        ahead = np.cross(right, down)
        places, distances = caster.cast(columns * right + rows * down - half * ahead, ahead)
        seen = np.where(np.isfinite(distances), places.blend(values[:, None])[:, 0], np.nan)
        pictures.append(seen.reshape(side, side))
    return np.block([pictures[:3], pictures[3:]])


def from_one_side(vertices: Floats, faces: Ints, values: Floats, side: int) -> tuple[Floats, float]:
    """Values (n, C) at vertices (n, 3) as a picture (h, w, C) along z, and its pixel's width in mm.

    x is to the right and y down. The mesh spans `side` pixels, and NaN is the background.
    """
    if not len(faces):
        return np.full((1, 1, values.shape[1]), np.nan, np.float32), 1.0
    low, high = vertices.min(axis=0), vertices.max(axis=0)
    pixel, margin = float((high - low)[:2].max()) / side, side // 30
    width, height = np.ceil((high - low)[:2] / pixel).astype(int) + 2 * margin
    rows, columns = np.indices((height, width), np.float32).reshape(2, -1) + 0.5 - margin
    origins = low + pixel * np.c_[columns, rows, np.full_like(rows, -1)]
    places, distances = RayCaster(vertices, faces).cast(origins, _Z.astype(np.float32))
    seen = np.where(np.isfinite(distances)[:, None], places.blend(values), np.nan)
    return seen.reshape(height, width, -1), pixel
