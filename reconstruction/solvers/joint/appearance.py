"""Colour and confidence of the result."""

import numpy as np

from reconstruction.model import Floats, Ints, Stack, Surface
from reconstruction.solvers.joint.descent import Descent
from reconstruction.solvers.joint.integration import Integrator
from reconstruction.solvers.joint.level import INNER, Estimate, channel_factors
from reconstruction.solvers.joint.shading import AA, AB, BB, ENERGY, GLOSSY
from reconstruction.solvers.kernels import in_bands, kernel

DOUBTFUL_RADIANS = 0.1  # standard deviation of a normal at which confidence is one half


@kernel(
    "void(i8, i8, Array(f4, 4, 'A', readonly=True), f4[:, ::1], f4[::1], u1[:, :, ::1], f4[:, ::1], "
    "f4[:, :, ::1], f4[:, :, ::1], f4[:, :, ::1])"
)
def _split(
    first: int, last: int, images: Floats, factors: Floats, shares: Floats, trust: Ints, glossy: Floats,
    scaled_normals: Floats, normals: Floats, albedo: Floats,
) -> None:  # fmt: skip
    """Unit normals, and the grey albedo coloured as the trusted light is once its white gloss is gone."""
    count, _, width, channels = images.shape
    green, blue = min(1, channels - 1), channels - 1
    sums = np.empty((3, width), np.float32)
    for row in range(first, last):
        sums[:] = 0
        for led in range(count):
            line, weights = images[led, row - 1], trust[led, row, 1:]
            for x in range(width):
                weight = np.float32(weights[x]) + np.float32(1)
                sums[0, x] += weight * line[x, 0] * factors[led, 0]
                sums[1, x] += weight * line[x, green] * factors[led, 1]
                sums[2, x] += weight * line[x, blue] * factors[led, 2]
        for x in range(width):
            mx, my, mz = (
                scaled_normals[0, row, x + 1],
                scaled_normals[1, row, x + 1],
                scaled_normals[2, row, x + 1],
            )
            length = np.sqrt(mx * mx + my * my + mz * mz)
            normals[row - 1, x, 0], normals[row - 1, x, 1], normals[row - 1, x, 2] = (
                mx / length,
                my / length,
                mz / length,
            )
            grey = shares[0] * sums[0, x] + shares[1] * sums[1, x] + shares[2] * sums[2, x]
            gloss = min(glossy[row, x + 1], np.float32(0.5))
            for channel in range(channels):
                tint = (sums[channel, x] / grey - gloss) / (1 - gloss) if grey > 0 else 1
                albedo[row - 1, x, channel] = length * min(max(tint, 0), 1 / shares[channel])


def confidence(integrator: Integrator, estimate: Estimate, blocks: Floats, guide_radians: float) -> Floats:
    """(H, W): low where few LEDs reach a pixel, where they disagree, or where the depth map cannot follow."""
    level = integrator.level
    out = level.planes(1)[0]

    def rate(first: int, last: int) -> None:
        aa, ab, bb, energy = (blocks[plane, first:last] for plane in (AA, AB, BB, ENERGY))
        m = estimate.scaled_normals[:, first:last]
        facing = m[2] ** 2 / (m[0] ** 2 + m[1] ** 2 + m[2] ** 2 + np.float32(1e-30))
        # The weaker eigenvalue, less the guide's share, and from slope to angle.
        weakest = (aa + bb) / 2 - np.sqrt(((aa - bb) / 2) ** 2 + ab**2)
        precision = np.maximum(weakest / np.maximum(facing, 0.01) ** 1.5 - guide_radians**-2, 0)
        precision /= 1 + energy / len(level.values)
        misses = integrator.misses
        across, down = (
            misses[0, first:last] ** 2,
            np.minimum(misses[1, first:last] ** 2, misses[1, first - 1 : last - 1] ** 2),
        )
        twist = (np.minimum(across, np.roll(across, 1, axis=1)) + down) * facing**2
        out[first:last] = precision / (precision + (1 + precision * twist) / DOUBTFUL_RADIANS**2)

    in_bands(rate, *level.rows, size=level.band_rows)
    return out * level.mask


def surface(stack: Stack, descent: Descent, sure: Floats, length: float, albedo_unit: float) -> Surface:
    """The result on the stack's grid; `length` is the unit of depth in mm."""
    level, estimate = descent.level, descent.estimate
    factors, shares = channel_factors(stack)
    normals, albedo = (
        np.empty((*stack.mask.shape, 3), np.float32),
        np.empty(stack.images.shape[1:], np.float32),
    )
    mixing = np.ascontiguousarray(factors / factors.mean(), np.float32), shares.astype(np.float32)
    # Gloss that the model only half believes would take true colour with it.
    grids = (
        descent.trust,
        descent.blocks[GLOSSY] * np.float32(descent.model.credence),
        estimate.scaled_normals,
        normals,
        albedo,
    )
    in_bands(_split, *level.rows, stack.images, *mixing, *grids, size=level.band_rows)
    albedo *= albedo_unit
    depth = np.where(
        level.mask[INNER], np.float32(length) * np.exp(estimate.log_depth[INNER]), np.float32(np.nan)
    )
    return Surface(depth, normals, albedo, stack.K, sure[INNER])
