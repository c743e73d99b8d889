"""What a solver finds."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from reconstruction.model.arrays import Bools, Floats
from reconstruction.model.camera import Camera, shift_intrinsics, viewing_rays
from reconstruction.model.grids import bounding_window, widened
from reconstruction.model.leds import Leds

# The grids of a surface, and what each holds where the depth is unknown.
GRIDS = {"depth": np.nan, "normals": np.nan, "albedo": 0.0, "confidence": 0.0, "depth_sigma": np.nan}


@dataclass(frozen=True, eq=False)
class Gloss:
    """The fitted highlights, on a coarse grid of their own."""

    peaks: Floats  # (h, w, LOBES) float32 of each lobe of `forward.reflectance`, in the unit of the albedo
    K: Floats  # (3, 3) of that grid


@dataclass(frozen=True, eq=False)
class Surface:
    """A depth map with its normals and colour. `GRIDS` says what they are where depth is NaN."""

    depth: Floats  # (H, W) float32 z in mm
    normals: Floats  # (H, W, 3) float32 unit, out of the surface
    albedo: Floats  # (H, W, C) float32 linear, relative to the calibration target's white
    K: Floats  # (3, 3) distortion-free pinhole of this grid
    confidence: Floats | None = None  # (H, W) float32 from 0 (a guess) to 1 (well measured)
    colour_matrix: Floats | None = None  # (3, 3) from the albedo to linear sRGB, if the camera is known
    # (H, W) float32 mm: one standard deviation of `depth`, apart from the scale's, which all pixels share
    depth_sigma: Floats | None = None
    cut_from: Camera | None = None  # the picture's, if this grid is a part of it or a coarser one
    gloss: Gloss | None = None  # if the solver fits it

    @property
    def camera(self) -> Camera:
        """Of the whole picture."""
        return self.cut_from or Camera(self.depth.shape[1], self.depth.shape[0], self.K)

    @property
    def mask(self) -> Bools:
        """(H, W) where the depth is known."""
        return np.isfinite(self.depth)

    def cropped(self, margin: int = 8) -> "Surface":
        """A copy with the subject and this many pixels around it."""
        window = widened(bounding_window(self.mask), margin)
        K = shift_intrinsics(self.K, -window[1].start, -window[0].start)
        return replace(self.regridded(lambda grid, _: grid[window].copy(), K), cut_from=self.camera)

    def regridded(self, change: Callable[[Floats, float], Floats], K: Floats) -> "Surface":
        """With each grid changed alike. `change` is also given the grid's value for an unknown pixel."""
        grids: dict[str, Any] = {
            name: change(grid, unknown)
            for name, unknown in GRIDS.items()
            if (grid := getattr(self, name)) is not None
        }
        return replace(self, K=K, **grids)

    def points(self) -> Floats:
        """(H, W, 3) mm in the camera frame, NaN where unknown."""
        return viewing_rays(self.K, self.depth.shape) * self.depth[..., None]


@dataclass(frozen=True, eq=False)
class Solution:
    """A surface and the account of how it was reached."""

    surface: Surface
    solver: str
    converged: bool
    energies: tuple[
        tuple[float, ...], ...
    ]  # per pyramid level, coarsest first: energy per pixel by iteration
    leds: Leds  # as finally used: the stack's, times each frame's gain if the solver estimates it
    seconds: float = 0.0
    distance_measured: bool = True  # False if the scale is the given distance, not a measurement
    distance_uncertainty: float | None = None  # mm, one standard deviation, if the solver estimates it
    warnings: tuple[str, ...] = ()  # notices or plain sentences
    intensities_refined: bool = False  # freely, as `refine_intensities` asks, and not only by a few percent
    binned: "Solution | None" = None  # the same on the stack's grid, if `surface` is on a finer one

    @cached_property
    def distance(self) -> float:
        """Median depth in mm."""
        return float(np.nanmedian(self.surface.depth))
