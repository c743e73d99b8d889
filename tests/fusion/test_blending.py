"""Views that differ a little are blended without a crease."""

import numpy as np

from reconstruction.fusion.detail import lay_on_views
from reconstruction.fusion.views import View
from reconstruction.meshes import triangulate
from reconstruction.model import Surface

SIDE = 400  # pixels, each 1 mm wide
K = np.array([[700, 0, SIDE / 2], [0, 700, SIDE / 2], [0, 0, 1]])


def wall(depth, columns=SIDE):
    depths = np.where(np.arange(SIDE) < columns, depth, np.nan) * np.ones((SIDE, 1), np.float32)
    return Surface(
        depths.astype("f4"),
        np.tile(np.float32([0, 0, -1]), (SIDE, SIDE, 1)),
        np.ones((SIDE, SIDE, 1), "f4"),
        K,
    )


def test_a_view_that_ends_within_another_leaves_a_slope_and_no_step():
    mesh, views = triangulate(wall(700)), [View.of(wall(700)), View.of(wall(700.5, SIDE // 2))]
    notes = [np.zeros((*view.depth.shape, 2), "f4") for view in views]
    weights = [view.trust for view in views]
    skin = lay_on_views(mesh.vertices, mesh.faces, 2.0, views, [np.eye(4)] * 2, weights, notes)
    x, y, z = skin.vertices.T
    profile = np.array([z[(np.abs(y) < 20) & (np.abs(x - at) < 0.5)].mean() for at in range(-40, 20)])
    assert 0.2 < profile[0] - profile[-1] < 0.3
    assert np.abs(np.diff(profile)).max() < 0.04
