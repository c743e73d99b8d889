"""The frames at one scale. Every grid has an empty border of one pixel.

Lengths are in units of the starting distance, so that log depth stays near 0, where float32 is finest.
"""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from reconstruction.errors import SolveError
from reconstruction.model import Bools, Floats, Ints, Stack, scale_intrinsics
from reconstruction.model.camera import pixel_rays, ray_coordinates, shift_intrinsics
from reconstruction.model.pyramid import halve_mask, masked_means
from reconstruction.solvers.joint import settings
from reconstruction.solvers.joint.model.channels import Channels
from reconstruction.solvers.kernels import BAND_PIXELS, in_bands, kernel

INNER = np.s_[..., 1:-1, 1:-1]  # a grid without its border
LIGHT_SAMPLES = 40_000  # values (pixels times LEDs) from which statistics of a level are taken


@dataclass(eq=False)
class Level:
    mask: Bools  # (H, W)
    K: Floats  # (3, 3) of the bordered grid
    values: Floats  # (m, H, W) float32 grey, divided by each LED's intensity; about 1 when well lit
    usable: Bools  # (m, H, W)
    colour: Floats  # (3, H, W) what R, G and B add to the sum of those values
    extent: tuple[Floats, float]  # x and y (2,) of the subject's middle ray, and its root-mean-square radius
    strengths: Floats  # (m,) each LED's intensity over their mean: times a value, what the camera stored
    binning: int = 1  # finest pixels per pixel, each way
    subject_pixels: int | None = None  # of the whole, if this is a tile

    @cached_property
    def area(self) -> int:
        """The subject's, in pixels."""
        return self.subject_pixels or int(np.count_nonzero(self.mask))

    @cached_property
    def pixels(self) -> Ints:
        """Flat indices of the mask."""
        return np.flatnonzero(self.mask)

    @cached_property
    def sample(self) -> Ints:
        """Flat indices of a fixed, evenly spread part of the mask."""
        count = max(LIGHT_SAMPLES // len(self.values), 1500)
        if count >= len(self.pixels):
            return self.pixels
        # The golden ratio never falls in step with the rows.
        return self.pixels[
            np.unique((np.arange(count) * (5**0.5 - 1) / 2 % 1 * len(self.pixels)).astype(int))
        ]

    @cached_property
    def focals(self) -> Floats:
        """fx and fy, for the kernels."""
        return np.diag(self.K)[:2].astype(np.float32)

    @cached_property
    def coordinates(self) -> tuple[Floats, Floats]:
        """The rays' x (W,) and y (H,), for the kernels."""
        xs, ys = ray_coordinates(self.K, np.arange(self.mask.shape[1]), np.arange(len(self.mask)))
        return xs.astype(np.float32), ys.astype(np.float32)

    @property
    def rows(self) -> tuple[int, int]:
        return 1, len(self.mask) - 1

    @property
    def band_rows(self) -> int:
        return max(4, min(BAND_PIXELS // self.mask.shape[1], max(len(self.mask) // 4 + 1, 32)))

    def rays(self, pixels: Ints) -> Floats:
        """(n, 3) with z = 1, through flat indices."""
        rows, columns = np.divmod(pixels, self.mask.shape[1])
        return pixel_rays(self.K, columns, rows)

    @cached_property
    def places(self) -> Floats:
        """(2, n) the masked pixels' x and y from the subject's middle, in its radii."""
        middle, radius = self.extent
        return np.ascontiguousarray(((self.rays(self.pixels)[:, :2] - middle) / radius).T, np.float32)

    def at(self, grids: np.ndarray, pixels: Ints) -> np.ndarray:
        """(..., n) of grids (..., H, W), at flat indices."""
        return grids.reshape(*grids.shape[:-2], -1).take(pixels, axis=-1)

    @cached_property
    def chroma(self) -> Floats:
        """(3, H, W) the parts of R, G and B in each pixel's grey."""
        colour = np.maximum(self.colour, 0) + np.float32(1e-4)
        return colour / colour.sum(axis=0)

    def planes(self, count: int, fill: float = 0) -> Floats:
        shape = (count, *self.mask.shape)
        return np.full(shape, fill, np.float32) if fill else np.zeros(shape, np.float32)


@kernel(
    "void(i8, i8, Array(f4, 4, 'A', readonly=True), f4[:, ::1], b1[:, ::1], f4[:, :, ::1], f4[:, :, ::1])"
)
def _mix_channels(
    first: int, last: int, images: Floats, factors: Floats, mask: Bools,
    values: Floats, colour: Floats,
) -> None:  # fmt: skip
    count, _, width, channels = images.shape
    green, blue = min(1, channels - 1), channels - 1
    for row in range(first, last):
        reds, greens, blues = colour[0, row, 1:], colour[1, row, 1:], colour[2, row, 1:]
        for led in range(count):
            to_red, to_green, to_blue = factors[led, 0], factors[led, 1], factors[led, 2]
            line, out = images[led, row - 1], values[led, row, 1:]
            for x in range(width):
                if mask[row, x + 1]:
                    r, g, b = line[x, 0] * to_red, line[x, green] * to_green, line[x, blue] * to_blue
                    out[x] = r + g + b
                    reds[x] += r
                    greens[x] += g
                    blues[x] += b


def finest_level(stack: Stack, channels: Channels) -> tuple[Level, float]:
    """The level, and what its values were divided by: an image value over an intensity, so 1/mm²."""
    factors, shares = channels.factors, channels.shares
    pixels = np.flatnonzero(stack.mask)
    rows, columns = np.divmod(pixels[:: len(pixels) // 3001 + 1], stack.mask.shape[1])
    brightest = (stack.images[:, rows, columns] * factors[:, None] * shares).sum(axis=2).max(axis=0)
    # A loose mask may hold more dark background than subject.
    lit = brightest[brightest > 0.05 * np.percentile(brightest, 95)]
    unit = float(np.median(lit)) if len(lit) else 0.0
    if not unit > 0 or not np.isfinite(brightest).all():
        raise SolveError(
            "The frames are black, or not numbers, inside the mask.",
            "Check that the LEDs light the subject and the mask covers it.",
        )
    mask = bordered(stack.mask)
    values, colour = (np.zeros((planes, *mask.shape), np.float32) for planes in (len(factors), 3))
    rays = pixel_rays(stack.K, columns, rows)[:, :2]
    extent = rays.mean(axis=0), float(np.linalg.norm(rays.std(axis=0)))
    K = shift_intrinsics(stack.K, 1, 1)
    level = Level(mask, K, values, bordered(stack.usable), colour, extent, channels.strengths)
    mixing = np.ascontiguousarray(factors * shares / unit, np.float32)
    in_bands(_mix_channels, *level.rows, stack.images, mixing, mask, values, colour, size=level.band_rows)
    # Where no LED's light arrives, as on the background in a loose mask, any surface would be invented.
    light, area = (cv2.blur(grid, (5, 5)) for grid in (values.mean(axis=0), mask.astype(np.float32)))
    unlit = mask & (light < settings.UNLIT * area)
    if unlit.any():
        mask &= ~unlit
        values *= mask
        colour *= mask
    return level, unit


def bordered(grids: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(np.pad(grids, [(0, 0)] * (grids.ndim - 2) + [(1, 1)] * 2))


def coarser(level: Level) -> Level:
    mask = level.mask[INNER]
    planes = [*level.values[INNER], *level.colour[INNER]]
    parts = in_bands(lambda first, last: masked_means(planes[first:last], mask), 0, len(planes), size=6)
    means = bordered(np.concatenate(parts))
    usable = bordered(~halve_mask(mask & ~level.usable[INNER]))
    K = shift_intrinsics(scale_intrinsics(shift_intrinsics(level.K, -1, -1), 0.5), 1, 1)
    return Level(
        bordered(halve_mask(mask)),
        K,
        means[:-3],
        usable,
        means[-3:],
        level.extent,
        level.strengths,
        2 * level.binning,
    )


def all_levels(finest: Level) -> list[Level]:
    """Finest first. Halving stops early for a mask of specks or threads, which it hardly shrinks."""
    levels = [finest]
    while len(levels[-1].pixels) > settings.COARSEST_PIXELS and levels[-1].K[0, 0] > 40:
        levels.append(coarser(levels[-1]))
    return levels
