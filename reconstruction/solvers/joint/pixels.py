"""Running the image model of `shading` over a level."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from reconstruction.model import Floats, Ints
from reconstruction.solvers.joint.level import Estimate, Level
from reconstruction.solvers.joint.model import Model
from reconstruction.solvers.joint.shading import (
    OBSERVED_PLANES,
    SCRATCH,
    direct_rows,
    fit_rows,
    observe_pixels,
)
from reconstruction.solvers.kernels import in_bands


def _bound(
    kernel: Callable[..., None], level: Level, estimate: Estimate, model: Model, guide_radians: float = 1
) -> Callable[..., None]:
    """The kernel with the arguments that all three share, and scratch space of its own for each call."""
    lamps = model.lamps.with_gains(model.gains, *level.extent)
    light = *level.coordinates, lamps, model.lamps.beams, model.scalars(guide_radians)
    grids = level.values, estimate.bounce, estimate.log_depth, estimate.scaled_normals
    return lambda first, last, *rest: kernel(
        first, last, np.zeros(SCRATCH, np.float32), level.mask, *light, *grids, *rest
    )


def _surface(level: Level, estimate: Estimate, model: Model, trust: Ints) -> tuple[np.ndarray, ...]:
    return trust, level.scale, estimate.blend, model.materials.astype(np.float32)


def fit_pixels(
    level: Level, estimate: Estimate, model: Model, trust: Ints, guide_radians: float, out: Floats
) -> None:
    """One reweighted Gauss-Newton step on each pixel's normal and albedo, in place.

    `trust` (m, H, W) uint8 weighs the values; `out` (10, H, W) receives the planes that `shading` names.
    """
    fit = _bound(fit_rows, level, estimate, model, guide_radians)
    in_bands(
        fit, *level.rows, *_surface(level, estimate, model, trust), estimate.guide, out, size=level.band_rows
    )


def direct_shading(level: Level, estimate: Estimate, model: Model, first: int, last: int) -> Floats:
    """(m, last - first, W) of these rows: albedo times n.l where an LED is seen, else about 0."""
    out = np.zeros((len(model.lamps), last - first, level.mask.shape[1]), np.float32)
    _bound(direct_rows, level, estimate, model)(first, last, out)
    return out


@dataclass(frozen=True, eq=False)
class Observations:
    """The model at n chosen pixels; arrays end in (m, n)."""

    residuals: Floats  # model less value
    weights: Floats  # self-shadowed values count here, for they show the indirect light alone
    gloss: Floats
    incidence: Floats  # n.l
    values: Floats
    trust: Floats  # 0 to 1
    by_pixel: Floats  # (3, m, n) derivatives in a, b and log albedo
    by_depth: Floats
    direct: Floats  # the light that comes straight from the LED
    by_material: Floats  # (MATERIAL_TERMS, m, n) derivatives in the material's coefficients
    by_indirect: Floats  # (2, m, n) derivatives in the bounce's strength and the room's light


def observe(level: Level, estimate: Estimate, model: Model, trust: Ints, pixels: Ints) -> Observations:
    """`pixels` are flat indices."""
    count = len(model.lamps)
    rows, columns = np.divmod(pixels.astype(np.uint32), level.mask.shape[1])
    out = np.empty((OBSERVED_PLANES, count, len(pixels)), np.float32)
    run, surface = _bound(observe_pixels, level, estimate, model), _surface(level, estimate, model, trust)
    in_bands(run, 0, len(pixels), *surface, rows, columns, out, size=30_000 // count)
    residuals, weights, gloss, incidence, values, trusted = out[:6]
    weights *= level.usable.reshape(count, -1)[:, pixels]
    return Observations(
        residuals, weights, gloss, incidence, values, trusted, out[6:9], out[9], out[10], out[11:-2], out[-2:]
    )
