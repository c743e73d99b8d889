"""Deciding whether a stack fits its calibration, and naming the likeliest cause if it does not."""

import numpy as np

from reconstruction.diagnosis import rig_fit
from reconstruction.diagnosis.samples import brightest_channel, channel_intensities, sample, spread_over
from reconstruction.diagnosis.suspects import Change, Suspect, line_up
from reconstruction.diagnosis.wording import Finding, listing, name_leds
from reconstruction.model import Floats, Solution, Stack

_VALUES = 8000  # patches times LEDs
_FEWEST_PATCHES = 60

# Smaller changes than these are within what calibration, gloss and interreflection account for.
_LEAST_GAIN = 0.07
_LEAST_MOVE = 0.035  # of the LED's distance from the subject
_LEAST_TURN = 10.0  # degrees
_LEAST_ZOOM = 0.05
_LEAST_AIM = 1.0  # degrees

# More parameters always fit a little better, so they must earn their place.
_HANDICAP = {Change.AIM: 1.015, Change.DIRECTION: 1.015, Change.POSITION: 1.03, Change.INTENSITIES: 1.06}
_TOO_CLOSE_TO_CALL = 1.025

_RECALIBRATE = "calibrate again with: rig calibrate"


def find_cause(stack: Stack, solution: Solution) -> Finding | None:
    """The change to the rig that explains the photographs clearly better than the calibration, if any."""
    channel = brightest_channel(stack)
    where = spread_over(solution.surface.mask, max(_VALUES // len(stack.leds), 300))
    samples = sample(stack, solution.surface, channel, *where)
    samples = samples[samples.lit.sum(axis=1) > 3]
    if len(samples) < _FEWEST_PATCHES:
        return None
    refined = not np.allclose(solution.leds.intensities, stack.leds.intensities, rtol=1e-5, atol=0)
    intensities = channel_intensities(stack, stack.leds.intensities, channel)
    unchanged, *suspects = line_up(samples, stack.leds, intensities, trust_intensities=not refined)

    ranked = sorted(suspects, key=_score)
    convincing = [suspect for suspect in ranked if _score(suspect) < _needed(suspect) * unchanged.fit.misfit]
    # If the best explanation is a change too small to matter, a worse one that is larger proves nothing.
    if not convincing or (best := _describe(convincing[0])) is None:
        return None
    rivals = [
        rival
        for suspect in convincing[1:]
        if _score(suspect) < _TOO_CLOSE_TO_CALL * _score(convincing[0])
        and (rival := _describe(suspect)) is not None
    ]
    if not rivals:
        return best
    also = listing((rival.reason for rival in rivals[:2]), "or that")
    return Finding(best.reason, f"It may also be that {also}. {best.advice}", best.leds)


def _score(suspect: Suspect) -> float:
    return suspect.fit.misfit * _HANDICAP.get(suspect.change, 1.0)


def _needed(suspect: Suspect) -> float:
    """The part of the misfit that may remain. The less matte the subject, the more is explained by chance."""
    return max(0.96 - 5 * suspect.fit.misfit, 0.6)


def _describe(suspect: Suspect) -> Finding | None:
    """The change in words, or None if it is too small to matter."""
    parameters, led = suspect.fit.parameters, suspect.led
    count, name = len(suspect.model.order), name_leds([suspect.led])
    match suspect.change:
        case Change.ORDER:
            return _describe_order(suspect.model.order.tolist())
        case Change.INTENSITIES:
            return _describe_intensities(
                parameters[[rig_fit.of_led(i, rig_fit.GAIN)[0] for i in range(count)]]
            )
        case Change.BRIGHTNESS:
            change = np.expm1(parameters[rig_fit.of_led(led, rig_fit.GAIN)[0]])
            if abs(change) >= _LEAST_GAIN:
                return Finding(
                    f"{name} seems {'brighter' if change > 0 else 'dimmer'} than at calibration, by about "
                    f"{abs(change):.0%}",
                    "Check its wiring and that nothing shades it, or reconstruct with --refine-intensities. "
                    f"If the change is lasting, {_RECALIBRATE}",
                    (led,),
                )
        case Change.POSITION:
            move = np.linalg.norm(parameters[rig_fit.of_led(led, rig_fit.POSITION)])
            if move >= _LEAST_MOVE:
                millimetres = move * suspect.model.reach
                reason = f"{name} seems to have moved since calibration, by about {millimetres:.0f} mm"
                return Finding(reason, f"Fasten it and {_RECALIBRATE}", (led,))
        case Change.DIRECTION:
            axis = suspect.model.directions[led]
            turned = axis + parameters[rig_fit.of_led(led, rig_fit.DIRECTION)]
            angle = np.degrees(np.arctan2(np.linalg.norm(np.cross(axis, turned)), axis @ turned))
            if angle >= _LEAST_TURN:
                reason = f"{name} seems to have been turned since calibration, by about {angle:.0f}°"
                return Finding(reason, f"Fasten it and {_RECALIBRATE}", (led,))
        case Change.ZOOM:
            change = np.expm1(parameters[rig_fit.ZOOM[0]])
            if abs(change) >= _LEAST_ZOOM:
                return Finding(
                    f"the lens seems to have been zoomed {'in' if change > 0 else 'out'} since calibration, "
                    f"by about {abs(change):.0%}",
                    f"Tape the zoom and focus rings, and {_RECALIBRATE}",
                )
        case Change.AIM:
            angle = np.degrees(np.linalg.norm(parameters[rig_fit.AIM]))
            if angle >= _LEAST_AIM:
                return Finding(
                    f"the camera seems to have been knocked since calibration, by about {angle:.0f}°",
                    f"Unless the frames were cropped, fasten the camera and {_RECALIBRATE}",
                )
    return None


def _describe_order(order: list[int]) -> Finding:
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
    return Finding(
        f"the frames are out of order: {how}",
        f"They fit the calibration best if they were lit by {name_leds(order)}, in that order. "
        "Check the numbers in the files' names, or the LEDs' wiring with: rig doctor",
        tuple(misplaced),
    )


def _describe_intensities(log_gains: Floats) -> Finding | None:
    changes = np.expm1(log_gains - np.median(log_gains))
    off = np.flatnonzero(np.abs(changes) >= _LEAST_GAIN).tolist()
    if not off:
        return None
    return Finding(
        "the LEDs' intensities seem to differ from the calibration's",
        f"Against the others, {listing(f'LED {led + 1} gives {changes[led]:+.0%}' for led in off)}. "
        f"Reconstruct with --refine-intensities, or {_RECALIBRATE}",
        tuple(off),
    )
