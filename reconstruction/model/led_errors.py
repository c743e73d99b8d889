"""How well a calibration knows its LEDs."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LedErrors:
    """One standard deviation each, of a typical LED. The defaults suit a calibration that does not say."""

    position: float = 0.3  # mm along each axis, independently for each LED
    beam: float = 0.003  # relative: how far a beam is off, smoothly, across a subject
    scale: float = 0.0005  # relative: by how much the whole rig, and so every scan, is too large
