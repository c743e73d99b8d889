"""Finding the distance, and how well it is known."""

import numpy as np

from reconstruction.model import Bools, Floats, Ints, Leds
from reconstruction.model.algebra import robust_deviation, solve_symmetric
from reconstruction.solvers.joint.integration import CORNERS, TETHER, Integrator
from reconstruction.solvers.joint.level import Estimate, Level
from reconstruction.solvers.joint.pixels import Observations
from reconstruction.solvers.linear.multigrid import Multigrid

CANDIDATES = np.geomspace(50, 5000, 95)  # mm, 5% apart
LEAST_MISFIT = 0.002  # no calibration is better than this
INDEPENDENT_ERRORS = 8  # about one per LED: smooth errors do not average out over pixels
REGIONS = 6  # strips of the subject whose disagreement gives an uncertainty
LEAST_CONTRAST = 0.01


def _lit(level: Level, pixels: Ints) -> tuple[Floats, Bools]:
    """Values (n, m), 0 where they are not usable, and where they are."""
    count = len(level.values)
    values, usable = (grid.reshape(count, -1)[:, pixels].T for grid in (level.values, level.usable))
    brightest = values.max(axis=1, keepdims=True)
    lit = usable & (values > 0.1 * brightest) & (brightest > 0.1)
    return (values * lit).astype(float), lit


def _matte_fit(leds: Leds, points: Floats, values: Floats, lit: Bools) -> tuple[Floats, Floats]:
    """Albedo times normal (k, n, 3) at k trial positions (k, n, 3) of n pixels, and the values they give."""
    lights = np.ascontiguousarray(leds.light_at(points[..., None, :]).vectors * lit[..., None])
    unit = np.abs(lights).max(axis=(2, 3), keepdims=True) + 1e-100
    lights /= unit
    transposed = lights.swapaxes(2, 3)
    normals = solve_symmetric(transposed @ lights, transposed @ values[..., None], ridge=1e-8)
    return (normals / unit)[..., 0], (lights @ normals)[..., 0]


def search(level: Level, leds: Leds, guess: float) -> float | None:
    """The depth in mm of the plane on which matte pixels explain the images best; ties go to `guess`.

    None if pixels see three LEDs at most, and so explain their values at any depth.
    """
    pixels = level.pixels[_lit(level, level.pixels)[1].sum(axis=1) > 3]
    if len(pixels) < 0.02 * len(level.pixels):
        return None
    pixels = pixels[:: len(pixels) // 200 + 1]
    (values, lit), rays = _lit(level, pixels), level.rays(pixels)
    depths = np.append(guess, CANDIDATES)
    normals, fitted = _matte_fit(leds, depths[:, None, None] * rays, values, lit)
    missed = ((fitted - values) ** 2).sum(axis=2) / (values**2).sum(axis=1)
    away = (normals * rays).sum(axis=2) >= 0
    cost = np.log(missed + 0.01**2 + 0.1 * away).mean(axis=1)
    return float(depths[np.argmin(cost + 0.1 * np.abs(np.log(depths / guess)))])


def evenest_albedo(level: Level, leds: Leds, depth: Floats, factors: Floats) -> tuple[float, float]:
    """The factor on `depth` (H, W) that makes neighbours' albedos most alike, and its relative uncertainty.

    This is how three LEDs reveal distance: under misplaced lights, the relief shows in the albedo.
    `factors` are evenly spaced in their logarithm. The uncertainty is infinite if none stands out.
    """
    height, width = level.mask.shape
    good = np.zeros(height * width, bool)
    good[level.pixels] = _lit(level, level.pixels)[1].sum(axis=1) >= 3
    corners = np.flatnonzero(good & np.roll(good, -1) & np.roll(good, -width))
    corners = corners[:: len(corners) * len(factors) // 50_000 + 1]
    if len(corners) < 10 * REGIONS:
        return 1.0, np.inf
    pixels = np.concatenate([corners, corners + 1, corners + width])
    rays = level.rays(pixels)
    normals, _ = _matte_fit(
        leds, factors[:, None, None] * rays * depth.ravel()[pixels, None], *_lit(level, pixels)
    )
    here, east, south = np.split(np.log(np.linalg.norm(normals, axis=2) + 1e-100), 3, axis=1)
    away = ((normals * rays).sum(axis=2) >= 0)[:, : len(corners)]
    roughness = np.log(np.hypot(east - here, south - here) + 1e-3 + away)
    cost, logs = roughness.mean(axis=1), np.log(factors)
    best = int(np.clip(np.argmin(cost), 1, len(cost) - 2))
    if min(cost[0], cost[-1]) - cost[best] < LEAST_CONTRAST:
        return 1.0, np.inf
    before, at, after = cost[best - 1 : best + 2]
    vertex = logs[best] + (logs[1] - logs[0]) * (before - after) / (2 * (before - 2 * at + after) + 1e-12)
    votes = [logs[np.argmin(region.mean(axis=1))] for region in np.array_split(roughness, REGIONS, axis=1)]
    scatter = robust_deviation(np.array(votes) - vertex) / np.sqrt(REGIONS)
    return float(np.exp(vertex)), float(np.hypot(scatter, 0.005))


def sensitivity(integrator: Integrator, estimate: Estimate, blocks: Floats, seen: Observations) -> float:
    """The relative change of the images, per unit of log distance, that no change of shape can hide."""
    level = integrator.level
    stencil, _, _ = integrator.system(estimate, blocks, cue=True)
    response, _ = Multigrid(stencil).solve(level.mask.astype(np.float32))
    precision = 1 / (CORNERS * max(float(np.median(response[level.mask])), 1e-30)) - TETHER
    signal = float((seen.weights * (seen.values + seen.residuals) ** 2).sum(axis=0).mean())
    return float(np.sqrt(max(precision, 0) / max(signal, 1e-30)))


def best_deviation(sensitivity: float) -> float:
    """The standard deviation of log distance that the best of calibrations would leave."""
    return LEAST_MISFIT / max(sensitivity * INDEPENDENT_ERRORS**0.5, 1e-12)


def rig_deviation(leds: Leds) -> float:
    """What errors of the calibrated positions add to it: the rig is the ruler for every scan."""
    ruler = float(np.linalg.norm(leds.positions))  # mm: root of the summed squares, so the errors average out
    return float(np.hypot(leds.errors.scale, leds.errors.position / max(ruler, 1.0)))
