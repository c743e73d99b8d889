"""The result: depth in mm, unit normals and colour, and the fitted model in the stack's units."""

from dataclasses import dataclass, replace

import numpy as np

from reconstruction.forward.fitted import FittedModel
from reconstruction.forward.response import gamma
from reconstruction.model import Floats, Ints, Stack, Surface
from reconstruction.optimisation.line_search import Termination
from reconstruction.solvers.joint import settings
from reconstruction.solvers.joint.confidence import confidence
from reconstruction.solvers.joint.model.level import INNER
from reconstruction.solvers.joint.model.state import State
from reconstruction.solvers.joint.optimiser.rounds import Optimiser
from reconstruction.solvers.joint.optimiser.steps import Objective
from reconstruction.solvers.joint.terms.integrability import Integrability
from reconstruction.solvers.joint.terms.photometric import Photometric
from reconstruction.solvers.joint.terms.pixel_fit import GLOSSY
from reconstruction.solvers.joint.uncertainty import Integrator, log_depth_sigma
from reconstruction.solvers.kernels import in_background, in_bands, kernel


@kernel(
    "void(i8, i8, Array(f4, 4, 'A', readonly=True), f4[:, ::1], f4[::1], u1[:, :, ::1], f4[:, ::1], "
    "f4[:, :, ::1], f4[:, :, ::1], f4[:, :, ::1])"
)
def _split(
    first: int, last: int, images: Floats, factors: Floats, shares: Floats, visibility: Ints, glossy: Floats,
    scaled_normals: Floats, normals: Floats, albedo: Floats,
) -> None:  # fmt: skip
    """Unit normals, and the grey albedo coloured as the lit light is once its white gloss is gone."""
    count, _, width, channels = images.shape
    green, blue = min(1, channels - 1), channels - 1
    sums = np.empty((3, width), np.float32)
    for row in range(first, last):
        sums[:] = 0
        for led in range(count):
            line, weights = images[led, row - 1], visibility[led, row, 1:]
            for x in range(width):
                weight = np.float32(weights[x]) + np.float32(0.01)
                sums[0, x] += weight * line[x, 0] * factors[led, 0]
                sums[1, x] += weight * line[x, green] * factors[led, 1]
                sums[2, x] += weight * line[x, blue] * factors[led, 2]
        for x in range(width):
            mx, my, mz = (
                scaled_normals[0, row, x + 1],
                scaled_normals[1, row, x + 1],
                scaled_normals[2, row, x + 1],
            )
            length = np.sqrt(mx * mx + my * my + mz * mz)
            normals[row - 1, x, 0], normals[row - 1, x, 1], normals[row - 1, x, 2] = (
                mx / length,
                my / length,
                mz / length,
            )
            grey = shares[0] * sums[0, x] + shares[1] * sums[1, x] + shares[2] * sums[2, x]
            gloss = min(glossy[row, x + 1], np.float32(0.5))
            for channel in range(channels):
                tint = (sums[channel, x] / grey - gloss) / (1 - gloss) if grey > 0 else 1
                albedo[row - 1, x, channel] = length * min(max(tint, 0), 1 / shares[channel])


def _yield_to_own_normals(state: State) -> None:
    """A heavy tail for the last normal prior: a depth map cannot follow a crack or a letter's edge."""
    prior, own = state.prior_normals, state.unknowns.scaled_normals

    def of_rows(first: int, last: int) -> None:
        near, far = (each[:, first:last] for each in (prior, own))
        near /= np.linalg.norm(near, axis=0) + np.float32(1e-20)
        gap = far / (np.linalg.norm(far, axis=0) + np.float32(1e-20)) - near
        squared = np.einsum("khw,khw->hw", gap, gap)
        near += gap * (squared / (squared + np.float32(settings.FINAL_NORMAL_TAIL**2)))

    in_bands(of_rows, *state.level.rows, size=state.level.band_rows)


def settle_normals(state: State, edges: Integrability, sigma: float) -> Photometric:
    """The last fit of the pixels, with their normals drawn towards the depth map's."""
    edges.depth_normals(state.unknowns, state.prior_normals)
    _yield_to_own_normals(state)
    state.strides[:] = 1
    return Photometric(state, sigma)


def finish(
    stack: Stack, objective: Objective, length: float, albedo_unit: float, integrator: Integrator,
    distance_sigma: float,
) -> Surface:  # fmt: skip
    """The result on the stack's grid, after the last step. `length` is the unit of depth in mm."""
    state, level = objective.state, objective.state.level
    edges = Integrability(state, objective.photometric.equations, jumps=True)
    sure = confidence(objective, edges)
    sigma = in_background(lambda: log_depth_sigma(edges, sure, integrator, distance_sigma))
    glossy = settle_normals(state, objective.integrability, settings.FINAL_NORMAL_SIGMA).equations[GLOSSY]
    # Gloss that the model only half believes would take true colour with it.
    glossy /= np.float32(state.noise.distrust)
    factors, shares = state.channels.factors, state.channels.shares
    normals, albedo = (
        np.empty((*stack.mask.shape, 3), np.float32),
        np.empty(stack.images.shape[1:], np.float32),
    )
    mixing = np.ascontiguousarray(factors / factors.mean(), np.float32), shares.astype(np.float32)
    grids = state.visibility, glossy, state.unknowns.scaled_normals, normals, albedo
    in_bands(_split, *level.rows, stack.images, *mixing, *grids, size=level.band_rows)
    if (tone := state.unknowns.parameters.tone).any():
        # A curve that adds contrast also adds saturation.
        grey = np.linalg.norm(state.unknowns.scaled_normals[INNER], axis=0)[..., None] + np.float32(1e-12)
        albedo = grey * (albedo / grey) ** np.float32(gamma(tone))
    albedo *= albedo_unit
    depth = np.float32(length) * np.exp(state.unknowns.log_depth[INNER])
    depth[~level.mask[INNER]] = np.nan
    return Surface(depth, normals, albedo, stack.K, sure[INNER], depth_sigma=depth * sigma())


@dataclass(frozen=True, eq=False)
class Summary:
    """Of the level on which the shared unknowns were last fitted."""

    termination: Termination
    costs: dict[str, float]
    K: Floats
    blend: Floats
    gathered: Floats
    integrator: Integrator

    @classmethod
    def of(cls, optimiser: Optimiser) -> "Summary":
        state = optimiser.state
        assert optimiser.objective is not None
        costs, integrator = optimiser.steps[-1][-1].after, Integrator.of(optimiser.objective)
        return cls(optimiser.termination, costs, state.level.K, state.blend, state.gathered, integrator)


def fitted_model(state: State, summary: Summary, value_unit: float, light_unit: float) -> FittedModel:
    """The units are those of the levels' values and of the light table's irradiance, in 1/mm²."""
    shared, albedo_unit = state.unknowns.parameters, value_unit / light_unit
    parameters = replace(
        shared,
        gain=np.full_like(shared.gain, shared.gain.mean()),
        position=np.zeros_like(shared.position),
        gloss=shared.gloss * albedo_unit,
        interreflection=shared.interreflection / albedo_unit,
        ambient=shared.ambient * light_unit,
    )
    maps = (
        np.vstack([1 - summary.blend.sum(axis=0, keepdims=True), summary.blend]),
        summary.gathered * value_unit,
    )
    materials, gathered = (np.moveaxis(each, 0, -1) for each in maps)
    to_grey = state.channels.factors * state.channels.shares * state.level.strengths[:, None] / value_unit
    return FittedModel(parameters, summary.K, materials, gathered, state.level.extent, to_grey)
