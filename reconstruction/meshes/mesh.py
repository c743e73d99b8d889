"""A triangle mesh that remembers which pixels it came from."""

from dataclasses import dataclass

import numpy as np

from reconstruction import display
from reconstruction.model import Floats, Ints, Surface


@dataclass(frozen=True, eq=False)
class Mesh:
    vertices: Floats  # (n, 3) float32 mm, camera frame
    faces: Ints  # (k, 3) int32 vertex indices, anticlockwise seen from outside
    normals: Floats  # (n, 3) float32 unit, as the solver found them
    colours: Ints  # (n, 3) uint8 sRGB: the albedo times one common factor
    pixels: Ints  # (n,) index of each vertex's pixel in the flattened grid of the surface

    @classmethod
    def of_pixels(cls, surface: Surface, pixels: Ints, faces: Ints) -> "Mesh":
        """The mesh whose vertices are these pixels (n,) of the flattened grid."""
        rows, columns = np.divmod(pixels, surface.depth.shape[1])
        K, depth = surface.K, surface.depth.take(pixels)
        vertices = np.empty((len(pixels), 3), np.float32)
        vertices[:, 0] = (columns - K[0, 2]) / K[0, 0] * depth
        vertices[:, 1] = (rows - K[1, 2]) / K[1, 1] * depth
        vertices[:, 2] = depth
        albedo = surface.albedo.reshape(surface.depth.size, -1).take(pixels, axis=0)
        normals = surface.normals.reshape(-1, 3).take(pixels, axis=0).astype(np.float32, copy=False)
        colours = display.linear_colours(albedo, display.white_level(albedo))
        return cls(vertices, faces, normals, colours, pixels)
