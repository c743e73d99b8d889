"""Each pixel's confidence, from the variance that its normal is expected to have."""

import numpy as np

from reconstruction.model import Floats, Ints
from reconstruction.solvers.joint.edges import Edges
from reconstruction.solvers.joint.level import Estimate
from reconstruction.solvers.joint.shading import AA, AB, BB, ENERGY
from reconstruction.solvers.kernels import in_bands, kernel

F = np.float32
DOUBTFUL_RADIANS = F(0.1)  # standard deviation of a normal at which confidence is one half
# Variance in rad² per squared turn to a neighbour, which the lens blurs; and of a pixel that one LED
# lights. Both are likelihood fits to the true errors of rendered and photographed subjects.
BEND_VARIANCE, UNLIT_VARIANCE = F(0.06), F(0.125)
LEAST_ENERGY = F(0.1)  # per LED: a pixel with three values fits them whatever their noise


@kernel(
    "void(i8, i8, f4[:, :, ::1], f4[:, :, ::1], f4[:, :, ::1], f4[:, ::1], u1[:, :, ::1], f4, f4[:, ::1])"
)
def _rate(
    first: int, last: int, normals: Floats, blocks: Floats, misses: Floats, bends: Floats, trust: Ints,
    guide_precision: float, out: Floats,
) -> None:  # fmt: skip
    for row in range(first, last):
        lit = np.full(out.shape[1], F(0.5))
        for led in range(len(trust)):
            for i in range(len(lit)):
                lit[i] += F(1 / 255) * trust[led, row, i]
        for i in range(1, len(lit)):
            x, y, z = normals[0, row, i], normals[1, row, i], normals[2, row, i]
            inverse = F(1) / (x * x + y * y + z * z + F(1e-30))
            facing, aa, ab, bb = z * z * inverse, blocks[AA, row, i], blocks[AB, row, i], blocks[BB, row, i]
            # The covariance of the slopes, as an angle; then without what the guide has lent it.
            spread = aa + bb - (x * x * bb - F(2) * x * y * ab + y * y * aa) * inverse
            noise = facing * spread / max(aa * bb - ab * ab, F(1e-20))
            noise *= (LEAST_ENERGY + blocks[ENERGY, row, i] / F(len(trust))) / max(
                F(1) - guide_precision * noise, F(0.1)
            )
            # A jump on one side is no fault of the pixel.
            twist = min(misses[0, row, i] ** 2, misses[0, row, i - 1] ** 2) + min(
                misses[1, row, i] ** 2, misses[1, row - 1, i] ** 2
            )
            variance = (
                noise + twist * facing * facing + BEND_VARIANCE * bends[row, i] + UNLIT_VARIANCE / lit[i] ** 4
            )
            out[row, i] = F(1) / (F(1) + max(variance, F(0)) / (DOUBTFUL_RADIANS * DOUBTFUL_RADIANS))


def confidence(edges: Edges, estimate: Estimate, blocks: Floats, trust: Ints, guide_radians: float) -> Floats:
    """(H, W): low where few LEDs reach a pixel, where they disagree, or where the depth map cannot follow."""
    level = edges.level
    out = level.planes(1)[0]
    grids = estimate.scaled_normals, blocks, edges.misses, edges.bends, trust
    in_bands(_rate, *level.rows, *grids, guide_radians**-2, out, size=level.band_rows)
    return out * level.mask
