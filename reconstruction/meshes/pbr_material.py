"""The fitted gloss in the terms of a renderer: one GGX lobe, on a metal or not."""

from dataclasses import dataclass

import cv2
import numpy as np

from reconstruction import display
from reconstruction.forward.reflectance import ROUGHNESS
from reconstruction.meshes.planar import nearest_inside
from reconstruction.model import Floats, Surface
from reconstruction.model.mesh import FULL_SPECULAR, Finish

# Highlights' reflectance over the subject's median albedo. Of measured materials, nearly all that are neither
# metal nor almost black have less than the first, and nearly all metals more than the second.
_METAL_FROM, _METAL_AT = 0.6, 1.2
_WHOLLY_INSIDE = 0.95  # of a coarse cell: the gloss of one that the outline cuts is not to be trusted
_FAINT = 1e-4  # of the albedo: a trace of the broadest lobe, so that what has no gloss at all is rough


@dataclass(frozen=True, eq=False)
class Material:
    """What a surface is made of, with its colour and its gloss on one scale."""

    colour: Floats  # (H, W, C) linear sRGB, where 1 is white: the albedo, or a metal's reflectance
    finish: Finish | None  # over the same picture; None if no gloss was fitted


def material(surface: Surface, shape: tuple[int, ...]) -> Material:
    """With a finish of so many rows and columns."""
    mask, colour = surface.mask, display.linear_srgb(surface.albedo, surface.colour_matrix)
    if surface.gloss is None:
        return Material(colour / np.float32(display.white_level(colour, mask)), None)
    to_cells = (surface.gloss.K @ np.linalg.inv(surface.K))[:2]
    cells = surface.gloss.peaks.shape[:2]
    covered = _cell_means(mask.astype(np.float32), to_cells, cells)[..., 0]
    inside = covered >= _WHOLLY_INSIDE * covered.max()
    nearest = nearest_inside(inside)
    peaks, albedo = surface.gloss.peaks[inside], _cell_means(colour, to_cells, cells)[inside].clip(1e-9)
    typical = float(np.median(albedo.max(axis=1)))

    # One lobe with the peak and the energy of the four. A lobe reflects 4 alpha² times its peak head-on.
    broadest, per_peak = np.equal(ROUGHNESS, max(ROUGHNESS)), 4 * np.square(ROUGHNESS)
    peaks = peaks + _FAINT * typical * broadest
    reflectance = peaks @ per_peak
    highlights = peaks @ (per_peak * ~broadest)  # The broadest is as often the sheen of cloth.
    alpha = np.sqrt(reflectance / (4 * peaks.sum(axis=1)))
    metal = np.interp(highlights / typical, (_METAL_FROM, _METAL_AT), (0, 1))
    if metal.any():  # The gloss is fitted in grey, and what little albedo a metal has is of its colour.
        tint = albedo + 0.5 * np.median(albedo, axis=0)
        shine = (metal * reflectance)[:, None] * tint / tint.mean(axis=1, keepdims=True)
        colour = colour + _resampled(shine[nearest], to_cells, mask.shape, mask.shape)
    # A dark subject stays dark, rather than getting more gloss than anything but a metal has.
    strongest = float(np.percentile((1 - metal) * highlights, 98))
    white = max(display.white_level(colour, mask), strongest / FULL_SPECULAR)
    maps = np.c_[np.sqrt(alpha), np.minimum(reflectance / (white * FULL_SPECULAR), 1), metal]
    finish = Finish(*np.moveaxis(_resampled(maps[nearest], to_cells, mask.shape, shape), -1, 0))
    return Material(colour / np.float32(white), finish)


def _cell_means(values: Floats, to_cells: Floats, cells: tuple[int, ...]) -> Floats:
    """(h, w, C) of values (H, W) or (H, W, C). `to_cells` (2, 3) maps columns and rows."""
    side = round(1 / to_cells[0, 0]) | 1
    means = cv2.blur(np.asarray(values, np.float32), (side, side), borderType=cv2.BORDER_CONSTANT)
    return np.asarray(cv2.warpAffine(means, to_cells, cells[::-1]), np.float32).reshape(*cells, -1)


def _resampled(values: Floats, to_cells: Floats, grid: tuple[int, ...], shape: tuple[int, ...]) -> Floats:
    """The cells' values (h, w, C) in a picture of this `shape` that spans the surface's `grid`."""
    y, x = np.divide(grid, shape)
    to_grid = np.array([[x, 0, (x - 1) / 2], [0, y, (y - 1) / 2], [0, 0, 1]])
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    picture = cv2.warpAffine(
        values.astype(np.float32),
        to_cells @ to_grid,
        shape[::-1],
        flags=flags,
        borderMode=cv2.BORDER_REPLICATE,
    )
    return np.asarray(picture, np.float32).reshape(*shape, -1)
