"""Painting the colours and normals of a fine mesh, or of a single view, onto a coarser mesh."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from reconstruction import display
from reconstruction.meshes.atlas import Atlas, unwrap
from reconstruction.meshes.fine_normals import FineRelief
from reconstruction.meshes.measures import corner_angles, summed, typical_edge, vertex_normals
from reconstruction.meshes.pbr_material import material
from reconstruction.meshes.planar import barycentric, nearest_inside, rasterised
from reconstruction.meshes.ray_casting import Places, RayCaster
from reconstruction.model import Bools, Floats, Ints, Surface
from reconstruction.model.algebra import dot, tangents, unit
from reconstruction.model.camera import pixel_rays
from reconstruction.model.chart import Chart
from reconstruction.model.mesh import Mesh, TexturedMesh

_TEXELS_PER_VERTEX = 5  # of the fine mesh; charts fill some 60% of an atlas
_SIDES = 512, 3400  # xatlas overshoots by about 15%, and 4096 is what every graphics card takes
_REACH = 2.0  # in the coarse mesh's median edges: what lies further along a normal is another part
_BLOCK = 1 << 17  # texels
_FINISH_SIDE = 1024  # texels at most: the gloss is fitted on a grid that is coarser still


def textured(fine: Mesh, coarse: Mesh, charts: Sequence[Chart] = ()) -> TexturedMesh:
    """`coarse` with the colours of `fine`, and with a normal map if that or its `charts` have more detail."""
    edge = typical_edge(fine.vertices, fine.faces)
    relief = FineRelief(charts, edge)
    side = int(np.clip((_TEXELS_PER_VERTEX * len(fine.vertices)) ** 0.5 * edge / relief.pitch, *_SIDES))
    atlas = unwrap(coarse.vertices, coarse.faces, side)
    texels = _Texels.of(atlas)
    spread = nearest_inside(texels.covered)
    colours, bumps = np.empty((2, len(texels.indices), 3), np.uint8)

    vertices, normals = coarse.vertices[atlas.sources], coarse.normals[atlas.sources]
    if coarse is fine and not relief:
        own = fine.colours[atlas.sources]
        for block, places in texels.blocks():
            colours[block] = places.blend(own).round()
        return TexturedMesh(vertices, atlas.faces, normals, atlas.uv, colours[spread])

    normals = vertex_normals(coarse.vertices, coarse.faces, coarse.normals)[atlas.sources]
    along_u = _tangents(vertices, normals, atlas)
    frames = _frames(normals, along_u)
    caster, reach = RayCaster(fine.vertices, fine.faces), _REACH * typical_edge(vertices, atlas.faces)
    for block, places in texels.blocks():
        axes = [unit(places.blend(axis)) for axis in frames]
        found = _counterparts(caster, fine, places.blend(vertices), axes[2], reach)
        colours[block] = found.blend(fine.colours).round()
        true = found.blend(fine.normals)
        true = relief.added(found.blend(fine.vertices), unit(true)) if relief else true
        bumps[block] = display.quantise((_in_frames(true, *axes) + 1) / 2)
    return TexturedMesh(vertices, atlas.faces, normals, atlas.uv, colours[spread], bumps[spread], along_u)


class ViewBaker:
    """The maps of a single view for its light mesh. The picture is the atlas, so a texel is a pixel."""

    def __init__(self, surface: Surface, mesh: Mesh) -> None:
        self._surface, self._mesh = surface, mesh
        height, width = surface.depth.shape
        projected = mesh.vertices @ surface.K.T
        u, v = ((projected[:, :2] / projected[:, 2:] + 0.5) / (width, height)).T
        self._atlas = Atlas(np.arange(len(u)), mesh.faces, np.c_[u, 1 - v], (height, width))
        self._along_u = _tangents(mesh.vertices, mesh.normals, self._atlas)
        self._texels = _Texels.of(self._atlas, surface.mask)
        self._spread = nearest_inside(self._texels.covered)

    def textured(self) -> TexturedMesh:
        mesh, shape = self._mesh, self._atlas.shape
        step = -(-max(shape) // _FINISH_SIDE)
        made_of = material(self._surface, tuple(-(-side // step) for side in shape))
        colours, finish = self.padded(display.linear_colours(made_of.colour, 1.0)), made_of.finish
        del made_of
        bumps = np.vstack([display.quantise((block + 1) / 2) for block in self._normals()])[self._spread]
        uv = self._atlas.uv
        return TexturedMesh(
            mesh.vertices, mesh.faces, mesh.normals, uv, colours, bumps, self._along_u, finish
        )

    def padded(self, picture: np.ndarray) -> np.ndarray:
        """(H, W, ...) with the outline's values repeated beyond it."""
        return picture[self._texels.covered][self._spread]

    def normals(self) -> Floats:
        """(H, W, 3) unit, in tangent space: along u, along v and along the mesh's normal."""
        return np.vstack(list(self._normals()))[self._spread]

    def displacement(self) -> Floats:
        """(H, W) mm from the mesh to the surface, along the mesh's normals."""
        surface, heights = self._surface, np.empty(len(self._texels.indices), np.float32)
        for block, places in self._texels.blocks():
            pixels = self._texels.indices[block]
            rows, columns = np.divmod(pixels, surface.depth.shape[1])
            points = pixel_rays(surface.K, columns, rows) * surface.depth.take(pixels)[:, None]
            offsets = points - places.blend(self._mesh.vertices)
            heights[block] = dot(offsets, unit(places.blend(self._mesh.normals)))
        return heights[self._spread]

    def _normals(self) -> Iterator[Floats]:
        frames, normals = _frames(self._mesh.normals, self._along_u), self._surface.normals.reshape(-1, 3)
        for block, places in self._texels.blocks():
            axes = (unit(places.blend(axis)) for axis in frames)
            yield _in_frames(normals.take(self._texels.indices[block], axis=0), *axes)


@dataclass(frozen=True, eq=False)
class _Texels:
    """Those that lie in a chart. Each other one repeats the nearest of these, so that nothing bleeds in."""

    covered: Bools  # (h, w), top row first
    indices: Ints  # (n,) in the flattened picture
    under: Ints  # (n,) the face at each
    faces: Ints  # (k, 3)
    corners: Floats  # (k, 3, 2) columns and rows

    @classmethod
    def of(cls, atlas: Atlas, known: Bools | None = None) -> "_Texels":
        height, width = atlas.shape
        flat = np.c_[atlas.uv[:, 0] * width, (1 - atlas.uv[:, 1]) * height] - 0.5
        under, corners = rasterised(flat, atlas.faces, atlas.shape), flat[atlas.faces].astype(np.float32)
        # A triangle too small to hold a texel's centre would show whichever chart happens to be nearest.
        columns, rows = corners.mean(axis=1).round().astype(int).clip(0, (width - 1, height - 1)).T
        bare = np.flatnonzero(under[rows, columns] < 0)
        under[rows[bare], columns[bare]] = bare
        covered = under >= 0 if known is None else (under >= 0) & known
        return cls(covered, np.flatnonzero(covered), under[covered], atlas.faces, corners)

    def blocks(self) -> Iterator[tuple[slice, Places]]:
        """A few of them at a time, and where those are on the mesh."""
        for start in range(0, len(self.indices), _BLOCK):
            block = np.s_[start : start + _BLOCK]
            rows, columns = np.divmod(self.indices[block], self.covered.shape[1])
            under, centres = self.under[block], np.c_[columns, rows].astype(np.float32)
            weights = barycentric(self.corners.take(under, axis=0), centres)
            yield block, Places(self.faces.take(under, axis=0), weights)


def _frames(normals: Floats, along_u: Floats) -> tuple[Floats, Floats, Floats]:
    """Tangents, bitangents and normals (n, 3) at the vertices."""
    return along_u[:, :3], np.cross(normals, along_u[:, :3]) * along_u[:, 3:], normals


def _tangents(vertices: Floats, normals: Floats, atlas: Atlas) -> Floats:
    """(n, 4) as in glTF. They are weighted like MikkTSpace's, which some programs put in their place."""
    faces: Ints = atlas.faces
    first, second = (vertices[faces[:, corner]] - vertices[faces[:, 0]] for corner in (1, 2))
    (u1, v1), (u2, v2) = ((atlas.uv[faces[:, corner]] - atlas.uv[faces[:, 0]]).T for corner in (1, 2))
    turn = (u1 * v2 - u2 * v1)[:, None]  # negative in a chart that is mirrored
    along_u = ((first * v2[:, None] - second * v1[:, None]) * np.sign(turn))[:, None]
    level = unit(along_u - normals[faces] * dot(along_u, normals[faces])[..., None])
    total = summed(level * corner_angles(vertices, faces)[..., None], faces, len(vertices))
    total = np.where(dot(total, total)[:, None] > 1e-12, unit(total), tangents(normals)[:, 0])
    mirrored = summed(np.repeat(turn[:, None], 3, axis=1), faces, len(vertices)) < 0
    return np.c_[total, np.where(mirrored, -1, 1)].astype(np.float32)


def _counterparts(caster: RayCaster, fine: Mesh, points: Floats, normals: Floats, reach: float) -> Places:
    """The nearest place along each normal (n, 3) that faces the same way, or else the nearest of all."""
    sides = []
    for way in (1, -1):
        # Each ray starts a little behind its point, which may lie in the fine surface itself.
        places, distances = caster.cast(points - way * 0.01 * reach * normals, way * normals)
        a, b, c = fine.vertices[places.corners.T]
        sides.append((places, np.where(dot(np.cross(b - a, c - a), normals) > 0, distances, np.inf)))
    (found, outwards), (behind, inwards) = sides
    closer, lost = inwards < outwards, np.minimum(inwards, outwards) > reach
    found.corners[closer], found.weights[closer] = behind.corners[closer], behind.weights[closer]
    if lost.any():
        nearest = caster.nearest(points[lost])
        found.corners[lost], found.weights[lost] = nearest.corners, nearest.weights
    return found


def _in_frames(vectors: Floats, tangent: Floats, bitangent: Floats, normal: Floats) -> Floats:
    """The unit (n, 3) that a renderer turns back into `vectors`. Interpolated frames are not quite square."""
    duals = np.cross(bitangent, normal), np.cross(normal, tangent), np.cross(tangent, bitangent)
    local = np.stack([dot(vectors, dual) for dual in duals], axis=1)
    local = unit(local * np.sign(dot(tangent, duals[0]))[:, None])
    local[:, 2] = np.maximum(local[:, 2], 0.02)  # glTF forbids a normal that points inwards
    return unit(local)
