"""How well a rig explains the samples, when some of its parameters may differ from the calibration.

Each patch gets its own albedo and normal, so the answer does not rest on a surface that was itself bent to
fit a wrong rig. Those three unknowns are projected out, and Gauss-Newton steps move the rest.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from reconstruction.diagnosis.samples import Samples
from reconstruction.model import Floats, Ints, Leds
from reconstruction.model.algebra import dot, solve_symmetric, unit
from reconstruction.model.leds import Light

# Parameters are departures from the calibration and from the solver's depth. First those of the scene:
DEPTH = list(range(7))  # log depth: a quadratic over the picture, then the height of the solver's relief
TONE = [7]  # log of the power that makes values linear
ZOOM = [8]  # log focal length
AIM = [9, 10]  # radians by which the camera has turned
GLOSS = [11, 12, 13, 14]  # strengths of specular lobes, from narrow to broad
STRAY = [15]  # light that is in every frame, as a part of their mean
MATTE = [16, 17, 18]  # how the matte part departs from Lambert's law: see `_departures`
_SHARED = 19
# Then, for each frame's LED:
GAIN = [0]  # log intensity
POSITION = [1, 2, 3]  # in units of the LEDs' distance from the subject
DIRECTION = [4, 5, 6]  # added to the unit vector
FLICKER = [7]  # log intensity again, but only the percent or two by which no frame repeats
_PER_LED = 8

_FLOOR = 0.002  # residuals below this part of a patch's brightness are noise, and as good as none
_LONGEST_STEP = 0.3
_ROUGHNESS = np.array([0.13, 0.22, 0.36, 0.6])  # of Gaussian lobes, whose sums also make the long tail of GGX
_DAMPING = 0.02  # per redundant value; holds still what the samples hardly reveal
# A parameter's square, times its prior, is added to the log of the misfit: a large change needs more proof.
_PRIOR = 0.05
_LED_PRIORS = (_PRIOR, 0.8, 0.8, 0.8, 0.3, 0.3, 0.3)
_FLICKER_PRIOR = 100.0  # shared among the LEDs: if all are 2% off, the misfit must fall by 4%
_AIM_PRIOR = 3.0  # a knock of 10° would have been noticed, and must lower the misfit by a tenth
_TONE_PRIOR = 0.5  # cameras are nearly linear: a power of 2 must lower the misfit by a fifth


def of_led(led: int, parameters: Sequence[int]) -> list[int]:
    """Where one LED's own parameters stand among all parameters."""
    return [_SHARED + _PER_LED * led + parameter for parameter in parameters]


def of_all(count: int, parameters: Sequence[int]) -> list[int]:
    return [index for led in range(count) for index in of_led(led, parameters)]


def fit_patches(lights: Floats, values: Floats, slopes: Floats, weights: Floats) -> tuple[Floats, ...]:
    """Fit albedo and normal to each of n patches, under light vectors (..., n, m, 3) and an L1 loss.

    `slopes` (n, m) scale the residuals, and are 0 where a value is not lit. Gives the log misfit (...), in
    which patches count by the log of their loss, and the residuals, weights and normals of a `RigFit`.
    """
    lit = slopes > 0
    redundancy = lit.sum(axis=1) - 3.0
    for _ in range(2):
        weighted = (lights * (weights * slopes**2)[..., None]).mT
        scaled_normals = solve_symmetric(weighted @ lights, weighted @ values[..., None])
        residuals = (values - (lights @ scaled_normals)[..., 0]) * slopes
        size = np.sqrt(residuals**2 + _FLOOR**2)
        loss = (size - _FLOOR).sum(axis=-1) / redundancy + _FLOOR
        weights = lit / (size * loss[..., None])
    return np.log(loss) @ redundancy / redundancy.sum(), residuals, weights, scaled_normals[..., 0]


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
        self.priors = np.r_[
            np.full(_SHARED, _PRIOR), np.tile([*_LED_PRIORS, _FLICKER_PRIOR / len(order)], len(order))
        ]
        self.priors[TONE], self.priors[AIM], self.priors[DEPTH[-1]] = _TONE_PRIOR, _AIM_PRIOR, 0
        mean = np.broadcast_to(samples.values.mean(axis=1)[:, None, None], (*samples.values.shape, 1))
        light = self._light(self.start())
        self.added_light = np.concatenate([self._specular_lobes(light), mean], axis=2)
        self.departures = self._departures(light)

    def start(self, *, distance: float | None = None) -> Floats:
        """Parameters of the calibration itself, with the solver's depth or with a plane at `distance` mm."""
        parameters = np.zeros_like(self.priors)
        if distance is not None:
            parameters[DEPTH[0]] = np.log(distance / np.median(self.samples.depth))
            parameters[DEPTH[-1]] = -1
        return parameters

    def lights(self, parameters: Floats) -> Floats:
        """Light vectors (n, m, 3)."""
        return self._vectors(self._light(parameters), parameters)

    def evaluate(self, parameters: Floats, weights: Floats | None = None) -> RigFit:
        """`weights` (n, m), of a fit nearby, are where the reweighting starts."""
        values, tone_slope = self._linear_values(parameters)
        values = values - self.added_light @ parameters[GLOSS + STRAY]
        weights = tone_slope if weights is None else weights
        log_misfit, *patches = fit_patches(self.lights(parameters), values, tone_slope, weights)
        return RigFit(parameters, float(np.exp(log_misfit + self.priors @ parameters**2)), *patches)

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
        root = np.sqrt(fit.weights)
        scale = (root * self._linear_values(fit.parameters)[1])[..., None]
        indices = np.array(sorted(free))
        leds, own = np.divmod(indices[indices >= _SHARED] - _SHARED, _PER_LED)
        # An LED's parameter touches one value of each patch, so its column is kept as (n,), not (n, m).
        lights, errors = lights * scale, root * fit.residuals
        wide = shared[..., indices[indices < _SHARED]] * scale
        narrow = per_led[:, leds, own] * scale[:, leds, 0]
        flat = wide.reshape(errors.size, -1)
        mixed = np.einsum("nfs,nf->sf", wide[:, leds], narrow)
        matrix = np.block([[flat.T @ flat, mixed], [mixed.T, narrow.T @ narrow * (leds[:, None] == leds)]])
        right = np.r_[flat.T @ errors.ravel(), (narrow * errors[:, leds]).sum(axis=0)]

        coupling = np.concatenate([lights.mT @ wide, lights[:, leds].mT * narrow[:, None]], axis=2)
        absorbed = solve_symmetric(lights.mT @ lights, coupling).reshape(-1, len(free))
        matrix -= coupling.reshape(-1, len(free)).T @ absorbed
        right -= absorbed.T @ (lights.mT @ errors[..., None]).ravel()

        asked = np.searchsorted(indices, free)
        prior = 2 * self.redundancy.sum() * self.priors[free]
        matrix = matrix[np.ix_(asked, asked)] + np.diag(prior + _DAMPING * self.redundancy.sum())
        return matrix, right[asked] - prior * fit.parameters[free]

    def patch_misfits(self, fit: RigFit) -> Floats:
        """(n,) each patch's typical residual."""
        return np.abs(fit.residuals).sum(axis=1) / self.redundancy

    def gains(self, parameters: Floats) -> Floats:
        """(m,) the log of each frame's brightness over the calibration's."""
        return parameters[_SHARED:].reshape(-1, _PER_LED)[:, GAIN + FLICKER].sum(axis=1)

    def points(self, parameters: Floats) -> Floats:
        """Where the patches are (n, 3), in mm."""
        rays = self.samples.rays.copy()
        rays[:, :2] = rays[:, :2] * np.exp(-parameters[ZOOM]) + parameters[AIM]
        return rays * (self.samples.depth * np.exp(self.depth_basis @ parameters[DEPTH]))[:, None]

    def _departures(self, light: Light) -> Floats:
        """(n, m, 3) terms of the log reflectance: grazing light, rough facets, and light from near the eye.

        Between them they follow Fresnel's, Minnaert's and Oren and Nayar's laws. What depends on the view
        alone is part of the albedo.
        """
        normals, to_eye = unit(self.samples.normals)[:, None], -unit(self.samples.rays)[:, None]
        incidence, exitance = (dot(each, normals).clip(0.1, 1) for each in (light.towards, to_eye))
        phase = dot(light.towards, to_eye)
        backward = np.maximum(phase - incidence * exitance, 0) / np.maximum(incidence, exitance)
        return np.stack([(1 - incidence) ** 3, np.minimum(backward, 1.5), 1 - phase], axis=-1)

    def _specular_lobes(self, light: Light) -> Floats:
        """Highlights (n, m, 4) where the solver's normals put them, in the unit of the values."""
        normals, to_eye = unit(self.samples.normals), -unit(self.samples.rays)
        cosine = np.maximum(unit(light.towards + to_eye[:, None]) @ normals[..., None], 0.1)
        facing = np.maximum(np.sum(normals * to_eye, axis=1), 0.2)
        strength = light.irradiance * self.intensities / (facing * self.samples.brightness)[:, None]
        lobes = np.exp((1 - cosine**-2) / _ROUGHNESS**2)
        return lobes * (strength / np.median(strength))[..., None]

    def _linear_values(self, parameters: Floats) -> tuple[Floats, Floats]:
        """Values (n, m) without the tone curve, and the curve's slope, which is 0 where they are not lit."""
        power, values = np.exp(parameters[TONE]), np.where(self.samples.lit, self.samples.values, 1)
        linear = values**power
        return linear, self.samples.lit * values / (power * linear)

    def _light(self, parameters: Floats) -> Light:
        changes = parameters[_SHARED:].reshape(-1, _PER_LED)
        positions = self.leds.positions + self.reach * changes[:, POSITION]
        turns = changes[:, DIRECTION]
        directions = unit(self.leds.directions + turns) if turns.any() else self.leds.directions
        leds = replace(self.leds, positions=positions, directions=directions)
        return leds.light_at(self.points(parameters)[:, None])

    def _strengths(self, parameters: Floats) -> Floats:
        """(n, m, 1) the intensities, times the reflectance over Lambert's."""
        return (self.intensities * np.exp(self.gains(parameters) + self.departures @ parameters[MATTE]))[
            ..., None
        ]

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
            [
                by_depth,
                -linear * np.log(linear),
                by_zoom,
                by_aim,
                self.added_light,
                predicted * self.departures,
            ],
            axis=2,
        )
        return (
            lights,
            shared,
            np.concatenate([predicted, self.reach * by_position, by_direction, predicted], axis=2),
        )
