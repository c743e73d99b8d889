"""The steps of classical photometric stereo (section 3.1): grey levels to normals, normals to depth."""

import numpy as np

from reconstruction.model import Bools, Floats, Surface
from reconstruction.model.algebra import solve_symmetric
from reconstruction.solvers.paper.image_model import Pixels, dot_first, normal_equations, quotient

STEEPEST = 0.1  # least cosine between a normal and the line of sight; a grazing one has no finite slope


def grey_levels(pixels: Pixels) -> tuple[Floats, Floats]:
    """I (m, n) and Psi (m, 1). Channels are balanced first, because the LEDs differ in colour."""
    psi = pixels.intensities.mean(axis=1, keepdims=True)
    balance = quotient(psi, pixels.intensities, 0) / pixels.intensities.shape[1]
    return np.einsum("mcn,mc->mn", pixels.images, balance.astype(np.float32)), psi.astype(np.float32)


def without_extremes(levels: Floats, usable: Bools) -> Bools:
    """(m, n) all but each pixel's two darkest levels and its brightest, as far as three remain."""
    count = len(levels)
    order = np.argsort(np.where(usable, levels, np.inf), axis=0, kind="stable")
    darkest = np.clip(usable.sum(axis=0) - 3, 0, 2)
    rank = np.arange(count)[:, None]
    kept = np.empty(levels.shape, bool)
    np.put_along_axis(kept, order, (rank >= darkest) & (rank < max(count - 1, min(count, 5))), axis=0)
    return kept & usable


def scaled_normals(lights: Floats, levels: Floats, kept: Bools) -> Floats:
    """Albedo times normal (3, k): the least-squares m of  I = T m,  for T (3, m, k) and I (m, k)."""
    system = normal_equations(lights, kept.astype(np.float32), kept * levels).T
    m = solve_symmetric(system[:, [[0, 1, 2], [1, 3, 4], [2, 4, 5]]], system[:, 6:, None])
    return np.ascontiguousarray(m[..., 0].T, np.float32)


def integrate(pixels: Pixels, normals: Floats, z: Floats) -> Floats:
    """The log depth (n,) whose slopes best match  -(n1, n2) / (ray . n),  for normals (3, n) of any length.

    Normals leave the offset of each separate part open; it stays as in `z`.
    """
    facing = np.maximum(-dot_first(normals, pixels.rays), STEEPEST * np.sqrt(dot_first(normals, normals)))
    system = np.zeros((9, pixels.count), np.float32)
    system[[0, 3]] = 1
    system[6:8] = pixels.slopes(z) - quotient(normals[:2], facing, 0)
    return z + pixels.keeping_offsets(pixels.newton_step(system))


def coloured_surface(pixels: Pixels, z: Floats, m: Floats, kept: Bools) -> Surface:
    """The grey albedo is |m| (3, n), and the channels share it as they share the kept (m, n) values."""
    colour = np.einsum("mcn,mn->cn", pixels.images, kept)
    colour = np.maximum(quotient(colour, pixels.intensities.sum(axis=0)[:, None], 0), 0)
    normals = pixels.normals(pixels.slopes(z))
    scaled_albedo = np.sqrt(dot_first(m, m) / dot_first(normals, normals))
    return pixels.surface(z, scaled_albedo * quotient(colour, colour.mean(axis=0), 0))
