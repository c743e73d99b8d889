"""The derivatives of the photometric residuals by each shared block."""

from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reconstruction.forward.reflectance import DIFFUSE_TERMS
from reconstruction.forward.response import tone_basis
from reconstruction.model import Floats, Ints
from reconstruction.optimisation.blocks import Blocks
from reconstruction.solvers.joint import settings
from reconstruction.solvers.joint.model.residuals import Observations, observe
from reconstruction.solvers.joint.model.state import State

_NUDGE = 1e-3  # of an LED's distance: far above float32's rounding, and far below the width of a highlight


class Jacobian(NamedTuple):
    """Of (m, n) residuals by K unknowns, of which k touch every frame, and each frame has j to itself."""

    dense: Floats  # (k, m, n)
    per_frame: Floats  # (j, m, n)
    order: Ints  # (K,) where each unknown of the blocks stands among the k and then the (m, j)


def noiseless_by_material(state: State) -> Floats:
    """`Observations.by_material` of all pixels, at the depth map's normals where only noise parts the two.

    These are instrumental variables. At a pixel's own normal the derivatives share its noise with the edges'
    residuals, and the fit would choose a material that flattens the noise, and the relief with it.
    """
    own = state.unknowns.scaled_normals
    albedo = np.linalg.norm(own, axis=0) + 1e-9
    turn = state.prior_normals / (np.linalg.norm(state.prior_normals, axis=0) + 1e-9) - own / albedo
    turn /= 1 + np.sum(turn**2, axis=0) / settings.NOISY_TURN**2
    denoised = copy(state)
    denoised.unknowns = replace(state.unknowns, scaled_normals=own + albedo * turn)
    return observe(denoised, state.level.pixels, materials=True).by_material


def jacobian(state: State, seen: Observations, blocks: Blocks) -> Jacobian:
    level, shared, count = state.level, state.unknowns.parameters, len(state.lights)
    albedo, shape = state.albedo(seen.pixels), seen.residuals.shape

    def by_material(terms: Floats) -> Floats:
        return (state.materials(seen.pixels)[:, None, None] * terms).reshape(-1, *shape)

    def by_tone() -> Floats:
        basis, rates = tone_basis(level.at(level.values, seen.pixels) * level.strengths[:, None])
        exponent = 1 + np.tensordot(shared.tone.astype(np.float32), rates, 1)
        # The value grows with the curve; and its residual counts over the curve's slope.
        return -seen.values * basis - seen.residuals * (basis + rates / exponent)

    def by_position(axis: int) -> Floats:
        """A finite difference. Each frame has one LED, so all move at once."""
        nudged, nudges = copy(state), _NUDGE * state.led_distances[:, None]
        moved = replace(shared, position=shared.position + nudges * np.eye(3)[axis])
        nudged.unknowns = replace(state.unknowns, parameters=moved)
        return (observe(nudged, seen.pixels).residuals - seen.residuals) / nudges.astype(np.float32)

    of_all = {
        "diffuse": lambda: by_material(seen.by_material[:DIFFUSE_TERMS]),
        "gloss": lambda: by_material(seen.by_material[DIFFUSE_TERMS:]),
        "interreflection": lambda: albedo * level.at(state.gathered, seen.pixels)[None],
        "ambient": lambda: np.broadcast_to(albedo, (1, *shape)),
        "tone": by_tone,
    }
    of_each = {
        "position": lambda: np.stack([by_position(axis) for axis in range(3)]),
        "gain": lambda: seen.direct[None],
        "gain_slope": lambda: (
            seen.direct / (1 + shared.gain_slope.astype(np.float32) @ level.places) * level.places[:, None]
        ),
    }

    none = np.zeros((0, *shape), np.float32)
    dense, per_frame = (
        {name: each[name]() for name in blocks.spans if name in each} for each in (of_all, of_each)
    )
    j = sum(map(len, per_frame.values()))
    places, first = {}, 0
    for name, columns in dense.items():
        places[name], first = first + np.arange(len(columns)), first + len(columns)
    for name, columns in per_frame.items():
        places[name] = (first + j * np.arange(count)[:, None] + np.arange(len(columns))).ravel()
        first += len(columns)
    order = np.concatenate([places[name] for name in blocks.spans])
    return Jacobian(
        np.concatenate([none, *dense.values()]), np.concatenate([none, *per_frame.values()]), order
    )
