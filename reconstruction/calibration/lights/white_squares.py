"""How bright the white squares should be: the paper's light model, and what a real shoot adds to it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from reconstruction.calibration.fitting import Term, Unknown
from reconstruction.calibration.lights.pooling import WhiteSamples
from reconstruction.model import Floats, Ints, Leds
from reconstruction.model.algebra import dot, robust_deviation, tangents, unit

LEAST_NOISE = 3e-4  # of a reading: no sheet of paper is more even


class WhiteSquares:
    """The board's share of the fit. Its unknowns, but for `position`, are changes to the LEDs `start`."""

    def __init__(self, samples: WhiteSamples, start: Leds, *, free_mu: bool) -> None:
        self.samples, self.start, self.free_mu = samples, start, free_mu
        self.level = float(np.median(np.abs(samples.grey)))
        frames, self.frame = np.unique(samples.pose * len(start) + samples.led, return_inverse=True)
        count, poses = len(start), samples.pose.max() + 1

        def zeros(rows: int, columns: int, spread: float, *, learn: bool = True) -> Unknown:
            return Unknown(np.zeros((rows, columns)), spread, learn)

        self.unknowns = {
            "position": Unknown(start.positions, 1e3),
            "turn": zeros(count, 2, 1.0, learn=False),
            "log_intensity": zeros(count, 1, 10.0, learn=False),
            "mu": zeros(count, 1, 10.0 if free_mu else 1e-9, learn=False),
            # Side effects, each as large as the data show it to be:
            "flicker": zeros(len(frames), 1, 0.3),  # of the shutter and of the LEDs' current
            "uneven": zeros(len(frames), 2, 0.1),  # whatever else tilts a frame's brightness
            "glare": zeros(len(frames), 1, 0.05),
            "veil": zeros(1, 1, 1.0),  # how much of the black squares' excess light the white ones share
            "exposure": zeros(poses, 1, 1.0),
            "room": zeros(poses, 3, 0.3),  # light that no dark frame took away, and its slope
            "vignetting": zeros(1, 2, 1.0),  # beyond cos⁴
            "mottle": zeros(poses, 5, 0.05),  # whatever else shades a pose alike under all LEDs
            "paper": zeros(1, 4, 0.3),  # its departure from Lambert's law
        }
        self._started, self._tangents = start.select(samples.led), tangents(start.directions)[samples.led]
        off_axis = 1 - unit(samples.points)[:, 2:] ** 2
        x, y = samples.across.T
        # The terms that the logarithm of the brightness is linear in, whatever the LEDs do.
        self._gains = {
            **dict.fromkeys(("log_intensity", "flicker", "exposure"), np.ones((len(samples), 1))),
            "uneven": samples.across,
            "vignetting": (off_axis / off_axis.max()) ** np.array([1, 2]),
            "mottle": np.column_stack([x, y, x * x - np.mean(x * x), x * y, y * y - np.mean(y * y)]),
        }
        self._ink_excess = _ink_excess(samples, self.frame)[:, None]

    def term(self) -> Term:
        rows = dict.fromkeys(("position", "turn", "log_intensity", "mu"), self.samples.led)
        rows |= dict.fromkeys(("flicker", "uneven", "glare"), self.frame)
        rows |= dict.fromkeys(("exposure", "room", "mottle"), self.samples.pose)
        rows |= dict.fromkeys(("vignetting", "paper", "veil"), np.zeros_like(self.frame))
        return Term(self._residuals, rows, self._noise, self._slopes)

    def leds(self, values: Mapping[str, Floats], weights: Floats) -> Leds:
        """The LEDs of a fit, with each one's grey intensity split into colours."""
        turned = np.einsum("mt,mti->mi", values["turn"], tangents(self.start.directions))
        grey = self.start.intensities.mean(axis=1, keepdims=True) * np.exp(values["log_intensity"])
        return Leds(
            positions=values["position"],
            directions=unit(self.start.directions + turned),
            mu=np.maximum(self.start.mu + self.free_mu * values["mu"][:, 0], 0),
            intensities=grey * self._colours(self.term().gather(values), weights),
        )

    def errors(self, values: Mapping[str, Floats]) -> Floats:
        """(n,) by what part each reading exceeds what a steady LED would give."""
        steady = {**values, "flicker": 0 * values["flicker"], "uneven": 0 * values["uneven"]}
        excess = -self._residuals(**self.term().gather(steady))[:, 0]
        return excess / np.maximum(self.samples.grey, 0.3 * self.level)

    def direct_light(self, p: Mapping[str, Floats]) -> Floats:
        """(n,) the part of each reading that is due to its LED, from the gathered unknowns."""
        samples, start = self.samples, self._started
        direction = unit(start.directions + np.einsum("nt,nti->ni", p["turn"], self._tangents))
        # The fit may stray a little below μ = 0, or noise would always push an isotropic LED above it.
        mu = np.maximum(start.mu + p["mu"][:, 0], -0.5)
        light = replace(start, positions=p["position"], directions=direction, mu=mu).light_at(samples.points)
        incidence = np.maximum(dot(light.towards, samples.normals), 0)
        log_gain = sum(dot(p[name], terms) for name, terms in self._gains.items())
        log_gain += dot(p["paper"], self._paper_terms(light.towards, incidence))
        intensity = start.intensities.mean(axis=1)
        return intensity * np.exp(np.minimum(log_gain, 50)) * light.irradiance * incidence

    def _paper_terms(self, to_led: Floats, incidence: Floats) -> Floats:
        """(n, 4) darkening at grazing light, the backscatter of a rough surface, and two widths of sheen."""
        normals, to_camera = self.samples.normals, -unit(self.samples.points)
        facing = dot(to_camera, normals)
        backscatter = np.maximum(dot(to_led, to_camera) - incidence * facing, 0) / np.maximum(
            incidence, facing
        )
        mirroring = np.maximum(dot(unit(to_led + to_camera), normals), 0)
        sheen = [mirroring**power / np.maximum(incidence, 0.2) for power in (8, 40)]
        return np.column_stack([1 - incidence, backscatter, *sheen])

    def _residuals(self, **p: Floats) -> Floats:
        stray = p["glare"][:, 0] + p["room"][:, 0] + dot(p["room"][:, 1:], self.samples.across)
        return (self.direct_light(p) + self.level * stray - self.samples.grey)[:, None] + p[
            "veil"
        ] * self._ink_excess

    def _slopes(self, **p: Floats) -> dict[str, Floats]:
        direct, across = self.direct_light(p)[:, None], self.samples.across
        to_led = unit(p["position"] - self.samples.points)
        ones = np.ones_like(direct)
        return {name: direct * terms for name, terms in self._gains.items()} | {
            "paper": direct * self._paper_terms(to_led, np.maximum(dot(to_led, self.samples.normals), 0)),
            "glare": self.level * ones,
            "veil": self._ink_excess,
            "room": self.level * np.hstack([ones, across]),
        }

    def _noise(self, residuals: Floats) -> Floats:
        """Noise grows with brightness, in a way that depends on camera and paper; read it off the fit."""
        grey = np.abs(self.samples.grey)
        groups = np.array_split(np.argsort(grey), 5)
        levels = np.array([np.median(grey[group]) for group in groups])
        scatter = np.maximum.accumulate([robust_deviation(residuals[group]) for group in groups])
        noise = np.interp(grey, levels, scatter) * np.maximum(grey / levels[-1], 1)
        return np.maximum(noise, LEAST_NOISE * np.maximum(grey, 0.3 * self.level))[:, None]

    def _colours(self, p: Mapping[str, Floats], weights: Floats) -> Floats:
        """(m, 3) each channel over the mean of the three. The room's light may have another colour."""
        samples, count, direct = self.samples, len(self.start), self.direct_light(p)
        veil = p["veil"] * self._ink_excess + p["glare"] * self.level
        design = np.hstack(
            [
                np.eye(count)[samples.led] * direct[:, None],
                np.eye(samples.pose.max() + 1)[samples.pose] * self.level,
            ]
        )
        root = np.sqrt(weights)[:, None]
        shares = np.linalg.lstsq(root * design, root * (samples.values - veil), rcond=None)[0][:count]
        shares = np.maximum(shares, 1e-6)
        return shares / shares.mean(axis=1, keepdims=True)


def _ink_excess(samples: WhiteSamples, frame: Ints) -> Floats:
    """(n,) the black squares' light beyond their share of the white ones', as a plane in each frame.

    A veil in the lens lies on the paper too, and the toner's sheen does not; the fit tells which it is.
    """
    excess = samples.ink - np.polyfit(samples.grey, samples.ink, 1)[0] * samples.grey
    plane = np.column_stack([np.ones(len(samples)), samples.across])
    for chosen in (frame == index for index in np.unique(frame)):
        excess[chosen] = plane[chosen] @ np.linalg.lstsq(plane[chosen], excess[chosen], rcond=None)[0]
    return excess
