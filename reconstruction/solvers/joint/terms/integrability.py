"""The integrability term: how far the depth map's edges miss the chords of their pixels' normals.

A pixel's residuals count by the inverse of its normal's covariance plus its edges' variance. That variance
grows where the normals bend or graze the view, and at a rim that casts shadows. Only with such evidence has
the residual a heavy tail, so that a depth jump costs its logarithm; elsewhere it costs its square.
"""

from typing import Any

import cv2
import numpy as np

from reconstruction.model import Bools, Floats
from reconstruction.solvers.joint import settings
from reconstruction.solvers.joint.model.shading import LEAST_FACING
from reconstruction.solvers.joint.model.state import State, Unknowns
from reconstruction.solvers.joint.model.tile import ONE, TWO, ZERO, F
from reconstruction.solvers.joint.terms.pixel_fit import AA, AB, BB
from reconstruction.solvers.kernels import in_bands, inline, kernel

CORNERS = 4  # a pixel is priced with each pair of its edges, and the mean is taken


@inline
def corner_weights(aa: float, ab: float, bb: float, along: float, down: float) -> tuple[Any, Any, Any]:
    """The inverse of the sum of two covariances: a pixel's slopes', and two edges'. All are precisions."""
    determinant = aa * bb - ab * ab
    inverse = ONE / (determinant + aa * down + bb * along + along * down + F(1e-30))
    return (
        along * (determinant + aa * down) * inverse,
        ab * along * down * inverse,
        down * (determinant + bb * along) * inverse,
    )


@inline
def _facing(normals: Floats, xs: Floats, ys: Floats, row: int, out: Floats) -> None:
    """Rows of out: the unit normal's x and y, and minus its product with the ray."""
    y = ys[row]
    mx, my, mz, ox, oy, facing = normals[0, row], normals[1, row], normals[2, row], out[0], out[1], out[2]
    for i in range(len(mx)):
        inverse = ONE / np.sqrt(mx[i] * mx[i] + my[i] * my[i] + mz[i] * mz[i] + F(1e-30))
        ox[i], oy[i] = mx[i] * inverse, my[i] * inverse
        facing[i] = max(-(mx[i] * xs[i] + my[i] * y + mz[i]) * inverse, LEAST_FACING)


@kernel("void(i8, i8, b1[:, ::1], f4[:, :, ::1], f4[:, ::1])", allocates=False)
def _bends(first: int, last: int, mask: Bools, normals: Floats, out: Floats) -> None:
    """The larger squared turn of the unit normal, to the pixel on the right or to that below."""
    for row in range(first, last):
        x, y, z, inside, bend = normals[0, row], normals[1, row], normals[2, row], mask[row], out[row]
        bend[:] = 0
        for axis in range(2):
            other, shift = row + axis, 1 - axis
            u, v, w = normals[0, other, shift:], normals[1, other, shift:], normals[2, other, shift:]
            beside = mask[other, shift:]
            for i in range(len(x) - 1):
                own, its = x[i] * x[i] + y[i] * y[i] + z[i] * z[i], u[i] * u[i] + v[i] * v[i] + w[i] * w[i]
                turn = TWO - TWO * (x[i] * u[i] + y[i] * v[i] + z[i] * w[i]) / np.sqrt(own * its + F(1e-36))
                bend[i] = max(bend[i], turn if inside[i] & beside[i] else ZERO)


@inline
def _ripple(a: Floats, p: Floats, q: Floats, b: Floats, a_in: Bools, b_in: Bools, out: Floats) -> None:
    """What a cubic through four pixels in a line takes from the sum of the inner two. It is 0 on a circle.

    Without it, a groove that is four pixels wide would lose a fifth of its depth.
    """
    for i in range(len(b)):
        out[i] = (a[i] - p[i] - q[i] + b[i]) * F(1 / 12) if a_in[i] & b_in[i] else ZERO


@kernel(
    "void(i8, i8, b1[:, ::1], f4[::1], f4[::1], f4[::1], f4[:, ::1], f4[:, :, ::1], f4[:, ::1], "
    "f4[:, ::1], UniTuple(f4, 10), f4[:, :, ::1], f4[:, :, ::1])"
)
def _weigh_edges(
    first: int, last: int, mask: Bools, focals: Floats, xs: Floats, ys: Floats, log_depth: Floats,
    normals: Floats, bends: Floats, rims: Floats, law: tuple[float, ...], residuals: Floats,
    precisions: Floats,
) -> None:  # fmt: skip
    least, curved, grazing, crease, evident, with_slope, against_slope, most, dead_zone, cubic = law
    width = mask.shape[1]
    near, ripples = np.empty((4, 3, width), np.float32), np.zeros((2, width), np.float32)
    for row in range(first - 1, first + 2):
        _facing(normals, xs, ys, row, near[row % 4])
    for row in range(first, last):
        further = min(row + 2, len(mask) - 1)
        _facing(normals, xs, ys, further, near[(row + 2) % 4])
        above, here, below, beyond = (
            near[(row - 1) % 4],
            near[row % 4],
            near[(row + 1) % 4],
            near[(row + 2) % 4],
        )
        x, m = here[0], mask[row]
        _ripple(x, x[1:], x[2:], x[3:], m, m[3:], ripples[0, 1:])
        _ripple(above[1], here[1], below[1], beyond[1], mask[row - 1], mask[further], ripples[1])
        for axis in range(2):
            ripple = ripples[axis]
            there, shift, focal = below if axis else here, 1 - axis, focals[axis]
            p_along, p_facing, q_along, q_facing = here[axis], here[2], there[axis, shift:], there[2, shift:]
            p_in, q_in = mask[row], mask[row + axis, shift:]
            p_depth, q_depth = log_depth[row], log_depth[row + axis, shift:]
            residual, precision, bend, rim = (
                residuals[axis, row],
                precisions[axis, row],
                bends[row],
                rims[row],
            )
            for i in range(width - 1):
                p, q = p_along[i] / p_facing[i], q_along[i] / q_facing[i]
                steep = max(p * p, q * q)
                # The mean of the two normals gives the exact chord of a circular arc.
                chord = (p_along[i] + q_along[i] - cubic * ripple[i]) / (p_facing[i] + q_facing[i])
                gap = focal * (q_depth[i] - p_depth[i]) - chord
                variance = least + ((crease * bend[i] + rim[i]) * (ONE + steep)) ** 2
                variance += grazing * steep * steep + curved * (p - q) * (p - q)
                jump = min(variance / evident, ONE) * max(abs(gap) - dead_zone, ZERO)
                variance = min(
                    variance + jump * jump * (with_slope if gap * chord > 0 else against_slope), most
                )
                joined = p_in[i] & q_in[i]
                residual[i], precision[i] = gap if joined else ZERO, ONE / variance if joined else ZERO


@kernel(
    "f8(i8, i8, f4[::1], f4[::1], f4[::1], f4[:, :, ::1], f4[:, :, ::1], f4[:, :, ::1], "
    "f4[:, ::1], f4[:, :, ::1], f4[:, ::1], f4[:, :, ::1])"
)
def _cost(
    first: int, last: int, focals: Floats, xs: Floats, ys: Floats, equations: Floats, residuals: Floats,
    precisions: Floats, old_depth: Floats, old_normals: Floats, depth: Floats, normals: Floats,
) -> float:  # fmt: skip
    """An edge's residual changes, for each of its pixels, with the depths and with that pixel's own slope."""
    width, total = depth.shape[1], 0.0
    old, new = np.empty((3, width), np.float32), np.empty((3, width), np.float32)
    moved = np.empty((2, 2, width - 2), np.float32)  # by axis and side
    for row in range(first, last):
        _facing(old_normals, xs, ys, row, old)
        _facing(normals, xs, ys, row, new)
        z, z0 = depth[row, 1:], old_depth[row, 1:]
        for axis in range(2):
            a0, f0, a, f = old[axis, 1:], old[2, 1:], new[axis, 1:], new[2, 1:]
            for side in range(2):
                sign = 2 * side - 1
                r, c, focal = row + sign * axis, 1 + sign * (1 - axis), F(sign) * focals[axis]
                q, q0, out = depth[r, c:], old_depth[r, c:], moved[axis, side]
                frozen = residuals[axis, min(r, row), min(c, 1) :]
                for i in range(width - 2):
                    out[i] = (
                        frozen[i] + focal * ((q[i] - q0[i]) - (z[i] - z0[i])) - (a[i] / f[i] - a0[i] / f0[i])
                    )
        aa, ab, bb = equations[AA, row, 1:], equations[AB, row, 1:], equations[BB, row, 1:]
        for corner in range(CORNERS):
            right, lower = corner & 1, corner >> 1
            along, down = precisions[0, row, right:], precisions[1, row - 1 + lower, 1:]
            x, y = moved[0, right], moved[1, lower]
            for i in range(width - 2):
                xx, xy, yy = corner_weights(aa[i], ab[i], bb[i], along[i], down[i])
                total += xx * x[i] * x[i] + TWO * xy * x[i] * y[i] + yy * y[i] * y[i]
    return total / CORNERS


@kernel("void(i8, i8, f4[::1], f4[::1], f4[::1], f4[:, ::1], f4[:, :, ::1], f4[:, :, ::1], f4[:, :, ::1])")
def _depth_normals(
    first: int, last: int, focals: Floats, xs: Floats, ys: Floats, log_depth: Floats, normals: Floats,
    precisions: Floats, out: Floats,
) -> None:  # fmt: skip
    """From the edges that are not cut; a pixel that has none keeps its own."""
    width = log_depth.shape[1]
    own, slopes = np.empty((3, width), np.float32), np.zeros((2, width), np.float32)
    for row in range(first, last):
        _facing(normals, xs, ys, row, own)
        for axis in range(2):
            focal, back = focals[axis], axis
            ahead, behind = precisions[axis, row, 1:], precisions[axis, row - axis, back:]
            z, z_ahead, z_behind = (
                log_depth[row, 1:],
                log_depth[row + axis, 2 - axis :],
                log_depth[row - axis, back:],
            )
            along, facing, slope = own[axis, 1:], own[2, 1:], slopes[axis, 1:]
            for i in range(width - 2):
                p, q = ahead[i] / (ONE + F(1e-3) * ahead[i]), behind[i] / (ONE + F(1e-3) * behind[i])
                rises = focal * (p * (z_ahead[i] - z[i]) + q * (z[i] - z_behind[i]))
                slope[i] = (rises + along[i] / facing[i]) / (p + q + ONE)
        y = ys[row]
        a, b, gx, gy, gz = slopes[0], slopes[1], out[0, row], out[1, row], out[2, row]
        for i in range(width):
            gx[i], gy[i], gz[i] = a[i], b[i], -ONE - a[i] * xs[i] - b[i] * y


class Integrability:
    """Edges run eastward, then southward. `equations` are the pixels'. Without `jumps`, no tail is heavy."""

    def __init__(
        self, state: State, equations: Floats, *, jumps: bool, evidence: float = settings.JUMP_EVIDENCE
    ) -> None:
        level = self.level = state.level
        self.equations, self.frozen = equations, state.unknowns
        self.residuals, self.precisions = level.planes(2), level.planes(2)  # in slope, and its inverse square
        self.bends = level.planes(1)[0]  # the largest squared turn of the normal nearby
        normals, pixels, smooth = self.frozen.scaled_normals, level.area, state.noise.smooth
        in_bands(_bends, *level.rows, level.mask, normals, self.bends, size=level.band_rows)
        cv2.dilate(self.bends, np.ones((3, 3), np.uint8), dst=self.bends)
        crease = settings.CREASE_SIGMA * min(pixels / settings.CREASE_PIXELS, 1) / state.noise.distrust
        law = (
            *(settings.EDGE_VARIANCE, settings.CURVED_VARIANCE, settings.GRAZING_VARIANCE, crease),
            *(
                evidence * state.noise.distrust,
                settings.JUMP_WITH_SLOPE * jumps,
                settings.JUMP_AGAINST_SLOPE * jumps,
            ),
            *(settings.MOST_EDGE_VARIANCE, settings.JUMP_DEAD_ZONE * smooth * np.sqrt(pixels)),
            pixels
            > settings.COARSE_PIXELS,  # what changes from one coarse pixel to the next is mostly aliased
        )
        grids = (
            level.mask,
            level.focals,
            *level.coordinates,
            self.frozen.log_depth,
            normals,
            self.bends,
            state.rims / np.float32(state.noise.distrust**0.5),  # a shadow depends less on the material
        )
        arguments = *grids, tuple(map(F, law)), self.residuals, self.precisions
        in_bands(_weigh_edges, *level.rows, *arguments, size=level.band_rows)

    def costs(self, trial: Unknowns) -> dict[str, float]:
        level, frozen = self.level, self.frozen
        grids = frozen.log_depth, frozen.scaled_normals, trial.log_depth, trial.scaled_normals
        arguments = level.focals, *level.coordinates, self.equations, self.residuals, self.precisions, *grids
        return {"integrability": sum(in_bands(_cost, *level.rows, *arguments, size=level.band_rows))}

    def depth_normals(self, unknowns: Unknowns, out: Floats) -> None:
        """Write the normals (3, H, W) of their depth map, of any length."""
        level, grids = self.level, (unknowns.log_depth, unknowns.scaled_normals, self.precisions, out)
        in_bands(_depth_normals, *level.rows, level.focals, *level.coordinates, *grids, size=level.band_rows)
