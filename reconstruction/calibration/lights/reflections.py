"""Where the ball's outline and highlights should be, and the LED positions that follow from them alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from reconstruction.calibration.ball.ball_view import BallView
from reconstruction.calibration.ball.geometry import mirror_points, nearest_point, ray_misses, reflected_rays
from reconstruction.calibration.fitting import Fit, Term, Unknown, common_noise, fit
from reconstruction.calibration.lights.pooling import Highlights
from reconstruction.model import Camera, Floats
from reconstruction.model.algebra import robust_deviation, tangents, unit
from reconstruction.model.lens import project

# Shading and blur shift an outline in ways that its own scatter does not show. All in pixels:
OUTLINE_FLOOR = 0.15  # in each pose
OUTLINE_BIAS = 0.2  # of the radius, in all poses alike
HIGHLIGHT_FLOOR = 0.02


@dataclass(frozen=True, eq=False)
class Reflections:
    """The ball's share of the fit."""

    views: Sequence[BallView]
    highlights: Highlights
    camera: Camera
    radius: float  # mm, as stated

    def centres(self) -> Floats:
        """(p, 3) mm, from the outlines alone."""
        return np.array([view.outline.cone.centre(self.radius) for view in self.views])

    def rays(self, centres: Floats, radius: float) -> tuple[Floats, Floats]:
        """Origins and directions (n, 3) of the highlights' rays towards their LEDs."""
        return reflected_rays(self.camera, self.highlights.pixels, centres[self.highlights.pose], radius)

    def unknowns(self, radius_spread: float) -> dict[str, Unknown]:
        """`radius_spread` is the part of the stated radius by which the true one may differ."""
        return {
            "centre": Unknown(self.centres(), 1e3),
            "radius": Unknown(np.array([[self.radius]]), radius_spread * self.radius),
            "outline_bias": Unknown(np.zeros((1, 1)), OUTLINE_BIAS),
        }

    def terms(self, noise: float | None) -> list[Term]:
        """The highlights' term and the outlines'. Without a `noise` in pixels, the residuals tell it."""
        highlights, focal = self.highlights, self.camera.K[0, 0]
        sideways = tangents(np.array([view.outline.cone.axis for view in self.views]))
        half_angles = np.array([view.outline.cone.half_angle for view in self.views])
        outline_noise = np.hypot([view.outline.deviations for view in self.views], OUTLINE_FLOOR)

        def highlight_errors(position: Floats, centre: Floats, radius: Floats) -> Floats:
            return project(self.camera, mirror_points(centre, radius, position)) - highlights.pixels

        def outline_errors(centre: Floats, radius: Floats, outline_bias: Floats) -> Floats:
            wider = np.arcsin(np.clip(radius[:, 0] / np.linalg.norm(centre, axis=1), 0, 1)) - half_angles
            turned = np.einsum("pti,pi->pt", sideways, unit(centre))
            return np.column_stack([focal * wider + outline_bias[:, 0], focal * turned])

        poses = np.arange(len(self.views))
        return [
            Term(
                highlight_errors,
                {"position": highlights.led, "centre": highlights.pose, "radius": 0 * highlights.pose},
                (lambda residuals: np.array(noise)) if noise else common_noise(HIGHLIGHT_FLOOR),
            ),
            Term(
                outline_errors,
                {"centre": poses, "radius": 0 * poses, "outline_bias": 0 * poses},
                lambda residuals: outline_noise,
            ),
        ]


@dataclass(frozen=True, eq=False)
class Triangulation:
    positions: Floats  # (m, 3) mm; NaN for an LED with fewer than two highlights
    deviations: Floats  # (m,) mm
    errors: Floats  # (n,) pixels between each highlight and where it should be
    noise: float  # pixels


def triangulate_leds(reflections: Reflections, count: int) -> Triangulation:
    """The paper's triangulation, then refined together with the ball's centres."""
    origins, directions = reflections.rays(reflections.centres(), reflections.radius)
    led = reflections.highlights.led
    known = np.bincount(led, minlength=count) >= 2
    start = np.zeros((count, 3))
    for index in np.flatnonzero(known):
        start[index] = nearest_point(origins[led == index], directions[led == index])
    result = fit({"position": Unknown(start, 1e3), **reflections.unknowns(1e-9)}, reflections.terms(None))
    return Triangulation(
        positions=np.where(known[:, None], result.values["position"], np.nan),
        deviations=np.linalg.norm(result.deviations("position"), axis=1),
        errors=np.linalg.norm(result.residuals[0], axis=1),
        noise=max(result.inflation * robust_deviation(result.residuals[0]), HIGHLIGHT_FLOOR),
    )


def measure_ball_against(
    reflections: Reflections, positions: Floats, spread: float, noise: float
) -> tuple[float, Floats]:
    """The radius and ray misses (n,) in mm of a ball fitted to LED `positions` (m, 3) ± `spread` mm."""
    result = fit_ball_to(reflections, positions, spread, noise)
    radius, led = float(result.values["radius"][0, 0]), reflections.highlights.led
    return radius, ray_misses(*reflections.rays(result.values["centre"], radius), positions[led])


def fit_ball_to(reflections: Reflections, positions: Floats, spread: float, noise: float) -> Fit:
    """Its `radius` and each pose's `centre`."""
    led = reflections.highlights.led

    def typical_miss(radius: float) -> float:
        centres = reflections.centres() * radius / reflections.radius
        return float(np.median(ray_misses(*reflections.rays(centres, radius), positions[led])))

    # The stated radius may be a diameter, or in inches.
    rough = replace(
        reflections, radius=min(reflections.radius * np.geomspace(0.05, 20, 300), key=typical_miss)
    )
    return fit({"position": Unknown(positions, spread), **rough.unknowns(1.0)}, rough.terms(noise))
