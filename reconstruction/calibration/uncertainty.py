"""How well the LEDs are known, once the camera's error and the targets' sizes are counted too."""

from dataclasses import replace

import numpy as np

from reconstruction.calibration.intrinsics import CameraFit
from reconstruction.calibration.lights.refinement import SIZE_TOLERANCE, LightFit, Uncertainty
from reconstruction.calibration.lights.validation import Prediction, beam_deviation
from reconstruction.model import Floats
from reconstruction.model.led_errors import LedErrors

# Stray light of a form that is not modelled passes for the paper's backscatter, and so tilts the beams alike
# in every pose. On rendered rigs in lit rooms, that left this much beyond what the fit could see.
HIDDEN_BEAM_ERROR = 0.001


def with_camera_error(light: LightFit, covariance: Floats, geometry: CameraFit) -> Uncertainty:
    """The LEDs were fitted to a fixed camera; an error of that camera stretches and turns them all."""
    leds, own, focal = light.leds, light.uncertainty, geometry.camera.K[0, 0]
    position = np.sqrt(np.diag(covariance).reshape(-1, 3).sum(axis=1))
    stretch, turn = geometry.focal_deviation / focal, geometry.centre_deviation / focal
    shift = np.linalg.norm(leds.positions, axis=1) * np.hypot(stretch, turn)
    direction = np.hypot(own.direction, np.degrees(turn)) * (leds.mu > 0)
    return replace(own, position=np.hypot(position, shift), direction=direction)


def scan_errors(
    light: LightFit, covariance: Floats, prediction: Prediction, geometry: CameraFit, *, size_checked: bool
) -> LedErrors:
    """`covariance` (3m, 3m) is of the positions. `size_checked` says that board and ball agree in size."""
    positions = light.positions.ravel()
    growth = positions / (positions @ positions)
    scale_variance = growth @ covariance @ growth
    rest = max(np.trace(covariance) - scale_variance * (positions @ positions), 0)
    # A target is only as good as it was made; two that agree are unlikely to be far off.
    size = SIZE_TOLERANCE / 2 if size_checked else SIZE_TOLERANCE
    focal = geometry.focal_deviation / geometry.camera.K[0, 0]
    return LedErrors(
        position=float(np.sqrt(rest / (len(positions) - 1))),
        beam=float(np.linalg.norm([prediction.typical_shape, beam_deviation(light), HIDDEN_BEAM_ERROR])),
        scale=float(np.sqrt(scale_variance + size**2 + focal**2)),
    )
