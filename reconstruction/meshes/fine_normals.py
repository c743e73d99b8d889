"""What the views' normals show between the vertices of a fused mesh."""

from collections.abc import Sequence

import cv2
import numpy as np

from reconstruction.model import Floats
from reconstruction.model.algebra import dot, unit
from reconstruction.model.chart import Chart, FineNormals
from reconstruction.model.grids import interpolated

F = np.float32
_BLUR = 0.7  # edges of the mesh: its normals are about as blurred, by binning and interpolation
_ON_THE_SURFACE = 3.0  # edges: a view's point that is further off lies on another part
_SELECTIVE = 24  # power of the cosine by which a view counts: two that are a pixel apart would cancel


class FineRelief:
    """Of the charts that have fine normals, for a mesh whose edges are about `edge` mm long."""

    def __init__(self, charts: Sequence[Chart], edge: float) -> None:
        self._edge = edge
        self._views = [(chart, _high_pass(chart.fine, edge)) for chart in charts if chart.fine]
        self.pitch = min((chart.fine.pitch for chart in charts if chart.fine), default=edge)  # mm

    def __bool__(self) -> bool:
        return bool(self._views)

    def added(self, points: Floats, normals: Floats) -> Floats:
        """Unit normals (n, 3), from the mesh's own at its points (n, 3)."""
        total, weights = np.zeros_like(normals), np.zeros(len(points), F)
        for chart, detail in self._views:
            assert chart.fine is not None
            turn, origin = chart.to_model[:3, :3].astype(F), chart.to_model[:3, 3].astype(F)
            facing = dot(normals, unit(origin - points))
            shown = np.flatnonzero(facing > 0.3)
            own = (points[shown] - origin) @ turn
            # In a view that was warped, the pixel that ended up here is not quite the one that sees it.
            miss = (_sampled(chart.points, own, chart.K) - points[shown]) @ turn
            found = np.linalg.norm(miss, axis=1) < _ON_THE_SURFACE * self._edge + chart.fine.warp
            shown, own = shown[found], (own - miss * (chart.fine.warp > 0))[found]
            weight = facing[shown] ** _SELECTIVE
            total[shown] += (weight[:, None] / 127 * _sampled(detail, own, chart.fine.K)) @ turn.T
            weights[shown] += weight
        return unit(normals + total / np.maximum(weights, F(1e-30))[:, None])


def _high_pass(fine: FineNormals, edge: float) -> np.ndarray:
    """(H, W, 3) int16, in 127ths."""
    known, sigma = np.asarray(fine.normals.any(axis=2), F), _BLUR * edge / fine.pitch
    normals = fine.normals.astype(F)
    reach = np.maximum(cv2.GaussianBlur(known, (0, 0), sigma), F(1e-3))
    smooth = cv2.GaussianBlur(normals, (0, 0), sigma) / reach[..., None]
    return np.rint((normals - smooth) * known[..., None]).astype(np.int16)


def _sampled(grid: np.ndarray, points: Floats, K: Floats) -> Floats:
    """(n, 3) of a grid (H, W, 3), where it shows points (n, 3) of its camera's frame."""
    kind = cv2.INTER_LINEAR if grid.dtype == F else cv2.INTER_CUBIC
    return interpolated(grid, (points @ K[:2].T) / points[:, 2:], kind, cv2.BORDER_REPLICATE)
