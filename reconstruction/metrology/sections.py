"""The profile between two places: the surface's cut with a plane through both that stands upright on it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import coo_array
from scipy.spatial import Delaunay, QhullError

from reconstruction.errors import InputError
from reconstruction.meshes.topology import directed_edges
from reconstruction.metrology.geodesics import cheapest_route, overall_path
from reconstruction.metrology.places import Place, place_on
from reconstruction.metrology.specimen import Specimen
from reconstruction.metrology.uncertainty import deviation, scaled
from reconstruction.model import Bools, Floats
from reconstruction.model.algebra import dot, unit
from reconstruction.model.quantity import Quantity

_SHORTEST = 4  # pixels
_REACH = 1.5  # chords from its middle, within which the cut is looked for
_GAP = 10.0  # pixel widths between two points of the cut, from which nothing is known between them


@dataclass(frozen=True, eq=False)
class Profile:
    """n points in order, from the first place to the second."""

    points: Floats  # (n, 3) mm in the result's frame
    along: Floats  # (n,) mm along the chord
    height: Floats  # (n,) mm over the chord
    sigma: Floats  # (n,) mm: one standard deviation of the height
    measured: Bools  # (n,) False where the surface is invented, and at both sides of a gap
    highest: Quantity  # over the chord
    deepest: Quantity  # under it


def profile(specimen: Specimen, start: Place, end: Place) -> Profile:
    chord = end.point - start.point
    if (span := float(np.linalg.norm(chord))) < _SHORTEST * specimen.pitch / specimen.step:
        raise InputError("The two marks of the profile lie too close together.", "Move them apart.")
    ahead = chord / span
    side = unit(np.cross(ahead, _outward(specimen, start, end)))
    up = np.cross(side, ahead)
    if specimen.step > 1:
        offsets = specimen.mesh.vertices - (start.point + end.point) / 2
        # On a steep flank, the vertices lie far apart.
        cut = (np.abs(offsets @ side) < 3 * specimen.pitch) & (dot(offsets, offsets) < (_REACH * span) ** 2)
        specimen = specimen.close_up(np.r_[start.vertex, end.vertex, np.flatnonzero(cut)])
        start, end = place_on(specimen, start), place_on(specimen, end)

    # Vertices beside the plane slide on to it within their tangent planes.
    mesh = specimen.mesh
    aside = (mesh.vertices - start.point) @ side
    near = np.flatnonzero(np.abs(aside) < 0.75 * specimen.pitch)
    normals = mesh.normals[near]
    slides = side - normals * (normals @ side)[:, None]
    points = mesh.vertices[near] - slides * (aside[near] / np.maximum(slides @ side, 0.3))[:, None]
    points, vertices = np.vstack([start.point, end.point, points]), np.r_[start.vertex, end.vertex, near]
    flat = (points - start.point) @ np.array([ahead, up]).T
    route = _chain(flat)
    points, vertices, (along, height) = points[route], vertices[route], flat[route].T

    def sigma_at(at: int) -> float:
        share, normal = along[at] / span, mesh.normals[vertices[at]]
        # On a flank, an error along the chord is one of height too.
        own = normal / max(abs(normal @ up), 0.3)
        gradients = np.array([own, -(1 - share) * up, -share * up])
        return deviation(specimen, vertices[[at, 0, -1]], gradients)

    sigma = np.array([sigma_at(at) for at in range(len(route))])
    gaps = np.linalg.norm(np.diff(points, axis=0), axis=1) > _GAP * specimen.pitch
    measured = ~(specimen.invented[vertices] | np.r_[gaps, False] | np.r_[False, gaps])

    def extreme(sign: int) -> Quantity:
        at = int(np.argmax(sign * height))
        # The true extreme may lie at any point that comes close.
        rivals = sign * height + 2 * sigma >= sign * height[at]
        found = scaled(specimen, abs(height[at]), "mm", float(np.sqrt(np.mean(sigma[rivals] ** 2))))
        return replace(found, notices=specimen.notices_at(vertices[[at, 0, -1]]))

    total = np.hypot(sigma, height * specimen.scale.total)
    return Profile(points, along, height, total, measured, extreme(1), extreme(-1))


def _outward(specimen: Specimen, start: Place, end: Place) -> Floats:
    """(3,): the mean normal of the surface about the way between two places."""
    span = float(np.linalg.norm(end.point - start.point))
    way = overall_path(specimen, start.point, end.point).vertices
    return specimen.smooth_normals(way[:: len(way) // 8 + 1], span / 3).sum(axis=0)


def _chain(points: Floats) -> np.ndarray:
    """The order of those points (n, 2) that lead from the first to the second.

    Squared lengths make many short steps cheaper than a long one, so it leaves the cut only over a gap.
    """
    try:
        edges = directed_edges(Delaunay(points, qhull_options="QJ").simplices)
    except QhullError:
        return np.array([0, 1])
    costs = np.sum((points[edges[:, 0]] - points[edges[:, 1]]) ** 2, axis=1) + 1e-12
    route = cheapest_route(coo_array((costs, edges.T), (len(points), len(points))), 0, 1)
    assert route is not None  # A triangulation is connected.
    return route
