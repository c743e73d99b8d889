"""The few unknowns that all pixels share: gloss, indirect light, distance, and if asked, intensities.

One Gauss-Newton step on a sample of pixels, with each pixel's own normal and albedo projected out.
"""

import cv2
import numpy as np
from scipy.optimize import lsq_linear

from reconstruction.model import Floats
from reconstruction.solvers.joint.level import Level
from reconstruction.solvers.joint.model import Model
from reconstruction.solvers.joint.pixels import Observations

INDEPENDENT_PATCHES = 300  # errors of the model are smooth, so a sample counts as no more pixels than this
INTENSITY_SPREAD = 0.2  # prior standard deviation of an LED's log intensity
MOST_ROOM = 0.1
SHEEN_SMOOTHNESS = 0.05  # standard deviation of the blur, as a part of the subject's width
SHEEN_PRECISION = 1.0  # of the prior that the sheen is 1, per pixel
LONGEST_SHIFT = 0.1  # log depth


def project_out(columns: Floats, seen: Observations) -> Floats:
    """Weighted columns (k, m, n), less what each pixel's normal and albedo could explain."""
    # A pixel with three values fits any material.
    root = np.sqrt(seen.weights * ((seen.trust > 0.5).sum(axis=0) > 3))
    columns, basis = columns * root, seen.by_pixel[::-1] * root
    for index, vector in enumerate(basis):
        # The 1 is a weak prior: a direction that the lights do not see explains nothing.
        vector /= np.sqrt(np.einsum("mn,mn->n", vector, vector) + 1)
        for rest in (basis[index + 1 :], columns):
            rest -= np.einsum("kmn,mn->kn", rest, vector)[:, None] * vector
    return columns


def fit_shared(
    model: Model, seen: Observations, albedo: Floats, *, distance: bool, gains: Floats | None
) -> tuple[float, float]:
    """Update the model in place. Return the step in log depth that goes with it, 0 unless `distance` is
    free, and the factor by which these unknowns widen the distance's uncertainty.

    `albedo` (n,) is the sample's. `gains` (m,), the log of each refined intensity over the calibrated one,
    is updated too; None keeps the intensities.
    """
    count, pixels = seen.residuals.shape
    typical, bright = np.percentile(albedo, [50, 90])
    columns = [seen.by_material, seen.by_depth[None] * distance]
    now = [*model.gloss, model.bounce, model.room, 0.0]
    spread = [3 * typical, typical, typical / 2, typical / 4, 1 / bright, MOST_ROOM, 0.1]
    lowest = [0.0] * 6 + [-LONGEST_SHIFT]
    # No surface returns more light than it gets.
    highest = [np.inf] * 4 + [1 / bright, MOST_ROOM, LONGEST_SHIFT]
    if gains is not None:
        direct = seen.values + seen.residuals - model.bounce * seen.by_material[4]
        columns.append(np.eye(count, dtype=np.float32)[:, :, None] * direct)
        now += list(gains)
        spread += [INTENSITY_SPREAD] * count
        lowest += list(gains - 0.3)
        highest += list(gains + 0.3)
    projected = project_out(np.concatenate([*columns, seen.residuals[None]]), seen).reshape(len(now) + 1, -1)
    gram = np.einsum("ai,bi->ab", projected, projected).astype(float) * min(1, INDEPENDENT_PATCHES / pixels)
    # In units of the priors' standard deviations.
    unit = np.array(spread)
    hessian, slope = gram[:-1, :-1] * unit * unit[:, None], gram[:-1, -1] * unit
    # The depth step, which also heeds integrability, has the say on distance; here it only follows the rest.
    slope[6] = 0
    slope -= hessian @ (now / unit)
    hessian += np.eye(len(unit))
    root = np.linalg.cholesky(hessian)
    best = lsq_linear(root.T, -np.linalg.solve(root, slope), (lowest / unit, highest / unit), method="bvls")
    found, free = best.x * unit, best.active_mask == 0
    model.gloss, model.bounce, model.room = found[:4], float(found[4]), float(found[5])
    if gains is not None:
        # A common factor belongs to the albedo.
        change = found[7:] - found[7:].mean() - gains
        gains += change
        model.lamps = model.lamps.brightened(np.exp(change))
    free[6] = True
    variance = np.linalg.inv(hessian[np.ix_(free, free)]).diagonal()[free[:6].sum()]
    return float(found[6]), float(np.sqrt(variance * hessian[6, 6]))


def fit_sheen(level: Level, seen: Observations, sheen: Floats) -> Floats:
    """(H, W) how glossy each neighbourhood is against the whole. `seen` covers the whole mask."""
    now = sheen[level.mask]
    gloss, residuals = project_out(np.stack([seen.gloss / now, seen.residuals]), seen)
    evidence, wanted = level.planes(2)
    evidence[level.mask] = np.einsum("mn,mn->n", gloss, gloss)
    wanted[level.mask] = now * evidence[level.mask] - np.einsum("mn,mn->n", gloss, residuals)
    sigma = max(SHEEN_SMOOTHNESS * np.sqrt(len(level.pixels)), 1.0)
    wanted, evidence = (
        cv2.GaussianBlur(grid, (0, 0), sigma) + SHEEN_PRECISION for grid in (wanted, evidence)
    )
    return np.clip(wanted / evidence, 0.02, 10).astype(np.float32)
