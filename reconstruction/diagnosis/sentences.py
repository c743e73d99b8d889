"""A fitted change of the rig in the operator's words."""

import numpy as np

from reconstruction.diagnosis import rig_fit
from reconstruction.diagnosis.suspects import Change, Suspect
from reconstruction.model import Floats
from reconstruction.model.algebra import angle_between
from reconstruction.model.notices import Notice, fault
from reconstruction.wording import listed, name_leds

# Smaller changes than these are within what calibration, gloss and interreflection account for.
_LEAST_GAIN = 0.07
_LEAST_MOVE = 0.035  # of the LED's distance from the subject
_LEAST_TURN = 10.0  # degrees
_LEAST_ZOOM = 0.05
_LEAST_STRAY = 0.08
_LEAST_GAMMA = 1.6
_LEAST_AIM = 1.0  # degrees
_LONGEST_MOVE = 1000  # mm

_RECALIBRATE = "calibrate again with: rig calibrate"


def describe_change(suspect: Suspect) -> Notice | None:
    """The change in words, or None if it is too small to matter."""
    parameters, led = suspect.fit.parameters, suspect.led
    match suspect.change:
        case Change.ORDER:
            return _order(suspect.model.order.tolist())
        case Change.INTENSITIES:
            return _intensities(parameters[rig_fit.all_gains(len(suspect.model.order))])
        case Change.BRIGHTNESS:
            return _brightness(led, np.expm1(parameters[rig_fit.of_led(led, rig_fit.GAIN)[0]]))
        case Change.POSITION:
            place = suspect.model.leds.positions[led] - np.median(suspect.model.points(parameters), axis=0)
            return _move(led, place, suspect.model.reach * parameters[rig_fit.of_led(led, rig_fit.POSITION)])
        case Change.DIRECTION:
            axis = suspect.model.leds.directions[led]
            return _turn(
                led, float(angle_between(axis, axis + parameters[rig_fit.of_led(led, rig_fit.DIRECTION)]))
            )
        case Change.ZOOM:
            return _zoom(np.expm1(parameters[rig_fit.ZOOM[0]]))
        case Change.STRAY_LIGHT:
            return _stray_light(parameters[rig_fit.STRAY[0]])
        case Change.AIM:
            return _aim(np.degrees(np.linalg.norm(parameters[rig_fit.AIM])))
    return None


def describe_tone(suspect: Suspect) -> Notice | None:
    """The tone curve that every suspect is allowed, if it is as strong as a picture's for the screen."""
    gamma = np.exp(suspect.fit.parameters[rig_fit.TONE[0]])
    cause = f"The frames seem not to be linear, but to have a gamma of about {gamma:.1f}."
    remedy = "PNG and TIFF files are taken as linear. Use the RAW files, or develop them with no tone curve."
    return fault("tone-curve", cause, remedy) if gamma >= _LEAST_GAMMA else None


def _stray_light(part: float) -> Notice | None:
    cause = f"About {part:.0%} of the light seems not to come straight from the LEDs."
    remedy = "Darken the room, add a dark frame, and cover bright surfaces near the subject."
    return fault("stray-light", cause, remedy) if part >= _LEAST_STRAY else None


def _brightness(led: int, change: float) -> Notice | None:
    if abs(change) < _LEAST_GAIN:
        return None
    return fault(
        "led-brightness",
        f"LED {led + 1} seems {abs(change):.0%} {'brighter' if change > 0 else 'dimmer'} than at "
        "calibration.",
        "Check its wiring, that nothing shades it and that it has not moved, or reconstruct with "
        f"--refine-intensities. If the change is lasting, {_RECALIBRATE}",
        (led,),
    )


def _move(led: int, place: Floats, move: Floats) -> Notice | None:
    """`place` (3,) is the calibrated LED's from the subject, in mm like `move`."""
    distance, millimetres = np.linalg.norm(place), np.linalg.norm(move)
    if millimetres < _LEAST_MOVE * distance:
        return None
    if millimetres > _LONGEST_MOVE and angle_between(place, place + move) < _LEAST_TURN:
        # The fit has slid a distant light along its line of sight, which only changes its brightness.
        return _brightness(led, (distance / np.linalg.norm(place + move)) ** 2 - 1)
    cause = f"LED {led + 1} seems to have moved by about {millimetres:.0f} mm since calibration."
    return fault("led-moved", cause, f"Fasten it and {_RECALIBRATE}", (led,))


def _turn(led: int, degrees: float) -> Notice | None:
    cause = f"LED {led + 1} seems to have been turned by about {degrees:.0f}° since calibration."
    return (
        fault("led-turned", cause, f"Fasten it and {_RECALIBRATE}", (led,))
        if degrees >= _LEAST_TURN
        else None
    )


def _zoom(change: float) -> Notice | None:
    way = "in" if change > 0 else "out"
    cause = f"The lens seems to have been zoomed {way} by about {abs(change):.0%} since calibration."
    remedy = f"Tape the zoom and focus rings, and {_RECALIBRATE}"
    return fault("zoom-changed", cause, remedy) if abs(change) >= _LEAST_ZOOM else None


def _aim(degrees: float) -> Notice | None:
    cause = f"The camera seems to have been knocked by about {degrees:.0f}° since calibration."
    remedy = f"Unless the frames were cropped, fasten the camera and {_RECALIBRATE}"
    return fault("camera-knocked", cause, remedy) if degrees >= _LEAST_AIM else None


def _order(order: list[int]) -> Notice:
    count = len(order)
    misplaced = [frame for frame, led in enumerate(order) if frame != led]
    steps = set(np.diff(order) % count)
    if len(misplaced) == 2:
        how = f"those of {name_leds(misplaced)} seem to be swapped"
    elif steps == {count - 1}:
        how = "they seem to be reversed"
    elif steps == {1}:
        how = f"they seem to be rotated, starting at LED {order[0] + 1}"
    else:
        how = "they seem to be shuffled"
    return fault(
        "frame-order",
        f"The frames are out of order: {how}. "
        f"They fit the calibration best if they were lit by {name_leds(order)}, in that order.",
        "Check the numbers in the files' names, or the LEDs' wiring with: rig doctor",
        tuple(misplaced),
    )


def _intensities(log_gains: Floats) -> Notice | None:
    changes = np.expm1(log_gains - np.median(log_gains))
    off = np.flatnonzero(np.abs(changes) >= _LEAST_GAIN).tolist()
    if not off:
        return None
    most = np.abs(np.log1p(changes)).argmax()
    return fault(
        "led-intensities",
        f"The LEDs' intensities seem to differ from the calibration's, LED {most + 1}'s most. "
        f"Against the others, {listed(f'LED {led + 1} gives {changes[led]:+.0%}' for led in off)}.",
        f"Reconstruct with --refine-intensities, or {_RECALIBRATE}",
        tuple(off),
    )
