"""A result: its mesh in colour, bare, or painted with normals or confidence."""

from functools import cached_property

import numpy as np

from reconstruction import display
from reconstruction.meshes import thinned, triangulate
from reconstruction.model import Surface
from reconstruction.model.mesh import Mesh
from reconstruction.report.charts import Legend
from rig.viewer.scene import SQUARE_ON, Drawing, Triangles, Viewpoint, size_in_words

_MOST_VERTICES = 1_500_000  # about what a screen can show, and a laptop can turn smoothly
BACKGROUND = (0.125, 0.14, 0.16)
PLASTER = 220
MEANINGS = {
    "colour": "the albedo, lit anew",
    "shape": "the triangles, without their colour",
    "normals": "red faces right, green up, blue the camera",
    "confidence": "from a guess to well measured",
}
_CONFIDENCE = Legend(0, 1, display.POOR_TO_GOOD)


class SurfaceScene:
    def __init__(self, surface: Surface) -> None:
        self.surface = thinned(surface, _MOST_VERTICES, averaged=True)
        self.colourings = self.numbered = tuple(MEANINGS)[: 3 if surface.confidence is None else 4]

    @cached_property
    def mesh(self) -> Mesh:
        return triangulate(self.surface)

    @cached_property
    def viewpoints(self) -> dict[str, Viewpoint]:
        """The front is where the camera stood, from which the surface has no gaps."""
        x, y, z = self.mesh.vertices.mean(axis=0, dtype=float)
        front = Viewpoint(*np.degrees([np.arctan2(-x, z), np.arctan2(y, np.hypot(x, z))]))
        return {"front": front, **SQUARE_ON, "back": Viewpoint(180, 0), "below": Viewpoint(0, -90)}

    @cached_property
    def size(self) -> str:
        return size_in_words(self.mesh.vertices)

    def drawing(self, colouring: str) -> Drawing:
        mesh, confidence, legend = self.mesh, self.surface.confidence, None
        if colouring == "shape":
            colours = np.full_like(mesh.colours, PLASTER)
        elif colouring == "normals":
            colours = display.normal_colours(mesh.normals)
        elif colouring == "confidence" and confidence is not None:
            legend = _CONFIDENCE
            colours = display.scale_colours(
                confidence.take(mesh.pixels), legend.low, legend.high, legend.scale
            )
        else:
            colours = mesh.colours
        parts = Triangles(mesh.vertices, mesh.faces, colours / 255)
        return Drawing([parts], BACKGROUND, colouring in ("colour", "shape"), MEANINGS[colouring], legend)
