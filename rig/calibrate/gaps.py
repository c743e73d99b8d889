"""The further board pose that would best fill what the poses so far leave uncovered."""

import itertools
from dataclasses import replace

import numpy as np

from reconstruction.calibration.lights.board_stage import usable_frames
from reconstruction.calibration.lights.closed_form import first_guess
from reconstruction.calibration.lights.pooling import pool_white_patches
from reconstruction.calibration.survey import Survey
from reconstruction.calibration.working_volume import COVERED, WorkingVolume
from reconstruction.errors import SolveError
from reconstruction.model import Camera, Floats
from reconstruction.model.camera import pixel_rays
from reconstruction.model.targets import Board
from rig.calibrate.plan import DEPTH_STEP, Placement

WORTH_A_POSE = 1.0  # degrees by which it must narrow the gaps, summed over the LEDs
CLEARANCE = 15.0  # mm that a careful hand leaves between the squares and the picture's edge


def fill_gap(survey: Survey, spare: Placement) -> Placement | None:
    """None if the working volume is covered, if no pose would help, or if the poses are too poor to tell."""
    try:
        geometry, usable = survey.geometry(), usable_frames(survey)[0]
    except SolveError:
        return None
    if not usable.any(axis=0).all():
        return None
    samples = pool_white_patches(survey.boards, geometry, usable)
    positions = first_guess(samples, survey.led_count, None).positions
    volume, board = WorkingVolume.of(geometry.camera, samples.points), survey.targets.board
    corners = np.pad(board.millimetres(board.grid()), ((0, 0), (0, 1)))

    def shortfall(*further: Floats) -> float:
        return float(
            np.maximum(volume.gaps(positions, np.vstack([samples.points, *further])) - COVERED, 0).sum()
        )

    def shortfall_with(placement: Placement) -> float:
        centre = spare_centre(placement, geometry.camera, board, volume.distance)
        return np.inf if centre is None else shortfall(centre + corners)

    choices = itertools.product((0, -1, 1), (0, -1, 1), (0, -1, -2, -3, 1, 2))
    best = min((replace(spare, right=x, down=y, away=z) for x, y, z in choices), key=shortfall_with)
    return best if shortfall() - shortfall_with(best) >= min(WORTH_A_POSE, shortfall()) > 0 else None


def spare_centre(placement: Placement, camera: Camera, board: Board, distance: float) -> Floats | None:
    """(3,) mm: where a spare pose puts the board, for a subject at `distance`. None if it cannot fit."""
    depth = distance + placement.away * DEPTH_STEP
    first, last = depth * pixel_rays(camera.K, [0, camera.width - 1], [0, camera.height - 1])
    room = (
        (last - first)[:2] / 2 - np.array([board.columns + 1, board.rows + 1]) * board.square / 2 - CLEARANCE
    )
    if (room < 0).any():
        return None
    return (first + last) / 2 + np.append(room * (placement.right, placement.down), 0)
