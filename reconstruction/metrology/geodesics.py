"""The shortest way over a surface: roughly through a graph of its vertices, then pulled taut."""

from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array, sparray
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from reconstruction.errors import InputError
from reconstruction.metrology.specimen import Feet, Specimen
from reconstruction.model import Floats, Ints
from reconstruction.model.algebra import cube_keys

_NODES = 20_000
_NEIGHBOURS = 24  # so that no direction is more than about 2% longer than another
_LONGEST = 2.5  # chords: a way round half a head is 1.6
_FIRST_STEPS, _PULLS = 16, 30


def shortest_path(specimen: Specimen, start: Floats, end: Floats) -> Feet:
    """Between two points (3,) of the surface, in steps of about two pixels."""
    path = overall_path(specimen, start, end)
    if (close := specimen.close_up(path.vertices)) is specimen:
        return path
    path = _taut(close, path.points, len(path.points) - 1)
    return replace(path, vertices=specimen.feet(path.points).vertices)


def overall_path(specimen: Specimen, start: Floats, end: Floats) -> Feet:
    """The same in steps of about two vertices, and so without what thinning has left out."""
    steps = int(np.clip(np.linalg.norm(end - start) / (2 * specimen.pitch), 2, _FIRST_STEPS))
    return _taut(specimen, _rough_path(specimen, start, end), steps)


def _taut(specimen: Specimen, path: Floats, steps: int) -> Feet:
    """From a path (n, 3), in at least so many steps."""
    while True:
        path = _resampled(path, steps)
        for _ in range(_PULLS):
            pulled = (path[:-2] + 2 * path[1:-1] + path[2:]) / 4
            feet = specimen.feet(pulled)
            path[1:-1] = np.where(feet.astray[:, None], pulled, feet.points)
        if np.linalg.norm(np.diff(path, axis=0), axis=1).mean() < 3 * specimen.pitch:
            return replace(specimen.feet(path), points=path)
        steps *= 2


def cheapest_route(graph: sparray, start: int, end: int) -> Ints | None:
    """The nodes from `start` to `end`, if any way joins them."""
    _, before = dijkstra(graph, directed=False, indices=end, return_predecessors=True)
    route = [start]
    while route[-1] != end and route[-1] >= 0:
        route.append(before[route[-1]])
    return np.array(route) if route[-1] == end else None


def _rough_path(specimen: Specimen, start: Floats, end: Floats) -> Floats:
    vertices = specimen.mesh.vertices
    detours = np.linalg.norm(vertices - start, axis=1) + np.linalg.norm(vertices - end, axis=1)
    near = np.flatnonzero(detours < _LONGEST * np.linalg.norm(end - start) + 10 * specimen.pitch)
    # Evenly over the area, or a steep flank would look like a gap.
    cell = max(float(np.sqrt(specimen.areas[near].sum() / _NODES)), specimen.pitch / 2)
    _, chosen = np.unique(cube_keys(vertices[near], cell), return_index=True)
    nodes = np.vstack([start, end, vertices[near[chosen]]])
    lengths, others = KDTree(nodes).query(nodes, min(_NEIGHBOURS + 1, len(nodes)))
    owners = np.repeat(np.arange(len(nodes)), others.shape[1])
    graph = coo_array((lengths.ravel() + 1e-9, (owners, others.ravel())), (len(nodes), len(nodes)))
    if (route := cheapest_route(graph, 0, 1)) is None:
        raise InputError(
            "No short way over the model joins the two marks.",
            "Measure the straight distance, or lead the way through a further mark.",
        )
    return nodes[route]


def _resampled(path: Floats, steps: int) -> Floats:
    reached = np.r_[0, np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1))]
    return np.column_stack(
        [np.interp(np.linspace(0, reached[-1], steps + 1), reached, each) for each in path.T]
    )
