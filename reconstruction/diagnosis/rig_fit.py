"""How well a rig explains the samples, when some of its parameters may differ from the calibration.

Each patch gets its own albedo and normal, so the answer does not rest on a surface that was itself bent to
fit a wrong rig. Those three unknowns are projected out, and Gauss-Newton steps move the rest.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from reconstruction.diagnosis.samples import Samples
from reconstruction.model import Floats, Ints, Leds
from reconstruction.model.algebra import solve_symmetric, unit
from reconstruction.model.leds import Light

# Parameters are departures from the calibration and from the solver's depth. First those of the scene:
DEPTH = list(range(7))  # log depth: a quadratic over the picture, then the height of the solver's relief
TONE = [7]  # log of the power that makes values linear
ZOOM = [8]  # log focal length
AIM = [9, 10]  # radians by which the camera has turned
GLOSS = [11, 12]  # strengths of a narrow and a broad specular lobe
STRAY = [13]  # light that is in every frame, as a part of their mean
_SHARED = 14
# Then, for each frame's LED:
GAIN = [0]  # log intensity
POSITION = [1, 2, 3]  # in units of the LEDs' distance from the subject
DIRECTION = [4, 5, 6]  # added to the unit vector
_PER_LED = 7

_FLOOR = 0.005  # residuals below this part of a patch's brightness are as good as none
_LONGEST_STEP = 0.3
_ROUGHNESS = np.array([0.2, 0.45])  # of the two GGX lobes
_DAMPING = 0.02  # per redundant value; holds still what the samples hardly reveal
# A parameter's square, times its prior, is added to the log of the misfit: a large change needs more proof.
_PRIOR = 0.05
_LED_PRIORS = (_PRIOR, 0.8, 0.8, 0.8, 0.3, 0.3, 0.3)
_TONE_PRIOR = 0.5  # cameras are nearly linear: a power of 2 must lower the misfit by a fifth


def of_led(led: int, parameters: Sequence[int]) -> list[int]:
    """Where one LED's GAIN, POSITION or DIRECTION stands among all parameters."""
    return [_SHARED + _PER_LED * led + parameter for parameter in parameters]


def all_gains(count: int) -> list[int]:
    return [of_led(led, GAIN)[0] for led in range(count)]


@dataclass(frozen=True, eq=False)
class RigFit:
    parameters: Floats  # (p,)
    misfit: float  # typical residual as a part of a patch's brightness
    residuals: Floats  # (n, m)
    weights: Floats  # (n, m) that turn the squared residuals into the robust loss
    scaled_normals: Floats  # (n, 3) albedo times normal


class RigModel:
    """The samples, with the LED `order[i]` of the calibration taken to have lit frame i."""

    def __init__(self, samples: Samples, leds: Leds, intensities: Floats, order: Ints) -> None:
        self.samples, self.order = samples, order
        self.leds = leds.select(order)
        centre = np.median(samples.rays * samples.depth[:, None], axis=0)
        self.reach = float(np.median(np.linalg.norm(self.leds.positions - centre, axis=1)))
        self.intensities = intensities[order] / intensities.mean() * self.reach**2
        x, y = ((samples.rays - samples.rays.mean(axis=0))[:, :2] / (samples.rays[:, :2].std() + 1e-9)).T
        relief = np.log(samples.depth / centre[2])
        self.depth_basis = np.c_[np.ones_like(x), np.c_[x, y, x * x, x * y, y * y] / 10, relief]
        self.redundancy = samples.lit.sum(axis=1) - 3.0
        self.priors = np.r_[np.full(_SHARED, _PRIOR), np.tile(_LED_PRIORS, len(order))]
        self.priors[TONE], self.priors[DEPTH[-1]] = _TONE_PRIOR, 0
        mean = np.broadcast_to(samples.values.mean(axis=1)[:, None, None], (*samples.values.shape, 1))
        self.added_light = np.concatenate([self._specular_lobes(), mean], axis=2)

    def start(self, *, distance: float | None = None) -> Floats:
        """Parameters of the calibration itself, with the solver's depth or with a plane at `distance` mm."""
        parameters = np.zeros_like(self.priors)
        if distance is not None:
            parameters[DEPTH[0]] = np.log(distance / np.median(self.samples.depth))
            parameters[DEPTH[-1]] = -1
        return parameters

    def evaluate(self, parameters: Floats, weights: Floats | None = None) -> RigFit:
        """Fit albedo and normal to each patch under an L1 loss; patches count by the log of their loss."""
        lights = self._vectors(self._light(parameters), parameters)
        values, tone_slope = self._linear_values(parameters)
        values = values - self.added_light @ parameters[GLOSS + STRAY]
        weights = tone_slope if weights is None else weights
        for _ in range(2):
            weighted = (lights * (weights * tone_slope**2)[..., None]).transpose(0, 2, 1)
            scaled_normals = solve_symmetric(weighted @ lights, weighted @ values[..., None])
            residuals = (values - (lights @ scaled_normals)[..., 0]) * tone_slope
            size = np.sqrt(residuals**2 + _FLOOR**2)
            loss = (size - _FLOOR).sum(axis=1) / self.redundancy + _FLOOR
            weights = self.samples.lit / (size * loss[:, None])
        prior = self.priors @ parameters**2
        misfit = float(np.exp(np.average(np.log(loss), weights=self.redundancy) + prior))
        return RigFit(parameters, misfit, residuals, weights, scaled_normals[..., 0])

    def refine(self, fit: RigFit, free: list[int], iterations: int = 14) -> RigFit:
        """Lower the misfit by changing the `free` parameters."""
        for _ in range(iterations):
            step = np.zeros_like(fit.parameters)
            step[free] = np.linalg.solve(*self.normal_equations(fit, free))
            before = fit
            # Reweighting takes steps that are too short for an L1 loss, so a longer one is tried first.
            for length in (2.0, 0.7):
                shortened = min(length, _LONGEST_STEP / (np.abs(step).max() + 1e-12))
                trial = self.evaluate(before.parameters + shortened * step, before.weights)
                fit = trial if trial.misfit < fit.misfit else fit
                if fit.misfit < 0.997 * before.misfit:
                    break
            else:
                break
        return fit

    def normal_equations(self, fit: RigFit, free: list[int]) -> tuple[Floats, Floats]:
        """The Gauss-Newton matrix (f, f) and right-hand side (f,) of the free parameters."""
        lights, shared, per_led = self._derivatives(fit)
        jacobian = np.zeros((*fit.residuals.shape, len(free)))
        for column, parameter in enumerate(free):
            if parameter < _SHARED:
                jacobian[..., column] = shared[..., parameter]
            else:
                led, which = divmod(parameter - _SHARED, _PER_LED)
                jacobian[:, led, column] = per_led[:, led, which]
        root = np.sqrt(fit.weights)
        scale = (root * self._linear_values(fit.parameters)[1])[..., None]
        lights, jacobian = lights * scale, jacobian * scale
        transposed = lights.transpose(0, 2, 1)
        jacobian -= lights @ solve_symmetric(transposed @ lights, transposed @ jacobian)
        jacobian = jacobian.reshape(-1, len(free))
        prior = 2 * self.redundancy.sum() * self.priors[free]
        matrix = jacobian.T @ jacobian + np.diag(prior + _DAMPING * self.redundancy.sum())
        return matrix, jacobian.T @ (root * fit.residuals).ravel() - prior * fit.parameters[free]

    def points(self, parameters: Floats) -> Floats:
        """Where the patches are (n, 3), in mm."""
        rays = self.samples.rays.copy()
        rays[:, :2] = rays[:, :2] * np.exp(-parameters[ZOOM]) + parameters[AIM]
        return rays * (self.samples.depth * np.exp(self.depth_basis @ parameters[DEPTH]))[:, None]

    def _specular_lobes(self) -> Floats:
        """Highlights (n, m, 2) where the solver's normals put them, in the unit of the values."""
        light = self._light(self.start())
        normals, to_eye = unit(self.samples.normals), -unit(self.samples.rays)
        cosine = np.maximum(unit(light.towards + to_eye[:, None]) @ normals[..., None], 0)
        facing = np.maximum(np.sum(normals * to_eye, axis=1), 0.2)
        strength = light.irradiance * self.intensities / (facing * self.samples.brightness)[:, None]
        lobes = (_ROUGHNESS**2 / (1 - cosine**2 * (1 - _ROUGHNESS**2))) ** 2
        return lobes * (strength / np.median(strength))[..., None]

    def _linear_values(self, parameters: Floats) -> tuple[Floats, Floats]:
        """Values (n, m) without the tone curve, and the curve's slope, which is 0 where they are not lit."""
        power, values = np.exp(parameters[TONE]), np.where(self.samples.lit, self.samples.values, 1)
        linear = values**power
        return linear, self.samples.lit * values / (power * linear)

    def _light(self, parameters: Floats) -> Light:
        changes = parameters[_SHARED:].reshape(-1, _PER_LED)
        positions = self.leds.positions + self.reach * changes[:, POSITION]
        leds = replace(
            self.leds, positions=positions, directions=unit(self.leds.directions + changes[:, DIRECTION])
        )
        return leds.light_at(self.points(parameters)[:, None])

    def _strengths(self, parameters: Floats) -> Floats:
        """(m, 1) the intensities."""
        return self.intensities[:, None] * np.exp(parameters[_SHARED:].reshape(-1, _PER_LED)[:, GAIN])

    def _vectors(self, light: Light, parameters: Floats) -> Floats:
        """Light vectors (n, m, 3) at those intensities."""
        return np.multiply(light.vectors, self._strengths(parameters), order="C")

    def _derivatives(self, fit: RigFit) -> tuple[Floats, Floats, Floats]:
        """Light vectors, and the prediction's derivatives (n, m, ...) by shared and per-LED parameters."""
        light, strengths = self._light(fit.parameters), self._strengths(fit.parameters)
        lights = self._vectors(light, fit.parameters)
        predicted = lights @ fit.scaled_normals[..., None]
        by_position = strengths * light.shading_by_position(fit.scaled_normals[:, None])
        by_direction = strengths * light.shading_by_direction(fit.scaled_normals[:, None])

        points = self.points(fit.parameters)
        by_depth = -(by_position @ points[..., None]) * self.depth_basis[:, None]
        by_aim = -by_position[..., :2] * points[:, None, 2:]
        by_zoom = -by_aim @ (self.samples.rays[:, :2, None] * np.exp(-fit.parameters[ZOOM]))
        linear = self._linear_values(fit.parameters)[0][..., None]
        shared = np.concatenate(
            [by_depth, -linear * np.log(linear), by_zoom, by_aim, self.added_light], axis=2
        )
        return lights, shared, np.concatenate([predicted, self.reach * by_position, by_direction], axis=2)
