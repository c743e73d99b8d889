"""The unknowns that pixels share, and the sizes of the errors that remain."""

from dataclasses import dataclass

import numpy as np

from reconstruction.model import Floats
from reconstruction.solvers.joint.lamps import LightTable
from reconstruction.solvers.joint.reflectance import MATERIAL_TERMS, MATERIALS

GAIN_DOUBT = 0.015  # LEDs warm and flicker, and an iris does not close alike twice
UNKNOWN_GAIN = 0.2  # where the user doubts the calibrated intensities
POOR_MISFIT = 0.03
LEFT_AFTER_CORRECTION = 0.4

# Entries of `Model.scalars`.
BOUNCE, ROOM, NOISE, MISFIT, GLOSS_DOUBT, CREDENCE, GUIDE_PRECISION = range(7)


@dataclass(eq=False)
class Model:
    lamps: LightTable
    gains: Floats  # (m, 3) of each frame: log gain, and its slopes across the subject
    materials: Floats  # (MATERIALS, MATERIAL_TERMS); see `reflectance`
    gain_doubt: float = GAIN_DOUBT  # standard deviation of a log gain, beforehand
    bounce: float = 0.0  # true albedo per unit of estimated albedo: the strength of interreflection
    room: float = 0.0  # part of an LED's light that comes back from the room, from every side
    noise: float = 0.2  # standard deviation of pixel-to-pixel errors, relative to a pixel's scale
    misfit: float = 0.0  # relative standard deviation of errors that are smooth across the image
    corrected: bool = False  # whether the images have been divided by those smooth errors

    @classmethod
    def matte(cls, lamps: LightTable, *, refine_intensities: bool) -> "Model":
        """Lambertian materials, under the LEDs as calibrated."""
        gains = np.zeros((len(lamps), 3))
        return cls(
            lamps,
            gains,
            np.zeros((MATERIALS, MATERIAL_TERMS)),
            UNKNOWN_GAIN if refine_intensities else GAIN_DOUBT,
        )

    @property
    def vector(self) -> Floats:
        """(K,) the shared unknowns in a row."""
        return np.r_[self.materials.ravel(), self.bounce, self.room, self.gains.ravel()]

    @vector.setter
    def vector(self, values: Floats) -> None:
        split = self.materials.size
        self.materials, self.gains = (
            values[:split].reshape(self.materials.shape),
            values[split + 2 :].reshape(self.gains.shape),
        )
        self.bounce, self.room = float(values[split]), float(values[split + 1])

    @property
    def credence(self) -> float:
        """From 1, where the model fits, to 0: how far to believe highlights and signs of a depth jump."""
        return 1 / (1 + (self.misfit / POOR_MISFIT) ** 2)

    def scalars(self, guide_radians: float) -> Floats:
        """For the kernels."""
        scalars = np.empty(7, np.float32)
        scalars[[BOUNCE, ROOM, NOISE, CREDENCE]] = self.bounce, self.room, self.noise, self.credence
        scalars[MISFIT] = self.misfit * (LEFT_AFTER_CORRECTION if self.corrected else 1)
        scalars[GLOSS_DOUBT] = 0.2 + 10 * self.misfit  # relative: real gloss varies from place to place
        scalars[GUIDE_PRECISION] = guide_radians**-2
        return scalars
