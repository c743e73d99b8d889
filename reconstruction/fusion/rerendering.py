"""A view as its camera would have seen the subject after a warp, so that all later steps can be rigid."""

from dataclasses import dataclass

import cv2
import numpy as np

from reconstruction.fusion.deformation_graph import DeformationGraph
from reconstruction.fusion.views import BORDER, View
from reconstruction.model import Floats
from reconstruction.model.algebra import dot, unit
from reconstruction.model.camera import pixel_rays, shift_intrinsics

F = np.float32
_LEAST_FACING = 0.15  # cosine, for a pixel's tangent plane


@dataclass(frozen=True, eq=False)
class Rerendered:
    view: View
    rest: Floats  # (h, w, 3) mm on the new grid: where each point was before the warp
    landing: Floats  # (H, W, 3) mm on the old grid: where each point went

    def moves(self) -> Floats:
        """(h, w) mm"""
        view = self.view
        return np.linalg.norm(view.rays() * view.depth[..., None] - self.rest, axis=2) * view.mask


def rerendered(view: View, graph: DeformationGraph) -> Rerendered:
    rows, columns = np.nonzero(view.mask)
    rest = view.points_at(rows, columns)
    points, normals = graph.carry(rest, view.normals[rows, columns])
    pixels = (points @ view.K[:2].T) / points[:, 2:]
    low = np.floor(pixels.min(axis=0)).astype(int) - BORDER
    width, height = np.ceil(pixels.max(axis=0)).astype(int) + BORDER + 1 - low
    K, pixels = shift_intrinsics(view.K, -low[0], -low[1]), pixels - low

    # Each new pixel takes the nearest point that lands on it, or failing that one beside it.
    chosen, order = np.full((height, width), -1), np.argsort(-points[:, 2])
    for shift in (0.3, 0.3), (0.3, -0.3), (-0.3, 0.3), (-0.3, -0.3), (0, 0):
        x, y = np.rint(pixels[order] + shift).astype(int).T
        chosen[y, x] = order
    landed = np.zeros((height, width), np.uint8)
    landed[y, x] = 1  # The subject must not grow at its outline.
    mask = (chosen >= 0) & (cv2.morphologyEx(landed, cv2.MORPH_CLOSE, np.ones((3, 3), np.uint8)) > 0)
    y, x = np.nonzero(mask)
    own = chosen[y, x]

    places = np.full((height, width, 2), -9, F)
    places[mask] = np.column_stack([columns[own] + x, rows[own] + y]) - pixels[own]
    inner = cv2.erode((view.trust > 0).view(np.uint8), np.ones((3, 3), np.uint8))[rows[own], columns[own]] > 0

    def resampled(grid: Floats) -> Floats:
        """(n, C): interpolated, except beside a jump or the outline."""
        smooth = cv2.remap(grid, places, None, cv2.INTER_CUBIC).reshape(height, width, -1)[mask]
        return np.where(inner[:, None], smooth, grid[rows[own], columns[own]].reshape(len(own), -1))

    def on_grid(values: Floats) -> Floats:
        grid = np.zeros((height, width, *values.shape[1:]), F)
        grid[mask] = values
        return grid

    turned = np.zeros_like(view.normals)
    turned[rows, columns] = normals
    facing = np.minimum(dot(normals[own], points[own]) / points[own, 2], -_LEAST_FACING)
    aside = pixel_rays(K, x, y) - points[own] / points[own, 2:]
    depth = points[own, 2] * (1 - dot(normals[own], aside) / facing)
    grids = (
        depth,
        unit(resampled(turned)),
        resampled(view.albedo).clip(0),
        view.confidence[rows[own], columns[own]],
    )
    landing = np.zeros((*view.depth.shape, 3), F)
    landing[rows, columns] = points
    rest = rest[own] + pixel_rays(K, x, y) * depth[:, None] - points[own]
    depth, normals, albedo, confidence = map(on_grid, grids)
    return Rerendered(View(K, depth, normals, albedo, confidence, view.frame), on_grid(rest), landing)
