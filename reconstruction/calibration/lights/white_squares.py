"""How bright the white squares should be: the light of the LEDs, and what a real shoot adds to it.

    reading = intensity * cos^μ * exp(beam + paper + lens + gains) * incidence / distance² + stray light

Everything in the exponent, and the stray light, is a sum of fixed shapes with unknown factors.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from reconstruction.calibration.fitting import Term, Unknown
from reconstruction.calibration.lights.beam_terms import RING_WIDTHS, Charts
from reconstruction.calibration.lights.paper import paper_terms
from reconstruction.calibration.lights.pooling import WhiteSamples
from reconstruction.model import Floats, Ints, Leds
from reconstruction.model.algebra import dot, robust_deviation, tangents, unit

LEAST_NOISE = 3e-4  # of a reading: no sheet of paper is more even
LEAST_COSINE = 0.2  # off an LED's axis, beyond which its beam is not tabulated
HELD = 1e-9  # the spread of an unknown that is not to move


class WhiteSquares:
    """The board's share of the fit. Its unknowns, but for `position`, are changes to the LEDs `start`."""

    def __init__(self, samples: WhiteSamples, start: Leds, *, free_mu: bool) -> None:
        self.samples, self.start, self.free_mu = samples, start, free_mu
        self.level = float(np.median(np.abs(samples.grey)))
        # (n,) what errors are parts of: a nearly dark reading may be far off and do no harm.
        self.brightness = np.maximum(samples.grey, 0.3 * self.level)
        self.charts = Charts.of(samples, start.positions)
        self._started, self._tangents = start.select(samples.led), tangents(start.directions)
        # Shapes other than the round ones stay where `start` puts them; a millimetre is nothing to them.
        away = unit(samples.points - self._started.positions)
        self._widest = float(np.arccos(dot(away, self._started.directions).clip(-1, 1)).max())
        led, pose, everything = samples.led, samples.pose, np.zeros_like(samples.led)
        frame, patch = (
            np.unique(each, return_inverse=True)[1] for each in (pose * len(start) + led, samples.patch)
        )
        self.unknowns = {"position": Unknown(start.positions, 1e3)}
        self.rows = {"position": led}

        def add(name: str, rows: Ints, columns: int, spread: float, *, learn: bool = True) -> None:
            self.unknowns[name] = Unknown(np.zeros((rows.max() + 1, columns)), spread, learn)
            self.rows[name] = rows

        add("turn", led, 2, 1.0 if free_mu or start.mu.any() else HELD, learn=False)
        add("print_scale", everything, 1, HELD, learn=False)  # by what part the board is larger than stated
        add("mu", led, 1, 10.0 if free_mu else HELD, learn=False)
        for name, terms in self.ring_terms(away, self._started.directions).items():
            # LEDs of one type have much the same profile.
            add(name, everything if name.startswith("common") else led, terms.shape[1], 0.1)

        ones, (x, y) = np.ones((len(samples), 1)), samples.across.T
        self.off_axis = 1 / unit(samples.points)[:, 2:] ** 2 - 1  # squared tangents
        mottle = np.column_stack([x, y, x * x - np.mean(x * x), x * y, y * y - np.mean(y * y)])
        light = self._started.light_at(samples.points)
        shading = start.intensities.mean(axis=1)[led] * dot(light.vectors, samples.normals)
        log_light = np.log(np.maximum(shading, 0.03 * self.level))[:, None]
        # By name: whose it is, its shapes, and its widest spread. Each is as large as the data show it to be.
        gains = {
            **{name: (led, terms, 0.05) for name, terms in self.charts.patch_terms(led, away).items()},
            **{
                name: (everything, terms, 0.2)
                for name, terms in paper_terms(samples.points, samples.normals, -away).items()
            },
            "vignetting": (everything, (self.off_axis / self.off_axis.max()) ** np.array([1, 2]), 1.0),
            # Readings that follow a power of the light, and so not the inverse square of the distance.
            "tone": (everything, log_light - log_light.mean(), 1.0),
            "flicker": (frame, ones, 0.3),  # of the shutter and of the LEDs' current
            "exposure": (pose, ones, 1.0),
            "uneven": (frame, samples.across, 0.1),  # whatever else tilts a frame's brightness
            "mottle": (pose, mottle, 0.05),  # whatever else shades a pose alike under all LEDs
            "grain": (patch, ones, 0.02),  # of the paper
        }
        power = start.intensities.mean(axis=1)[led, None]
        facing = np.column_stack(
            [ones, samples.normals[:, :2], dot(samples.normals, self._started.directions)]
        )
        strays = {
            # How much of the black squares' excess light the white ones share.
            "veil": (everything, _ink_excess(samples, frame)[:, None], 1.0),
            # The LED's light, back from the walls.
            "bounce": (everything, self.level * power / power.mean() * facing, 0.05),
            "glare": (frame, self.level * ones, 0.05),
            # Light that no dark frame took away, and its slope.
            "room": (pose, self.level * np.hstack([ones, samples.across]), 0.3),
        }
        for name, (rows, terms, spread) in (gains | strays).items():
            add(name, rows, terms.shape[1], spread)
        add("log_intensity", led, 1, 10.0, learn=False)
        self.gains = {name: terms for name, (_, terms, _) in gains.items()} | {"log_intensity": ones}
        self.strays = {name: terms for name, (_, terms, _) in strays.items()}

    def term(self) -> Term:
        return Term(self._residuals, self.rows, self.noise, self._slopes, self.samples.led)

    def ring_terms(self, away: Floats, axes: Floats) -> dict[str, Floats]:
        terms = self.charts.ring_terms(np.arccos(dot(away, axes).clip(-1, 1)), self._widest)
        return terms | {f"common_{name}": terms[name] for name in RING_WIDTHS}

    def base_leds(self, values: Mapping[str, Floats]) -> Leds:
        """The grey cos^μ part of a fit."""
        turned = np.einsum("mt,mti->mi", values["turn"], self._tangents)
        grey = self.start.intensities.mean(axis=1, keepdims=True) * np.exp(values["log_intensity"])
        grey *= (1 + values["print_scale"]) ** 2
        mu = self.start.mu + self.free_mu * values["mu"][:, 0]
        return Leds(values["position"], unit(self.start.directions + turned), mu, np.repeat(grey, 3, axis=1))

    def beam_terms(self, axes: Floats, led: Ints, away: Floats) -> dict[str, Floats]:
        """The shapes (n, k) beyond cos^μ of LEDs (n,) in directions (n, 3), if their axes are (m, 3)."""
        return self.ring_terms(away, axes[led]) | self.charts.patch_terms(led, away)

    def log_beam(self, values: Mapping[str, Floats], led: int, away: Floats) -> Floats:
        """(n,) the logarithm of an LED's fitted intensity in unit directions (n, 3)."""
        base = self.base_leds(values)
        shapes = self.beam_terms(base.directions, np.full(len(away), led), away)
        rest = sum(terms @ values[name][min(led, len(values[name]) - 1)] for name, terms in shapes.items())
        cosines = np.maximum(away @ base.directions[led], LEAST_COSINE)
        return np.log(base.intensities[led, 0]) + base.mu[led] * np.log(cosines) + rest

    def log_beam_slopes(
        self, values: Mapping[str, Floats], led: int, away: Floats, mixing: Floats
    ) -> dict[str, Floats]:
        """The derivatives (k, size) by each whole unknown of `mixing` (k, n) times `log_beam`."""
        axes, here = self.base_leds(values).directions, self.log_beam(values, led, away)
        turned = [
            self.log_beam({**values, "turn": values["turn"] + step}, led, away) for step in 1e-6 * np.eye(2)
        ]
        shapes = self.beam_terms(axes, np.full(len(away), led), away) | {
            "log_intensity": np.ones((len(away), 1)),
            "mu": np.log(np.maximum(away @ axes[led], LEAST_COSINE))[:, None],
            "turn": np.transpose(turned - here) / 1e-6,
        }
        slopes = {name: np.zeros((len(mixing), *values[name].shape)) for name in shapes}
        for name, terms in shapes.items():
            slopes[name][:, min(led, len(values[name]) - 1)] = mixing @ terms
        return {name: slope.reshape(len(mixing), -1) for name, slope in slopes.items()}

    def direct_light(self, p: Mapping[str, Floats]) -> Floats:
        """(n,) the part of each reading that is due to its LED, from the gathered unknowns."""
        return self._direct(p)[0]

    def stray_light(self, p: Mapping[str, Floats]) -> Floats:
        """(n,) the rest."""
        return np.sum([dot(p[name], terms) for name, terms in self.strays.items()], axis=0)

    def noise(self, residuals: Floats) -> Floats:
        """Noise grows with brightness, in a way that depends on camera and paper; read it off the fit."""
        grey = np.abs(self.samples.grey)
        groups = np.array_split(np.argsort(grey), 5)
        levels = np.array([np.median(grey[group]) for group in groups])
        scatter = np.maximum.accumulate([robust_deviation(residuals[group]) for group in groups])
        noise = np.interp(grey, levels, scatter) * np.maximum(grey / levels[-1], 1)
        return np.maximum(noise, LEAST_NOISE * self.brightness)[:, None]

    def _direct(self, p: Mapping[str, Floats]) -> tuple[Floats, dict[str, Floats]]:
        """The direct light, and the shapes that its logarithm is linear in."""
        samples, start = self.samples, self._started
        axes = unit(start.directions + np.einsum("nt,nti->ni", p["turn"], self._tangents[samples.led]))
        # The fit may stray a little below μ = 0, or noise would always push an isotropic LED above it.
        mu = np.maximum(start.mu + p["mu"][:, 0], -0.5)
        positions = p["position"] / (1 + p["print_scale"])
        light = replace(start, positions=positions, directions=axes, mu=mu).light_at(samples.points)
        incidence = np.maximum(dot(light.towards, samples.normals), 0)
        shapes = self.gains | self.ring_terms(-light.towards, axes)
        gain = np.exp(np.minimum(sum(dot(p[name], terms) for name, terms in shapes.items()), 50))
        return start.intensities.mean(axis=1) * gain * light.irradiance * incidence, shapes

    def _residuals(self, **p: Floats) -> Floats:
        return (self.direct_light(p) + self.stray_light(p) - self.samples.grey)[:, None]

    def _slopes(self, **p: Floats) -> dict[str, Floats]:
        direct, shapes = self._direct(p)
        return {name: direct[:, None] * terms for name, terms in shapes.items()} | self.strays


def _ink_excess(samples: WhiteSamples, frame: Ints) -> Floats:
    """(n,) the black squares' light beyond their share of the white ones', as a plane in each frame.

    A veil in the lens lies on the paper too, and the toner's sheen does not; the fit tells which it is.
    """
    excess = samples.ink - np.polyfit(samples.grey, samples.ink, 1)[0] * samples.grey
    plane = np.column_stack([np.ones(len(samples)), samples.across])
    for chosen in (frame == index for index in np.unique(frame)):
        excess[chosen] = plane[chosen] @ np.linalg.lstsq(plane[chosen], excess[chosen], rcond=None)[0]
    return excess
