"""One view's maps, cropped to the subject, at one scale. Every grid has an empty border."""

from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np

from reconstruction.model import Bools, Floats, Ints, Surface, scale_intrinsics, viewing_rays
from reconstruction.model.algebra import dot, unit
from reconstruction.model.camera import pixel_rays, shift_intrinsics
from reconstruction.model.grids import bounding_window
from reconstruction.model.pyramid import halve, masked_means

BORDER = 4  # pixels
FEWEST_PIXELS = 400
FAR = 1e9  # mm, the depth of the background
FEATURES = 4  # the normal, and the log of the albedo
ALBEDO_WEIGHT = 0.5  # a view's albedo errs about twice as much, relatively, as its normals do in radians
STEEPEST = 6.0  # step in depth per pixel's width, from which neighbours lie on different surfaces
DOUBTFUL = 0.3  # trust, under which a pixel is as likely a mix of two surfaces
SQUARE = np.ones((3, 3), np.uint8)


@dataclass(frozen=True, eq=False)
class View:
    """Float32 grids in the view's own camera frame, all 0 outside the mask."""

    K: Floats  # (3, 3)
    depth: Floats  # (H, W) z in mm
    normals: Floats  # (H, W, 3) unit
    albedo: Floats  # (H, W, C)
    confidence: Floats  # (H, W) from 0 to 1
    frame: Floats  # (2, 3) rays just inside the photograph's top left and bottom right corners

    @classmethod
    def of(cls, surface: Surface) -> "View":
        mask = surface.mask & (surface.depth > 0) & np.isfinite(surface.normals).all(axis=2)
        confidence = np.ones(mask.shape) if surface.confidence is None else surface.confidence
        frame = pixel_rays(surface.K, [BORDER, mask.shape[1] - 1 - BORDER], [BORDER, len(mask) - 1 - BORDER])
        return _cropped(surface.K, frame, mask, surface.depth, surface.normals, surface.albedo, confidence)

    def within(self, mask: Bools) -> "View":
        return _cropped(
            self.K, self.frame, self.mask & mask, self.depth, self.normals, self.albedo, self.confidence
        )

    def with_depth(self, depth: Floats) -> "View":
        return replace(self, depth=np.where(self.mask, depth, 0).astype(np.float32))

    @cached_property
    def mask(self) -> Bools:
        return self.depth > 0

    @cached_property
    def count(self) -> int:
        return int(np.count_nonzero(self.mask))

    @cached_property
    def pitch(self) -> float:
        """A pixel's width on the subject, in mm."""
        return float(np.median(self.depth[self.mask][:: self.count // 5003 + 1]) / self.K[0, 0])

    @property
    def width(self) -> float:
        """mm: the root of the subject's area in the picture."""
        return self.pitch * self.count**0.5

    def rays(self) -> Floats:
        """(H, W, 3) with z = 1."""
        return viewing_rays(self.K.astype(np.float32), self.depth.shape).astype(np.float32)

    def points_at(self, rows: Ints, columns: Ints) -> Floats:
        """(n, 3) mm"""
        return pixel_rays(self.K, columns, rows) * self.depth[rows, columns, None]

    def facing(self) -> Floats:
        """(H, W) the cosine between the normal and the line of sight."""
        return np.maximum(-dot(self.normals, unit(self.rays())), 0)

    @cached_property
    def trust(self) -> Floats:
        """(H, W) the confidence, lowered at the outline and at jumps, where pixels mix two surfaces."""
        step = cv2.dilate(self.depth, SQUARE) - cv2.erode(self.depth, SQUARE)
        whole = (self.mask & (step < 2 * STEEPEST * self.pitch)).astype(np.float32)
        return self.confidence * whole * cv2.blur(whole, (3, 3))

    def front(self, *, cautious: bool = False) -> Floats:
        """(H, W) the depth up to which the view saw empty space, with a margin for outlines and jumps.

        What removes surface is `cautious`. A test of poses counts many points, and needs all the evidence.
        """
        front = cv2.erode(np.where(self.mask, self.depth, np.float32(FAR)), np.ones((5, 5), np.uint8))
        if cautious:
            # Where the subject turns away, as at a jaw, a slight error is a large one along the ray.
            steep = cv2.dilate((self.mask & (self.trust < DOUBTFUL)).view(np.uint8), SQUARE, iterations=2)
            front = np.where(steep.view(bool) & self.mask, cv2.erode(front, np.ones((9, 9), np.uint8)), front)
        # Where the picture's edge cuts the subject, it may go on unseen.
        (left, top), (right, bottom) = self.frame @ self.K[:2].T
        rows, columns = np.ogrid[: len(front), : front.shape[1]]
        return front * ((left < columns) & (columns < right) & (top < rows) & (rows < bottom))

    def sees_through(self, points: Floats, front: Floats, margin: float | np.floating) -> Bools:
        """(n,) which points (n, 3) lie over `margin` mm before its `front()`, which the caller keeps."""
        return points[:, 2] < front[self.pixels_of(points)] - margin

    def features(self) -> Floats:
        """(H, W, FEATURES) what stays with a point of the subject, whatever the view and the light."""
        grey = self.albedo.mean(axis=2)
        # The floor keeps the noise of black paint from counting as pattern.
        floor = 0.1 * float(np.median(grey[self.mask][:: self.count // 5003 + 1])) + 1e-20
        return np.dstack([self.normals, ALBEDO_WEIGHT * np.log(np.maximum(grey, 0) + floor) * self.mask])

    def pixels_of(self, points: Floats) -> tuple[Ints, Ints]:
        """Rows and columns (n,) that see points (n, 3); those beyond the grid fall on its border."""
        image = points @ self.K.T.astype(points.dtype)
        places = image[:, :2] / np.maximum(image[:, 2:], 1e-6)
        columns, rows = np.rint(places.clip(0, np.array(self.depth.shape[::-1]) - 1)).astype(np.intp).T
        return rows, columns

    def halved(self) -> "View":
        """Only whole blocks are kept, and one that spans a jump has no confidence."""
        depth, normals, albedo, confidence = masked_means(
            [self.depth, self.normals, self.albedo, self.confidence], self.mask
        )
        [spread] = masked_means(
            [np.abs(self.depth - doubled(depth, self.depth.shape)) * self.mask], self.mask
        )
        normals, albedo = (each.reshape(*depth.shape, -1) for each in (normals, albedo))
        confidence *= spread < STEEPEST * self.pitch / 2
        grids = depth, unit(normals), albedo, confidence
        return _cropped(scale_intrinsics(self.K, 0.5), self.frame, halve(self.mask) > 0.9, *grids)

    def reduced(self, most_pixels: int) -> "View":
        view = self
        while view.count > most_pixels:
            view = view.halved()
        return view

    def carried_to(self, finer: "View", grid: Floats) -> Floats:
        """A grid (H, W) of this view on another scale of it, with the nearest value beyond the mask."""
        from scipy.ndimage import distance_transform_edt

        filled = grid[tuple(distance_transform_edt(~self.mask, return_distances=False, return_indices=True))]
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        mapping = (self.K @ np.linalg.inv(finer.K))[:2]
        size = finer.depth.shape[::-1]
        return np.asarray(cv2.warpAffine(filled, mapping, size, None, flags, cv2.BORDER_REPLICATE))


def doubled(grid: Floats, shape: tuple[int, ...]) -> Floats:
    return grid.repeat(2, axis=0).repeat(2, axis=1)[: shape[0], : shape[1]]


def local_mean(grid: Floats, weights: Floats, side: int) -> Floats:
    """The weighted mean of a grid (H, W, C) over a square around each pixel."""
    total = cv2.blur(weights, (side, side)) + np.float32(1e-6)
    return cv2.blur(grid * weights[..., None], (side, side)).reshape(grid.shape) / total[..., None]


def _cropped(K: Floats, frame: Floats, mask: Bools, *grids: Floats) -> View:
    window = bounding_window(mask)

    def crop(grid: Floats) -> Floats:
        inside = mask[window].reshape(mask[window].shape + (1,) * (grid.ndim - 2))
        kept = np.nan_to_num(np.where(inside, grid[window], 0).astype(np.float32), copy=False)
        return np.pad(kept, [(BORDER, BORDER)] * 2 + [(0, 0)] * (grid.ndim - 2))

    depth, normals, albedo, confidence = map(crop, grids)
    K = shift_intrinsics(K, BORDER - window[1].start, BORDER - window[0].start)
    return View(K, depth, normals, albedo, confidence, frame)
