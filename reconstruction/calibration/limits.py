"""Whether a fitted calibration is good enough to scan with."""

import numpy as np

from reconstruction.calibration.intrinsics import CameraFit
from reconstruction.calibration.lights.refinement import LightFit, Uncertainty
from reconstruction.model.notices import Notice, caution, fault
from reconstruction.wording import name_leds

ENOUGH_BOARD_POSES = 5
SAME_PLACE = 2.0  # mm
# The largest standard deviations and errors of a good calibration:
FOCAL_LIMIT = 0.01
CORNER_LIMIT = 0.001  # of the picture's width
POSITION_LIMIT = 0.015  # of the LED's distance from the targets
DIRECTION_LIMIT = 3.0  # degrees, for μ = 1
INTENSITY_LIMIT = 0.03
BRIGHTNESS_LIMIT = 0.04


def judge_camera(geometry: CameraFit, notices: list[Notice]) -> None:
    camera, poses = geometry.camera, len(geometry.poses)
    focal = geometry.focal_deviation / camera.K[0, 0]
    if not focal <= FOCAL_LIMIT / 4:
        kind = caution if focal <= FOCAL_LIMIT else fault
        notices.append(
            kind(
                "focal-uncertain",
                f"The focal length is uncertain by {focal:.1%}, and every distance with it.",
                "Glue the board to "
                "something flat, and shoot more poses, tilted by 20° to 30° in different directions.",
            )
        )
    if not (error := float(np.median(geometry.errors))) <= CORNER_LIMIT * max(camera.width, camera.height):
        notices.append(
            fault(
                "corners-misfit",
                f"The board's corners fit no camera better than to {error:.1f} pixels.",
                "Glue the board "
                "to something "
                "flat, turn off the lens's stabiliser, leave zoom and focus alone, and shoot again.",
            )
        )
    if poses < ENOUGH_BOARD_POSES:
        notices.append(
            caution(
                "few-board-poses",
                f"Only {poses} board poses are usable, too few for a bad one to stand out.",
                "Shoot about eight.",
            )
        )


def judge_leds(result: LightFit, uncertainty: Uncertainty, poses: int, notices: list[Notice]) -> None:
    leds = result.leds
    errors = np.nanmedian(result.frame_errors(poses), axis=0)
    if (unfit := ~(errors <= BRIGHTNESS_LIMIT)).any():
        notices.append(
            fault(
                "light-misfit",
                f"Under {name_leds(np.flatnonzero(unfit))} the white squares differ from the light "
                "model by up to "
                f"{errors.max():.0%}.",
                "Shoot RAW with manual exposure, print on matte paper, and check that the "
                "LEDs are steady, bare and not shaded.",
            )
        )
    apart = np.linalg.norm(leds.positions[:, None] - leds.positions, axis=-1)
    for pair in np.argwhere(np.triu(apart < SAME_PLACE, 1)):
        notices.append(
            fault(
                "leds-coincide",
                f"{name_leds(pair)} are in the same place, so their frames show one LED.",
                "Check the wiring with `rig doctor`, and shoot again.",
            )
        )
    reach = np.linalg.norm(leds.positions - result.samples.points.mean(axis=0), axis=1)
    vague = ~(
        (uncertainty.position <= POSITION_LIMIT * reach)
        & (uncertainty.direction * leds.mu <= DIRECTION_LIMIT * np.sqrt(np.maximum(leds.mu, 1)))
        & (uncertainty.intensity <= INTENSITY_LIMIT)
    )
    if vague.any():
        notices.append(
            fault(
                "leds-uncertain",
                f"The poses leave {name_leds(np.flatnonzero(vague))} uncertain, by up to "
                f"{uncertainty.position[vague].max():.1f} mm, {uncertainty.direction[vague].max():.1f}° and "
                f"{uncertainty.intensity[vague].max():.1%} in intensity.",
                "Check that each lights and "
                "that the photographs are RAW or linear, and shoot more poses of both targets, "
                "spread over the picture and in depth.",
            )
        )


def with_camera_error(result: LightFit, geometry: CameraFit) -> Uncertainty:
    """The LEDs were fitted to a fixed camera; an error of that camera stretches and turns them all."""
    focal, own = geometry.camera.K[0, 0], result.uncertainty
    stretch, turn = geometry.focal_deviation / focal, geometry.centre_deviation / focal
    shift = np.linalg.norm(result.leds.positions, axis=1) * np.hypot(stretch, turn)
    direction = np.hypot(own.direction, np.degrees(turn)) * (result.leds.mu > 0)
    return Uncertainty(np.hypot(own.position, shift), direction, own.intensity, own.mu)
