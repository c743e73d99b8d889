"""What has changed from one visit to the next: a signed map, and a region's volume."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from reconstruction.errors import InputError
from reconstruction.metrology.specimen import Specimen, invented_notice
from reconstruction.metrology.superposition import Gaps, Superposition
from reconstruction.metrology.uncertainty import scaled
from reconstruction.model import Bools, Floats, Ints
from reconstruction.model.algebra import dot
from reconstruction.model.notices import Notice, Severity, as_notices, caution, worst
from reconstruction.model.quantity import Quantity

MOST_VERTICES = 250_000  # of a single view: half a millimetre on a face, and changes are broader
NOISE = 2.5  # standard deviations within which a change is not told from none
_MAP_PATCHES, _REGION_PATCHES = 1200, 300
_RELIEF_SIGMA = 0.03  # of a change itself: the solver's relief is off by so much
_FINE_SIGMA = 0.25  # of the stated deviation: what differs from one vertex to the next, as pores do
_UNSURE = 2.5  # times the usual stated deviation
_SOME_MISSING = 0.05
_FEWEST = 20  # vertices


@dataclass(frozen=True, eq=False)
class Change:
    """Arrays (n,) are per vertex of `before`. Positive is where the later scan stands out."""

    before: Specimen
    heights: Floats  # mm, NaN where only the earlier scan has the surface
    sigma: Floats  # mm: one standard deviation
    region: Bools
    steady: Bools
    motion: Floats  # (4, 4) from the earlier frame to the later, with the ratio of their sizes
    volume: Quantity  # mL
    mean: Quantity  # mm
    area: Quantity  # cm²
    notices: tuple[Notice, ...]

    @property
    def severity(self) -> Severity:
        return worst(self.notices)


def change(
    before: Specimen, after: Specimen, region: Bools | None = None, steady: Bools | None = None
) -> Change:
    """`region` and `steady` (n,) flag vertices of `before`. With no region, all that both have counts."""
    everywhere = np.ones(len(before.areas), bool)
    if region is not None and region.sum() < _FEWEST:
        raise InputError("The region lies beside the earlier scan's surface.", "Paint it on the subject.")
    steady = (everywhere if steady is None else steady) & ~(~everywhere if region is None else region)
    laid = Superposition(before, after, steady, region)
    gaps = laid.gaps(np.arange(len(everywhere)))
    if (
        region is not None and worst(laid.notices) is Severity.FAULT
    ):  # Nothing matches, so the nearest serves.
        gaps = replace(gaps, found=gaps.found | region)
    broad, sigma = _broad_error(laid, gaps)
    steps = gaps.steps - broad[:, None] * before.mesh.normals
    heights = np.where(gaps.found, gaps.heights - broad, np.nan)

    notices = [*_about("earlier", before), *_about("later", after), *laid.notices]
    counted = gaps.found & ~gaps.invented if region is None else region
    known = counted & gaps.found
    if known.sum() < _FEWEST:
        raise InputError(
            "The later scan does not show the region.",
            "Check the pose and the mask, or paint another region.",
        )
    areas, area = before.areas, float(before.areas[counted].sum())
    missing = counted & ~known
    if missing.any():  # It changes as the nearest that is known.
        vertices = before.mesh.vertices
        nearest = np.flatnonzero(known)[KDTree(vertices[known]).query(vertices[missing])[1]]
        steps[missing] = heights[nearest, None] * before.mesh.normals[missing]
    if (share := areas[missing].sum() / area) > _SOME_MISSING:
        cause = f"The later scan lacks {share:.0%} of the region, which was filled in from beside it."
        notices.append(caution("region-missing", cause, "Paint only what both scans show."))
    if areas[counted & gaps.invented].sum() > _SOME_MISSING * area:
        notices.append(invented_notice())

    volume = swept_volume(before.mesh.vertices, before.mesh.faces, steps, counted)
    patches, owners = laid.patches(gaps[known], _REGION_PATCHES)
    weights = np.bincount(owners, areas[known]) * area / areas[known].sum()
    variance = max(weights @ laid.discrepancy.covariance(patches) @ weights, 0)
    variance += (_RELIEF_SIGMA * volume) ** 2 + (areas[missing].sum() * np.nanstd(heights[counted])) ** 2 / 4
    # Behind a jump, as on an ear, each scan errs in its own way.
    unsure = np.maximum(patches.sigmas - _UNSURE * np.median(gaps.sigmas), 0)
    variance += (weights @ unsure / 2) ** 2
    if region is None:  # A broad change cannot be told from the broad error.
        variance += (areas[known] @ np.abs(broad[known])) ** 2
    if laid.notices:  # Scans that do not fit say nothing of each other's errors.
        variance += (area * np.median(np.abs(gaps.heights[steady & gaps.found]))) ** 2

    def figure(value: float, unit: str, own: float, power: int) -> Quantity:
        return replace(scaled(before, value, unit, own, power), notices=as_notices(notices))

    own = float(np.sqrt(variance))
    figures = (
        figure(volume / 1000, "mL", own / 1000, 3),
        figure(volume / area, "mm", own / area, 1),
        figure(area / 100, "cm²", _RELIEF_SIGMA * area / 200, 2),
    )
    return Change(before, heights, sigma, counted, steady, laid.motion, *figures, as_notices(notices))


def swept_volume(vertices: Floats, faces: Ints, steps: Floats, counted: Bools) -> float:
    """mm³ between a mesh and the same moved by `steps` (n, 3), around the `counted` vertices (n,)."""
    faces = faces[counted[faces].any(axis=1)]
    moves = np.where(counted[faces][..., None], steps[faces], 0)
    # A triangle at the edge counts by its share of corners, and keeps its shape.
    shapes = steps[faces] * np.reshape(counted[faces].all(axis=1), (-1, 1, 1))

    def area_vectors(part: float) -> Floats:
        a, b, c = (vertices[faces] + part * shapes).transpose(1, 0, 2)
        return np.cross(b - a, c - a) / 2

    mean_area = (area_vectors(0) + 4 * area_vectors(0.5) + area_vectors(1)) / 6  # Simpson's rule is exact
    return float(dot(mean_area, moves.mean(axis=1)).sum())


def _broad_error(laid: Superposition, gaps: Gaps) -> tuple[Floats, Floats]:
    """(n,) mm, and the standard deviation of what it leaves."""
    some = gaps.found & (gaps.vertices % (len(gaps.vertices) // 40_000 + 1) == 0)
    patches, _ = laid.patches(gaps[some], _MAP_PATCHES)
    values = laid.discrepancy.broad_error(patches), laid.discrepancy.covariance(patches).diagonal()
    points = laid.before.mesh.vertices / laid.before.width
    apart, nearest = KDTree(patches.points).query(points, 5, workers=-1)
    weights = (1 / (apart[:, :4] + 1e-6) - 1 / (apart[:, 4:] + 2e-6)) ** 2
    broad, variance = (dot(weights, each[nearest[:, :4]]) / weights.sum(axis=1) for each in values)
    return broad, np.sqrt(variance.clip(0) + (_FINE_SIGMA * gaps.sigmas) ** 2)


def _about(which: str, specimen: Specimen) -> list[Notice]:
    return [each.reworded(cause=f"The {which} scan: {each.cause}") for each in specimen.notices]
