"""The images at one scale, and the unknowns on them. Every grid has an empty border of one pixel.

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
from reconstruction.solvers.kernels import BAND_PIXELS, in_bands, kernel

INNER = np.s_[..., 1:-1, 1:-1]  # a grid without its border
COARSEST_PIXELS = 1500
UNLIT = 0.001  # mean value of a pixel's surroundings below which it is left out
LIGHT_SAMPLES = 40_000  # values (pixels times LEDs) from which statistics of a level are taken


@dataclass(eq=False)
class Level:
    mask: Bools  # (H, W)
    K: Floats  # (3, 3) of the bordered grid
    values: Floats  # (m, H, W) float32 grey, divided by each LED's intensity; about 1 when well lit
    usable: Bools  # (m, H, W)
    saturation: Floats  # (H, W) how much more light a second bounce keeps than it would on grey
    binning: int = 1  # finest pixels per pixel, each way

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
    def scale(self) -> Floats:
        """(H, W) the brightness against which a pixel's errors count: its own, raised where it is dark."""
        brightest = np.maximum(self.values.max(axis=0), 0)
        # Errors of the model, shot noise and read noise; binning averages the last two away.
        share = 1 / self.binning
        return np.sqrt(brightest**2 * (1 - share / 2) + brightest * (share / 2) + 0.01 * share**2)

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

    def planes(self, count: int, fill: float = 0) -> Floats:
        shape = (count, *self.mask.shape)
        return np.full(shape, fill, np.float32) if fill else np.zeros(shape, np.float32)


@dataclass(eq=False)
class Estimate:
    """The unknowns of each pixel, as float32 grids."""

    log_depth: Floats  # (H, W)
    scaled_normals: Floats  # (3, H, W) albedo times the unit normal
    guide: Floats  # (3, H, W) normals of the depth map, any length: the prior where lights say little
    bounce: Floats  # (m, H, W) light from the rest of the subject, in the unit of the values
    sheen: Floats  # (H, W) smooth factor on the gloss that all pixels share


@kernel(
    "void(i8, i8, Array(f4, 4, 'A', readonly=True), f4[:, ::1], f4[::1], b1[:, ::1], f4[:, :, ::1], "
    "f4[:, ::1])"
)
def _mix_channels(
    first: int, last: int, images: Floats, factors: Floats, shares: Floats, mask: Bools,
    values: Floats, saturation: Floats,
) -> None:  # fmt: skip
    count, _, width, channels = images.shape
    green, blue = min(1, channels - 1), channels - 1
    sums = np.empty((3, width), np.float32)
    for row in range(first, last):
        sums[:] = 0
        for led in range(count):
            to_red, to_green, to_blue = factors[led, 0], factors[led, 1], factors[led, 2]
            line, out = images[led, row - 1], values[led, row, 1:]
            for x in range(width):
                if mask[row, x + 1]:
                    r, g, b = line[x, 0] * to_red, line[x, green] * to_green, line[x, blue] * to_blue
                    out[x] = shares[0] * r + shares[1] * g + shares[2] * b
                    sums[0, x] += r
                    sums[1, x] += g
                    sums[2, x] += b
        for x in range(width):
            r, g, b = max(sums[0, x], 0), max(sums[1, x], 0), max(sums[2, x], 0)
            grey = shares[0] * r + shares[1] * g + shares[2] * b
            squares = shares[0] * r * r + shares[1] * g * g + shares[2] * b * b
            saturation[row, x + 1] = min(squares / (grey * grey), 3) if grey > 1e-6 else 1


def channel_factors(stack: Stack) -> tuple[Floats, Floats]:
    """Factors (m, 3) that divide out each LED's colour, and the shares (3,) of the channels in grey."""
    intensities = np.broadcast_to(stack.leds.channel_intensities(stack.images.shape[3]), (len(stack.leds), 3))
    # With shot noise, a channel deserves a share in proportion to its light.
    return 1 / intensities, intensities.sum(axis=0) / intensities.sum()


def finest_level(stack: Stack) -> tuple[Level, float]:
    """The level, and what its values were divided by: an image value over an intensity, so 1/mm²."""
    factors, shares = channel_factors(stack)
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
    mask = _bordered(stack.mask)
    values, saturation = np.zeros((len(factors), *mask.shape), np.float32), np.ones(mask.shape, np.float32)
    usable = _bordered(stack.usable)
    level = Level(mask, shift_intrinsics(stack.K, 1, 1), values, usable, saturation)
    arguments = (
        np.ascontiguousarray(factors / unit, np.float32),
        shares.astype(np.float32),
        mask,
        values,
        saturation,
    )
    in_bands(_mix_channels, *level.rows, stack.images, *arguments, size=level.band_rows)
    # Where no LED's light arrives, as on the background in a loose mask, any surface would be invented.
    light, area = (cv2.blur(grid, (5, 5)) for grid in (values.mean(axis=0), mask.astype(np.float32)))
    unlit = mask & (light < UNLIT * area)
    if unlit.any():
        mask &= ~unlit
        values *= mask
    return level, unit


def _bordered(grids: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(np.pad(grids, [(0, 0)] * (grids.ndim - 2) + [(1, 1)] * 2))


def coarser(level: Level) -> Level:
    mask = level.mask[INNER]
    *values, saturation = masked_means([*level.values[INNER], level.saturation[INNER] * mask], mask)
    usable = ~halve_mask(mask & ~level.usable[INNER])
    K = shift_intrinsics(scale_intrinsics(shift_intrinsics(level.K, -1, -1), 0.5), 1, 1)
    return Level(
        _bordered(halve_mask(mask)),
        K,
        _bordered(np.stack(values)),
        _bordered(usable),
        _bordered(saturation),
        2 * level.binning,
    )


def all_levels(finest: Level) -> list[Level]:
    """Finest first. Halving stops early for a mask of specks or threads, which it hardly shrinks."""
    levels = [finest]
    while len(levels[-1].pixels) > COARSEST_PIXELS and levels[-1].K[0, 0] > 40:
        levels.append(coarser(levels[-1]))
    return levels
