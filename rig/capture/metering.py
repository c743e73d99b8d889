"""Judging the exposure of a set of frames, and finding a better one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from reconstruction.model import Exposure
from reconstruction.wording import shutter_label
from rig.capture.pictures import Glance

_TARGET_PEAK = 0.7
_GOOD_PEAK = (0.4, 0.9)
_DIM_BELOW = 0.08
_CLIPPED_ABOVE = 0.03
_AMBIENT_ABOVE = 0.5
# Longer blurs a living subject and slows the burst; shorter is beyond the flash-sync speed.
_SHUTTER_RANGE = (1 / 250, 1 / 15)
_HIGHEST_ISO = 1600


@dataclass(frozen=True)
class Brightness:
    peak: float  # of full scale, in the brightest frame, leaving out small highlights
    clipped: float  # the part of the subject that is saturated in the worst frame
    ambient: float  # room light on the subject, relative to that of an average LED

    @property
    def good(self) -> bool:
        return _GOOD_PEAK[0] <= self.peak <= _GOOD_PEAK[1]

    @property
    def better_gain(self) -> float:
        """The factor by which to brighten. Saturated pixels do not say how far over they are."""
        return 0.3 if self.peak > 0.95 else _TARGET_PEAK / max(self.peak, 0.002)


def measure(lit: Sequence[Glance], dark: Glance) -> Brightness:
    added = np.mean([frame.samples for frame in lit], axis=0) - dark.samples
    subject = added >= min(0.2 * np.quantile(added, 0.995), added.max())
    return Brightness(
        peak=max(float(np.quantile(frame.samples[subject], 0.99)) for frame in lit),
        clipped=max(float(frame.clipped[subject].mean()) for frame in lit),
        ambient=float(dark.samples[subject].mean() / max(added[subject].mean(), 1e-6)),
    )


def improved(
    exposure: Exposure, brightness: Brightness, *, isos: Sequence[float], shutters: Sequence[float]
) -> Exposure:
    """The camera's nearest offer at the lowest ISO that does. The aperture belongs to the calibration."""
    wanted = exposure.iso * exposure.shutter_seconds * brightness.better_gain
    shutters = [s for s in shutters if _SHUTTER_RANGE[0] <= s <= _SHUTTER_RANGE[1]] or [
        exposure.shutter_seconds
    ]
    isos = sorted(iso for iso in isos if iso <= _HIGHEST_ISO) or [exposure.iso]
    iso = next((iso for iso in isos if iso * max(shutters) >= wanted / 1.2), isos[-1])
    shutter = min(shutters, key=lambda seconds: abs(np.log(iso * seconds / wanted)))
    return replace(exposure, iso=iso, shutter_seconds=shutter)


def exposure_warnings(brightness: Brightness, exposure: Exposure, better: Exposure) -> list[str]:
    def advice(beyond_the_camera: str, helps: bool) -> str:
        if not helps:
            return beyond_the_camera
        shutter = shutter_label(better.shutter_seconds)
        return f'Set shutter = "{shutter}" and iso = {better.iso:g} in rig.toml, or use --auto-exposure.'

    warnings = []
    if brightness.clipped > _CLIPPED_ABOVE:
        warnings.append(
            f"Overexposed: {brightness.clipped:.0%} of the subject is clipped in one frame. "
            + advice("Dim the LEDs or close the aperture, then calibrate again.", better.gain < exposure.gain)
        )
    elif brightness.peak < _DIM_BELOW:
        warnings.append(
            f"Underexposed: the subject reaches only {brightness.peak:.1%} of full scale. "
            + advice(
                "Use brighter LEDs or open the aperture, then calibrate again.", better.gain > exposure.gain
            )
        )
    if brightness.ambient > _AMBIENT_ABOVE:
        warnings.append(
            f"Strong ambient light: on the subject it is {brightness.ambient:.0%} of an LED's light. "
            "Turn off the room lights or draw the blinds; no camera setting helps."
        )
    return warnings
