"""Joint pose refinement: a Gauss-Newton step on all poses, as in bundle adjustment.

Each small cell of a view has a free depth, which the Schur complement eliminates.
Matches cannot tell the size of the whole. That comes from the depths which the lights measured.
"""

from dataclasses import dataclass

import numpy as np

from reconstruction.fusion.integration import gap_precision
from reconstruction.fusion.matching import PULL_X, PULL_Y, XX, XY, YY, Match
from reconstruction.fusion.views import View
from reconstruction.model import Floats
from reconstruction.model.algebra import dot, unit
from reconstruction.model.grids import bin_pixels
from reconstruction.registration import rigid

CELLS = 1000  # per view, about
LEAST_CELL = 3  # pixels each way
DEPTH_SIGMA = 0.01  # of a cell's depth before any match, relative: wide, because cells err alike
SHIFT_TAIL = 1.0  # pixels: a cell that wants to move further is a false match
# Of a gap's precision. Both surfaces follow the poses, so gaps only brake; but a plain subject has no more.
GAP_SHARE = 0.01
DAMPING = 1e-7  # of the mean precision; it holds only what nothing else does

Held = tuple[int, int, Floats]  # two views, and the unit axis about which the turn between them must stay


@dataclass(frozen=True, eq=False)
class PairTerm:
    """The energy of moving each of a view's n cells against another view, in the common frame."""

    other: int
    precision: Floats  # (n, 3, 3) per mm²
    pull: Floats  # (n, 3)


class Cells:
    def __init__(self, view: View, pose: Floats, count: int = CELLS) -> None:
        self.view, self.pose, self.terms = view, pose, list[PairTerm]()
        self._side = max(LEAST_CELL, round((view.count / count) ** 0.5))
        self._kept = bin_pixels(view.trust, self._side) > 0.1
        points = self.means(view.rays() * view.depth[..., None])
        self.depth, self.normals = points[:, 2], rigid.turned(pose, unit(self.means(view.normals)))
        self.points, self.rays = rigid.moved(pose, points), rigid.turned(pose, points / points[:, 2:])

    def means(self, grid: Floats) -> Floats:
        """(n, C) of a grid (H, W, C), by the pixels' trust."""
        weights = self.view.trust[..., None]
        return self._sums(grid * weights) / self._sums(weights)

    def _sums(self, grid: Floats) -> Floats:
        return bin_pixels(grid, self._side)[self._kept].astype(float) * self._side**2

    def detail_term(self, other_view: View, other_pose: Floats, match: Match) -> tuple[Floats, Floats]:
        """The precision (n, 3, 3) and the pull (n, 3) of where the cells' detail lies in another view."""
        to_other = np.linalg.inv(other_pose)
        seen = rigid.moved(to_other, self.points)
        # Pixels in the other view per mm in the common frame, (n, 2, 3).
        projection = to_other[:2, :3] - (seen[:, :2] / seen[:, 2:])[..., None] * to_other[2, :3]
        projection *= (np.diag(other_view.K)[:2] / seen[:, 2:])[..., None]
        sums = np.array([self._sums(plane) for plane in match.shift]).T
        precision, pull = sums[:, [[XX, XY], [XY, YY]]], sums[:, [PULL_X, PULL_Y]]
        weight = 1 / (1 + dot(pull, pull) / (SHIFT_TAIL * (sums[:, XX] + sums[:, YY]) + 1e-9) ** 2)
        back = projection.swapaxes(1, 2) * weight[:, None, None]
        return back @ precision @ projection, (back @ pull[..., None])[..., 0]

    def add_term(self, other: int, other_view: View, other_pose: Floats, match: Match) -> None:
        precision, pull = self.detail_term(other_view, other_pose, match)
        pitch = np.float32(self.view.pitch)
        touching = gap_precision(match.overlap, match.gap / pitch) * (GAP_SHARE / pitch**2)
        along = self.normals[:, :, None] * self.normals[:, None] * self._sums(touching)[:, None, None]
        pull += self.normals * self._sums(touching * match.gap)[:, None]
        self.terms.append(PairTerm(other, precision + along, pull))


def refine_poses(cells: list[Cells], held: list[Held]) -> tuple[list[Floats], list[float]]:
    """New poses, of which the first stays; and the mm by which each view's depth follows them."""
    count, centre = len(cells), cells[0].points.mean(axis=0)
    hessian, right_side, responses = np.zeros((count, 6, count, 6)), np.zeros((count, 6)), []
    for own, each in enumerate(cells):
        moves = rigid.twist_jacobians(each.points - centre)
        involved = [own, *(term.other for term in each.terms)]
        block, pull = np.zeros((len(involved), 6, len(involved), 6)), np.zeros((len(involved), 6))
        coupling = np.zeros((len(each.points), len(involved), 6))
        depth_precision, depth_pull = (DEPTH_SIGMA * each.depth) ** -2, np.zeros(len(each.points))
        for at, term in enumerate(each.terms, start=1):
            weighted = term.precision @ moves
            square = moves.reshape(-1, 6).T @ weighted.reshape(-1, 6)
            for first, first_sign in ((0, 1), (at, -1)):
                pull[first] += first_sign * term.pull.ravel() @ moves.reshape(-1, 6)
                coupling[:, first] += first_sign * np.einsum("ni,nik->nk", each.rays, weighted)
                for second, second_sign in ((0, 1), (at, -1)):
                    block[first, :, second] += first_sign * second_sign * square
            depth_precision += np.einsum("ni,nij,nj->n", each.rays, term.precision, each.rays)
            depth_pull += dot(each.rays, term.pull)
        flat = coupling.reshape(len(coupling), 6 * len(involved))
        response = flat / depth_precision[:, None]
        hessian[np.ix_(involved, range(6), involved, range(6))] += block - (flat.T @ response).reshape(
            block.shape
        )
        right_side[involved] += pull - (depth_pull @ response).reshape(-1, 6)
        responses.append((involved, response))

    matrix = hessian.reshape(6 * count, -1)
    rigidity = 1e3 * matrix.diagonal().max()
    for first, second, axis in held:
        row = np.zeros((count, 6))
        row[first, :3], row[second, :3] = axis, -axis
        matrix += np.outer(row, row) * rigidity
    sizes = np.tile(np.repeat([np.mean(np.sum((cells[0].points - centre) ** 2, axis=1)), 1], 3), count)
    matrix += np.diag(sizes * (DAMPING * np.mean(matrix.diagonal().reshape(-1, 6)[:, 3:]) + 1e-9))
    twists = np.r_[np.zeros(6), np.linalg.solve(matrix[6:, 6:], right_side.ravel()[6:])].reshape(count, 6)
    poses: list[Floats] = [
        rigid.from_twist(twist, centre) @ each.pose for twist, each in zip(twists, cells, strict=True)
    ]
    return poses, [float(np.median(-response @ twists[involved].ravel())) for involved, response in responses]
