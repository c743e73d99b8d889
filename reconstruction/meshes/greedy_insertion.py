"""Few triangles for a single view, by greedy insertion (Garland and Heckbert, 1995).

The vertices are pixels and the triangles tile the picture, so the mesh cannot fold or cross itself.
"""

from dataclasses import replace

import cv2
import numpy as np

from reconstruction import display
from reconstruction.meshes.decimation import thinned
from reconstruction.meshes.measures import summed
from reconstruction.meshes.outlines import polygons, without_pinches
from reconstruction.meshes.planar import barycentric, filled, rasterised, turn
from reconstruction.meshes.strays import STEEPEST_SLOPE, heights
from reconstruction.meshes.triangulation import corners, triangulate, without_stray_cells
from reconstruction.model import Bools, Floats, Ints, Surface
from reconstruction.model.algebra import dot, unit
from reconstruction.model.mesh import Mesh

_LEAST_PIXELS = 500_000  # to choose vertices from: on a head they are a third of a millimetre apart
_PIXELS_PER_FACE = 8  # thinning may leave a quarter of them, which is still four for each vertex
_OUTLINE_SHARE = 1 / 8  # of the faces, at most, have an edge on the outline
_SPECK = 5e-4  # of the area: a smaller hole or island, 2% of the width, is not worth its triangles
_BRIDGED = 0.5  # of the width: a crack under a jaw or before an ear looks worse than stretched skin
_GROWTH = 0.15  # of the faces get a new vertex in each round; with more, neighbours mend the same error
_EXACT = 0.01  # widths of a pixel: a smaller error is rounding


def enough_for(surface: Surface, faces: int) -> Surface:
    """Without the rows and columns that so many triangles cannot tell apart."""
    return thinned(surface, max(_LEAST_PIXELS, _PIXELS_PER_FACE * faces))


def sheet_cells(surface: Surface) -> Bools:
    """(H - 1, W - 1) one sheet of cells over the subject, across depth jumps, without strays or pinches."""
    # One pixel beyond the depths of the open mesh would be a spike, and set the height of the whole.
    depths = triangulate(surface).vertices[:, 2]
    known = (surface.depth >= depths.min(initial=np.inf)) & (surface.depth <= depths.max(initial=0))
    cells = without_pinches(np.logical_and.reduce(corners(known)))
    return without_stray_cells(heights(surface.depth, surface.K), (cells, cells))[0]


def light_sheet(surface: Surface, faces: int) -> Mesh:
    """About so many faces, open only at the largest depth jumps. Its `pixels` are those of `enough_for`."""
    surface = enough_for(surface, faces)
    cells, steps = sheet_cells(surface), np.ptp(corners(heights(surface.depth, surface.K)), axis=0)
    # A jump is opened along its whole length or not at all, or it would fray where it is near the limit.
    jumps = np.asarray(
        cv2.connectedComponents((cells & (steps > STEEPEST_SLOPE)).view(np.uint8))[1], np.int32
    )
    deep = jumps[(jumps > 0) & (steps > _BRIDGED * np.count_nonzero(cells) ** 0.5)]
    return light_mesh(surface, cells & ~np.isin(jumps, deep), faces)


def light_mesh(surface: Surface, cells: Bools, faces: int) -> Mesh:
    """About `faces` triangles over the `cells` (H - 1, W - 1), or fewer if they fit exactly. Maybe none."""
    shape = surface.depth.shape
    whole = without_pinches(_without_specks(cells))
    if not whole.any():
        nothing = np.zeros((0, 3), np.int32)
        return _mesh(surface, nothing.astype(float), nothing[:, 0], nothing)
    points = surface.points()
    scaled = (points * (surface.K[0, 0] / np.nanmedian(surface.depth))).astype(np.float32)
    chosen, edges = polygons(whole, scaled, int(_OUTLINE_SHARE * faces))

    # A vertex just beside the outline would make a sliver of it.
    inner = np.logical_and.reduce(corners(np.pad(cells & whole, 1)))
    inner &= cv2.erode(np.pad(whole, (0, 1)).view(np.uint8), np.ones((3, 3), np.uint8)).view(bool)
    while True:
        flat = np.c_[np.divmod(chosen, shape[1])[::-1]]
        triangles = filled(flat, edges)[:, ::-1]
        inner.flat[chosen] = False
        room = min((faces - len(triangles)) // 2, int(_GROWTH * len(triangles)) + 8)
        if room <= 0 or not len(worst := _worst_pixels(scaled, inner, chosen, triangles)):
            return _mesh(surface, points.reshape(-1, 3)[chosen], chosen, triangles)
        chosen = np.r_[chosen, worst[:room]]


def _without_specks(cells: Bools) -> Bools:
    def specks(flags: Bools, connectivity: int) -> Bools:
        _, labels, stats, _ = cv2.connectedComponentsWithStats(
            flags.view(np.uint8), connectivity=connectivity
        )
        areas = stats[:, cv2.CC_STAT_AREA]
        return (
            flags
            & (areas < min(_SPECK * np.count_nonzero(cells), areas[1:].max(initial=0)))[
                np.asarray(labels, np.int32)
            ]
        )

    padded = np.pad(cells, 1)
    padded |= specks(~padded, 8)
    return (padded & ~specks(padded, 4))[1:-1, 1:-1]


def _worst_pixels(points: Floats, allowed: Bools, chosen: Ints, faces: Ints) -> Ints:
    """The pixel of each face that is farthest from `points` (H, W, 3), beginning with the worst face."""
    flat = np.c_[np.divmod(chosen, allowed.shape[1])[::-1]].astype(np.float32)
    under = rasterised(flat, faces, allowed.shape)
    pixels = np.flatnonzero(allowed & (under >= 0))
    face, points = under.take(pixels), points.reshape(-1, 3)
    places = np.c_[np.divmod(pixels, allowed.shape[1])[::-1]].astype(np.float32)
    weights, spatial = barycentric(flat[faces].take(face, axis=0), places), points[chosen][faces]
    true = points.take(pixels, axis=0)
    offsets = np.einsum("nc,nci->ni", weights, spatial.take(face, axis=0)) - true
    normals = unit(np.cross(spatial[:, 1] - spatial[:, 0], spatial[:, 2] - spatial[:, 0]))
    # A texture knows no perspective, so on a large, slanted face it slips sideways. That is an error too.
    slips = offsets - true * (offsets[:, 2:] / true[:, 2:])
    errors = dot(offsets, normals.take(face, axis=0)) ** 2 + dot(slips, slips)

    largest, worst = np.zeros(len(faces), errors.dtype), np.zeros(len(faces), int)
    np.maximum.at(largest, face, errors)
    peaks = errors == largest[face]
    worst[face[peaks]] = pixels[peaks]
    order = np.argsort(-np.bincount(face, errors, len(faces)))
    return worst[order[largest[order] > _EXACT**2]]


def _mesh(surface: Surface, vertices: Floats, pixels: Ints, faces: Ints) -> Mesh:
    """Faces count towards the normals by their area in the picture, so the rim's slivers hardly do."""
    albedo = surface.albedo.reshape(surface.depth.size, -1)[pixels]
    colours = display.albedo_colours(albedo, surface.colour_matrix)
    mesh = Mesh(vertices.astype(np.float32), faces, vertices.astype(np.float32), colours, pixels)
    if not len(faces):
        return mesh
    a, b, c = vertices[faces.T]
    weighted = unit(np.cross(b - a, c - a)) * np.abs(turn(a / a[:, 2:], b / b[:, 2:], c / c[:, 2:]))[:, None]
    normals = unit(summed(weighted[:, None].repeat(3, axis=1), faces, len(vertices)))
    return replace(mesh, normals=normals.astype(np.float32))
