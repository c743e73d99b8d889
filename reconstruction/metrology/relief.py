"""A region's fine relief: its levelled height map, and the areal parameters of ISO 25178-2."""

from dataclasses import dataclass, replace

import cv2
import numpy as np
from scipy.interpolate import CloughTocher2DInterpolator
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree

from reconstruction.errors import InputError
from reconstruction.metrology.specimen import Specimen
from reconstruction.metrology.uncertainty import scaled
from reconstruction.model import Bools, Floats, Ints, scale_intrinsics
from reconstruction.model.algebra import robust_deviation, unit
from reconstruction.model.grids import bin_pixels
from reconstruction.model.notices import caution
from reconstruction.model.quantity import Quantity

CUTOFFS = 0.8, 8.0  # mm, of the S and the L filter: nesting indices of ISO 25178-3
PARAMETERS = ("Sa", "Sq", "Sz", "wrinkle depth")
SIGMA_PER_CUTOFF = float(np.sqrt(np.log(2) / 2) / np.pi)  # ISO 16610-61: half passes at the cutoff
_LEAST_FACING = 0.5  # cosine to the region's mean normal: beyond it, a height map would fold over
_FEWEST, _MOST = 400, 400_000  # vertices
_AMPLE = 4  # pixels in the short cutoff, from which that leaves next to nothing of a finer grid's detail
_FORM_DEGREE = 3  # a cheek or a forehead is no paraboloid
# The blur that lens, pixel and solver leave, in pixels, and that of light in skin, in mm. Both are Gaussians
# that lose as much of a groove's depth as `python -m benchmarks --grooves` finds.
_BLUR_PIXELS, _BLUR_IN_SKIN = 0.75, 0.3
_SLOPE_SIGMA = 0.03  # of all slopes: the diffuse law trades against relief


@dataclass(frozen=True, eq=False)
class Relief:
    """Grids (h, w) on the region's own plane, NaN outside it. Heights are mm, positive outward."""

    levelled: Floats  # less the form
    filtered: Floats  # and between the two cutoffs
    pitch: float  # mm
    figures: dict[str, Quantity]  # by `PARAMETERS`, in µm


def relief(
    specimen: Specimen,
    region: Bools,
    cutoffs: tuple[float, float] = CUTOFFS,
    *,
    opaque: bool = False,
) -> Relief:
    """`region` (n,) flags vertices. Unless the subject is `opaque`, it is taken to scatter as skin does."""
    short, long = cutoffs
    check_cutoffs(short, long)
    specimen, vertices = _in_detail(specimen, np.flatnonzero(region), short)
    heights, pitch, slope_noise, steep = _height_map(specimen, vertices)
    known = np.isfinite(heights)
    if (across := pitch * np.sqrt(known.sum())) < long:
        raise InputError(
            f"The region is {across:.0f} mm across, less than the long cutoff of {long:g} mm.",
            "Paint a larger one, or choose a shorter cutoff.",
        )
    levelled = without_form(heights)

    def band(grid: Floats) -> Floats:
        return band_passed(grid, short / pitch, long / pitch)

    def parameters(grid: Floats) -> Floats:
        return np.array([*areal_parameters(grid), wrinkle_depth(grid, long / pitch)])

    # Blur and noise are applied once more. What that changes is about what they have changed already.
    filtered = band(levelled)
    values = parameters(filtered)
    blur = np.hypot(_BLUR_PIXELS * specimen.pitch, _BLUR_IN_SKIN * (not opaque)) / pitch
    sharpened = 2 * filtered - _smoothed(filtered, float(blur))
    by_blur = parameters(sharpened) - values
    by_noise = parameters(filtered + band(_noise(known) * slope_noise * pitch)) - values
    own = np.sqrt(by_blur**2 + (2 * by_noise) ** 2 + (_SLOPE_SIGMA * values) ** 2)

    notices = specimen.notices_at(vertices, tolerated=0.01)
    if steep > 0.02:
        cause = f"{steep:.0%} of the region is too steep for one height map, and was left out."
        notices += (caution("region-curved", cause, "Paint a flatter region."),)
    if short < 3 * specimen.pitch:
        cause = f"The short cutoff of {short:g} mm spans under three pixels of {specimen.pitch:.2f} mm."
        remedy = "Compare it only with scans of the same resolution, or choose a longer cutoff."
        notices += (caution("relief-unresolved", cause, remedy),)
    figures = {
        name: replace(scaled(specimen, 1000 * value, "µm", 1000 * sigma), notices=notices)
        for name, value, sigma in zip(PARAMETERS, values, own, strict=True)
    }
    return Relief(levelled, filtered, pitch, figures)


def check_cutoffs(short: float, long: float) -> None:
    if not 0 < 2 * short <= long < np.inf:
        raise InputError(
            f"Cutoffs of {short:g} and {long:g} mm leave no relief between them.",
            f"Make the long one at least twice the short one, such as {CUTOFFS[0]:g} and {CUTOFFS[1]:g}.",
        )


def without_form(heights: Floats) -> Floats:
    """The F operator: less the best polynomial."""
    known = np.isfinite(heights)
    y, x = ((each - each.mean()) / (np.ptp(each) + 1) for each in np.nonzero(known))
    terms = np.column_stack(
        [x**i * y**j for i in range(_FORM_DEGREE + 1) for j in range(_FORM_DEGREE + 1 - i)]
    )
    levelled = heights.copy()
    levelled[known] -= terms @ np.linalg.lstsq(terms, heights[known])[0]
    return levelled


def band_passed(heights: Floats, short: float, long: float) -> Floats:
    """The S-L surface. Cutoffs are in pixels."""
    smooth = _smoothed(heights, SIGMA_PER_CUTOFF * short)
    return smooth - _smoothed(smooth, SIGMA_PER_CUTOFF * long)


def areal_parameters(heights: Floats) -> tuple[float, float, float]:
    """Sa, Sq and Sz."""
    known = heights[np.isfinite(heights)]
    return float(np.abs(known - known.mean()).mean()), float(known.std()), float(np.ptp(known))


def wrinkle_depth(heights: Floats, long: float) -> float:
    """The mean depth along the floors of the deeper valleys, under a flat disc that bridges them.

    The disc is half the `long` cutoff (pixels) wide, and valleys count from half the depth of the deepest.
    """
    known, side = np.isfinite(heights), 2 * max(round(long / 4), 1) + 1
    filled = np.where(known, heights, np.nanmin(heights)).astype(np.float32)
    lid = cv2.morphologyEx(
        filled, cv2.MORPH_CLOSE, cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (side, side))
    )
    depths = np.where(known, lid - filled, 0)
    # A floor is the lowest point across the valley: along the axis on which the surface bends more.
    bends = [cv2.Sobel(filled, -1, 2 * x, 2 - 2 * x) for x in (1, 0)]
    lowest = [filled <= cv2.erode(filled, np.ones(shape, np.uint8)) for shape in ((1, 3), (3, 1))]
    floors = depths[known & np.where(bends[0] > bends[1], *lowest)]
    return float(floors[floors >= np.percentile(depths[known], 99.5) / 2].mean()) if floors.any() else 0.0


def _in_detail(specimen: Specimen, vertices: Ints, short: float) -> tuple[Specimen, Ints]:
    """The region on every pixel; a large one on their means, if the `short` cutoff (mm) smooths as much."""
    if specimen.step == 1 or not len(vertices):
        return specimen, vertices
    count, pitch = len(vertices) * specimen.step**2, specimen.pitch / specimen.step
    factor = int(np.ceil(np.sqrt(1.02 * count / _MOST)))
    if factor > 1 and short < _AMPLE * factor * pitch:
        raise InputError(
            f"The region has {count:,} points of the model, too many for a short cutoff of {short:g} mm.",
            f"Paint a patch at most {int(0.98 * pitch * np.sqrt(_MOST))} mm across, "
            f"or choose a short cutoff from {np.ceil(100 * _AMPLE * factor * pitch) / 100:g} mm.",
        )
    close = specimen.close_up(vertices)
    if factor > 1:
        part = close.view
        binned = part.regridded(
            lambda grid, _: bin_pixels(grid, factor), scale_intrinsics(part.K, 1 / factor)
        )
        close = replace(close, result=binned)
    return close, close.standing_for(specimen, vertices)


def _height_map(specimen: Specimen, vertices: np.ndarray) -> tuple[Floats, float, float, float]:
    """Heights (h, w), their pitch, the noise of the slopes, and the part of the region that is too steep."""
    if not _FEWEST <= len(vertices) <= _MOST:
        raise InputError(
            f"The region has {len(vertices):,} points of the model, and fine relief needs from {_FEWEST} to "
            f"{_MOST:,}.",
            "Paint a patch of the surface, some 15 to 40 mm across.",
        )
    points, normals = specimen.mesh.vertices[vertices].astype(float), specimen.mesh.normals[vertices]
    up = unit(specimen.areas[vertices] @ normals)
    right = unit(np.cross(up, [0, 1, 0] if abs(up[1]) < 0.9 else [0, 0, -1]))
    axes = np.array([right, np.cross(right, up), up])
    points, normals = (points - points.mean(axis=0)) @ axes.T, normals @ axes.T
    facing = normals[:, 2] > _LEAST_FACING
    if facing.sum() < _FEWEST:
        raise InputError("The region faces all ways, so it has no height map.", "Paint a flatter one.")
    points, slopes = points[facing], -normals[facing, :2] / normals[facing, 2:]
    pitch, low = specimen.pitch, points[:, :2].min(axis=0)
    sides = np.ptp(points[:, :2], axis=0) // pitch + 1
    grid = low + pitch * np.moveaxis(np.indices(sides.astype(int)), 0, -1).swapaxes(0, 1)
    apart, nearest = KDTree(points[:, :2]).query(grid, distance_upper_bound=4 * pitch)
    inside = apart < 0.8 * np.r_[specimen.areas[vertices][facing] / pitch, 0][nearest].clip(pitch, None)
    heights = np.full(inside.shape, np.nan)
    heights[inside] = CloughTocher2DInterpolator(points[:, :2], points[:, 2])(grid[inside])
    # Half of the normals' noise is in no surface, and so shows how large the other half is.
    misses = (
        np.dstack([np.gradient(heights, pitch, axis=axis) for axis in (1, 0)])[inside]
        - slopes[nearest[inside]]
    )
    return (
        heights,
        pitch,
        robust_deviation(np.nan_to_num(misses)),
        float(np.average(~facing, weights=specimen.areas[vertices])),
    )


def _smoothed(heights: Floats, sigma: float) -> Floats:
    """Weighted by what is known, which is the standard's treatment of an edge."""
    known = np.isfinite(heights)
    total, weights = (
        gaussian_filter(each, sigma, mode="constant") for each in (np.where(known, heights, 0), 1.0 * known)
    )
    return np.where(known, total / np.maximum(weights, 1e-9), np.nan)


def _noise(known: Bools) -> Floats:
    """Heights (h, w) in pixels that white noise of unit slope integrates to. Always the same."""
    white = np.fft.rfft2(np.random.default_rng(0).standard_normal(known.shape))
    waves = 2 * np.pi * np.hypot(np.fft.fftfreq(known.shape[0])[:, None], np.fft.rfftfreq(known.shape[1]))
    waves[0, 0] = np.inf
    return np.where(known, np.fft.irfft2(white / waves, known.shape), np.nan)
