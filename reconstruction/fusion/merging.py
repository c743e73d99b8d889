"""From views that agree to one closed, coloured mesh."""

import numpy as np

from reconstruction.errors import SolveError
from reconstruction.fusion.consistency import Consistency
from reconstruction.fusion.detail import Skin, lay_on_views
from reconstruction.fusion.views import View
from reconstruction.fusion.volume import Grid, signed_distance, zero_surface
from reconstruction.meshes.topology import pieces, renumbered
from reconstruction.model import Bools, Floats, Ints
from reconstruction.registration import rigid

VOXEL = 2.0  # pixel widths; the mesh is then divided once
MOST_VOXELS = 360  # along the subject, which gives two or three million triangles
LOWEST = 0.05  # percent of the confirmed points may lie below the plate, as strays
CRUMB = 0.02  # of the largest piece's faces


def merge(
    views: list[View], poses: list[Floats], consistencies: list[Consistency], sigmas: list[Floats],
    up: Floats, *, on_plate: bool,
) -> Skin:  # fmt: skip
    """`up` (3,) is in the first view's frame. A subject on a plate gets a flat base."""

    def sampled(masks: list[Bools]) -> Floats:
        chosen = [
            view.points_at(*(each[::7] for each in np.nonzero(mask)))
            for view, mask in zip(views, masks, strict=True)
        ]
        return np.concatenate([rigid.moved(pose, each) for pose, each in zip(poses, chosen, strict=True)])

    weights = [each.weight for each in consistencies]
    points, sure = sampled([weight > 0 for weight in weights]), sampled([each.sure for each in consistencies])
    if len(sure) > 10:
        # The plate's own depth is poor, for it is dark, plain and seen at a slant.
        floor = float(np.percentile(sure @ up, LOWEST)) if on_plate else None
        size = float(np.ptp(np.percentile(points, [0.1, 99.9], axis=0), axis=0).max())
        voxel = max(VOXEL * float(np.median([view.pitch for view in views])), size / MOST_VOXELS)
        grid = Grid.around(points, up, voxel, floor)
        field = signed_distance(grid, views, poses, consistencies, on_floor=on_plate)
        vertices, faces = zero_surface(grid, field)
        if len(faces):
            notes = [
                np.dstack([sigma, each.disputed]) for sigma, each in zip(sigmas, consistencies, strict=True)
            ]
            return lay_on_views(*_solid_pieces(vertices, faces), voxel, views, poses, weights, notes)
    raise SolveError(
        "The views confirm too little of each other's surface to make a model of.",
        "Check that they show one subject, turned by 45° or less from view to view.",
    )


def _solid_pieces(vertices: Floats, faces: Ints) -> tuple[Floats, Ints]:
    """Without crumbs, and without the bubbles inside, whose volume is negative."""
    piece, (a, b, c) = pieces(faces), (vertices - vertices.mean(axis=0))[faces.T]
    sizes, volumes = np.bincount(piece), np.bincount(piece, np.einsum("ki,ki->k", a, np.cross(b, c)))
    used, faces = renumbered(faces[((sizes > CRUMB * sizes.max()) & (volumes > 0))[piece]], len(vertices))
    return vertices[used], faces
