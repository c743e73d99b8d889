"""How well the LEDs are known, once the camera's error and the targets' sizes are counted too."""

from dataclasses import replace

import numpy as np

from reconstruction.calibration.intrinsics import CameraFit
from reconstruction.calibration.lights.refinement import SIZE_TOLERANCE, LightFit, Uncertainty
from reconstruction.calibration.lights.validation import Prediction, beam_deviation
from reconstruction.model import Floats, Leds
from reconstruction.model.led_errors import LedErrors


def with_camera_error(own: Uncertainty, leds: Leds, geometry: CameraFit) -> Uncertainty:
    """The LEDs were fitted to a fixed camera; an error of that camera stretches and turns them all."""
    focal = geometry.camera.K[0, 0]
    stretch, turn = geometry.focal_deviation / focal, geometry.centre_deviation / focal
    shift = np.linalg.norm(leds.positions, axis=1) * np.hypot(stretch, turn)
    direction = np.hypot(own.direction, np.degrees(turn)) * (leds.mu > 0)
    return replace(own, position=np.hypot(own.position, shift), direction=direction)


def scan_errors(
    light: LightFit, deviations: Floats, prediction: Prediction, geometry: CameraFit, size_gap: float | None
) -> LedErrors:
    """`deviations` (m,) are of the positions, in mm. The targets' sizes disagree by the part `size_gap`."""
    # One target is as good as it was made. Of two, either may be the one that is off.
    size = SIZE_TOLERANCE if size_gap is None else size_gap / np.sqrt(2)
    return LedErrors(
        position=float(np.sqrt(np.mean(deviations**2) / 3)),
        beam=float(np.hypot(prediction.typical_shape, beam_deviation(light))),
        scale=float(np.hypot(size, geometry.focal_deviation / geometry.camera.K[0, 0])),
    )
