"""A single view or a fused model, as all measurements see it."""

from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np
from scipy.spatial import KDTree

from reconstruction import display
from reconstruction.errors import InputError
from reconstruction.meshes import model_mesh, thinned, triangulate
from reconstruction.meshes.measures import vertex_areas
from reconstruction.model import Bools, Floats, FusedModel, Ints, Notice, Surface
from reconstruction.model.algebra import dot, unit
from reconstruction.model.camera import shift_intrinsics
from reconstruction.model.chart import Chart
from reconstruction.model.grids import Window, bounding_window, enlarged_window, nearest_pixels, widened
from reconstruction.model.mesh import Mesh
from reconstruction.model.notices import caution
from reconstruction.remedies import CorrectMask, Remedy

GUESSED = 0.02  # the confidence below which a normal is uncertain by 40°, and the depth was only filled in
UNSTATED_SIGMA = 0.01  # of the width, for a result that states none: the paper's solvers are off by so much
INVENTED_SIGMA = 0.03  # of the width
MOST_AT_ONCE = 1_500_000  # vertices of a single view that are meshed in a second
_FEWEST_TRIANGLES = 100
_AROUND = 3  # vertices beside the chosen ones that a close-up takes in


@dataclass(frozen=True)
class Scale:
    """Standard deviations of the model's size, as parts of it."""

    total: float
    shared: float = 0.0  # with every scan under the same calibration
    calibration: str | None = None  # its id

    def against(self, other: "Scale") -> float:
        """Of the ratio of two scans' sizes."""
        common = min(self.shared, other.shared) * (self.calibration is not None)
        common *= self.calibration == other.calibration
        return float(np.sqrt(max(self.total**2 + other.total**2 - 2 * common**2, 1e-10)))


@dataclass(frozen=True, eq=False)
class Feet:
    """Where n points meet the surface."""

    points: Floats  # (n, 3) mm
    vertices: Ints  # (n,) the nearest
    heights: Floats  # (n,) mm of each point over the surface
    astray: Bools  # (n,) there is no surface beneath the point, as beyond the outline


@dataclass(frozen=True, eq=False)
class Specimen:
    """Arrays (n,) are per vertex of `mesh`, in the result's frame.

    A large view is `thinned` to find one's way on, and what needs every pixel is measured on a `close_up`.
    """

    result: Surface | FusedModel
    scale: Scale
    notices: tuple[Notice, ...] = ()  # what every measure on it must say
    thinned_from: Surface | None = None  # if `result` has only every few of its pixels
    part_of: "Specimen | None" = None  # if it is a close-up

    @property
    def view(self) -> Surface:
        """The result, where it is known to be a single view."""
        assert isinstance(self.result, Surface)
        return self.result

    @property
    def finest(self) -> Surface | FusedModel:
        return self.thinned_from or self.result

    @property
    def step(self) -> int:
        """Pixels of the `finest` from one vertex to the next."""
        return round(self.thinned_from.K[0, 0] / self.view.K[0, 0]) if self.thinned_from else 1

    def thinned(self, vertices: int) -> "Specimen":
        """With at most about so many, if it is a single view."""
        if isinstance(finest := self.finest, FusedModel):
            return self
        light = thinned(finest, vertices)
        return replace(
            self, result=light, thinned_from=None if light.depth.shape == finest.depth.shape else finest
        )

    def within(self, window: Window) -> "Specimen":
        """The close-up of these rows and columns of the `finest`, which is a single view."""
        finest = self.thinned_from or self.view
        K = shift_intrinsics(finest.K, -window[1].start, -window[0].start)
        part = replace(finest.regridded(lambda grid, _: grid[window], K), cut_from=finest.camera)
        return replace(self, result=part, thinned_from=None, part_of=self)

    def close_up(self, vertices: Ints) -> "Specimen":
        """Every pixel around these vertices (m,). One that was not thinned is its own close-up."""
        if self.step == 1 or not len(vertices):
            return self
        square = np.ones((2 * _AROUND + 1, 2 * _AROUND + 1), np.uint8)
        around = cv2.dilate(self._on_grid(vertices).view(np.uint8), square) > 0
        close = self.within(widened(enlarged_window(bounding_window(around), self.step), self.step))
        part = close.view
        kept = nearest_pixels(around, self.view.K, part.K, part.depth.shape)
        return replace(close, result=replace(part, depth=np.where(kept, part.depth, np.nan)))

    def standing_for(self, other: "Specimen", vertices: Ints) -> Ints:
        """Its vertices (k,) that show the same as those (m,) of another grid of the same view."""
        flags = nearest_pixels(other._on_grid(vertices), other.view.K, self.view.K, self.view.depth.shape)
        return np.flatnonzero(flags.take(self.mesh.pixels))

    @cached_property
    def mesh(self) -> Mesh:
        result = self.result
        mesh = model_mesh(result, closed=True) if isinstance(result, FusedModel) else triangulate(result)
        if len(mesh.faces) < _FEWEST_TRIANGLES:
            raise InputError(
                f"The scan has only {len(mesh.faces)} triangles, too few to measure on.",
                Remedy("Check its mask.", CorrectMask()),
            )
        return mesh

    @cached_property
    def charts(self) -> tuple[Chart, ...]:
        if isinstance(self.result, FusedModel):
            return self.result.charts
        crop = self.result.cropped()
        colours = display.albedo_colours(crop.albedo, crop.colour_matrix, crop.mask)
        return (Chart("", crop.points().astype(np.float32), colours, crop.K, crop.camera, np.eye(4)),)

    @cached_property
    def areas(self) -> Floats:
        """(n,) mm²"""
        return vertex_areas(self.mesh.vertices, self.mesh.faces)

    @cached_property
    def pitch(self) -> float:
        """mm between the pixels or vertices, where they are densest."""
        if isinstance(self.result, FusedModel):
            return float(np.sqrt(np.median(self.areas)))
        return float(np.median(self.mesh.vertices[:, 2]) / self.result.K[0, 0])

    @cached_property
    def width(self) -> float:
        """mm: the root of the area that one view shows."""
        if self.part_of:
            return self.part_of.width
        if isinstance(self.result, FusedModel):
            return float(np.sqrt(self.areas.sum() / 4))
        return self.pitch * float(np.sqrt(len(self.mesh.vertices)))

    @cached_property
    def invented(self) -> Bools:
        if self.mesh.invented is not None:
            return self.mesh.invented
        assert isinstance(self.result, Surface)
        sure = self.result.confidence
        return (
            np.zeros(len(self.mesh.pixels), bool) if sure is None else sure.take(self.mesh.pixels) < GUESSED
        )

    @cached_property
    def sigma(self) -> Floats:
        """(n,) mm: one standard deviation along each of `error_axes`, apart from the scale's."""
        is_fused = isinstance(self.result, FusedModel)
        stated = self.result.sigma if isinstance(self.result, FusedModel) else self.result.depth_sigma
        sigma = np.full(len(self.invented), np.nan) if stated is None else stated.take(self.mesh.pixels)
        sigma = np.where(sigma > 0, sigma, UNSTATED_SIGMA * self.width)
        return np.where(self.invented & is_fused, INVENTED_SIGMA * self.width, sigma)

    def error_axes(self, vertices: Ints) -> Floats:
        """(m, k, 3): a single view errs only along its rays, and a fused model in any direction."""
        if isinstance(self.result, FusedModel):
            return np.broadcast_to(np.eye(3), (len(vertices), 3, 3))
        points = self.mesh.vertices[vertices].astype(float)
        return (points / points[:, 2:])[:, None]

    def sigma_across(self, vertices: Ints) -> Floats:
        """(m,) mm at right angles to the surface."""
        across = dot(self.error_axes(vertices), self.mesh.normals[vertices, None])
        # At a steep slant, the normal itself is in doubt.
        return self.sigma[vertices] * np.maximum(np.linalg.norm(across, axis=1), 0.3)

    def notices_at(self, vertices: Ints | list[int], tolerated: float = 0.0) -> tuple[Notice, ...]:
        """For a measure that rests on these, of which a `tolerated` part may be invented."""
        return (
            (*self.notices, invented_notice()) if self.invented[vertices].mean() > tolerated else self.notices
        )

    def feet(self, points: Floats) -> Feet:
        """The nearest places to points (n, 3). Each vertex stands for a piece of its tangent plane."""
        vertices = self._tree.query(points, workers=-1 if len(points) > 10_000 else 1)[1]
        normals, offsets = self.mesh.normals[vertices], points - self.mesh.vertices[vertices]
        heights = dot(offsets, normals)
        # A normal errs by some degrees, which a point far above makes look like a way aside.
        reach = 1.5 * self.areas[vertices] / self.pitch + 0.5 * (self.pitch + np.abs(heights))
        astray = dot(offsets, offsets) - heights**2 > reach**2
        return Feet(points - heights[:, None] * normals, vertices, heights, astray)

    def smooth_normals(self, vertices: Ints, radius: float) -> Floats:
        """(m, 3): the mean within about so many mm."""
        near = self._tree.query_ball_point(self.mesh.vertices[vertices], radius)
        return unit(np.array([self.mesh.normals[each].sum(axis=0) for each in near], float))

    def _on_grid(self, vertices: Ints) -> Bools:
        flags = np.zeros(self.view.depth.shape, bool)
        flags.put(self.mesh.pixels[vertices], True)
        return flags

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.mesh.vertices, balanced_tree=False, compact_nodes=False)


def invented_notice() -> Notice:
    return caution(
        "surface-invented",
        "This rests on surface that was filled in, not measured.",
        "Measure elsewhere, or scan again with that part facing the camera.",
    )
