"""Distances from a scan to a reference."""

from dataclasses import dataclass

import numpy as np

from reconstruction.comparison.alignment import align
from reconstruction.comparison.reference import Reference
from reconstruction.errors import InputError
from reconstruction.meshes import thinned
from reconstruction.model import Floats, Surface
from reconstruction.model.notices import Notice, caution

_MOST_POINTS = 200_000
_FEWEST_POINTS = 10
_POOR_FIT = 0.03  # median distance as a part of the scan's rms radius


@dataclass(frozen=True, eq=False)
class Comparison:
    error_map: Floats  # (h, w) mm from the scan to the reference, on every few pixels; NaN where unknown
    transform: Floats  # (4, 4) from the camera frame to the reference's
    moved: float  # mm by which alignment moved the scan's centroid
    warnings: tuple[Notice, ...] = ()

    @property
    def distances(self) -> Floats:
        """(n,) mm."""
        return self.error_map[np.isfinite(self.error_map)]

    @property
    def median(self) -> float:
        return float(np.median(self.distances))

    @property
    def scale(self) -> float:
        return float(np.cbrt(np.linalg.det(self.transform[:3, :3])))

    @property
    def turned(self) -> float:
        """Degrees by which alignment turned the scan."""
        cosine = (np.trace(self.transform[:3, :3]) / self.scale - 1) / 2
        return float(np.degrees(np.arccos(np.clip(cosine, -1, 1))))


def compare(surface: Surface, reference: Reference, *, fit_scale: bool = False) -> Comparison:
    """Align rigidly, or with a scale factor too, and measure from each scanned point to the reference."""
    surface = thinned(surface, _MOST_POINTS)
    known = surface.mask
    points = surface.points()[known]
    if len(points) < _FEWEST_POINTS:
        raise InputError(f"The scan has only {len(points)} points.", "Check the mask, and reconstruct again.")
    transform = align(points, reference, fit_scale=fit_scale)
    aligned = points @ transform[:3, :3].T + transform[:3, 3]
    error_map = np.full(known.shape, np.nan, np.float32)
    error_map[known] = distances = reference.match(aligned).distances
    warnings = []
    if np.median(distances) > _POOR_FIT * np.linalg.norm(aligned.std(axis=0)):
        warnings.append(
            caution(
                "poor-alignment",
                "The scan fits the reference poorly, so the alignment may have failed.",
                "Check that both show the same subject in the same units, and crop a much larger reference "
                "to the part that was scanned.",
            )
        )
    moved = float(np.linalg.norm(aligned.mean(axis=0) - points.mean(axis=0)))
    return Comparison(error_map, transform, moved, tuple(warnings))
