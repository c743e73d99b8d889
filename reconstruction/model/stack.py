"""Photographs as decoded, and as corrected for the solvers."""

from dataclasses import dataclass, replace
from typing import Protocol

from reconstruction.model.arrays import Bools, Floats
from reconstruction.model.grids import Window
from reconstruction.model.leds import Leds
from reconstruction.model.notices import Notice

MIN_MASK_PIXELS = 16


@dataclass(frozen=True, eq=False)
class Photograph:
    """One decoded file in sensor orientation, with lens distortion and ambient light still in it."""

    pixels: Floats  # (H, W, C) float32, C is 1 or 3; linear, 0 at black and 1 at the file's full scale
    clipped: Bools  # (H, W) where any channel is saturated
    name: str = ""  # the file, for messages
    warnings: tuple[Notice, ...] = ()


class FineFrames(Protocol):
    """A stack's frames in grey, on a grid that is too fine to hold in memory."""

    factor: int  # of its pixels along the side of one of the stack's
    shape: tuple[int, int]  # rows and columns, with any that binning left over
    mixing: Floats  # (m, C) from the stack's channels to the grey
    mosaic: bool  # whether each pixel is a photosite of one colour

    def read(self, led: int, window: Window) -> Floats:
        """(h, w) float32, NaN where unusable. The window lies within the bounds of the stack's mask."""


@dataclass(frozen=True, eq=False)
class Flow:
    """What aligned the frames within a window of the stack, on a grid that is `scale` times coarser."""

    window: Window
    scale: int
    offsets: Floats  # (m, h, w, 2) in the stack's pixels
    factors: Floats  # (m, h, w) on the aligned frames


@dataclass(frozen=True, eq=False)
class Travel:
    """How a moving subject was followed. It is as if the LEDs had moved the other way."""

    shifts: Floats  # (m, 3) of the subject in each frame, in mm per mm of its distance
    distance: float  # mm, for which the stack's LEDs have been moved
    lost: Bools | None = None  # (m, H, W) values that left the picture, or that no alignment reconciled
    # Root-mean-square pixels by which the frames still disagree, noise included. It is known if each frame
    # got a pose in 3D, and `distance` is then a measured one.
    misalignment: float | None = None
    carried: float = 0.0  # mm by which those poses moved an LED at most
    flow: Flow | None = None


@dataclass(frozen=True, eq=False)
class Stack:
    """One image per LED, free of ambient light, distortion and cos⁴ falloff."""

    images: Floats  # (m, H, W, C) float32, C is 1 or 3; linear and finite, noise may dip below 0
    usable: Bools  # (m, H, W) False where a value is clipped or missing
    mask: Bools  # (H, W) the subject
    K: Floats  # (3, 3) distortion-free pinhole of this grid
    leds: Leds
    corrections: tuple[str, ...] = ()  # sentences: what was done to the photographs
    warnings: tuple[str, ...] = ()  # what the operator should know about them: notices or plain sentences
    distance_hint: float | None = None  # mm, where the input states a rough distance
    travel: Travel | None = None
    colour_matrix: Floats | None = None  # (3, 3) for the `Surface`, from its albedo to linear sRGB
    linear: bool = True  # False if a tone curve may be left in the images, which `joint` then fits
    spilled: float = 0.0  # the part of a given mask that was unlit or background, and is not in `mask`
    fine: FineFrames | None = None  # if the result is wanted on a finer grid than that of `images`

    def at_distance(self, distance: float) -> "Stack":
        """With the LEDs where they were for a subject so many mm away, if that moved between the frames."""
        # A program that has dropped frames keeps the LEDs that it chose.
        if self.travel is None or len(self.travel.shifts) != len(self.leds):
            return self
        positions = self.leds.positions - self.travel.shifts * (distance - self.travel.distance)
        leds = replace(self.leds, positions=positions)
        return replace(self, leds=leds, travel=replace(self.travel, distance=distance))

    def clipped(self, frame: int) -> Bools:
        """(H, W) where a value is unusable, and not because the subject moved."""
        unusable = ~self.usable[frame].astype(bool, copy=False)
        lost = None if self.travel is None else self.travel.lost
        return unusable & ~lost[frame] if lost is not None and lost.shape == self.usable.shape else unusable
