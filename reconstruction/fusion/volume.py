"""The views merged into a truncated signed distance (TSDF), and the closed surface where that is zero.

Each view votes near its surface and for the empty space in front of it (Curless and Levoy, 1996). What no
view saw is filled by diffusion from all that is known around it (Davis, Marschner, Garr and Levoy, 2002).
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import binary_dilation, uniform_filter
from skimage.measure import marching_cubes

from reconstruction.fusion.consistency import Consistency
from reconstruction.fusion.views import View
from reconstruction.model import Bools, Floats, Ints
from reconstruction.model.algebra import dot, tangents
from reconstruction.registration import rigid
from reconstruction.solvers.kernels import in_bands, kernel

F = np.float32
BAND = 2.5  # voxels on each side of a surface in which its distance counts
MARGIN = 6  # voxels around what was measured
EMPTY = F(
    0.3
)  # of a pixel's weight goes to the space before it: one wrong jump must not carve another's surface
BACKGROUND = F(1e-3)  # weight of the space outside the outline, for a mask may miss dark parts
LEAST_WEIGHT = F(5e-4)
BULGE = F(6)  # the inside pushes so much harder than the outside, or what closes a gap would be hollow
SWEEPS = 12  # of diffusion on each level


@dataclass(frozen=True, eq=False)
class Grid:
    """Upright: its first index runs along the axis of the turn."""

    to_first: Floats  # (4, 4) from a voxel's indices to mm in the first view's frame
    shape: tuple[int, ...]
    voxel: float  # mm

    @classmethod
    def around(cls, points: Floats, up: Floats, voxel: float, floor: float | None) -> "Grid":
        """`floor` is the height of a plate along `up`; the grid then starts half a voxel above it."""
        axes = np.vstack([up, tangents(up)])
        low, high = np.percentile(points @ axes.T, [0.002, 99.998], axis=0) + MARGIN * voxel * np.array(
            [[-1], [1]]
        )
        low[0] = low[0] if floor is None else min(floor + voxel / 2, high[0] - MARGIN * voxel)
        to_first = np.eye(4)
        to_first[:3, :3], to_first[:3, 3] = voxel * axes.T, low @ axes
        return cls(to_first, tuple(np.ceil((high - low) / voxel).astype(int)), voxel)


@kernel("void(i8, i8, f4[:, ::1], f4[:, :, ::1], f4[:, :, ::1], f4[:, :, ::1])", allocates=False)
def _vote(first: int, last: int, camera: Floats, pixels: Floats, sums: Floats, weights: Floats) -> None:
    """`camera` takes indices to column and row times depth, and depth; see `_pixels` for the rest."""
    c, (height, width) = camera, pixels.shape[:2]
    for i in range(first, last):
        for j in range(sums.shape[1]):
            x0, y0, z0 = (
                c[0, 0] * F(i) + c[0, 1] * F(j) + c[0, 3],
                c[1, 0] * F(i) + c[1, 1] * F(j) + c[1, 3],
                c[2, 0] * F(i) + c[2, 1] * F(j) + c[2, 3],
            )
            for k in range(sums.shape[2]):
                x, y, z = x0 + c[0, 2] * F(k), y0 + c[1, 2] * F(k), max(z0 + c[2, 2] * F(k), F(1e-3))
                column = np.uint32(min(max(x / z + F(0.5), F(0)), F(width - 1)))
                row = np.uint32(min(max(y / z + F(0.5), F(0)), F(height - 1)))
                weight, front = pixels[row, column, 0], pixels[row, column, 1]
                if z < front:
                    weight = max(EMPTY * weight, BACKGROUND)
                    sums[i, j, k] += weight
                    weights[i, j, k] += weight
                elif weight > 0 and abs(z - pixels[row, column, 2]) < pixels[row, column, 3]:
                    p = pixels[row, column]
                    distance = min(p[4] * x + p[5] * y + p[6] * z + p[7], F(1))
                    # Behind a surface, a thin part may already have ended.
                    weight *= min(max(F(2) + F(2) * distance, F(0)), F(1))
                    sums[i, j, k] += weight * distance
                    weights[i, j, k] += weight


def _pixels(view: View, weight: Floats, overruled: Bools, band: float) -> Floats:
    """(H, W, 8): weight; depth up to which space is empty; depth; the band's reach in depth; tangent plane.

    The plane gives the distance, in bands, of a point in the camera's homogeneous pixel coordinates.
    """
    facing = -dot(view.normals, view.rays())
    reach = F(band) / np.maximum(facing, F(0.4))
    front = np.where(weight > 0, view.depth - reach, view.front(cautious=True) - 3 * F(band)) * ~overruled
    plane = view.normals @ (np.linalg.inv(view.K) / band).astype(F)
    return np.dstack([weight, front, view.depth, reach, plane, facing * view.depth / F(band)])


def signed_distance(
    grid: Grid, views: list[View], poses: list[Floats], consistencies: list[Consistency], *, on_floor: bool
) -> Floats:
    """From -1 inside to 1 outside, with one more voxel of empty space all round."""
    sums, total = np.zeros((2, *grid.shape), F)
    for view, pose, each in zip(views, poses, consistencies, strict=True):
        pixels = _pixels(view, each.weight, each.overruled, BAND * grid.voxel)
        camera = (view.K @ (np.linalg.inv(pose) @ grid.to_first)[:3]).astype(F)
        in_bands(_vote, 0, len(sums), camera, pixels, sums, total, size=16)
    known = total > LEAST_WEIGHT
    field = np.divide(sums, total, out=sums, where=known)
    # The subject ends within the grid, except that it stands on the floor.
    for side in (
        np.s_[-1],
        np.s_[:, 0],
        np.s_[:, -1],
        np.s_[..., 0],
        np.s_[..., -1],
        np.s_[: int(not on_floor)],
    ):
        field[side], known[side] = 1, True
    field = _diffused(np.multiply(field, BULGE, out=field, where=field < 0), known)
    return np.pad(np.divide(field, BULGE, out=field, where=known & (field < 0)), 1, constant_values=1)


def _diffused(field: Floats, known: Bools) -> Floats:
    """Unknown voxels take the mean of their neighbours, on a pyramid."""
    if min(field.shape) > 4:
        # Only what borders on the unknown may reach it, or the outside would leak through a thin shell.
        weight = np.where(binary_dilation(~known), F(1), F(1e-4)) * known
        total = _block_sums(weight)
        coarse = _diffused(_block_sums(weight * field) / np.maximum(total, F(1e-9)), total > 0)
        start = coarse.repeat(2, 0).repeat(2, 1).repeat(2, 2)[tuple(map(slice, field.shape))]
        np.copyto(field, start, where=~known)
    unknown = ~known
    for _ in range(SWEEPS if field.size < 2e6 else 2):
        np.copyto(field, uniform_filter(field, 3, mode="nearest"), where=unknown)
    return field


def _block_sums(field: Floats) -> Floats:
    for axis, side in enumerate(field.shape):
        field = np.add.reduceat(field, np.arange(0, side, 2), axis)
    return field


def zero_surface(grid: Grid, field: Floats) -> tuple[Floats, Ints]:
    """Vertices (n, 3) in the first view's frame and faces (k, 3): watertight, or none at all."""
    if field.min() >= 0:
        return np.zeros((0, 3), F), np.zeros((0, 3), np.int32)
    # A vertex on a voxel itself would belong to several edges of the grid.
    field[np.abs(field) < 1e-3] = 1e-3
    vertices, faces, _, _ = marching_cubes(field, 0.0)
    return rigid.moved(grid.to_first, vertices - 1), faces.astype(np.int32)
