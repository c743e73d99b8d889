"""Faults that show in the photographs themselves, before anything is solved."""

from collections.abc import Iterator

import numpy as np

from reconstruction.diagnosis.findings import Finding, new_warnings
from reconstruction.diagnosis.samples import brightest_channel, channel_intensities, patches, spread_over
from reconstruction.model import Bools, Floats, Leds, Stack
from reconstruction.model.camera import middle_ray
from reconstruction.wording import name_leds

_DEAD = 0.04  # of the brightness of the other frames
_NEGATIVE = 0.1  # of the same
_LEAST_VARIATION = 0.05  # between frames, as a part of their mean
_MOST_CLIPPED = 0.15  # of the subject in one frame; clipped values are left out, so a few do no harm
_LEAST_SIGNAL_TO_NOISE = 15
_LEAST_SPREAD = 2.5  # degrees out of their common plane, of the directions to the LEDs
_WORKING_DISTANCES = np.geomspace(150, 1500, 8)  # mm

# Second differences both ways leave the noise of a 3x3 patch and little of its content.
_ROUGHNESS = np.outer([1, -2, 1], [1, -2, 1]).ravel() / 6


def check_stack(stack: Stack) -> tuple[str, ...]:
    """Warnings about exposure, dead LEDs and the spread of the light, each with what to change."""
    return new_warnings(stack_findings(stack), stack.warnings)


def stack_findings(stack: Stack, distance: float | None = None) -> list[Finding]:
    """`distance` is the subject's in mm, once it is known."""
    if not stack.mask.any():
        return [Finding("the mask is empty", "Give a mask that is white on the subject.")]
    rows, columns = spread_over(stack.mask, 4000)
    channel = brightest_channel(stack)
    at = patches(stack.mask, rows, columns)
    pixels = stack.images[..., channel][:, at[0], at[1]].astype(float)  # (m, n, 9)
    values = pixels.mean(axis=2)
    intensities = channel_intensities(stack, stack.leds.intensities, channel)
    ray = middle_ray(stack.K, stack.mask)
    distances = _WORKING_DISTANCES if distance is None else np.array([distance])
    return [
        # Each of these faults brings on the symptoms of the later ones.
        *(
            list(_lit_dark_frame(values))
            or list(_dead_leds(values / intensities[:, None]))
            or list(_frames_alike(values))
            or list(_noise(values, pixels @ _ROUGHNESS))
        ),
        *_clipping(stack.usable[:, rows, columns]),
        *_narrow_light(stack.leds, distances[:, None] * ray),
    ]


def _lit_dark_frame(values: Floats) -> Iterator[Finding]:
    negative = np.percentile(values, 5, axis=1) < -_NEGATIVE * np.percentile(np.abs(values), 95)
    if negative.any():
        yield Finding(
            "the dark frame is not dark",
            f"It is brighter in places than the picture of {name_leds(np.flatnonzero(negative))}, so "
            "the frames are out of order, an LED stayed on, or the room light changed. The dark frame must "
            "be the one with every LED off.",
            decisive=True,
        )


def _dead_leds(values: Floats) -> Iterator[Finding]:
    levels = np.percentile(values, 95, axis=1)
    dead = np.flatnonzero(levels <= _DEAD * np.percentile(levels, 90))
    if len(dead):
        yield Finding(
            f"{name_leds(dead)} did not light the subject",
            "The LED is dead, unplugged or covered. Check it with: rig doctor",
            tuple(dead.tolist()),
            decisive=True,
        )


def _frames_alike(values: Floats) -> Iterator[Finding]:
    variation = values.std(axis=0).mean() / values.mean()
    if variation < _LEAST_VARIATION:
        yield Finding(
            "the frames barely differ",
            f"They vary by {variation:.1%} from one LED to the next, so other light drowns the LEDs or "
            "they do not switch. Darken the room, add a dark frame, or bring the LEDs closer.",
            decisive=True,
        )
        return
    unit = values / np.linalg.norm(values, axis=1, keepdims=True)
    difference = np.sqrt(np.maximum(2 - 2 * unit @ unit.T, 0)) + np.diag(np.full(len(unit), np.inf))
    # In a dense rig all neighbours are alike, so a pair must stand out from the other close pairs too.
    others = np.median(np.sort(difference, axis=1)[:, 1])
    for pair in np.argwhere(np.triu(difference < min(0.03, others / 8))).tolist():
        yield Finding(
            f"the frames of {name_leds(pair)} show the same light",
            "One LED lit both, or a file was copied. Check the wiring and the sync cable with: rig doctor",
            tuple(pair),
            decisive=True,
        )


def _noise(values: Floats, roughness: Floats) -> Iterator[Finding]:
    # Fine texture is in every frame in proportion to its value; noise is not.
    texture = values * (values * roughness).sum(axis=0) / ((values**2).sum(axis=0) + 1e-300)
    noise = 1.48 * np.median(np.abs(roughness - texture))
    signal = np.median(values.max(axis=0))
    if signal < _LEAST_SIGNAL_TO_NOISE * noise:
        yield Finding(
            "the frames are underexposed",
            f"Half of the subject is under {max(signal / noise, 1):.0f} times the noise in every frame. "
            "Open the aperture, lengthen the exposure or bring the LEDs closer, and keep the background out "
            "of the mask.",
            heading="Underexposed:",
        )


def _clipping(usable: Bools) -> Iterator[Finding]:
    lost = 1 - usable.mean(axis=1)
    clipped = np.flatnonzero(lost > _MOST_CLIPPED)
    if len(clipped):
        yield Finding(
            "the frames are overexposed",
            f"Up to {lost.max():.0%} of the subject is clipped under {name_leds(clipped)}. Lower the ISO, "
            "close the aperture or shorten the exposure.",
            tuple(clipped.tolist()),
            heading="Overexposed:",
        )


def _narrow_light(leds: Leds, places: Floats) -> Iterator[Finding]:
    """Judge the spread from the best of the places (k, 3) where the subject may be."""
    towards = leds.positions - places[:, None]
    towards /= np.linalg.norm(towards, axis=2, keepdims=True) + 1e-12
    spread = np.degrees(np.linalg.svd(towards, compute_uv=False)[:, -1].max() / len(leds) ** 0.5)
    if spread < _LEAST_SPREAD:
        yield Finding(
            "the light comes from too narrow a range of directions",
            f"Seen from the subject, the LEDs lie within {spread:.1f}° of one line, which leaves the slope "
            "across it unknown. Bring the subject closer, or spread the LEDs out and calibrate again.",
        )
