"""What differs between two calibrations of one rig."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from reconstruction.errors import InputError
from reconstruction.model import Calibration, Floats
from reconstruction.model.algebra import angle_between, unit
from reconstruction.model.quantity import Quantity


@dataclass(frozen=True, eq=False)
class Difference:
    """From the first to the second. Arrays (m,) are per LED, after the turn and the size of the whole."""

    focal: float  # percent, of the focal length as a part of the picture's width
    turn: float  # degrees, of all LEDs about the camera
    size: Quantity  # percent
    moves: Floats  # mm
    move_sigma: float  # mm: the root mean square that the two calibrations' own errors give
    turns: Floats  # degrees
    brightness: Floats  # percent, at one exposure


def difference(first: Calibration, second: Calibration) -> Difference:
    one, other = first.leds, second.leds
    if len(one) != len(other):
        raise InputError(
            f"The calibrations have {len(one)} and {len(other)} LEDs.", "Give two of the same rig."
        )
    size = float(
        np.median(np.linalg.norm(other.positions, axis=1) / np.linalg.norm(one.positions, axis=1).clip(1e-9))
    )
    sigma, weights = float(np.hypot(one.errors.position, other.errors.position)), np.ones(len(one))
    for _ in range(20):  # One LED that has moved must not pass for a turn of all.
        turn = Rotation.align_vectors(other.positions, one.positions, weights)[0]
        moves = np.linalg.norm(other.positions - size * turn.apply(one.positions), axis=1)
        weights = 1 / (moves**2 + sigma**2 + 1e-6)
    gain = second.exposure.gain / first.exposure.gain if first.exposure and second.exposure else 1.0
    focals = [each.camera.K[0, 0] / each.camera.width for each in (first, second)]
    size_sigma = np.sqrt(one.errors.scale**2 + other.errors.scale**2 + sigma**2 / np.sum(one.positions**2))
    return Difference(
        focal=100 * float(focals[1] / focals[0] - 1),
        turn=float(np.degrees(turn.magnitude())),
        size=Quantity(100 * (size - 1), "%", 100 * float(size_sigma)),
        moves=moves,
        move_sigma=sigma * 3**0.5,
        turns=angle_between(unit(other.directions), turn.apply(one.directions)),
        brightness=100 * (other.intensities.sum(axis=1) / one.intensities.sum(axis=1) / gain - 1),
    )
