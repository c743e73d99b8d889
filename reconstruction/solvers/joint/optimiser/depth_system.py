"""The normal equations of a step in log depth, with every pixel's normal and albedo eliminated.

The photometric term's curvature in depth survives a cut, so a part that is cut off settles where the
falloff of the light puts it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reconstruction.model import Bools, Floats
from reconstruction.solvers.joint import settings
from reconstruction.solvers.joint.model.level import Level
from reconstruction.solvers.joint.model.shading import LEAST_FACING
from reconstruction.solvers.joint.model.state import Unknowns
from reconstruction.solvers.joint.model.tile import ONE, TILE, ZERO, F, any_of, copy_in, scratch
from reconstruction.solvers.joint.terms.cast_shadows import CastShadows
from reconstruction.solvers.joint.terms.integrability import CORNERS, Integrability, corner_weights
from reconstruction.solvers.joint.terms.pixel_fit import (
    A_BY_Z,
    AA,
    AB,
    ALBEDO_BY_Z,
    B_BY_Z,
    BB,
    CURVATURE,
    GRADIENT,
)  # fmt: skip
from reconstruction.solvers.kernels import bands, in_bands, in_threads, inline, kernel
from reconstruction.solvers.linear.stencil import EAST, MASS, SOUTH, SOUTH_EAST, SOUTH_WEST, Ties

# Rows of a scratch array, as in `tile`. After a tile's own planes, the edges of one corner:
_ALONG, _DOWN, _RESIDUAL_X, _RESIDUAL_Y = range((GRADIENT + 1) * TILE, (GRADIENT + 5) * TILE, TILE)
# What that corner adds: to three weights, to the masses and pulls of its two neighbours, and to its own.
_EAST, _SOUTH, _DIAGONAL, _MASS_X, _MASS_Y, _PULL_X, _PULL_Y, _MASS, _PULL, _SCRATCH = range(
    _RESIDUAL_Y + TILE, _RESIDUAL_Y + 11 * TILE, TILE
)


@inline
def _give(w: Floats, at: int, line: Floats, inside: Bools) -> None:
    source = w[at:]
    for i in range(len(inside)):
        value = source[i]
        line[i] += value if inside[i] else ZERO


@inline
def _corner(w: Floats, fx: float, fy: float, falloff: float) -> None:
    """`fx` and `fy` are the focal lengths, negative where the neighbour lies to the left or above."""
    for i in range(TILE):
        own = w[AA * TILE + i], w[AB * TILE + i], w[BB * TILE + i]
        aa, ab, bb = corner_weights(own[0], own[1], own[2], w[_ALONG + i], w[_DOWN + i])
        aa, ab, bb = aa * F(1 / CORNERS), ab * F(1 / CORNERS), bb * F(1 / CORNERS)
        ta, tb, x, y = (
            falloff * w[A_BY_Z * TILE + i],
            falloff * w[B_BY_Z * TILE + i],
            w[_RESIDUAL_X + i],
            w[_RESIDUAL_Y + i],
        )
        az, bz = -(aa * ta + ab * tb), -(ab * ta + bb * tb)
        # As in linear.forward: products of differences become weights between neighbours.
        cross, across, down = ab * fx * fy, az * fx, bz * fy
        w[_EAST + i], w[_SOUTH + i] = aa * fx * fx + cross - across, bb * fy * fy + cross - down
        w[_DIAGONAL + i], w[_MASS_X + i], w[_MASS_Y + i] = -cross, across, down
        pull_x, pull_y = fx * (aa * x + ab * y), fy * (ab * x + bb * y)
        w[_PULL_X + i], w[_PULL_Y + i] = -pull_x, -pull_y
        w[_MASS + i] -= az * ta + bz * tb + across + down
        w[_PULL + i] += pull_x + pull_y - az * x - bz * y


@kernel(
    "void(i8, i8, f4[::1], b1[:, ::1], f4[::1], f4[:, :, ::1], f4[:, :, ::1], f4[:, :, ::1], f4, f4, "
    "f4[:, :, ::1], f4[:, ::1])",
    allocates=False,
)
def _assemble(
    first: int, last: int, w: Floats, mask: Bools, focals: Floats, equations: Floats, residuals: Floats,
    precisions: Floats, falloff: float, damping: float, stencil: Floats, b: Floats,
) -> None:  # fmt: skip
    """Add the normal equations of these rows; the rows just above and below are written too."""
    for row in range(max(first, 1), last):
        for start in range(1, mask.shape[1] - 1, TILE):
            inside = mask[row, start : min(start + TILE, mask.shape[1] - 1)]
            if not any_of(inside):
                continue
            for plane in range(GRADIENT + 1):
                copy_in(w, plane * TILE, equations[plane, row, start:])
            for i in range(TILE):
                w[_MASS + i] = damping + falloff * w[CURVATURE * TILE + i]
                w[_PULL + i] = -falloff * w[GRADIENT * TILE + i]
            for corner in range(CORNERS):
                sx, sy = (corner & 1) * 2 - 1, (corner & 2) - 1
                edge_x, edge_y = start + min(sx, 0), row + min(sy, 0)
                copy_in(w, _ALONG, precisions[0, row, edge_x:])
                copy_in(w, _DOWN, precisions[1, edge_y, start:])
                copy_in(w, _RESIDUAL_X, residuals[0, row, edge_x:])
                copy_in(w, _RESIDUAL_Y, residuals[1, edge_y, start:])
                _corner(w, F(sx) * focals[0], F(sy) * focals[1], falloff)
                diagonal = stencil[SOUTH_WEST if sx == sy else SOUTH_EAST, edge_y, start + sx * (sy > 0) :]
                _give(w, _DIAGONAL, diagonal, inside)
                _give(w, _EAST, stencil[EAST, row, edge_x:], inside)
                _give(w, _SOUTH, stencil[SOUTH, edge_y, start:], inside)
                _give(w, _MASS_X, stencil[MASS, row, start + sx :], inside)
                _give(w, _MASS_Y, stencil[MASS, row + sy, start:], inside)
                _give(w, _PULL_X, b[row, start + sx :], inside)
                _give(w, _PULL_Y, b[row + sy, start:], inside)
            _give(w, _MASS, stencil[MASS, row, start:], inside)
            _give(w, _PULL, b[row, start:], inside)


class DepthSystem(NamedTuple):
    """A step solves (stencil + ties) x = b."""

    stencil: Floats  # (5, H, W)
    ties: Ties
    b: Floats  # (H, W)


def depth_system(edges: Integrability, shadows: CastShadows, *, falloff: bool) -> DepthSystem:
    level, ties = edges.level, shadows.ties
    stencil, b = level.planes(5), level.planes(1)[0]
    grids = level.mask, level.focals, edges.equations, edges.residuals, edges.precisions
    arguments = (
        *grids,
        float(falloff),
        settings.DAMPING if falloff else settings.DAMPING_WITHOUT_FALLOFF,
        stencil,
        b,
    )
    parts = bands(*level.rows, level.band_rows)
    # Neighbouring bands write to the same rows, so they take turns.
    for turn in (parts[::2], parts[1::2]):
        in_threads(lambda band: _assemble(*band, scratch(_SCRATCH), *arguments), turn)
    np.add.at(b.ravel(), ties.first, ties.weights * shadows.residuals)
    np.add.at(b.ravel(), ties.second, -ties.weights * shadows.residuals)
    return DepthSystem(stencil, ties, b)


@kernel("void(i8, i8, f4[::1], f4[::1], f4[:, :, ::1], f4[:, :, ::1], f4[:, :, ::1])", allocates=False)
def _turn(
    first: int, last: int, xs: Floats, ys: Floats, normals: Floats, changes: Floats, out: Floats
) -> None:
    for row in range(first, last):
        mx, my, mz, y = normals[0, row], normals[1, row], normals[2, row], ys[row]
        da, db, growth, ox, oy, oz = (
            changes[0, row],
            changes[1, row],
            changes[2, row],
            out[0, row],
            out[1, row],
            out[2, row],
        )
        for i in range(len(xs)):
            albedo = np.sqrt(mx[i] * mx[i] + my[i] * my[i] + mz[i] * mz[i])
            facing = max(-(mx[i] * xs[i] + my[i] * y + mz[i]), LEAST_FACING * albedo)
            nx, ny = mx[i] + facing * da[i], my[i] + facing * db[i]
            nz = mz[i] - facing * (xs[i] * da[i] + y * db[i])
            half = min(
                max(growth[i] * F(0.5), F(-0.7)), F(0.7)
            )  # (1 + half) / (1 - half) is about exp(growth)
            factor = albedo * (ONE + half) / ((ONE - half) * np.sqrt(nx * nx + ny * ny + nz * nz + F(1e-30)))
            ox[i], oy[i], oz[i] = nx * factor, ny * factor, nz * factor


def turned(level: Level, unknowns: Unknowns, changes: Floats) -> Unknowns:
    """With changes (3, H, W) added to each pixel's a, b and log albedo."""
    normals = level.planes(3)
    in_bands(
        _turn,
        *level.rows,
        *level.coordinates,
        unknowns.scaled_normals,
        changes,
        normals,
        size=level.band_rows,
    )
    return replace(unknowns, scaled_normals=normals)


def following_depth(equations: Floats, step: Floats) -> Floats:
    """Back-substitution: the changes (3, H, W) of a, b and log albedo after a step (H, W) in log depth."""
    return equations[A_BY_Z : ALBEDO_BY_Z + 1] * step
