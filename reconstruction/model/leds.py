"""The light of a nearby, anisotropic LED (paper, section 2.1)."""

from dataclasses import dataclass

import numpy as np

from reconstruction.model.arrays import Floats


@dataclass(frozen=True, eq=False)
class Leds:
    """m point sources. A white, matte surface shows `intensity * max(light_vector . normal, 0)`."""

    positions: Floats  # (m, 3) mm, camera frame
    directions: Floats  # (m, 3) unit, from the LED towards the scene
    mu: Floats  # (m,) beam exponent: 0 is isotropic, 1 is Lambertian
    intensities: Floats  # (m, 3) R, G, B in image value times mm²

    def __len__(self) -> int:
        return len(self.positions)

    def light_vectors(self, led: int, points: Floats) -> Floats:
        """Vectors (..., 3) in 1/mm² from points (..., 3) towards one LED of unit intensity."""
        to_led = self.positions[led].astype(points.dtype) - points
        distance = np.sqrt(np.einsum("...i,...i", to_led, to_led))
        beam_cosine = np.maximum(-(to_led @ self.directions[led].astype(points.dtype)) / distance, 0)
        return to_led * (beam_cosine ** float(self.mu[led]) / distance**3)[..., None]

    def channel_intensities(self, channels: int) -> Floats:
        """Intensities (m, channels) for RGB images, or for grey ones, which are the mean of R, G and B."""
        return self.intensities if channels == 3 else self.intensities.mean(axis=1, keepdims=True)
