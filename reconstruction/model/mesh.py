"""Triangle meshes: with a colour at each vertex, or with a texture."""

from dataclasses import dataclass

import numpy as np

from reconstruction.model.arrays import Bools, Floats, Ints

FULL_SPECULAR = 0.08  # the head-on reflectance that a specular map shows as 1, as in Blender and Unreal


@dataclass(frozen=True, eq=False)
class Mesh:
    vertices: Floats  # (n, 3) float32 mm, camera frame
    faces: Ints  # (k, 3) int32 vertex indices, anticlockwise seen from outside
    normals: Floats  # (n, 3) float32 unit, as the solver found them
    colours: Ints  # (n, 3) uint8 sRGB: the albedo times one common factor
    pixels: Ints  # (n,) each vertex's index in the flattened grid of the surface, or in the fused model
    invented: Bools | None = None  # (n,) of a fused model: where no view measured it

    def moved(self, vertices: Floats, faces: Ints, sources: Ints) -> "Mesh":
        """Another mesh, whose vertices (m, 3) take after those of this one that `sources` (m,) names."""
        invented = None if self.invented is None else self.invented[sources]
        inherited = self.normals[sources], self.colours[sources], self.pixels[sources], invented
        return Mesh(vertices.astype(np.float32), faces.astype(np.int32), *inherited)


@dataclass(frozen=True, eq=False)
class Finish:
    """Linear maps (h, w) from 0 to 1, top row first."""

    roughness: Floats  # the root of GGX's alpha
    specular: Floats  # head-on reflectance of what is not metal, over FULL_SPECULAR
    metalness: Floats


@dataclass(frozen=True, eq=False)
class TexturedMesh:
    vertices: Floats  # (n, 3) mm
    faces: Ints  # (k, 3) anticlockwise seen from outside
    normals: Floats  # (n, 3) unit
    uv: Floats  # (n, 2) from 0 to 1, from the lower left of the pictures
    texture: Ints  # (h, w, 3) uint8 sRGB, top row first
    normal_map: Ints | None = None  # (h, w, 3) uint8: red along u, green along v, blue along the normal
    tangents: Floats | None = None  # (n, 4) with a normal map: along u, and the sign of normal x that along v
    finish: Finish | None = None  # matte without one
