"""Rays and nearest points on a mesh, through Open3D."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from reconstruction.errors import ScannerError
from reconstruction.model import Floats, Ints


@dataclass(frozen=True, eq=False)
class Places:
    """n points on the triangles of a mesh."""

    corners: Ints  # (n, 3) vertex indices
    weights: Floats  # (n, 3) barycentric

    def blend(self, values: Floats | Ints) -> Floats:
        """(n, C) from the values (v, C) at the vertices."""
        at_corners = values.take(self.corners, axis=0).astype(np.float32, copy=False)
        return np.einsum("nc,nci->ni", self.weights, at_corners)


class RayCaster:
    """Vertices (v, 3) and faces (k, 3), prepared for queries."""

    def __init__(self, vertices: Floats, faces: Ints) -> None:
        try:
            import open3d
        except (ImportError, OSError) as error:
            raise ScannerError(
                f"Open3D cannot be loaded: {error}.",
                "On Debian, run `sudo apt install libgl1 libegl1 libgomp1 libusb-1.0-0`. "
                "PLY and STL can be exported without it.",
            ) from error
        self._tensor, self._faces = open3d.core.Tensor, faces
        self._scene = open3d.t.geometry.RaycastingScene()
        self._scene.add_triangles(self._floats(vertices), self._tensor(faces.astype(np.uint32)))

    def cast(self, origins: Floats, directions: Floats) -> tuple[Places, Floats]:
        """Where rays (n, 3) first meet the mesh, and how far (n,) they travel: infinity if they miss."""
        found = self._scene.cast_rays(self._floats(np.hstack(np.broadcast_arrays(origins, directions))))
        return self._places(found), found["t_hit"].numpy()

    def nearest(self, points: Floats) -> Places:
        return self._places(self._scene.compute_closest_points(self._floats(points)))

    def _floats(self, values: Floats) -> Any:
        return self._tensor(np.ascontiguousarray(values, np.float32))

    def _places(self, found: Any) -> Places:
        u, v = found["primitive_uvs"].numpy().T
        corners = self._faces.take(found["primitive_ids"].numpy(), axis=0, mode="clip")
        return Places(corners, np.c_[1 - u - v, u, v])
