"""Depth from the pixels' normals, the lights' falloff and the cast shadows.

The misses of the `edges` are eliminated from each pixel's Gauss-Newton block, for each of its four corners.
The block's depth column survives a cut, so a part that is cut off settles where the falloff puts it.
"""

import numpy as np

from reconstruction.model import Bools, Floats
from reconstruction.solvers.joint.edges import Edges
from reconstruction.solvers.joint.level import Estimate, Level
from reconstruction.solvers.joint.shading import AA, AB, AZ, BB, BZ, RESPONSE, SLOPE, ZZ
from reconstruction.solvers.joint.shadow_links import Links
from reconstruction.solvers.kernels import bands, in_bands, in_threads, inline, kernel
from reconstruction.solvers.linear.multigrid import Multigrid
from reconstruction.solvers.linear.stencil import EAST, MASS, SOUTH, SOUTH_EAST, SOUTH_WEST, Ties

F = np.float32
CORNERS = 4  # each pixel enters the system once for each
TETHER = 0.25  # precision in log depth that holds a part which nothing else places
LONGEST_STEP = 0.15  # log depth


@inline
def corner_weights(
    blocks: Floats, row: int, column: int, along: float, down: float, cue: float
) -> tuple[float, float, float, float, float, float]:
    """A pixel's block (aa, ab, az, bb, bz, zz) once two edges of these precisions may miss."""
    aa, ab, az = (
        np.float64(blocks[AA, row, column]),
        np.float64(blocks[AB, row, column]),
        cue * blocks[AZ, row, column],
    )
    inverse = 1 / (aa + along)
    bb = blocks[BB, row, column] - ab * ab * inverse
    bz = cue * blocks[BZ, row, column] - ab * az * inverse
    zz = cue * blocks[ZZ, row, column] - az * az * inverse
    aa, ab, az = aa * along * inverse, ab * along * inverse, az * along * inverse
    inverse = 1 / (bb + down)
    kept = down * inverse
    return (
        aa - ab * ab * inverse,
        ab * kept,
        az - ab * bz * inverse,
        bb * kept,
        bz * kept,
        zz - bz * bz * inverse,
    )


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
            mass, pull = CORNERS * TETHER, -CORNERS * cue * blocks[SLOPE, row, column]
            for sx in (-1, 1):
                edge_x = column + min(sx, 0)
                for sy in (-1, 1):
                    edge_y = row + min(sy, 0)
                    miss_x, miss_y = misses[0, row, edge_x], misses[1, edge_y, column]
                    aa, ab, az, bb, bz, zz = corner_weights(
                        blocks, row, column, precisions[0, row, edge_x], precisions[1, edge_y, column], cue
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


class Integrator:
    """Depth updates on one level, with the buffers that they reuse."""

    def __init__(self, edges: Edges, links: Links) -> None:
        self.level, self.edges, self.links = edges.level, edges, links
        self._system = self.level.planes(6)

    def system(self, estimate: Estimate, blocks: Floats, *, cue: bool) -> tuple[Floats, Ties, Floats]:
        """Stencil, ties and right-hand side of a step in log depth. Without `cue`, falloff places nothing."""
        level, stencil, b = self.level, self._system[:5], self._system[5]
        self._system.fill(0)
        arguments = (
            level.mask,
            level.focals,
            blocks,
            self.edges.misses,
            self.edges.precisions,
            float(cue),
            stencil,
            b,
        )
        parts = bands(*level.rows, level.band_rows)
        # Neighbouring bands write to the same rows, so they take turns.
        for turn in (parts[::2], parts[1::2]):
            in_threads(lambda band: _assemble(*band, *arguments), turn)
        ties, misses = self.links.weigh(level, estimate.log_depth)
        np.add.at(b.ravel(), ties.first, ties.weights * misses)
        np.add.at(b.ravel(), ties.second, -ties.weights * misses)
        return stencil, ties, b

    def step(self, estimate: Estimate, blocks: Floats, *, cue: bool, iterations: int) -> float:
        """Move the depth, and return the median step. Without `cue`, the median depth stays."""
        level = self.level
        stencil, ties, b = self.system(estimate, blocks, cue=cue)
        step, _ = Multigrid(stencil, ties).solve(b, tolerance=1e-2, iterations=iterations)
        if not cue:
            depths = estimate.log_depth.ravel()[level.sample]
            step -= F(np.median(depths + step.ravel()[level.sample]) - np.median(depths)) * level.mask
        typical = float(np.median(np.abs(step.ravel()[level.sample])))
        if typical > LONGEST_STEP:
            step *= LONGEST_STEP / typical
        move(level, estimate, blocks, step)
        return typical


def move(level: Level, estimate: Estimate, blocks: Floats, step: Floats | float) -> None:
    """Add to log depth, and change the albedo so that the pixels stay as bright."""
    steps = np.broadcast_to(np.asarray(step, np.float32), level.mask.shape)

    def shift(first: int, last: int) -> None:
        rows = slice(first, last)
        limited = np.clip(steps[rows], -3 * LONGEST_STEP, 3 * LONGEST_STEP)
        np.clip(estimate.log_depth[rows] + limited, -3, 3, out=estimate.log_depth[rows])
        estimate.scaled_normals[:, rows] *= np.exp(np.clip(blocks[RESPONSE, rows] * limited, -2, 2))

    in_bands(shift, *level.rows, size=level.band_rows)
