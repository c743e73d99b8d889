"""Cutting away what is uncertain, along a smooth line."""

from dataclasses import replace

import cv2
import numpy as np

from reconstruction.meshes.measures import vertex_areas
from reconstruction.meshes.strays import STEEPEST_SLOPE, heights
from reconstruction.meshes.topology import directed_edges, pieces
from reconstruction.model import Bools, Floats, FusedModel, Surface

_SMOOTHING = 0.02  # of the subject's width, the root of its area: 3 mm on a face, which hides single locks
_CELLS = 3  # of the grid on which that is done, to one such length
_MINOR = (
    0.05  # of the largest sure piece: a smaller island goes, and a smaller hole, such as a nostril, stays
)


def trimmed_surface(surface: Surface, limit: float) -> Surface:
    """With no depth where `depth_sigma` is mostly above `limit` mm."""
    assert surface.depth_sigma is not None
    mask = surface.mask
    width = _SMOOTHING * np.count_nonzero(mask) ** 0.5
    votes = np.where(surface.depth_sigma <= limit, np.float32(1), np.float32(-1)) * mask
    shrink = max(width / _CELLS, 1)
    size = [max(round(side / shrink), 1) for side in mask.shape[::-1]]
    votes = cv2.GaussianBlur(cv2.resize(votes, size, interpolation=cv2.INTER_AREA), (0, 0), width / shrink)
    sure = mask & (cv2.resize(votes, mask.shape[::-1], interpolation=cv2.INTER_CUBIC) > 0)

    # What only seems attached, from behind a depth jump, is an island too.
    height = heights(surface.depth, surface.K)
    sure[:, 1:] &= ~(np.abs(np.diff(height, axis=1)) > STEEPEST_SLOPE)
    sure[1:] &= ~(np.abs(np.diff(height, axis=0)) > STEEPEST_SLOPE)
    _, labels, stats, _ = cv2.connectedComponentsWithStats(sure.view(np.uint8), connectivity=4)
    least = _MINOR * stats[1:, cv2.CC_STAT_AREA].max(initial=0)
    sure &= (stats[:, cv2.CC_STAT_AREA] >= least)[labels]
    sure = (
        cv2.morphologyEx(sure.view(np.uint8), cv2.MORPH_CLOSE, np.ones((5, 5), np.uint8)) > 0
    )  # the jumps again
    _, labels, stats, _ = cv2.connectedComponentsWithStats(
        np.pad(~sure, 1, constant_values=True).view(np.uint8)
    )
    holes = stats[:, cv2.CC_STAT_AREA] < least
    holes[labels[0, 0]] = False
    gone = ~(sure | holes[labels[1:-1, 1:-1]])

    def blanked(grid: Floats, unknown: float) -> Floats:
        return np.where(gone if grid.ndim == 2 else gone[..., None], np.float32(unknown), grid)

    return surface.regridded(blanked, surface.K)


def trimmed_model(model: FusedModel, limit: float) -> FusedModel:
    """With the vertices where `sigma` is mostly above `limit` mm counted as invented."""
    from scipy.ndimage import gaussian_filter, map_coordinates

    assert model.sigma is not None
    areas = vertex_areas(model.vertices, model.faces) * ~model.invented
    if not areas.any():
        return model
    cell = max(_SMOOTHING * areas.sum() ** 0.5 / _CELLS, np.ptp(model.vertices, axis=0).max() / 300)
    places = ((model.vertices - model.vertices.min(axis=0)) / cell).T
    votes = np.zeros(places.max(axis=1).astype(int) + 2, np.float32)
    np.add.at(votes, tuple(places.round().astype(int)), np.where(model.sigma <= limit, areas, -areas))
    sure = ~model.invented & (map_coordinates(gaussian_filter(votes, _CELLS), places, order=1) > 0)

    areas = vertex_areas(model.vertices, model.faces)
    sizes = _piece_areas(model, sure, areas)
    least = _MINOR * sizes.max()
    sure &= sizes >= least
    sure |= _piece_areas(model, ~sure, areas) < least
    return replace(model, seen=model.seen * sure)


def _piece_areas(model: FusedModel, marked: Bools, areas: Floats) -> Floats:
    """(n,) mm² of the connected marked vertices that each vertex is among; 0 if it is not marked."""
    edges = directed_edges(model.faces)
    edges = edges[(edges[:, 0] < edges[:, 1]) & marked[edges].all(axis=1)]
    piece = np.arange(len(marked)) + len(marked)
    piece[edges] = pieces(edges)[:, None]
    return np.bincount(piece, areas * marked).astype(float)[piece]
