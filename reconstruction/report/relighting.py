"""A result as the pictures that `templates/relighting.js` shades, in a report and in the console."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property

import cv2
import numpy as np

from reconstruction import display
from reconstruction.meshes import model_mesh
from reconstruction.meshes.sides import from_one_side
from reconstruction.model import Bools, Floats, FusedModel, Ints, Surface
from reconstruction.model.algebra import unit
from reconstruction.model.grids import Window, bin_pixels, spread_over
from reconstruction.report.page import data_uri, grey_uri
from reconstruction.report.thumbnails import on_background, subject_window

_LEVEL, _PER_UNIT = 128, 127  # A normal's part is stored as _LEVEL + _PER_UNIT * part, and so it is read.
_QUALITY = 97  # of the normals' JPEG: a raking light shows every error
_BAND_PIXELS = 100_000  # at a time, so that no float copy of a grid is made
_PAGE_PIXELS = 5_000_000
_STILL_SIDE = 800  # pixels
_WHITE_SAMPLES = 40_000
_FUSED_SIDES = 200, 1200  # pixels: the least and the most


@dataclass(frozen=True, eq=False)
class Relightable:
    """A surface as one viewer sees it, in 8 bits."""

    normals: Ints  # (h, w, 2) uint8: their parts to the right and downwards
    colours: Ints  # (h, w, 3) uint8 sRGB of the albedo
    mask: Bools  # (h, w)
    pixel_mm: float  # a pixel's width on the subject
    distance: float | None  # mm at which that holds; None without perspective
    measured: bool  # False if the size is assumed

    @property
    def about_scale(self) -> str:
        where = "There is no perspective, so the scale bar holds everywhere."
        if self.distance is not None:
            where = f"The scale bar holds at the subject's median distance, {self.distance:.0f} mm."
        return where + " The size is assumed, not measured." * (not self.measured)

    def averaged(self, step: int, window: Window = np.s_[:, :]) -> "Relightable":
        """Means over blocks of `step` pixels each way; skipping would alias fine grooves."""

        def binned(grid: np.ndarray) -> np.ndarray:
            part: np.ndarray = grid[window]
            if step == 1:
                return part
            rest = (0, -part.shape[0] % step, 0, -part.shape[1] % step)
            if any(rest):  # so that the last rows and columns are kept
                part = cv2.copyMakeBorder(part, *rest, cv2.BORDER_REPLICATE)
            return bin_pixels(part, step)

        mask = binned(self.mask.view(np.uint8)).astype(bool)
        normals, colours = binned(self.normals), binned(self.colours)
        return replace(self, normals=normals, colours=colours, mask=mask, pixel_mm=self.pixel_mm * step)

    @cached_property
    def small(self) -> "Relightable":
        """For still pictures."""
        return self.averaged(math.ceil(max(self.mask.shape) / _STILL_SIDE))

    def step_for(self, pixels: int, window: Window = np.s_[:, :]) -> int:
        """The least that leaves about that many."""
        return max(math.ceil(math.sqrt(self.mask[window].size / pixels)), 1)

    def painted(self, colours_of: Callable[[Floats], Ints]) -> Ints:
        """Colours (h, w, 3), by one of `display`'s functions of camera-frame normals."""
        stored = np.ascontiguousarray(self.normals).view("<u2")[..., 0]
        return on_background(colours_of(_every_normal()).take(stored, axis=0), self.mask)

    def sent(self) -> dict[str, object]:
        """As the script takes it. The normals' parts are grey pictures, which JPEG does not mix."""
        right, down = (
            grey_uri(self.normals[..., part], "jpeg", cv2.IMWRITE_JPEG_QUALITY, _QUALITY) for part in (0, 1)
        )
        mask = grey_uri(self.mask.view(np.uint8), "png", cv2.IMWRITE_PNG_BILEVEL, 1)
        pictures = {"right": right, "down": down, "mask": mask, "colours": data_uri(self.colours)}
        return {"pictures": pictures, "pixelMm": self.pixel_mm, "measured": self.measured}


def relightable_surface(surface: Surface, distance: float, *, measured: bool) -> Relightable:
    """At its own resolution, from the camera. `distance` is its median depth in mm."""
    known = surface.mask
    window = subject_window(known)
    mask, normals, albedo = (
        np.ascontiguousarray(known[window]),
        surface.normals[window],
        surface.albedo[window],
    )
    white = display.white_level(
        display.linear_srgb(albedo[spread_over(mask, _WHITE_SAMPLES)], surface.colour_matrix)
    )
    parts, colours = np.empty((*mask.shape, 2), np.uint8), np.empty((*mask.shape, 3), np.uint8)
    rows = _BAND_PIXELS // mask.shape[1] + 1
    for start in range(0, len(mask), rows):
        band = slice(start, start + rows)
        parts[band] = _stored(normals[band], mask[band])
        linear = display.linear_srgb(albedo[band], surface.colour_matrix)
        colours[band] = on_background(display.linear_colours(linear, white), mask[band])
    return Relightable(parts, colours, mask, distance / float(surface.K[0, 0]), distance, measured)


def relightable_model(model: FusedModel, axes: Floats, *, measured: bool) -> Relightable:
    """Without perspective. `axes` (3, 3) are rows to the right, up and towards the viewer. Needs Open3D."""
    mesh, axes = model_mesh(model), (axes * display.Y_UP[:, None]).astype(np.float32)
    side = int(np.clip(math.sqrt(len(mesh.vertices)), *_FUSED_SIDES))  # about as fine as the vertices lie
    values = np.c_[mesh.normals @ axes.T, mesh.colours]
    seen, pixel_mm = from_one_side(mesh.vertices @ axes.T, mesh.faces, values, side)
    mask = np.isfinite(seen[..., 0])
    colours = on_background(display.quantise(seen[..., 3:] / 255), mask)
    return Relightable(_stored(unit(seen[..., :3]), mask), colours, mask, pixel_mm, None, measured)


def relighting_figure(whole: Relightable) -> dict[str, object]:
    """What the macro `relighting` of `parts.html` takes."""
    step, note = whole.step_for(_PAGE_PIXELS), whole.about_scale
    if step > 1:
        note += f" Each pixel here is the mean of {step} × {step}; the console shows them all."
    still = whole.small.painted(display.shape_colours)
    return {"data": whole.averaged(step).sent(), "still": still, "note": note}


def _stored(normals: Floats, mask: Bools) -> Ints:
    """(h, w, 2) of camera-frame normals (h, w, 3). Outside the mask (h, w) they face the viewer."""
    levels = cv2.convertScaleAbs(normals, alpha=_PER_UNIT, beta=_LEVEL)
    parts = np.full((*mask.shape, 2), _LEVEL, np.uint8)
    cv2.copyTo(cv2.merge(cv2.split(levels)[:2]), mask.view(np.uint8), parts)
    return parts


@cache
def _every_normal() -> Floats:
    """(65536, 3) in the camera frame, by their two stored bytes."""
    down, right = (np.indices((256, 256), np.float32).reshape(2, -1) - _LEVEL) / _PER_UNIT
    return np.c_[right, down, -np.sqrt(np.maximum(1 - right**2 - down**2, 0))]
