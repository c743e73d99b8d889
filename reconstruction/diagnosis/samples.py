"""A few small patches of a stack: enough to judge a rig by, at a cost that does not grow with the picture."""

from dataclasses import dataclass, fields

import numpy as np

from reconstruction.model import Bools, Floats, Ints, Stack, Surface
from reconstruction.model.algebra import unit
from reconstruction.model.camera import pixel_rays
from reconstruction.model.grids import patches, spread_over

_SHADOW = 0.2  # of a patch's second brightest value; light from nearby surfaces lifts shadows almost this far


@dataclass(frozen=True, eq=False)
class Samples:
    """n patches under m LEDs, in one colour channel."""

    values: Floats  # (n, m) as parts of the patch's brightest usable value
    brightness: Floats  # (n,) that value
    lit: Bools  # (n, m) neither clipped nor in shadow
    rays: Floats  # (n, 3) with z = 1
    depth: Floats  # (n,) mm, as the solver found it
    normals: Floats  # (n, 3) likewise

    def __len__(self) -> int:
        return len(self.depth)

    def __getitem__(self, chosen: slice | Bools) -> "Samples":
        return Samples(*(getattr(self, field.name)[chosen] for field in fields(self)))


def brightest_channel(stack: Stack) -> int:
    """The channel in which gloss and noise matter least."""
    rows, columns = spread_over(stack.mask, 1000)
    return int(stack.images[:, rows, columns].sum(axis=(0, 1)).argmax())


def channel_intensities(stack: Stack, intensities: Floats, channel: int) -> Floats:
    """The intensities (m,) that go with a channel of the stack, out of R, G and B (m, 3)."""
    return intensities[:, channel] if stack.images.shape[-1] == 3 else intensities.mean(axis=1)


def lit_values(values: Floats, usable: Bools) -> Bools:
    """Which of the values (n, m) are neither clipped nor in shadow."""
    second = np.sort(values * usable, axis=1)[:, -2:-1]
    return usable & (values > np.maximum(_SHADOW * second, 0))


def take_samples(stack: Stack, surface: Surface, channel: int, rows: Ints, columns: Ints) -> Samples:
    """The 3x3 patches around these pixels (n,), at which the surface is known."""
    at = patches(surface.mask, rows, columns)
    values = stack.images[:, at[0], at[1], channel].mean(axis=2, dtype=float).T
    rays, depth = pixel_rays(surface.K, columns, rows), surface.depth[rows, columns].astype(float)
    if stack.images.shape[-1] == 3 and stack.leds.beams is not None:
        away = unit((rays * depth[:, None])[:, None] - stack.leds.positions)
        values /= stack.leds.tint(away)[..., channel]
    usable = np.asarray(stack.usable[:, at[0], at[1]].all(axis=2)).T
    lit = lit_values(values, usable)
    brightness = np.maximum((values * usable).max(axis=1), 1e-12)
    return Samples(
        values=np.where(lit, values, 0) / brightness[:, None],
        brightness=brightness,
        lit=lit,
        rays=rays,
        depth=depth,
        normals=surface.normals[at].mean(axis=1, dtype=float),
    )
