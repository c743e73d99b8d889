"""One model made of many views."""

from dataclasses import dataclass

from reconstruction.model.arrays import Bools, Floats, Ints
from reconstruction.model.chart import Chart


@dataclass(frozen=True, eq=False)
class FusedModel:
    """A watertight, manifold mesh in the first view's camera frame. What no view saw is invented."""

    vertices: Floats  # (n, 3) float32 mm
    faces: Ints  # (k, 3) int32 vertex indices, anticlockwise seen from outside
    normals: Floats  # (n, 3) float32 unit; photometric where measured, so finer than the triangles' own
    albedo: Floats  # (n, C) float32, as in a `Surface`
    seen: Ints  # (n,) uint8: how many views measured each vertex, 0 where it is invented
    up: Floats  # (3,) unit: the axis of the turn, pointing away from the table
    closed: bool = False  # whether the operator asked for the invented parts too
    colour_matrix: Floats | None = None  # (3, 3), as in a `Surface`
    sigma: Floats | None = None  # (n,) float32 mm: one standard deviation, apart from the scale
    charts: tuple[Chart, ...] = ()  # of its views
    front: Floats | None = None  # (3,) unit: where the subject of an arc of views faces
    disputed: Bools | None = None  # (n,) taken from the frontal view alone, since the others differ

    @property
    def invented(self) -> Bools:
        """(n,) where the surface only closes a gap between the views."""
        return self.seen == 0
