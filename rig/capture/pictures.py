"""Whether the pictures agree with the LEDs that they are filed under."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from reconstruction.model import Bools, Floats, Photograph
from rig.capture.shooting import Mismatch

_BLOCKS_ACROSS = 48
_SMALLEST_BLOCK = 6
_SAMPLES_ACROSS = 400

# Shares of the light that a typical LED adds.
_DEAD_BELOW = 0.03
_DARK_IS_LIT_ABOVE = 0.15
# Two frames are under one LED if they are this alike, or nearly so and far more alike than other neighbours.
_SAME_BELOW = 0.004
_NEARLY_SAME_BELOW = 0.06
_OF_OTHER_NEIGHBOURS = 0.25


@dataclass(frozen=True, eq=False)
class Glance:
    """The little of a photograph that the checks need, as fractions of full scale."""

    blocks: Floats  # (h, w) grey means over blocks so large that noise and slight movement vanish
    samples: Floats  # (H, W) the brightest channel of a grid of single pixels
    clipped: Bools  # (H, W) at the same pixels


def glance(photograph: Photograph) -> Glance:
    pixels = photograph.pixels
    side = min(max(max(pixels.shape[:2]) // _BLOCKS_ACROSS, _SMALLEST_BLOCK), *pixels.shape[:2])
    rows, columns = pixels.shape[0] // side, pixels.shape[1] // side
    strips = pixels[: rows * side, : columns * side].reshape(rows, side, columns, -1).mean(axis=1)
    step = max(1, max(pixels.shape[:2]) // _SAMPLES_ACROSS)
    return Glance(
        strips.mean(axis=2), pixels[::step, ::step].max(axis=2), photograph.clipped[::step, ::step].copy()
    )


def check_pictures(lit: Sequence[Glance], dark: Glance) -> None:
    """Raise a Mismatch unless each LED added light of its own and the dark frame has none."""
    if any(frame.samples.shape != dark.samples.shape for frame in lit):
        raise Mismatch("The frames differ in size.", "Leave the camera's image quality at RAW during a scan.")
    added = np.array([frame.blocks - dark.blocks for frame in lit])
    if np.mean([frame.clipped.mean() for frame in lit]) > 0.5:
        raise Mismatch(
            "The frames are mostly white, so the LEDs cannot be told apart.",
            "Shorten the shutter or lower iso in rig.toml, or use --auto-exposure. Darken the room.",
        )
    _check_each_led_adds_light(added, _noise(dark))
    _check_frames_differ(added)


def _noise(dark: Glance) -> float:
    """Roughly the mean difference between the blocks of two dark frames."""
    per_pixel = float(np.median(np.abs(np.diff(dark.samples, axis=1)))) if dark.samples.shape[1] > 1 else 0.0
    return per_pixel * np.sqrt(dark.blocks.size / dark.samples.size)


def _check_each_led_adds_light(added: Floats, noise: float) -> None:
    gained = np.maximum(added, 0).mean(axis=(1, 2))
    lost = np.maximum(-added, 0).mean(axis=(1, 2))
    # The upper quartile stays typical when several LEDs are dead.
    typical = float(np.quantile(gained, 0.75))
    if max(typical, lost.max()) <= 2 * noise:
        raise Mismatch(
            "The LEDs add no light to the pictures.",
            "Check the LED power supply and its ground wire to the Arduino, and take off the lens cap.",
        )
    if lost.max() > max(_DARK_IS_LIT_ABOVE * typical, 3 * noise):
        raise Mismatch(
            f"The dark frame is lit: in places it is brighter than the frame of LED {lost.argmax() + 1}.",
            "Check for an LED that stays on, turn off lamps and screens that flicker or switch, "
            "and keep the subject still until the last frame.",
        )
    dead = np.flatnonzero(gained < max(_DEAD_BELOW * typical, noise)) + 1
    if len(dead):
        raise _dead(dead.tolist())


def check_led_adds_light(led: int, frame: Glance, dark: Glance) -> float:
    """One LED by itself. Returns what it adds to the parts of the picture that it lights best."""
    added = frame.blocks - dark.blocks
    if np.maximum(added, 0).mean() <= 2 * _noise(dark):
        raise _dead([led])
    return float(np.quantile(added, 0.99))


def _dead(leds: Sequence[int]) -> Mismatch:
    return Mismatch(
        f"{' and '.join(f'LED {led}' for led in leds)} added no light beyond the dark frame's.",
        "Check the LED's wiring and driver, that it points at the subject, and that it is not stuck on.",
    )


def _check_frames_differ(added: Floats) -> None:
    apart = np.full((len(added), len(added)), np.inf)
    for a, b in combinations(range(len(added)), 2):
        difference = np.abs(added[a] - added[b]).sum() / np.abs(added[a] + added[b]).sum()
        apart[a, b] = apart[b, a] = difference
    a, b = divmod(int(apart.argmin()), len(added))
    others = np.median(np.delete(apart, [a, b], axis=0).min(axis=1))
    if apart[a, b] < max(_SAME_BELOW, min(_NEARLY_SAME_BELOW, _OF_OTHER_NEIGHBOURS * others)):
        raise Mismatch(
            f"The frames of LED {a + 1} and LED {b + 1} show the same light.",
            "Check the sync cable, and that the two LEDs' wires do not touch; `rig doctor` tries each LED.",
        )
