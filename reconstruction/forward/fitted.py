"""A solution together with the image model that was fitted for it, in the units of the stack."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from reconstruction.forward.image import MATERIALS, Parameters, Points
from reconstruction.forward.response import linearise
from reconstruction.model import Floats, Solution, Stack
from reconstruction.model.surface import Gloss
from reconstruction.optimisation.line_search import Termination
from reconstruction.progress import Progress


@dataclass(frozen=True, eq=False)
class FittedModel:
    """The solution's LEDs hold its moves and the differences between its gains. The maps are coarse."""

    parameters: Parameters
    K: Floats  # (3, 3) of the maps
    materials: Floats  # (h, w, MATERIALS)
    gathered: Floats  # (h, w, m) image value over intensity, so 1/mm²
    extent: tuple[Floats, float]  # x and y (2,) of the subject's middle ray, and its radius
    to_grey: Floats  # (m, 3) from a frame's R, G and B to the stored value of `response`

    @classmethod
    def ideal(cls, count: int) -> "FittedModel":
        """What a solver assumes that fits none: Lambert's law, under `count` LEDs."""
        maps = np.full((1, 1, MATERIALS), 1 / MATERIALS), np.zeros((1, 1, count))
        return cls(Parameters.ideal(count), np.eye(3), *maps, (np.zeros(2), 1.0), np.ones((count, 3)))

    @property
    def gloss(self) -> Gloss:
        return Gloss(np.maximum(self.materials @ self.parameters.gloss, 0).astype(np.float32), self.K)

    def at(self, positions: Floats, normals: Floats) -> Points:
        """For positions (n, 3) in mm, and unit normals (n, 3)."""
        rays, (middle, radius) = positions / positions[:, 2:], self.extent
        columns, rows = np.rint(rays @ self.K[:2].T).astype(int).T
        where = rows.clip(0, len(self.materials) - 1), columns.clip(0, self.materials.shape[1] - 1)
        return Points(
            positions, normals, self.materials[where], self.gathered[where], (rays[:, :2] - middle) / radius
        )

    def linear(self, colours: Floats) -> Floats:
        """Image values (n, m, C) without the tone curve."""
        stored = np.maximum((colours * self.to_grey).sum(axis=2, keepdims=True), 1e-6)
        return colours * (linearise(stored, self.parameters.tone)[0] / stored)


@dataclass(frozen=True, eq=False)
class FittedSolution(Solution):
    model: FittedModel = field(kw_only=True)
    termination: Termination = field(kw_only=True)  # of the last round that fitted the shared unknowns
    costs: dict[str, float] = field(kw_only=True)  # the objective per pixel on that level, term by term
    # By what part the surface is flatter than its cast shadows say; None if there are too few.
    shadow_disagreement: float | None = field(kw_only=True)
    # (m, 3) mm by which `leds` stand from the stack's; None unless the frames proved those wrong.
    led_moves: Floats | None = field(kw_only=True, default=None)
    # Takes a solution on the stack's whole grid to that of `Stack.fine`.
    add_detail: Callable[[Solution, Stack, Progress], Solution] | None = field(kw_only=True, default=None)


def model_of(solution: Solution) -> FittedModel:
    return solution.model if isinstance(solution, FittedSolution) else FittedModel.ideal(len(solution.leds))


def led_moves_of(solution: Solution) -> Floats | None:
    return solution.led_moves if isinstance(solution, FittedSolution) else None
