"""A mirroring sphere in perspective."""

from dataclasses import dataclass

import numpy as np

from reconstruction.model import Camera, Floats
from reconstruction.model.algebra import dot, tangents, unit
from reconstruction.model.lens import project, rays_through


@dataclass(frozen=True, eq=False)
class Cone:
    """The viewing rays that graze a sphere. Its image is an ellipse, bent by the lens."""

    axis: Floats  # (3,) unit, through the sphere's centre
    half_angle: float  # radians

    def centre(self, radius: float) -> Floats:
        """(3,) mm: where a sphere of that radius is."""
        return self.axis * radius / np.sin(self.half_angle)

    def rays(self, bearings: Floats, beyond: Floats | float = 0.0) -> Floats:
        """Unit rays (..., 3) at bearings about the axis, `beyond` radians outside the cone."""
        first, second = tangents(self.axis)
        angle = np.asarray(self.half_angle + beyond)[..., None]
        sideways = np.cos(bearings)[..., None] * first + np.sin(bearings)[..., None] * second
        return np.cos(angle) * self.axis + np.sin(angle) * sideways

    def polar(self, rays: Floats) -> tuple[Floats, Floats]:
        """The inverse of `rays`: bearings, and radians beyond the cone."""
        x, y = np.moveaxis(rays @ tangents(self.axis).T, -1, 0)
        return np.arctan2(y, x), np.arctan2(np.hypot(x, y), rays @ self.axis) - self.half_angle

    def adjusted(self, change: Floats) -> "Cone":
        """Wider by change[0] and turned by change[1:] towards bearings 0 and 90°, in radians."""
        return Cone(unit(self.axis + change[1:] @ tangents(self.axis)), self.half_angle + float(change[0]))

    def outline(self, camera: Camera, count: int = 180) -> Floats:
        """Pixels (count, 2) around the silhouette."""
        return project(camera, self.rays(np.linspace(0, 2 * np.pi, count, endpoint=False)))


def reflected_rays(camera: Camera, pixels: Floats, centres: Floats, radius: float) -> tuple[Floats, Floats]:
    """Where the rays through pixels (n, 2) meet spheres at centres (n, 3), and their directions after."""
    rays = rays_through(camera, pixels)
    along = dot(rays, centres)
    chord = np.sqrt(np.maximum(radius**2 - dot(centres, centres) + along**2, 0))
    points = rays * (along - chord)[:, None]
    normals = unit(points - centres)
    return points, rays - 2 * dot(rays, normals)[:, None] * normals


def mirror_points(centres: Floats, radius: Floats | float, sources: Floats) -> Floats:
    """The points (n, 3) of spheres at which the camera sees sources (n, 3) mirrored."""
    points = centres
    # Each round gains a factor of about the radius over the distance to the source.
    for _ in range(8):
        points = centres + radius * unit(unit(sources - points) - unit(points))
    return points


def ray_misses(origins: Floats, directions: Floats, point: Floats) -> Floats:
    """Distances (n,) from a point to the lines of rays (n, 3)."""
    return np.linalg.norm(np.cross(point - origins, directions), axis=-1)


def nearest_point(origins: Floats, directions: Floats) -> Floats:
    """The point (3,) nearest to most of n ≥ 2 rays: the pair with the least median miss, then reweighted."""
    across = np.eye(3) - directions[:, :, None] * directions[:, None, :]

    def nearest(weights: Floats) -> Floats:
        weighted = weights[:, None, None] * across
        return np.linalg.lstsq(weighted.sum(axis=0), np.einsum("nij,nj->i", weighted, origins), rcond=None)[0]

    def typical_miss(point: Floats) -> float:
        return float(np.sort(ray_misses(origins, directions, point))[len(origins) // 2])

    single = np.eye(len(origins))
    pairs = zip(*np.triu_indices(len(origins), 1), strict=True)
    point = min((nearest(single[a] + single[b]) for a, b in pairs), key=typical_miss)
    for _ in range(10):
        scale = 3 * typical_miss(point) + 1e-6
        point = nearest(1 / (1 + (ray_misses(origins, directions, point) / scale) ** 2) ** 2)
    return point
