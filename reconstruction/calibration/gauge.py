"""Whether a calibration still holds, from a few poses of the ball.

Each highlight's ray must pass its LED. That places the ball, and so gives its diameter from its outline, far
more finely than a scan could. A scan of it then shows the error of form.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reconstruction.calibration.ball.ball_view import BallView
from reconstruction.calibration.lights.pooling import pool_highlights
from reconstruction.calibration.lights.reflections import HIGHLIGHT_FLOOR, Reflections, fit_ball_to
from reconstruction.model import Bools, Calibration, Floats, Stack, Surface, viewing_rays
from reconstruction.model.algebra import dot, robust_deviation, unit
from reconstruction.model.quantity import Quantity

_WIDEST_MOVE = 10.0  # mm, the prior of an LED's: it counts only along a line that all its rays share
_NOISE = 0.05  # pixels, of a highlight
_CAP = 0.85  # of the outline's radius: the rest is seen at over 58°
_WELL_LIT, _OFF_HIGHLIGHT = 0.4, 0.95  # cosines of the normal to the LED, and to the halfway direction
_FLICKER = 0.005  # of a frame's brightness
_FEWEST_PIXELS = 50
_DARKEST = 0.06  # of white; a black ball shows 0.02, and gloss and glare are then much of its shading


@dataclass(frozen=True, eq=False)
class Gauged:
    diameter: Quantity  # mm
    centres: Floats  # (p, 3) mm
    moves: list[Quantity | None]  # mm, of each LED since the calibration; None if under two poses show it


def gauge_ball(views: Sequence[BallView], calibration: Calibration, radius: float) -> Gauged:
    """`radius` is the stated one, in mm."""
    leds, focal = calibration.leds, calibration.camera.K[0, 0]
    highlights = pool_highlights(views, np.array([view.found for view in views]))
    reflections = Reflections(views, highlights, calibration.camera, radius)
    fitted = fit_ball_to(reflections, leds.positions, leds.errors.position + 1e-3, _NOISE)
    found, centres = float(fitted.values["radius"][0, 0]), fitted.values["centre"]
    sigma = float(np.hypot(fitted.deviations("radius")[0, 0], found * leds.errors.scale))

    origins, directions = reflections.rays(centres, found)
    offsets = leds.positions[highlights.led] - origins
    # A mirror doubles the angle by which a highlight is off.
    per_pixel = 2 * np.linalg.norm(offsets, axis=1) * origins[:, 2] / (focal * found)
    noise = max(fitted.inflation * robust_deviation(fitted.residuals[0]), HIGHLIGHT_FLOOR)
    across = (np.eye(3) - directions[:, :, None] * directions[:, None]) / (
        noise * per_pixel[:, None, None]
    ) ** 2
    moves: list[Quantity | None] = []
    for led in range(len(leds)):
        own = highlights.led == led
        covariance = np.linalg.inv(across[own].sum(axis=0) + np.eye(3) / _WIDEST_MOVE**2)
        move = np.linalg.norm(covariance @ np.einsum("nij,nj->i", across[own], offsets[own]))
        deviation = np.sqrt(np.trace(covariance) + leds.errors.position**2)
        moves.append(Quantity(float(move), "mm", float(deviation)) if own.sum() > 1 else None)
    return Gauged(Quantity(2 * found, "mm", 2 * sigma, 2 * found * leds.errors.scale), centres, moves)


def cap_of(K: Floats, shape: tuple[int, ...], centre: Floats, radius: float, part: float = _CAP) -> Bools:
    """(H, W) the pixels within that part of a ball's outline."""
    rays = unit(viewing_rays(K, shape).astype(np.float32))
    return np.asarray(centre @ centre - (rays @ centre) ** 2 < (part * radius) ** 2)


def form_error(surface: Surface, centre: Floats, radius: float) -> float:
    """mm: the root mean square by which a scan of the ball's cap misses the sphere that fits it best."""
    points = surface.points()[surface.mask & cap_of(surface.K, surface.depth.shape, centre, radius)] - centre
    terms = np.column_stack([2 * points, np.ones(len(points))])
    middle = np.linalg.lstsq(terms, dot(points, points))[0][:3]
    return float(np.linalg.norm(points - middle, axis=1).std())


def log_gains(stack: Stack, centre: Floats, radius: float) -> Floats:
    """(m,) of each LED on the ball over the calibration's, less their median; NaN if it lights little."""
    cap = cap_of(stack.K, stack.mask.shape, centre, radius)
    rays = unit(viewing_rays(stack.K, cap.shape)[cap])
    along = rays @ centre
    points = rays * (along - np.sqrt(radius**2 - centre @ centre + along**2))[:, None]
    normals, light = unit(points - centre)[:, None], stack.leds.light_at(points[:, None])
    usable = (dot(normals, light.towards) > _WELL_LIT) & stack.usable[:, cap].T
    usable &= dot(normals, unit(light.towards - rays[:, None])) < _OFF_HIGHLIGHT
    seen = (stack.images[:, cap] / stack.leds.channel_intensities(stack.images.shape[-1])[:, None]).mean(
        axis=2
    )
    albedos = seen.T / np.maximum(dot(normals, light.vectors), 1e-30)
    gains = np.array(
        [
            np.median(each[own]) if own.sum() > _FEWEST_PIXELS else 0
            for each, own in zip(albedos.T, usable.T, strict=True)
        ]
    )
    logs = np.log(gains, out=np.full(len(gains), np.nan), where=gains > 0)
    return logs - np.median(logs[gains > 0]) if (gains > 0).any() else logs


def brightness_changes(logs: Floats) -> list[Quantity | None]:
    """In percent, from the `log_gains` (p, m) of the poses."""
    changes: list[Quantity | None] = []
    for each in logs.T:
        known = each[np.isfinite(each)]
        if not len(known):
            changes.append(None)
            continue
        sigma = np.sqrt((known.var() + _FLICKER**2) / len(known) + _FLICKER**2 / len(logs.T))
        changes.append(Quantity(100 * float(np.expm1(known.mean())), "%", 100 * float(sigma)))
    return changes


def is_dark(stack: Stack, centre: Floats, radius: float) -> bool:
    """Whether the ball shows hardly more than its highlights."""
    brightest = stack.images[:, cap_of(stack.K, stack.mask.shape, centre, radius)].max(axis=(0, 2))
    return bool(np.median(brightest) < _DARKEST)
