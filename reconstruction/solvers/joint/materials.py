"""Which pixels are of one material. Colour tells, and softly, so that no border shows in the surface."""

import numpy as np

from reconstruction.model import Floats
from reconstruction.solvers.joint.level import Estimate, Level
from reconstruction.solvers.joint.reflectance import MATERIALS

CHROMA_WEIGHT = 4.0  # a tenth more red in the grey counts like 40% more albedo
SOFTNESS = 0.3  # in log albedo: stains and shading within one material are smaller


def colour_features(level: Level, estimate: Estimate) -> Floats:
    """(n, 4) log albedo and chroma of the masked pixels."""
    albedo = np.linalg.norm(estimate.scaled_normals.reshape(3, -1)[:, level.pixels], axis=0)
    chroma = level.chroma.reshape(3, -1)[:, level.pixels]
    return np.column_stack([np.log(albedo + 0.02 * np.median(albedo)), CHROMA_WEIGHT * chroma.T])


def typical_colours(features: Floats) -> Floats:
    """(MATERIALS, 4) by k-means, started from the range of the albedo."""
    dark, bright = np.percentile(features[:, 0], [2, 98])
    centres = np.tile(features.mean(axis=0), (MATERIALS, 1))
    centres[:, 0] = dark + (bright - dark) * (np.arange(MATERIALS) + 0.5) / MATERIALS
    for _ in range(8):
        members = np.eye(MATERIALS)[_distances(features, centres).argmin(axis=0)]
        centres = (members.T @ features + centres) / (members.sum(axis=0)[:, None] + 1)
    return centres


def blend_by_colour(level: Level, features: Floats, centres: Floats) -> Floats:
    """`Estimate.blend`"""
    distances, blend = _distances(features, centres), level.planes(MATERIALS - 1)
    likeness = np.exp((distances.min(axis=0) - distances) / (2 * SOFTNESS**2))
    blend[:, level.mask] = likeness[1:] / likeness.sum(axis=0)
    return blend


def _distances(features: Floats, centres: Floats) -> Floats:
    """(MATERIALS, n) squared, less a constant for each pixel."""
    return (centres**2).sum(axis=1)[:, None] - 2 * centres @ features.T
