"""How far each edge between two pixels misses the chord of their normals, and how far it may.

It may miss by more where the normals bend or graze the view, and at a rim that casts shadows, for that is
where jumps are. Only there has the miss a heavy tail; elsewhere errors of the lights would crack the surface.
"""

import cv2
import numpy as np

from reconstruction.model import Bools, Floats
from reconstruction.solvers.joint.level import Estimate, Level
from reconstruction.solvers.kernels import in_bands, inline, kernel

F = np.float32
# Variance of an edge's miss, in squared slope: at least; per squared change of slope; per fourth power of it.
# These and the next figures gave the least shape error over rendered and photographed subjects; a
# factor of two hardly matters, except that twice the CREASE begins to cut smooth surfaces.
LEAST_VARIANCE, CHANGE_VARIANCE, GRAZING_VARIANCE = F(1e-5), F(0.3), F(0.03)
# Its standard deviation per squared turn of the normal nearby, on a level of so many pixels. A coarser level
# turns more from pixel to pixel, in proportion; on a finer one the lens's blur sets the width of a crease.
CREASE, CREASE_PIXELS = 28.0, 250_000
TAIL_ONSET = F(0.5)  # variance from which the tail has its full weight
# Variance per squared miss. A surface turns away before it hides another, so jumps run with the slope.
WITH_SLOPE, AGAINST_SLOPE = F(15), F(1)
MOST_VARIANCE = F(150**2)  # even a cut keeps a poorly lit scrap from drifting off


@inline
def _slopes(normals: Floats, xs: Floats, ys: Floats, row: int, out: Floats) -> None:
    """Rows of out: the unit normal's x and y, and minus its product with the ray."""
    y = ys[row]
    mx, my, mz, ox, oy, facing = normals[0, row], normals[1, row], normals[2, row], out[0], out[1], out[2]
    for i in range(len(mx)):
        inverse = F(1) / np.sqrt(mx[i] * mx[i] + my[i] * my[i] + mz[i] * mz[i] + F(1e-30))
        ox[i], oy[i] = mx[i] * inverse, my[i] * inverse
        facing[i] = max(-(mx[i] * xs[i] + my[i] * y + mz[i]) * inverse, F(0.05))


@kernel("void(i8, i8, b1[:, ::1], f4[:, :, ::1], f4[:, ::1])", allocates=False)
def _bends(first: int, last: int, mask: Bools, normals: Floats, out: Floats) -> None:
    """The larger squared turn of the unit normal, to the pixel on the right or to that below."""
    for row in range(first, last):
        x, y, z, inside, bend = normals[0, row], normals[1, row], normals[2, row], mask[row], out[row]
        bend[:] = 0
        for axis in range(2):
            u, v, w = (
                normals[0, row + axis, 1 - axis :],
                normals[1, row + axis, 1 - axis :],
                normals[2, row + axis, 1 - axis :],
            )
            beside = mask[row + axis, 1 - axis :]
            for i in range(len(x) - 1):
                lengths = (x[i] * x[i] + y[i] * y[i] + z[i] * z[i]) * (
                    u[i] * u[i] + v[i] * v[i] + w[i] * w[i]
                )
                turn = F(2) - F(2) * (x[i] * u[i] + y[i] * v[i] + z[i] * w[i]) / np.sqrt(lengths + F(1e-36))
                bend[i] = max(bend[i], turn if inside[i] & beside[i] else F(0))


@kernel(
    "void(i8, i8, b1[:, ::1], f4[::1], f4[::1], f4[::1], f4[:, ::1], f4[:, :, ::1], f4[:, ::1], "
    "f4[:, ::1], f4, f4, f4[:, :, ::1], f4[:, :, ::1])"
)
def _weigh_edges(
    first: int, last: int, mask: Bools, focals: Floats, xs: Floats, ys: Floats, log_depth: Floats,
    normals: Floats, bends: Floats, rims: Floats, crease: float, slack: float,
    misses: Floats, precisions: Floats,
) -> None:  # fmt: skip
    width = mask.shape[1]
    here, below = np.empty((3, width), np.float32), np.empty((3, width), np.float32)
    for row in range(first, last):
        _slopes(normals, xs, ys, row, here)
        _slopes(normals, xs, ys, row + 1, below)
        for axis in range(2):
            there, shift, focal = below if axis else here, 1 - axis, focals[axis]
            p_along, p_facing, q_along, q_facing = here[axis], here[2], there[axis, shift:], there[2, shift:]
            p_in, q_in = mask[row], mask[row + axis, shift:]
            p_depth, q_depth = log_depth[row], log_depth[row + axis, shift:]
            miss, precision, bend, rim = misses[axis, row], precisions[axis, row], bends[row], rims[row]
            for i in range(width - 1):
                p, q = p_along[i] / p_facing[i], q_along[i] / q_facing[i]
                steep = max(p * p, q * q)
                # The mean of the two normals gives the exact chord of a circular arc.
                gap = focal * (q_depth[i] - p_depth[i]) - (p_along[i] + q_along[i]) / (
                    p_facing[i] + q_facing[i]
                )
                variance = LEAST_VARIANCE + ((crease * bend[i] + rim[i]) * (F(1) + steep)) ** 2
                variance += GRAZING_VARIANCE * steep * steep + CHANGE_VARIANCE * (p - q) * (p - q)
                jump = min(variance / TAIL_ONSET, F(1)) * max(abs(gap) - slack, F(0))
                variance += jump * jump * (WITH_SLOPE if gap * (p + q) > 0 else AGAINST_SLOPE)
                variance = min(variance, MOST_VARIANCE)
                joined = p_in[i] & q_in[i]
                miss[i], precision[i] = gap if joined else F(0), F(1) / variance if joined else F(0)


@kernel(
    "void(i8, i8, f4[::1], f4[::1], f4[::1], f4[:, ::1], f4[:, :, ::1], f4[:, :, ::1], f4[:, :, ::1], b1, "
    "f4[:, :, ::1])"
)
def _guide(
    first: int, last: int, focals: Floats, xs: Floats, ys: Floats, log_depth: Floats, normals: Floats,
    misses: Floats, precisions: Floats, sharp: bool, guide: Floats,
) -> None:  # fmt: skip
    """Normals of the depth map, from the edges that are not cut.

    Central differences blur; `sharp` instead turns each pixel's own normal by the mean miss of its edges.
    """
    width = log_depth.shape[1]
    own, slopes = np.empty((3, width), np.float32), np.zeros((2, width), np.float32)
    inertia = F(100) if sharp else F(1)
    for row in range(first, last):
        _slopes(normals, xs, ys, row, own)
        for axis in range(2):
            back, focal = axis, focals[axis]  # the column at which the edge behind pixel 1 is stored
            ahead, behind = precisions[axis, row, 1:], precisions[axis, row - axis, back:]
            miss_ahead, miss_behind = misses[axis, row, 1:], misses[axis, row - axis, back:]
            z, z_ahead, z_behind = (
                log_depth[row, 1:],
                log_depth[row + axis, 2 - axis :],
                log_depth[row - axis, back:],
            )
            along, facing, out = own[axis, 1:], own[2, 1:], slopes[axis, 1:]
            for i in range(width - 2):
                slope = along[i] / facing[i]
                p, q = ahead[i] / (F(1) + F(1e-3) * ahead[i]), behind[i] / (F(1) + F(1e-3) * behind[i])
                turn_p = miss_ahead[i] if sharp else focal * (z_ahead[i] - z[i]) - slope
                turn_q = miss_behind[i] if sharp else focal * (z[i] - z_behind[i]) - slope
                out[i] = slope + (p * turn_p + q * turn_q) / (p + q + inertia)
        y = ys[row]
        a, b, gx, gy, gz = slopes[0], slopes[1], guide[0, row], guide[1, row], guide[2, row]
        for i in range(width):
            gx[i], gy[i], gz[i] = a[i], b[i], F(-1) - a[i] * xs[i] - b[i] * y


class Edges:
    """Those of one level: eastward, then southward."""

    def __init__(self, level: Level, rims: Floats) -> None:
        self.level, self.rims = level, rims  # (H, W) 1 where shadows start, else 0
        self.misses, self.precisions = level.planes(2), level.planes(2)  # in slope, and its inverse square
        self.bends = level.planes(1)[0]  # the largest squared turn of the normal nearby

    def find_bends(self, estimate: Estimate) -> None:
        level, bends = self.level, self.bends
        in_bands(_bends, *level.rows, level.mask, estimate.scaled_normals, bends, size=level.band_rows)
        cv2.dilate(bends, np.ones((3, 3), np.uint8), dst=bends)

    def weigh(self, estimate: Estimate, slack: float, credence: float = 1.0) -> None:
        """A miss of up to `slack` pixel widths is no sign of a jump. `credence` is the `Model`'s."""
        level = self.level
        crease = credence * CREASE * min(len(level.pixels) / CREASE_PIXELS, 1)
        grids = level.mask, level.focals, *level.coordinates, estimate.log_depth, estimate.scaled_normals
        arguments = *grids, self.bends, self.rims, crease, slack, self.misses, self.precisions
        in_bands(_weigh_edges, *level.rows, *arguments, size=level.band_rows)

    def update_guide(self, estimate: Estimate, *, sharp: bool) -> None:
        level = self.level
        grids = estimate.log_depth, estimate.scaled_normals, self.misses, self.precisions
        arguments = level.focals, *level.coordinates, *grids, sharp, estimate.guide
        in_bands(_guide, *level.rows, *arguments, size=level.band_rows)
