"""Finding the ball roughly: the roundest edge about the place where the highlights are."""

from functools import cache

import cv2
import numpy as np
from scipy import fft

from reconstruction.calibration.ball.geometry import Cone
from reconstruction.calibration.burst import inside, resize, sample
from reconstruction.model import Camera, Floats
from reconstruction.model.algebra import robust_deviation, tangents, unit
from reconstruction.model.lens import project, rays_through

SMALLEST_RADIUS = 10.0  # pixels
LEAST_ROUNDNESS = 0.2  # the part of a circle that must lie on edges
_SPOT_WIDTH = 700  # pixels across the picture in which highlights are first sought
_RADII = np.arange(20.0, 42.0)  # of the circles tried in each view, in its pixels; views are octaves apart
_HALF_VIEW = 80
_CREST_WIDTH = 1.3  # pixels of a view


def brightest_spots(frames: list[Floats]) -> Floats:
    """Per frame, the pixel (m, 2) of the strongest small spot that the other frames lack."""
    scale = min(1.0, _SPOT_WIDTH / max(frames[0].shape))
    window = np.ones((21, 21), np.uint8)
    spots = np.array([cv2.morphologyEx(resize(frame, scale), cv2.MORPH_TOPHAT, window) for frame in frames])
    own = spots - (spots.sum(axis=0) - spots) / max(len(frames) - 1, 1)
    peaks = [cv2.minMaxLoc(cv2.GaussianBlur(image, (0, 0), 1.0))[3] for image in own]
    return (np.array(peaks) + 0.5) / scale - 0.5


def search_ball(image: Floats, spots: Floats, camera: Camera) -> list[Cone]:
    """Round edges in a grey image that hold most of the spots (m, 2), the roundest first."""
    focal = camera.K[0, 0]
    spot_rays = rays_through(camera, spots)
    # The spot nearest to all the others is on the ball, even if some are not.
    towards = spot_rays[np.argmin(np.linalg.norm(spots[:, None] - spots, axis=-1).sum(axis=1))]
    candidates = []
    pitch = SMALLEST_RADIUS / _RADII[0]  # photograph pixels per view pixel
    while pitch * _RADII[0] < 0.5 * min(image.shape):
        # A view straight at the ball shows it as a circle, wherever it is in the photograph.
        offsets = np.indices((2 * _HALF_VIEW,) * 2)[::-1].transpose(1, 2, 0) - _HALF_VIEW
        rays = unit(towards + offsets * (pitch / focal) @ tangents(towards))
        pixels = project(camera, rays)
        shrink = min(1.0, 1 / pitch)
        edges = _edge_field(sample(resize(image, shrink), (pixels + 0.5) * shrink - 0.5))
        roundness = _ring_scores(edges * inside(pixels, image.shape, pitch))
        view_spots = (spot_rays @ tangents(towards).T) * focal / pitch
        reach = np.median(np.linalg.norm(offsets[:, :, None] - view_spots, axis=-1), axis=-1)
        roundness[reach > 0.8 * _RADII[:, None, None]] = 0
        ring, row, column = np.unravel_index(np.argmax(roundness), roundness.shape)
        cone = Cone(rays[row, column], float(np.arctan(_RADII[ring] * pitch / focal)))
        candidates.append((float(roundness[ring, row, column]), cone))
        pitch *= 2
    candidates.sort(key=lambda candidate: -candidate[0])
    return [cone for score, cone in candidates if score > max(LEAST_ROUNDNESS, 0.6 * candidates[0][0])]


def _edge_field(view: Floats) -> np.ndarray:
    """Complex (h, w): on the crest of an edge, twice its direction as the phase and up to 1 as the size.

    Faint edges count as much as strong ones, and either side may be the brighter: a mirror ball is darker
    than its background.
    """
    smooth = cv2.GaussianBlur(view, (0, 0), 1.0)
    slope_y, slope_x = np.gradient(smooth)
    size = np.hypot(slope_x, slope_y) + 1e-20
    step = np.stack([slope_x, slope_y], axis=-1) / size[..., None] * 1.5
    here = np.indices(view.shape)[::-1].transpose(1, 2, 0)
    crest = size - np.maximum(sample(size, here + step), sample(size, here - step))
    noise = robust_deviation(np.diff(smooth, 2, axis=1)) + 1e-5 * np.abs(smooth).max() + 1e-12
    strength = np.maximum(crest, 0) ** 2
    return strength / (strength + noise**2) * ((slope_x + 1j * slope_y) / size) ** 2


def _ring_scores(edges: np.ndarray) -> Floats:
    """(radii, h, w): about the part of each circle along which there is an edge that runs with it."""
    return fft.ifft2(_ring_spectra() * fft.fft2(edges.astype(np.complex64))).real


@cache
def _ring_spectra() -> np.ndarray:
    y, x = fft.ifftshift(np.indices((2 * _HALF_VIEW,) * 2) - _HALF_VIEW, axes=(1, 2))
    rings = np.exp(-0.5 * ((np.hypot(x, y) - _RADII[:, None, None]) / 0.9) ** 2)
    rings /= 2 * np.pi * _RADII[:, None, None] * _CREST_WIDTH
    return fft.fft2((rings * np.exp(-2j * np.arctan2(y, x))).astype(np.complex64))
