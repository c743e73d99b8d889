"""The ways in which a real rig, room and subject differ from the ideal ones."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from reconstruction.model import Floats, Leds
from reconstruction.model.led_errors import LedErrors
from rig.simulation.scene.materials import Material
from rig.simulation.scene.sensor import BAYER

_WAVES = 4
_WAVE_NUMBER = 4.0  # per radian and axis: about one ripple across a subject
_BEAMS, _BEAM_ERRORS, _DRIFT, _FLICKER, _PLACES = range(5)  # streams of random numbers
# Skin as six Gaussians: variance in mm², then the weights of R, G and B (d'Eon and Luebke, 2007).
_SKIN = np.array(
    [
        [0.0064, 0.233, 0.455, 0.649],
        [0.0484, 0.1, 0.336, 0.344],
        [0.187, 0.118, 0.198, 0],
        [0.567, 0.113, 0.007, 0.007],
        [1.99, 0.358, 0.004, 0],
        [7.41, 0.078, 0, 0],
    ]
)


@dataclass(frozen=True)
class Flaws:
    """All are off by default. Sizes are relative, and random ones are standard deviations."""

    seed: int = 0
    uneven: float = 0.0  # smooth ripples in each beam
    lensed: float = 0.0  # 1 makes each beam a bell with rings on a wide skirt, about as wide as its cos^mu
    yellowing: float = 0.0  # the blue that is missing at right angles to an LED's axis
    flicker: float = 0.0  # of each frame
    drift: float = 0.0  # of each LED since its calibration
    vignetting: float = 0.0  # lost beyond cos⁴ at 20° off the axis, about the picture's corners
    glare: float = 0.0  # the light that the lens scatters
    materials: tuple[Material, ...] = ()  # replace the subject's own, in patches if there are several
    table: float = 0.0  # the albedo of a table under the subject
    errors: LedErrors | None = None  # the calibration is this far off, and says so
    blur: float = 0.0  # photosites, of the lens
    skin: float = (
        0.0  # photosites per mm, at which light spreads as in skin. True only of a plain, flat patch
    )

    @classmethod
    def ordinary(cls, seed: int = 0) -> "Flaws":
        """What a careful operator's rig still has after a good calibration."""
        return cls(seed, flicker=0.005, drift=0.01, vignetting=0.05, glare=0.02, errors=LedErrors())

    def for_targets(self) -> "Flaws":
        """At the time of the calibration, whose targets are held by hand and have their own materials."""
        return replace(self, drift=0.0, materials=(), table=0.0)

    def as_calibrated(self, leds: Leds) -> Leds:
        """What the calibration says of the true LEDs. It misses uneven, lensed and yellowing beams."""
        if self.errors is None:
            return leds
        random = self._random(_PLACES)
        scale = 1 + random.normal(0, self.errors.scale)
        positions = scale * random.normal(leds.positions, self.errors.position)
        return replace(leds, positions=positions, intensities=leds.intensities * scale**2, errors=self.errors)

    def gains(self, count: int, frame: tuple[int, int]) -> Floats:
        """(count,) each LED's brightness over the calibrated one, in the frame with that seed."""
        drift = self._random(_DRIFT).normal(1, self.drift, count)
        return drift * self._random(_FLICKER, *frame).normal(1, self.flicker)

    def emitted(self, led: int, away: Floats, axis: Floats, mu: float) -> Floats:
        """An LED's brightness (n, 1) or (n, 3) in unit directions (n, 3), as a part of its intensity."""
        cosine = np.clip(away @ axis, 0, 1)
        beam = cosine**mu
        if self.lensed:
            angle, half_width = np.arccos(cosine), np.arccos(0.5 ** (1 / max(mu, 0.5)))
            bell = 0.9 * 0.5 ** (angle / half_width) ** 2 + 0.1 * cosine
            beam = beam + self.lensed * (bell * (1 + 0.02 * np.cos(18 * angle)) * (cosine > 0) - beam)
        for stream, size in (_BEAMS, self.uneven), (_BEAM_ERRORS, self.errors.beam if self.errors else 0):
            if size:
                random = self._random(stream, led)
                phases = away @ random.normal(0, _WAVE_NUMBER, (3, _WAVES)) + random.uniform(0, 7, _WAVES)
                beam = beam * (1 + size * np.sqrt(2 / _WAVES) * (np.cos(phases) @ np.ones(_WAVES)))
        if self.yellowing:
            return beam[:, None] * (1 - self.yellowing * np.outer(1 - cosine**2, [0, 0.1, 1]))
        return beam[:, None]

    def transmission(self, rays: Floats) -> Floats:
        """(n,) what the lens's barrel lets through of rays (n, 3) with z = 1."""
        off_axis = (rays[:, 0] ** 2 + rays[:, 1] ** 2) / np.tan(np.radians(20)) ** 2
        return (1 - self.vignetting) ** (off_axis**2)

    def veiled(self, signal: Floats) -> Floats:
        """Bayer values (H, W), blurred and with glare: half a halo, half a veil over the whole picture."""
        for row, column in np.ndindex(2, 2) if self.blur or self.skin else ():
            colour = signal[row::2, column::2]
            colour[...] = _spread(colour.copy(), BAYER[row][column], self.blur / 2, self.skin / 2)
        if self.glare:
            for row, column in np.ndindex(2, 2):
                colour = signal[row::2, column::2]
                small = cv2.resize(colour, (96, 64), interpolation=cv2.INTER_AREA)
                veil = (cv2.GaussianBlur(small, (0, 0), 1.5) + cv2.GaussianBlur(small, (0, 0), 12)) / 2
                colour += self.glare * (cv2.resize(veil, colour.shape[::-1]) - colour)
        return signal

    def _random(self, *stream: int) -> np.random.Generator:
        # The last word keeps these apart from the noise, which may have the same seed.
        return np.random.default_rng([self.seed, *stream, 0xF1A3])


IDEAL = Flaws()


def _spread(plane: Floats, channel: int, blur: float, per_mm: float) -> Floats:
    """One colour's values, with the lengths in its own pixels."""
    sigmas = np.hypot(blur, per_mm * np.sqrt(_SKIN[:, 0]))
    return np.sum([
        weight * cv2.GaussianBlur(plane, (0, 0), sigma)
        for sigma, weight in (zip(sigmas, _SKIN[:, 1 + channel], strict=True) if per_mm else [(blur, 1.0)])
    ], axis=0)  # fmt: skip
