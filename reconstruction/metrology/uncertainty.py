"""From the errors of a surface to that of a figure."""

import numpy as np
from scipy.spatial.distance import cdist

from reconstruction.metrology.specimen import Specimen
from reconstruction.model import Floats, Ints
from reconstruction.model.algebra import dot
from reconstruction.model.quantity import Quantity

# Of the subject's width. Depth sums up slopes, so its errors wander as a random walk does: on rendered heads
# and a real sphere, exp(-distance / this) gives the correlation of all but the worst twentieth.
CORRELATION_LENGTH = 0.12
# Of a pixel's width, in any direction: movement, blur and the grid leave the place of a pixel so uncertain.
PLACE_SIGMA = 0.3


def correlations(specimen: Specimen, vertices: Ints) -> Floats:
    """(m, m) between the errors at these vertices (m,)."""
    points = specimen.mesh.vertices[vertices]
    return np.exp(-cdist(points, points) / (CORRELATION_LENGTH * specimen.width))


def deviation(specimen: Specimen, vertices: Ints, gradients: Floats) -> float:
    """Of a figure that changes by `gradients` (m, 3) per mm that each of the vertices (m,) moves."""
    pulls = dot(specimen.error_axes(vertices), gradients[:, None]) * specimen.sigma[vertices, None]
    smooth = np.sum(pulls * (correlations(specimen, vertices) @ pulls))
    return float(np.sqrt(smooth + (PLACE_SIGMA * specimen.pitch / specimen.step) ** 2 * np.sum(gradients**2)))


def scaled(specimen: Specimen, value: float, unit: str, own: float, power: int = 1) -> Quantity:
    """A figure in a `power` of length, whose `own` deviation lacks that of the model's size."""
    size, scale = power * abs(value), specimen.scale
    total = float(np.hypot(own, size * scale.total))
    return Quantity(float(value), unit, total, float(size * scale.shared), specimen.notices)
