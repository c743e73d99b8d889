"""What is known about a rig before a scan."""

from dataclasses import dataclass

from reconstruction.model.camera import Camera
from reconstruction.model.leds import Leds
from reconstruction.wording import shutter_label


@dataclass(frozen=True)
class Exposure:
    """The camera settings that scale a picture's brightness."""

    iso: float
    shutter_seconds: float
    f_number: float
    focal_length_mm: float | None = None  # as the lens reports it; no part of the gain

    @property
    def gain(self) -> float:
        """Proportional to the image value of a steadily lit scene."""
        return self.iso * self.shutter_seconds / self.f_number**2

    def __str__(self) -> str:
        return f"ISO {self.iso:.0f}, {shutter_label(self.shutter_seconds)} s, f/{self.f_number:.2g}"


@dataclass(frozen=True, eq=False)
class Calibration:
    """A camera and its LEDs. `exposure`, if known, is the one at which the intensities hold."""

    camera: Camera
    leds: Leds
    exposure: Exposure | None = None
