"""How much the pixels' evidence is worth, and how well it tells the distance."""

import numpy as np

from reconstruction.model import Floats
from reconstruction.solvers.joint import settings
from reconstruction.solvers.joint.model.level import Level
from reconstruction.solvers.joint.model.state import State
from reconstruction.solvers.joint.optimiser.schur import Reduced, WithoutPixels
from reconstruction.solvers.joint.terms.pixel_fit import GRADIENT
from reconstruction.solvers.joint.terms.priors import Priors


def distance_sigma(
    state: State, priors: Priors, pixels: WithoutPixels, reduced: Reduced, change: Floats
) -> float:
    """The standard deviation of the mean log depth, after a step `change` (K,) of the shared unknowns.

    It is the posterior's, or a sandwich estimate if that is larger, as where the model misses the material.
    """
    blocks, weight, values = priors.blocks, priors.weight, priors.now + change
    shifts = reduced.responses.mean(axis=0)
    covariances = np.linalg.solve(reduced.hessian / weight + np.diag(blocks.sigmas**-2), shifts)
    posterior = np.sqrt(max(weight * reduced.with_mean.mean() + shifts @ covariances, 0))

    by_depth = (weight * reduced.with_mean + reduced.responses @ covariances) * pixels.equations[GRADIENT]
    by_regions = np.sqrt(
        _scatter(state.level, (covariances @ pixels.gradients + by_depth)[None] / weight).item()
    )
    by_priors = np.linalg.norm(covariances * values / blocks.sigmas**2)
    sandwich = np.hypot(by_regions / settings.SHOWN_BY_REGIONS, by_priors / settings.SHOWN_BY_PRIORS)
    # Each pixel's own three unknowns hide more of an error under fewer LEDs.
    sandwich *= max(_leverage(len(state.lights)) / _leverage(8), 1)

    caused = shifts * values
    by_blocks = settings.SHIFT_SIGMA * np.linalg.norm([caused[span].sum() for span in blocks.spans.values()])
    # Diffuse terms that cancel, as on translucent plastic, stand in for one that the model lacks.
    by_terms = settings.DIFFUSE_SHIFT_SIGMA * np.linalg.norm(caused[blocks.spans.get("diffuse", slice(0))])
    return float(np.linalg.norm([max(posterior, sandwich), by_blocks, by_terms]))


def design_effect(state: State, priors: Priors, pixels: WithoutPixels, reduced: Reduced) -> float:
    """How many pixels are worth one independent one, by how far regions disagree about the shared unknowns.

    Where a smooth error of the lights or the material dominates, the priors then count for more.
    """
    pulls = pixels.gradients + reduced.responses.T.astype(np.float32, order="C") * pixels.equations[GRADIENT]
    covariance = np.linalg.inv(reduced.hessian + settings.REGIONS * np.diag(priors.blocks.sigmas**-2))
    shown = np.sum(covariance * _scatter(state.level, pulls)) / (np.sum(covariance * reduced.hessian) + 1e-12)
    least = min(pulls.shape[1], settings.COARSE_PIXELS) / settings.MOST_PATCHES
    return max(float(shown) / settings.SHOWN_BY_REGIONS**2, least, 1.0)


def _leverage(count: int) -> float:
    return count / max(count - 3, 1)


def _scatter(level: Level, pulls: Floats) -> Floats:
    """(k, k) the covariance of the sum of the pixels' pulls (k, n), from how far regions disagree.

    The regions are the squares of four staggered grids.
    """
    count = pulls.shape[1]
    places = np.divmod(level.pixels, level.mask.shape[1])
    rows, columns = (np.divide(places, np.sqrt(count / settings.REGIONS) / 2)).astype(int)  # in half squares
    starts = np.flatnonzero(np.diff(rows, prepend=-1) | np.diff(columns, prepend=-1))
    runs = np.add.reduceat(pulls, starts, axis=1, dtype=float)
    runs -= runs.sum(axis=1, keepdims=True) * (np.diff(starts, append=count) / count)
    halves = np.zeros((rows.max() + 3, columns.max() + 3, len(pulls)))
    np.add.at(halves, (rows[starts] + 1, columns[starts] + 1), runs.T)
    sums = (halves[:-1, :-1] + halves[:-1, 1:] + halves[1:, :-1] + halves[1:, 1:]).reshape(-1, len(pulls))
    return sums.T @ sums / 4
