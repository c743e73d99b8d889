"""The ball's silhouette to a fraction of a pixel."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, optimize

from reconstruction.calibration.ball.geometry import Cone
from reconstruction.calibration.burst import inside, sample
from reconstruction.model import Bools, Camera, Floats
from reconstruction.model.algebra import robust_deviation
from reconstruction.model.lens import project, rays_through

SECTORS = 48
BEARINGS = (np.arange(SECTORS) + 0.5) * 2 * np.pi / SECTORS - np.pi
_STEP = 0.25  # pixels between the samples of a radial profile


@dataclass(frozen=True, eq=False)
class Outline:
    cone: Cone
    seen: Bools  # (SECTORS,) where an edge was found on the cone
    scatter: float  # pixels, of those edges about the cone
    deviations: Floats  # (3,) pixels, of the radius and of the centre's two coordinates


def fit_outline(image: Floats, rough: Cone, camera: Camera) -> Outline | None:
    """The silhouette near `rough` in a grey image, or None if too little of one is there."""
    focal, outline = camera.K[0, 0], Outline(rough, np.ones(SECTORS, bool), 0, np.zeros(3))
    for reach in (0.08, 0.04):
        cone = outline.cone
        edges = steepest_edges(image, cone, camera, max(reach * cone.half_angle * focal, 3))
        if (better := _fit_cone(cone, *edges, focal)) is None:
            return None
        outline = better
    return polish_outline(image, outline, camera)


def polish_outline(image: Floats, outline: Outline, camera: Camera) -> Outline:
    """An outline that is right to a pixel, fitted to the limb in a grey image."""
    offsets, strengths = _limb_edges(image, outline.cone, camera)
    return _fit_cone(outline.cone, offsets, strengths * outline.seen, camera.K[0, 0]) or outline


def steepest_edges(image: Floats, cone: Cone, camera: Camera, reach: float) -> tuple[Floats, Floats]:
    """Per sector, how many pixels outside the cone the image is steepest, and that slope over its noise."""
    focal = camera.K[0, 0]
    offsets = np.arange(-reach - 2, reach + 2, _STEP)
    per_sector = int(np.clip(cone.half_angle * focal * 2 * np.pi / SECTORS, 2, 24))
    bearings = (np.arange(SECTORS * per_sector) + 0.5) * 2 * np.pi / (SECTORS * per_sector) - np.pi
    pixels = project(camera, cone.rays(bearings[:, None], offsets / focal))
    profiles = sample(image, pixels).reshape(SECTORS, per_sector, -1).astype(float)
    slopes = ndimage.gaussian_filter1d(profiles, 0.8 / _STEP, order=1, mode="nearest")
    # The two halves of a sector see the same edge and different noise.
    halves = [half.mean(axis=1) for half in np.array_split(slopes, 2, axis=1)]
    steepness = np.abs(slopes.mean(axis=1))
    noise = robust_deviation(halves[0] - halves[1]) / 2 + 0.01 * steepness.max() + 1e-12
    rim = round(2 / _STEP)
    peak = rim + np.argmax(steepness[:, rim:-rim], axis=1)
    before, at, after = (steepness[np.arange(SECTORS), peak + shift] for shift in (-1, 0, 1))
    usable = (at > before) & (at > after) & inside(pixels, image.shape).reshape(SECTORS, -1).all(axis=1)
    fraction = np.where(usable, (after - before) / (2 * (2 * at - before - after) + 1e-30), 0)
    return offsets[peak] + _STEP * fraction, usable * (at - np.median(steepness, axis=1)) / noise


def circle_terms(bearings: Floats) -> Floats:
    """(n, 3): how far the outline moves outwards with each of `Cone.adjusted`'s changes."""
    return np.column_stack([np.ones_like(bearings), np.cos(bearings), np.sin(bearings)])


def _fit_cone(cone: Cone, offsets: Floats, strengths: Floats, focal: float) -> Outline | None:
    clear = strengths > 3
    if clear.sum() < SECTORS / 4:
        return None
    terms, found = circle_terms(BEARINGS[clear]), offsets[clear]
    trust = 1 / (1 + (10 / strengths[clear]) ** 2)
    # A stand, a shadow or a reflection gives false edges, so start from the three that most others fit.
    triples = np.random.default_rng(0).integers(len(found), size=(200, 3))
    trials = (np.linalg.pinv(terms[triples]) @ found[triples][..., None])[..., 0]
    change = trials[np.argmax((1 / (1 + ((trials @ terms.T - found) / 0.3) ** 2)) @ trust)]
    for _ in range(10):
        misfit = found - terms @ change
        scatter = max(robust_deviation(misfit), 0.02)
        weights = trust / (1 + (misfit / (3 * scatter)) ** 2) ** 2
        inverse = np.linalg.pinv(terms.T @ (weights[:, None] * terms))
        change = inverse @ (terms.T @ (weights * found))
    seen = clear.copy()
    seen[clear] = np.abs(found - terms @ change) < np.clip(
        4 * scatter, 0.5, 1 + 0.005 * cone.half_angle * focal
    )
    return Outline(cone.adjusted(change / focal), seen, scatter, scatter * np.sqrt(np.diag(inverse)))


def _limb_edges(image: Floats, cone: Cone, camera: Camera) -> tuple[Floats, Floats]:
    """Like `steepest_edges`, but free of the bias that a sphere's darkening limb gives the steepest place.

    Just inside the silhouette the normal, and with it the shading, changes as the square root of the depth.
    Each sector's pixels are fitted with such a profile, blurred by one amount for the whole ball.
    """
    focal = camera.K[0, 0]
    size = max(1.0, cone.half_angle * focal / 120)  # large balls are blurred over more pixels
    outline = cone.outline(camera)
    low = np.maximum(outline.min(axis=0) - 8 * size, 0).astype(int)
    high = np.minimum(outline.max(axis=0) + 8 * size, image.shape[::-1]).astype(int)
    pixels = np.mgrid[low[0] : high[0], low[1] : high[1]].reshape(2, -1).T
    bearings, beyond = cone.polar(rays_through(camera, pixels))
    depths = -beyond * focal / size
    band = (depths > -4) & (depths < min(6, 0.3 * cone.half_angle * focal))
    values, depths = image[pixels[band, 1], pixels[band, 0]].astype(float), depths[band]
    sectors = np.minimum(((bearings[band] + np.pi) / (2 * np.pi) * SECTORS).astype(int), SECTORS - 1)

    # Pooling a sector's pixels by depth turns the many trial fits into a few matrix products.
    fine = 0.05
    levels = np.arange(-160, 161) * fine
    bins = sectors * len(levels) + np.rint(depths / fine).astype(int) + len(levels) // 2
    counts, sums, squares = (
        np.bincount(bins, values**power, SECTORS * len(levels)).reshape(SECTORS, -1) for power in range(3)
    )
    shifts = np.arange(-20, 31)
    within = np.maximum(levels, 0)
    sharp = np.stack([np.ones_like(levels), (1 + np.sign(levels)) / 2, np.sqrt(within), within], axis=-1)

    def misfits(blur: float) -> Floats:
        """(SECTORS, shifts) sums of squares."""
        blurred = ndimage.gaussian_filter1d(sharp, blur / fine, axis=0, mode="nearest")
        bases = np.array([np.roll(blurred, -shift, axis=0) for shift in shifts]).transpose(1, 0, 2)
        products = (bases[..., :, None] * bases[..., None, :]).reshape(len(levels), -1)
        normal = (counts @ products).reshape(SECTORS, len(shifts), 4, 4) + 1e-9 * np.eye(4)
        right = (sums @ bases.reshape(len(levels), -1)).reshape(SECTORS, len(shifts), 4, 1)
        explained = np.sum(right * np.linalg.solve(normal, right), axis=(2, 3))
        return np.maximum(squares.sum(axis=1)[:, None] - explained, 1e-20)

    def unlikeliness(log_blur: float) -> float:
        return float(np.log(misfits(np.exp(log_blur)).min(axis=1)).sum())

    search = optimize.minimize_scalar(unlikeliness, bounds=np.log([0.25, 1.8]), options={"xatol": 0.1})
    best = misfits(np.exp(search.x))
    variance = best.min(axis=1, keepdims=True) / np.maximum(counts.sum(axis=1, keepdims=True) - 5, 1)
    likelihood = np.exp(-0.5 * (best - best.min(axis=1, keepdims=True)) / variance)
    likelihood /= likelihood.sum(axis=1, keepdims=True)
    offsets = likelihood @ (shifts * fine)
    deviations = np.sqrt(np.sum(likelihood * (shifts * fine - offsets[:, None]) ** 2, axis=1) + fine**2)
    return offsets * size, 1.5 / deviations
