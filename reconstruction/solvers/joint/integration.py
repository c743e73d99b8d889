"""Depth from the pixels' normals and the lights' falloff, cut at jumps.

Each edge between two pixels should rise as the chord of their normals does. It may miss that by an amount
with a heavy-tailed distribution, wider where the normals differ or graze the view, for that is where jumps
are; but where the images are smooth it has no tail, or errors of the calibration would crack the surface.
The miss is eliminated from each pixel's Gauss-Newton block, for each of its four corners; the block's
depth column survives a cut, so a part that is cut off settles where the falloff of the lights puts it.
"""

import numpy as np

from reconstruction.model import Bools, Floats
from reconstruction.solvers.joint.level import Estimate, Level
from reconstruction.solvers.joint.model import Model
from reconstruction.solvers.joint.shading import AA, AB, AZ, BB, BZ, RESPONSE, SLOPE, ZZ
from reconstruction.solvers.kernels import bands, in_bands, in_threads, inline, kernel
from reconstruction.solvers.linear.multigrid import Multigrid
from reconstruction.solvers.linear.stencil import EAST, MASS, SOUTH, SOUTH_EAST, SOUTH_WEST

F = np.float32
# Variance of an edge's miss, in squared slope: at least; per squared bend; per fourth power of the slope;
# and per product of the two, which marks an occluding contour.
LEAST_VARIANCE, BEND_VARIANCE, GRAZING_VARIANCE, CONTOUR_VARIANCE = F(1e-5), F(1), F(0.01), F(0.1)
# Variance per squared miss. A surface turns away before it hides another, so jumps run with the slope.
WITH_SLOPE, AGAINST_SLOPE = F(30), F(1)
MOST_VARIANCE = F(150**2)  # even a cut keeps a poorly lit scrap from drifting off
TETHER = 0.25  # precision in log depth that holds a part which nothing else places
LONGEST_STEP = 0.15  # log depth


@inline
def _slopes(normals: Floats, xs: Floats, ys: Floats, row: int, out: Floats) -> None:
    """Rows of out: the unit normal's x and y, and minus its product with the ray."""
    y = ys[row]
    mx, my, mz, ox, oy, facing = normals[0, row], normals[1, row], normals[2, row], out[0], out[1], out[2]
    for i in range(len(mx)):
        inverse = F(1) / np.sqrt(mx[i] * mx[i] + my[i] * my[i] + mz[i] * mz[i] + F(1e-30))
        ox[i], oy[i] = mx[i] * inverse, my[i] * inverse
        facing[i] = max(-(mx[i] * xs[i] + my[i] * y + mz[i]) * inverse, F(0.05))


@kernel(
    "void(i8, i8, b1[:, ::1], f4[::1], f4[::1], f4[::1], f4[:, ::1], f4[:, :, ::1], f4[:, ::1], f4, f4, "
    "f4[:, :, ::1], f4[:, :, ::1])"
)
def _weigh_edges(
    first: int, last: int, mask: Bools, focals: Floats, xs: Floats, ys: Floats, log_depth: Floats,
    normals: Floats, edges: Floats, credence: float, slack: float, misses: Floats, precisions: Floats,
) -> None:  # fmt: skip
    width = mask.shape[1]
    here, below = np.empty((3, width), np.float32), np.empty((3, width), np.float32)
    for row in range(first, last):
        _slopes(normals, xs, ys, row, here)
        _slopes(normals, xs, ys, row + 1, below)
        for axis in range(2):
            there, shift, focal = below if axis else here, 1 - axis, focals[axis]
            p_along, p_across, p_facing = here[axis], here[1 - axis], here[2]
            q_along, q_across, q_facing = there[axis, shift:], there[1 - axis, shift:], there[2, shift:]
            p_in, q_in = mask[row], mask[row + axis, shift:]
            p_depth, q_depth = log_depth[row], log_depth[row + axis, shift:]
            miss, precision, visible = misses[axis, row], precisions[axis, row], edges[row]
            for i in range(width - 1):
                p, q = p_along[i] / p_facing[i], q_along[i] / q_facing[i]
                twist = p_across[i] / p_facing[i] - q_across[i] / q_facing[i]
                steep = max(p * p, q * q)
                # The mean of the two normals gives the exact chord of a circular arc.
                gap = focal * (q_depth[i] - p_depth[i]) - (p_along[i] + q_along[i]) / (
                    p_facing[i] + q_facing[i]
                )
                contour = credence * (p - q) * (p - q) * steep
                doubt = BEND_VARIANCE * ((p - q) * (p - q) + twist * twist) + GRAZING_VARIANCE * steep * steep
                variance = LEAST_VARIANCE + credence * doubt + CONTOUR_VARIANCE * contour * steep
                jump = visible[i] * max(abs(gap) - slack / (F(1) + contour), F(0))
                variance += jump * jump * (WITH_SLOPE if gap * (p + q) > 0 else AGAINST_SLOPE)
                variance = min(variance, MOST_VARIANCE)
                joined = p_in[i] & q_in[i]
                miss[i], precision[i] = gap if joined else F(0), F(1) / variance if joined else F(0)


@kernel(
    "void(i8, i8, b1[:, ::1], f4[::1], f4[:, :, ::1], f4[:, :, ::1], f4[:, :, ::1], f8, "
    "f4[:, :, ::1], f4[:, ::1])"
)
def _assemble(
    first: int, last: int, mask: Bools, focals: Floats, blocks: Floats, misses: Floats, precisions: Floats,
    cue: float, stencil: Floats, b: Floats,
) -> None:  # fmt: skip
    """Add the normal equations of these rows; the rows just above and below are written too."""
    fx, fy = np.float64(focals[0]), np.float64(focals[1])
    for row in range(max(first, 1), last):
        for column in range(1, mask.shape[1] - 1):
            if not mask[row, column]:
                continue
            mass, pull = 4 * TETHER, -4 * cue * blocks[SLOPE, row, column]
            for sx in (-1, 1):
                edge_x = column + min(sx, 0)
                aa, ab = np.float64(blocks[AA, row, column]), np.float64(blocks[AB, row, column])
                az, precision, miss_x = (
                    cue * blocks[AZ, row, column],
                    precisions[0, row, edge_x],
                    misses[0, row, edge_x],
                )
                inverse = 1 / (aa + precision)
                bb0 = blocks[BB, row, column] - ab * ab * inverse
                bz0 = cue * blocks[BZ, row, column] - ab * az * inverse
                zz0 = cue * blocks[ZZ, row, column] - az * az * inverse
                aa0, ab0, az0 = aa * precision * inverse, ab * precision * inverse, az * precision * inverse
                for sy in (-1, 1):
                    edge_y = row + min(sy, 0)
                    precision, miss_y = precisions[1, edge_y, column], misses[1, edge_y, column]
                    inverse = 1 / (bb0 + precision)
                    aa, az, zz = (
                        aa0 - ab0 * ab0 * inverse,
                        az0 - ab0 * bz0 * inverse,
                        zz0 - bz0 * bz0 * inverse,
                    )
                    bb, ab, bz = (
                        bb0 * precision * inverse,
                        ab0 * precision * inverse,
                        bz0 * precision * inverse,
                    )
                    # As in linear.forward: products of differences become weights between neighbours.
                    cross, across, down = sx * sy * ab * fx * fy, sx * az * fx, sy * bz * fy
                    stencil[EAST, row, edge_x] += aa * fx * fx + cross - across
                    stencil[SOUTH, edge_y, column] += bb * fy * fy + cross - down
                    stencil[SOUTH_WEST if sx == sy else SOUTH_EAST, edge_y, column + sx * (sy > 0)] -= cross
                    stencil[MASS, row, column + sx] += across
                    stencil[MASS, row + sy, column] += down
                    mass += max(zz, 0) - across - down
                    pull_x, pull_y = (
                        sx * fx * (aa * miss_x + ab * miss_y),
                        sy * fy * (ab * miss_x + bb * miss_y),
                    )
                    b[row, column + sx] -= pull_x
                    b[row + sy, column] -= pull_y
                    pull += pull_x + pull_y - az * miss_x - bz * miss_y
            stencil[MASS, row, column] += mass
            b[row, column] += pull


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


class Integrator:
    """Depth updates on one level, with the buffers that they reuse."""

    def __init__(self, level: Level, model: Model, edges: Floats) -> None:
        """`edges` (H, W) is where the surface may jump, from 0 to 1."""
        self.level, self.model, self.edges = level, model, edges
        self.misses, self.precisions = level.planes(2), level.planes(2)  # eastward, then southward edges
        self.loosened: Bools | None = None  # (H, W) pixels whose edges hardly count in the next step
        self._system = level.planes(6)

    def weigh_edges(self, estimate: Estimate, *, cut: bool = True) -> None:
        level = self.level
        # Smooth errors of the normals add up across the subject to a miss this large, which is no jump.
        slack = self.model.misfit * np.sqrt(len(level.pixels)) if cut else 1e9
        grids = level.mask, level.focals, *level.coordinates, estimate.log_depth, estimate.scaled_normals
        arguments = *grids, self.edges, self.model.credence, slack, self.misses, self.precisions
        in_bands(_weigh_edges, *level.rows, *arguments, size=level.band_rows)

    def system(self, blocks: Floats, *, cue: bool) -> tuple[Floats, Floats]:
        """Stencil and right-hand side of a step in log depth. Without `cue`, falloff places nothing."""
        level, stencil, b = self.level, self._system[:5], self._system[5]
        self._system.fill(0)
        arguments = level.mask, level.focals, blocks, self.misses, self.precisions, float(cue), stencil, b
        parts = bands(*level.rows, level.band_rows)
        # Neighbouring bands write to the same rows, so they take turns.
        for turn in (parts[::2], parts[1::2]):
            in_threads(lambda band: _assemble(*band, *arguments), turn)
        return stencil, b

    def step(self, estimate: Estimate, blocks: Floats, *, cue: bool, cut: bool, iterations: int) -> float:
        """Move the depth and let albedo and guide follow. Returns the median step in log depth."""
        level, depths = self.level, estimate.log_depth.ravel()[self.level.sample]
        self.weigh_edges(estimate, cut=cut)
        if self.loosened is not None:
            self.precisions[:, self.loosened] *= 1e-7
            self.loosened = None
        stencil, b = self.system(blocks, cue=cue)
        centre = float(np.median(depths))
        if cue:
            b -= 4 * TETHER * (estimate.log_depth - centre) * level.mask
        step, _ = Multigrid(stencil).solve(b, tolerance=1e-2, iterations=iterations)
        if not cue:
            step -= F(np.median(depths + step.ravel()[level.sample]) - centre) * level.mask
        typical = float(np.median(np.abs(step.ravel()[level.sample])))
        if typical > LONGEST_STEP:
            step *= LONGEST_STEP / typical
        move(level, estimate, blocks, step)
        self.update_guide(estimate, sharp=False)
        return typical

    def update_guide(self, estimate: Estimate, *, sharp: bool) -> None:
        level = self.level
        self.weigh_edges(estimate)
        grids = estimate.log_depth, estimate.scaled_normals, self.misses, self.precisions
        in_bands(
            _guide,
            *level.rows,
            level.focals,
            *level.coordinates,
            *grids,
            sharp,
            estimate.guide,
            size=level.band_rows,
        )


def move(level: Level, estimate: Estimate, blocks: Floats, step: Floats | float) -> None:
    """Add to log depth, and change the albedo so that the pixels stay as bright."""
    steps = np.broadcast_to(np.asarray(step, np.float32), level.mask.shape)

    def shift(first: int, last: int) -> None:
        rows = slice(first, last)
        limited = np.clip(steps[rows], -3 * LONGEST_STEP, 3 * LONGEST_STEP)
        np.clip(estimate.log_depth[rows] + limited, -3, 3, out=estimate.log_depth[rows])
        estimate.scaled_normals[:, rows] *= np.exp(np.clip(blocks[RESPONSE, rows] * limited, -2, 2))

    in_bands(shift, *level.rows, size=level.band_rows)
