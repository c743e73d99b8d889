"""The Schur complement: the normal equations of the K shared unknowns, with all others eliminated.

First each pixel's normal and albedo go, then the depth map, by a sparse factorisation that only coarse levels
can afford. A wrong gain or material shows at both stages: in what a pixel cannot absorb, and in normals that
no surface has. Only the second tells a gain from a change of distance.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reconstruction.model import Floats, Ints
from reconstruction.solvers.joint.model.residuals import Observations
from reconstruction.solvers.joint.optimiser.depth_system import DepthSystem
from reconstruction.solvers.joint.optimiser.jacobian import Jacobian
from reconstruction.solvers.joint.terms.integrability import CORNERS, Integrability, corner_weights
from reconstruction.solvers.joint.terms.pixel_fit import A_BY_Z, AA, ALBEDO_DAMPING, B_BY_Z, BB
from reconstruction.solvers.kernels import in_bands, kernel, side_by_side
from reconstruction.solvers.linear.direct import Factors
from reconstruction.solvers.linear.stencil import sparse_matrix

_corner_weights = vars(corner_weights)["py_func"]  # uncompiled, it takes arrays
_BAND_VALUES = 13_000  # pixels times LEDs, whose derivatives then stay in the cache


@dataclass(frozen=True, eq=False)
class WithoutPixels:
    """The photometric term's quadratic in the shared unknowns and the n pixels' log depths."""

    hessian: Floats  # (K, K)
    gradients: Floats  # (K, n) each pixel's own
    with_depth: Floats  # (K, n) mixed second derivatives
    equations: Floats  # (8, n) the planes AA to GRADIENT of `pixel_fit`
    turns: Floats  # (3, K, n) how each pixel's a, b and log albedo follow the shared unknowns


@dataclass(frozen=True, eq=False)
class Reduced:
    """The data terms' quadratic in the shared unknowns alone, and how the n log depths then move."""

    hessian: Floats  # (K, K)
    gradient: Floats  # (K,)
    step: Floats  # (n,) if nothing else changes
    responses: Floats  # (n, K) per unit of each unknown
    with_mean: Floats  # (n,) covariance with the mean log depth


def _dot(a: Floats, b: Floats) -> Floats:
    return np.einsum("...mn,mn->...n", a, b)


def eliminate_pixels(seen: Observations, jacobian: Jacobian, normal_precision: float) -> WithoutPixels:
    def of_band(first: int, last: int) -> tuple[Floats, ...]:
        band = np.s_[..., first:last]
        own = seen.by_pixel[band], seen.by_depth[band], seen.residuals[band], seen.weights[band]
        return _eliminate(*own, jacobian.dense[band], jacobian.per_frame[band], normal_precision)

    count, pixels = seen.values.shape
    hessians, *of_pixels = zip(*in_bands(of_band, 0, pixels, size=_BAND_VALUES // count + 1), strict=True)
    gradients, with_depth, equations, turns = (np.concatenate(each, axis=-1) for each in of_pixels)
    order = jacobian.order
    hessian = np.sum(hessians, axis=0)[np.ix_(order, order)]
    return WithoutPixels(hessian, gradients[order], with_depth[order], equations, turns[:, order])


def _eliminate(
    by_pixel: Floats, by_depth: Floats, residuals: Floats, weights: Floats, dense: Floats, per_frame: Floats,
    normal_precision: float,
) -> tuple[Floats, ...]:  # fmt: skip
    root, pixels = np.sqrt(weights), weights.shape[1]
    basis, to_unknowns, factor = _orthonormal(by_pixel * root, normal_precision)
    dense, per_frame, own = dense * root, per_frame * root, np.stack([by_depth, residuals]) * root

    def products(rows: Floats) -> Floats:
        """(r, K, n) of rows (r, m, n) with every unknown's derivative."""
        single = (rows[:, :, None] * per_frame.swapaxes(0, 1)).reshape(len(rows), -1, pixels)
        return np.concatenate([np.einsum("rmn,kmn->rkn", rows, dense), single], axis=1)

    # Taking the pixel's own part out of depth and residual first leaves float32 no large differences.
    absorbed_own = np.einsum("jmn,rmn->rjn", basis, own)
    left = own - np.einsum("rjn,jmn->rmn", absorbed_own, basis)
    absorbed, (with_depth, gradients) = np.split(products(np.concatenate([basis, left])), [3])
    flat, frames = (
        dense.reshape(len(dense), -1 if len(dense) else 0).astype(float),
        per_frame.swapaxes(0, 1).astype(float),
    )
    cross = (
        (flat.reshape(dense.shape).swapaxes(0, 1) @ frames.mT)
        .swapaxes(0, 1)
        .reshape(len(dense), frames[..., 0].size)
    )
    apart = np.einsum("mij,mk->mikj", frames @ frames.mT, np.eye(len(frames))).reshape(2 * cross.shape[1:])
    gram = np.block([[flat @ flat.T, cross], [cross.T, apart]])
    hessian = gram - sum(part @ part.T for part in absorbed.astype(float))

    # The factor is triangular with the albedo first, so its other rows are the slopes' Hessian without it.
    (aa, ab), bb = factor[1, 1:], factor[2, 2]
    by_z = -np.einsum("jun,jn->un", to_unknowns, absorbed_own[0])
    curvature = np.maximum(_dot(left[0], own[0]), 1e-5 * _dot(own[0], own[0]))
    equations = np.vstack([aa * aa, aa * ab, ab * ab + bb * bb, by_z, curvature, _dot(left[0], own[1])])
    return hessian, gradients, with_depth, equations, -np.einsum("jun,jkn->ukn", to_unknowns, absorbed)


def _orthonormal(by_pixel: Floats, normal_precision: float) -> tuple[Floats, Floats, Floats]:
    """Gram-Schmidt on each pixel's whitened derivatives (3, m, n), with its priors as three further rows.

    Gives the basis (3, m, n); what each of its vectors is in a, b and log albedo (3, 3, n); and the
    triangular factor (3, 3, n), whose order is albedo, a, b.
    """
    count, pixels = by_pixel.shape[1:]
    priors = np.sqrt(np.array([normal_precision, normal_precision, ALBEDO_DAMPING], np.float32))
    vectors = np.concatenate([by_pixel, np.broadcast_to(np.diag(priors)[..., None], (3, 3, pixels))], axis=1)[
        [2, 0, 1]
    ]
    factor = np.zeros((3, 3, pixels), np.float32)
    for j, vector in enumerate(vectors):
        factor[j, j] = np.sqrt(_dot(vector, vector))
        vector /= factor[j, j]
        factor[j, j + 1 :] = _dot(vectors[j + 1 :], vector)
        vectors[j + 1 :] -= factor[j, j + 1 :, None] * vector
    return vectors[:, :count], vectors[:, count:] / priors[:, None], factor


class EdgeProducts(NamedTuple):
    """Each of n pixels' mean over its corners of the edges' precision W, and of its products."""

    weights: Floats  # (2, 2, n)
    pulls: Floats  # (2, n) with the residuals
    by_depth: Floats  # (2, 5, n) with their derivatives by the log depths of `columns`
    columns: Ints  # (5, n) the pixel's four neighbours, and itself

    def on_depths(self, turns: Floats) -> Floats:
        """(n, k) the pulls on the log depths, if the slopes turn by (2, k, n)."""
        out = np.zeros(turns.shape[:0:-1])
        _scatter_pulls(self.by_depth, self.columns, np.ascontiguousarray(turns, np.float32), out)
        return out


@kernel("void(f8[:, :, ::1], i8[:, ::1], f4[:, :, ::1], f8[:, ::1])")
def _scatter_pulls(by_depth: Floats, columns: Ints, turns: Floats, out: Floats) -> None:
    a, b = np.empty(out.shape[1]), np.empty(out.shape[1])
    for pixel in range(len(out)):
        for k in range(len(a)):
            a[k], b[k] = turns[0, k, pixel], turns[1, k, pixel]
        for entry in range(len(columns)):
            by_a, by_b, line = (
                by_depth[0, entry, pixel],
                by_depth[1, entry, pixel],
                out[columns[entry, pixel]],
            )
            for k in range(len(a)):
                line[k] += by_a * a[k] + by_b * b[k]


def eliminate_depth(
    pixels: WithoutPixels, edges: Integrability, system: DepthSystem, *, falloff: bool
) -> Reduced:
    level, count, turns = edges.level, len(edges.level.pixels), pixels.turns[:2]

    def factorise() -> Factors:
        return Factors(sparse_matrix(system.stencil, system.ties, level.pixels), level.mask)

    def with_edges() -> tuple[Floats, Floats, Floats]:
        products = edge_products(edges, falloff)
        (aa, ab), (_, bb) = products.weights
        # W's triangular root turns the Hessian into products of a matrix with itself, at half the cost.
        lean = ab / np.maximum(aa, 1e-300)
        roots = (turns[0] + lean * turns[1]) * np.sqrt(aa), turns[1] * np.sqrt(np.maximum(bb - lean * ab, 0))
        gradient = pixels.gradients.sum(axis=1, dtype=float) - sum(map(np.matmul, turns, products.pulls))
        responding = products.on_depths(turns)
        if falloff:
            responding -= pixels.with_depth.T
        return pixels.hessian + sum(root @ root.T for root in roots), gradient, responding

    factors, (hessian, gradient, responding) = side_by_side(factorise, with_edges)
    solved = factors.solve(np.column_stack([system.b[level.mask], np.full(count, 1 / count), responding]))
    parts = in_bands(lambda first, last: responding[first:last].T @ solved[first:last], 0, count, size=2000)
    explained = np.sum(parts, axis=0)
    # Rounding must not leave a difference of Hessians indefinite.
    values, vectors = np.linalg.eigh(hessian - explained[:, 2:])
    hessian = (vectors * np.maximum(values, 0)) @ vectors.T
    return Reduced(hessian, gradient - explained[:, 0], solved[:, 0], solved[:, 2:], solved[:, 1])


def edge_products(edges: Integrability, falloff: bool) -> EdgeProducts:
    level, pixels = edges.level, edges.level.pixels
    count, strides = len(pixels), np.array([[1], [level.mask.shape[1]]])
    index = np.zeros(level.mask.size, np.int64)  # edges that leave the mask have no weight
    index[pixels] = own = np.arange(count)
    equations = level.at(edges.equations, pixels).astype(float)
    weights, pulls, neighbours = np.zeros((2, 2, count)), np.zeros((2, count)), np.zeros((2, 2, 2, count))
    for sides in np.ndindex(2, 2):
        at = [[0], [1]], pixels - strides * (1 - np.array(sides)[:, None])
        precisions, residuals = edges.precisions.reshape(2, -1)[at], edges.residuals.reshape(2, -1)[at]
        xx, xy, yy = _corner_weights(*equations[AA : BB + 1], *precisions)
        corner = np.array([[xx, xy], [xy, yy]]) / CORNERS
        weights += corner
        pulls += (corner * residuals).sum(axis=1)
        for axis, side in enumerate(sides):
            neighbours[:, axis, side] += corner[:, axis] * level.focals[axis] * (2 * side - 1)
    diagonal = -neighbours.sum(axis=(1, 2)) - falloff * (weights * equations[[A_BY_Z, B_BY_Z]]).sum(axis=1)
    entries = np.concatenate([neighbours.reshape(2, 4, count), diagonal[:, None]], axis=1)
    columns = np.vstack([index[pixels + (strides * [-1, 1]).reshape(4, 1)], own])
    return EdgeProducts(weights, pulls, entries, columns)
