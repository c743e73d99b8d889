"""The unknowns that all pixels share, in the layouts that the kernels read."""

from dataclasses import dataclass, field

import numpy as np

from reconstruction.model import Floats
from reconstruction.solvers.joint.lamps import LightTable

ROUGHNESS = (0.1, 0.2, 0.35, 0.6)
"""Widths of the GGX lobes whose mix is the subject's gloss, from wet skin to matte paint."""
POOR_MISFIT = 0.03
LEFT_AFTER_CORRECTION = 0.4


@dataclass(eq=False)
class Model:
    lamps: LightTable
    gloss: Floats = field(default_factory=lambda: np.zeros(len(ROUGHNESS)))  # each lobe's peak, as an albedo
    bounce: float = 0.0  # true albedo per unit of estimated albedo: the strength of interreflection
    room: float = 0.0  # part of an LED's light that comes back from the room, from every side
    noise: float = 0.2  # standard deviation of pixel-to-pixel errors, relative to a pixel's scale
    misfit: float = 0.0  # relative standard deviation of errors that are smooth across the image
    corrected: bool = False  # whether the images have been divided by those smooth errors

    @property
    def credence(self) -> float:
        """From 1, where the model fits, to 0: how far to believe highlights and signs of a depth jump."""
        return 1 / (1 + (self.misfit / POOR_MISFIT) ** 2)

    def packed(self, guide_radians: float) -> Floats:
        """(11,) float32: gloss (4), bounce, room, noise, misfit, gloss doubt, credence, guide precision."""
        left = self.misfit * (LEFT_AFTER_CORRECTION if self.corrected else 1)
        gloss_doubt = 0.2 + 10 * self.misfit  # relative: real gloss varies from place to place
        rest = self.bounce, self.room, self.noise, left, gloss_doubt, self.credence, guide_radians**-2
        return np.array([*self.gloss, *rest], np.float32)
