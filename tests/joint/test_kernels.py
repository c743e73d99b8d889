"""Each compiled kernel of the joint solver against `reconstruction.forward`, or against dense algebra."""

from dataclasses import fields, replace

import cv2
import numpy as np
import pytest
from scipy.sparse import csc_array

from reconstruction.forward import noise
from reconstruction.forward.image import Parameters
from reconstruction.forward.reflectance import SURGE, Cosines
from reconstruction.forward.visibility import TURNED_AWAY, matte_light, visibility
from reconstruction.model import Leds, Stack, pyramid, viewing_rays
from reconstruction.model.algebra import unit
from reconstruction.solvers.joint import settings
from reconstruction.solvers.joint.model.channels import Channels, mix_channels
from reconstruction.solvers.joint.model.interreflection import gather_interreflection
from reconstruction.solvers.joint.model.level import Level, coarser, finest_level
from reconstruction.solvers.joint.model.light_table import LightTable
from reconstruction.solvers.joint.model.residuals import observe
from reconstruction.solvers.joint.model.response import light_of, response_slope
from reconstruction.solvers.joint.model.state import NO_LINKS, ShadowLinks, State
from reconstruction.solvers.joint.model.visibility import find_visibility
from reconstruction.solvers.joint.optimiser.depth_system import depth_system, turned
from reconstruction.solvers.joint.optimiser.jacobian import jacobian
from reconstruction.solvers.joint.optimiser.schur import eliminate_depth, eliminate_pixels
from reconstruction.solvers.joint.terms import pixel_fit
from reconstruction.solvers.joint.terms.cast_shadows import CastShadows
from reconstruction.solvers.joint.terms.integrability import Integrability
from reconstruction.solvers.joint.terms.photometric import Photometric
from reconstruction.solvers.joint.terms.priors import Priors, free_blocks
from reconstruction.solvers.linear.stencil import MASS, sparse_matrix
from tests.joint import plain
from tests.linear.reference import matrix_of

K = np.array([[300.0, 0, 30], [0, 280, 8], [0, 0, 1]])
EXTENT = np.array([0.02, 0.0]), 0.1
POSITIONS = np.array([[-3, -1, 5], [3, -2, 6], [0, 3, 4], [2, 2, 5], [-2, 2, 3], [0, -3, 5]]) / 10
LEDS = Leds(
    POSITIONS, unit([0, 0, 1] - POSITIONS + 0.2), np.array([1, 0, 0.5, 2.3, 30, 1]), np.full((6, 3), 0.3)
)
LIGHTS = LightTable.of(LEDS, 0.3)
GREY = Channels(np.ones((6, 3)), np.full(3, 1 / 3))
BLOCKS = [field.name for field in fields(Parameters)]
TONE = np.array([0.3, -0.1, 0.08])
NO_PRIOR = 100.0  # radians


def normals_of(rays, a, b):
    return unit(np.stack([a, b, -1 - rays[:, 0] * a - rays[:, 1] * b], axis=1))


class Patch:
    """Random pixels, wider than a tile, whose values are near the model's. All effects but tone are on."""

    def __init__(self, roughness=0.2, shape=(7, 75)):
        rng = np.random.default_rng(0)
        mask = self.mask = np.pad(rng.random(shape) > 0.15, 1)
        values, strengths = np.zeros((6, *mask.shape), np.float32), np.linspace(0.7, 1.3, 6, dtype=np.float32)
        level = self.level = Level(
            mask, K, values, np.ones(values.shape, bool), values[:3], EXTENT, strengths
        )
        state = self.state = State(level, LIGHTS, GREY)
        self.rays = viewing_rays(K, mask.shape)[mask]
        materials = [0.1, -0.3, 0.1, 0.4, 0.1, -0.2, 0.1, 0.3, 0.2, 0.1, 0.1] * rng.uniform(0.5, 1.5, (3, 11))
        materials = np.insert(materials, SURGE, [0.1, 0.2, 0.3], axis=1)
        self.share(gain=rng.normal(0, 0.01, 6), gain_slope=rng.normal(0, 0.01, (6, 2)))
        self.share(diffuse=materials[:, :8], gloss=materials[:, 8:], interreflection=[0.6], ambient=[0.03])
        # a, b, log albedo and log depth
        self.own = (rng.normal(size=(mask.sum(), 4)) * [roughness, roughness, 0.2, roughness / 100]).T
        state.unknowns = self.at(self.own, np.float32)
        state.gathered[:, mask] = rng.uniform(0, 0.1, (6, mask.sum()))
        state.blend[:, mask] = rng.dirichlet([5, 3, 2], mask.sum()).T[1:]
        values[:, mask] = plain.predicted(state, state.unknowns) * rng.normal(1, 0.01, (6, mask.sum()))
        state.measure_brightness()
        state.noise = noise.Noise(0.02, 0.004)
        state.visibility = rng.integers(100, 256, values.shape).astype(np.uint8)
        state.weights[:, mask] = rng.uniform(200, 2000, (6, mask.sum()))

    def share(self, **blocks):
        now = self.state.unknowns
        shared = replace(now.parameters, **{name: np.array(block, float) for name, block in blocks.items()})
        self.state.unknowns = replace(now, parameters=shared, values=light_of(self.level, shared.tone, None))

    def at(self, own, kind=float):
        grids = np.zeros((4, *self.mask.shape), kind)
        grids[:, self.mask] = [*normals_of(self.rays, *own[:2]).T * np.exp(own[2]), own[3]]
        return replace(self.state.unknowns, scaled_normals=grids[:3], log_depth=grids[3])

    def copy(self):
        return replace(self.state.unknowns, scaled_normals=self.state.unknowns.scaled_normals.copy())

    def shade_some(self):
        self.state.weights[np.random.default_rng(1).random(self.state.weights.shape) < 0.1] *= -1

    def observe(self):
        return observe(self.state, self.level.pixels, materials=True)

    def edges(self, jumps=False):
        return Integrability(self.state, Photometric(self.state, NO_PRIOR).equations, jumps=jumps)

    def without_pixels(self, precision):
        seen, blocks = self.observe(), free_blocks(self.state, BLOCKS, 0.01)
        derivatives = jacobian(self.state, seen, blocks)
        return seen, columns_of(derivatives), eliminate_pixels(seen, derivatives, precision)


def columns_of(derivatives):
    """(K, m, n) in the order of the blocks."""
    dense, per_frame, order = derivatives
    single = np.einsum("lm,jmn->ljmn", np.eye(6), per_frame).reshape(-1, *dense.shape[1:])
    return np.concatenate([dense, single])[order]


def corners(edges):
    """For each pair of a pixel's edges: its number, their weight, residuals, and derivatives by log depth."""
    level, width = edges.level, edges.level.mask.shape[1]
    residuals, precisions = edges.residuals.reshape(2, -1), edges.precisions.reshape(2, -1).astype(float)
    for number, p in enumerate(level.pixels):
        aa, ab, bb = edges.equations.reshape(pixel_fit.PLANES, -1)[:3, p].astype(float)
        covariance = np.linalg.inv([[aa, ab], [ab, bb]])
        for sx, sy in [(-1, -1), (-1, 1), (1, -1), (1, 1)]:
            pair = [0, 1], [min(p, p + sx), min(p, p + sy * width)]
            weight = np.linalg.inv(covariance + np.diag(1 / (precisions[pair] + 1e-30))) / 4
            rows = np.array([[-sx * K[0, 0], sx * K[0, 0], 0], [-sy * K[1, 1], 0, sy * K[1, 1]]])
            yield number, weight, residuals[pair], rows, [p, p + sx, p + sy * width]


def damping(falloff):
    return settings.DAMPING if falloff else settings.DAMPING_WITHOUT_FALLOFF


@pytest.fixture
def patch():
    return Patch()


def test_model_values(patch):
    patch.shade_some()
    seen, state = patch.observe(), patch.state
    np.testing.assert_allclose(seen.predicted, plain.predicted(state, state.unknowns), rtol=5e-3, atol=1e-4)
    np.testing.assert_allclose(seen.gloss, plain.rendering(state, state.unknowns).gloss, rtol=5e-3, atol=1e-4)


def test_model_values_at_steep_normals_and_the_least_diffuse_light():
    patch = Patch(roughness=1.5)
    patch.share(diffuse=np.tile([-1.5, 0, 0, 0, 0, 0, 0, 0], (3, 1)))
    expected = plain.predicted(patch.state, patch.state.unknowns)
    np.testing.assert_allclose(patch.observe().predicted, expected, rtol=5e-3, atol=1e-4)


def test_derivatives_equal_finite_differences(patch):
    patch.shade_some()
    seen, state = patch.observe(), patch.state
    for found, step in zip([*seen.by_pixel, seen.by_depth], 1e-6 * np.eye(4)[..., None], strict=True):
        ahead, behind = (
            plain.predicted(state, patch.at(patch.own + s * step), state.unknowns) for s in (1, -1)
        )
        np.testing.assert_allclose(found, (ahead - behind) / 2e-6, rtol=0.02, atol=0.01)


@pytest.mark.parametrize("free", [*([name] for name in BLOCKS), BLOCKS], ids="+".join)
def test_shared_derivatives_equal_finite_differences(patch, free):
    patch.shade_some()
    patch.share(tone=TONE)
    if "gain_slope" in free:  # whose derivative is taken at no slope
        patch.share(gain_slope=np.zeros((6, 2)))
    state, now, blocks = patch.state, patch.state.unknowns, free_blocks(patch.state, free, 0.01)
    found = columns_of(jacobian(state, patch.observe(), blocks))
    assert len(found) == sum(getattr(now.parameters, name).size for name in free)
    for name, span in blocks.spans.items():
        block = getattr(now.parameters, name)
        for column, step in zip(
            found[span], 1e-6 * np.eye(block.size).reshape(-1, *block.shape), strict=True
        ):
            trials = (replace(now.parameters, **{name: block + s * step}) for s in (1, -1))
            ahead, behind = (plain.residuals(state, replace(now, parameters=each), now) for each in trials)
            slope = (ahead - behind) / 2e-6
            # A finite difference of the beams' tables. Along a narrow beam it is small, and no more exact.
            if name == "position":
                assert np.linalg.norm(column - slope) < 0.01 * np.linalg.norm(found[span]) / block.size**0.5
            else:
                np.testing.assert_allclose(column, slope, rtol=0.01, atol=1e-4, err_msg=name)


@pytest.mark.parametrize("self_shadows", [False, True])
def test_weights_are_cauchy_s_under_the_noise_model(self_shadows):
    patch = Patch(roughness=1.0)
    state, mask = patch.state, patch.mask
    patch.level.values *= np.random.default_rng(1).choice([1, 1.5], patch.level.values.shape, p=[0.8, 0.2])
    state.visibility[1, 2], state.visibility[2, 3] = 0, 1
    state.measure_brightness()
    before, seen = patch.copy(), state.visibility[:, mask].astype(float)
    Photometric(state, NO_PRIOR, self_shadows=self_shadows)

    diffuse, gloss, indirect = plain.rendering(state, before)
    points, values = plain.positions(state, before)[:, None], patch.level.values[:, mask]
    normals = normals_of(patch.rays, *patch.own[:2])[:, None]
    away = Cosines.between(normals, LEDS.light_at(points).towards, -unit(points)).nl.T < TURNED_AWAY
    assert away.sum() > 20
    shaded = away & (seen > 0) & self_shadows
    value = ~shaded * (diffuse + gloss) + indirect
    variance = state.noise.variance(noise.brightness(values.max(axis=0), 1), value, gloss, indirect)
    expected = np.where(shaded, -1, np.maximum(seen - 1, 0) / 254) * noise.cauchy_weights(
        value - values, variance
    )
    np.testing.assert_allclose(state.weights[:, mask], expected, rtol=5e-3)


@pytest.mark.parametrize("tone", [TONE, np.array([1.2, 0, 0]), np.zeros(3)])
def test_response_table_equals_the_curve(patch, tone):
    level, rng = patch.level, np.random.default_rng(1)
    level.values[:] = np.exp(rng.uniform(-9, 1.5, level.values.shape)) * rng.choice(
        [-1, 1], level.values.shape
    )
    now = patch.state.unknowns
    for field in (None, rng.uniform(0.8, 1.2, level.values.shape).astype(np.float32)):
        trial = replace(now, parameters=replace(now.parameters, tone=tone), gain_field=field)
        for convert, expected in zip(
            (light_of, response_slope), plain.photographed(level, trial), strict=True
        ):
            np.testing.assert_allclose(convert(level, tone, field)[:, level.mask], expected, rtol=1e-3)


def test_pixel_fit_takes_the_gauss_newton_step(patch):
    state, mask, before = patch.state, patch.mask, patch.copy()
    equations = Photometric(state, NO_PRIOR).equations[:, mask]
    after, state.unknowns = state.unknowns, before
    seen = patch.observe()
    rows = np.concatenate([seen.by_pixel, seen.by_depth[None]]).astype(float)
    hessian = np.einsum("amn,bmn,mn->nab", rows, rows, seen.weights) + np.diag(
        [0, 0, pixel_fit.ALBEDO_DAMPING, 0]
    )
    slope = np.einsum("amn,mn,mn->na", rows, seen.residuals, seen.weights)
    step = -np.linalg.solve(hessian[:, :3, :3], slope[:, :3, None])[..., 0]
    follow = -np.linalg.solve(hessian[:, :3, :3], hessian[:, :3, 3:])[..., 0]
    reduced = hessian - hessian[:, :, 2:3] * hessian[:, 2:3] / hessian[:, 2:3, 2:3]

    np.testing.assert_allclose(equations[:3], reduced[:, [0, 0, 1], [0, 1, 1]].T, rtol=5e-3, atol=0.5)
    np.testing.assert_allclose(equations[3:6], follow.T, rtol=5e-3, atol=1e-3)
    curvature = hessian[:, 3, 3] + (hessian[:, 3, :3] * follow).sum(axis=1)
    np.testing.assert_allclose(equations[pixel_fit.CURVATURE], curvature, rtol=5e-3, atol=0.5)
    gradient = slope[:, 3] + (hessian[:, 3, :3] * step).sum(axis=1)
    np.testing.assert_allclose(equations[pixel_fit.GRADIENT], gradient, rtol=0.01, atol=0.1)
    # A step that the curvature of a highlight would send uphill is not taken.
    trial = patch.at(patch.own + np.c_[step, 0 * gradient].T)
    old, new = (plain.pixel_costs(state, each, before, 0)[0] for each in (before, trial))
    downhill = new < old - 0.01
    assert downhill.mean() > 0.8
    found, expected = (unit(each.scaled_normals[:, mask].T)[downhill] for each in (after, trial))
    np.testing.assert_allclose(found, expected, atol=2e-3)


@pytest.mark.parametrize("normal_sigma", [NO_PRIOR, 0.1])
def test_pixel_fit_never_raises_a_pixel_s_cost(patch, normal_sigma):
    state, mask = patch.state, patch.mask
    patch.share(gloss=np.tile([3, 1, 0, 0], (3, 1)))  # sharp highlights, over which full steps overshoot
    state.unknowns = patch.at(
        patch.own + np.random.default_rng(1).normal(0, 0.3, patch.own.shape) * [[1], [1], [1], [0]],
        np.float32,
    )
    shortened, first = np.zeros(mask.sum(), bool), patch.copy()
    for _ in range(6):
        before = patch.copy()
        term = Photometric(state, normal_sigma, least_noise=0.3)
        old, new = (
            plain.pixel_costs(state, each, before, term.precision) for each in (before, state.unknowns)
        )
        np.testing.assert_allclose(term.pixel_costs[:, mask], new, rtol=5e-3, atol=1e-3)
        assert (new.sum(axis=0) <= old.sum(axis=0) + 1e-3).all()
        refused = state.strides[mask] < 1
        np.testing.assert_allclose(
            state.unknowns.scaled_normals[:, mask][:, refused],
            before.scaled_normals[:, mask][:, refused],
            atol=1e-5,
        )
        shortened |= refused
    assert shortened.any()
    assert new.sum() < 0.7 * plain.pixel_costs(state, first, first, term.precision).sum()


def test_turning_adds_to_slopes_and_log_albedo(patch):
    changes = np.random.default_rng(1).normal(0, 0.03, (3, *patch.mask.shape)).astype(np.float32)
    expected = patch.at(patch.own + np.vstack([changes[:, patch.mask], 0 * patch.own[3]]))
    found = turned(patch.level, patch.state.unknowns, changes)
    np.testing.assert_allclose(found.scaled_normals, expected.scaled_normals, atol=2e-4)


def test_edges_miss_by_the_chord_and_give_way_at_a_jump(patch):
    edges, state, mask = patch.edges(), patch.state, patch.mask
    log_depth, rays = state.unknowns.log_depth, viewing_rays(K, mask.shape)
    normals = unit(np.moveaxis(state.unknowns.scaled_normals, 0, -1) + 1e-15)
    for axis, focal in enumerate(K.diagonal()[:2]):
        beside, rise = np.roll(normals, -1, 1 - axis), np.roll(log_depth, -1, 1 - axis) - log_depth
        facing = -(normals * rays + beside * np.roll(rays, -1, 1 - axis)).sum(axis=2)
        joined = mask & np.roll(mask, -1, 1 - axis)
        expected = focal * rise[joined] - (normals + beside)[joined][:, axis] / facing[joined]
        np.testing.assert_allclose(edges.residuals[axis][joined], expected, atol=1e-4)
        assert ((edges.precisions[axis] > 0) == joined).all()
    log_depth[4:] += 0.3
    state.unknowns.scaled_normals[:] = np.array([0, 0, -1])[:, None, None]
    for rim, jumps in np.ndindex(2, 2):
        state.rims[3] = rim
        precisions = Integrability(state, edges.equations, jumps=bool(jumps)).precisions
        # Even without a rim, so gross a miss has some tail.
        assert (precisions[1, 3].max() < 1e-3) == (rim and jumps)


def test_integrability_costs_the_sum_over_corners(patch):
    edges, now, rng = patch.edges(), patch.state.unknowns, np.random.default_rng(1)
    trial = patch.at(
        patch.own + rng.normal(size=patch.own.shape) * [[0.3], [0.3], [0.1], [0.002]], np.float32
    )

    def slopes(unknowns):
        normals = unknowns.scaled_normals[:, patch.mask].T
        return -normals[:, :2] / (normals * patch.rays).sum(axis=1, keepdims=True)

    for each in (now, trial):
        moved, turn, expected = (each.log_depth - now.log_depth).ravel(), slopes(each) - slopes(now), 0
        for number, weight, residuals, rows, corner in corners(edges):
            missed = residuals + rows @ moved[corner] - turn[number]
            expected += missed @ weight @ missed
        assert edges.costs(each)["integrability"] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("falloff", [False, True])
def test_depth_system_equals_the_sum_over_corners(patch, falloff):
    edges, level = patch.edges(), patch.level
    equations, size = falloff * edges.equations[:, level.mask].astype(float), level.mask.size
    matrix, b = np.zeros((size, size)), np.zeros(size)
    matrix[level.pixels, level.pixels] = damping(falloff) + equations[pixel_fit.CURVATURE]
    b[level.pixels] = -equations[pixel_fit.GRADIENT]
    for number, weight, residuals, rows, corner in corners(edges):
        rows[:, 0] -= equations[[pixel_fit.A_BY_Z, pixel_fit.B_BY_Z], number]
        matrix[np.ix_(corner, corner)] += rows.T @ weight @ rows
        b[corner] -= rows.T @ weight @ residuals
    stencil, _, found = depth_system(edges, CastShadows(patch.state), falloff=falloff)
    np.testing.assert_allclose(matrix_of(stencil).toarray(), matrix, atol=1e-5 * np.abs(matrix).max())
    np.testing.assert_allclose(stencil[MASS].ravel(), matrix.sum(axis=1), rtol=1e-3, atol=2)
    np.testing.assert_allclose(found.ravel(), b, atol=1e-5 * np.abs(b).max())


def test_depth_normals_of_a_plane_are_its_normal(patch):
    level, now, normal = patch.level, patch.state.unknowns, unit(np.array([0.3, -0.2, -1]))
    level.mask[1:-1, 1:-1] = True
    now.log_depth[:] = -np.log(-viewing_rays(K, level.mask.shape) @ normal)
    now.scaled_normals[:] = unit(normal + 0.02)[:, None, None]
    found = level.planes(3)
    Integrability(patch.state, level.planes(pixel_fit.PLANES), jumps=False).depth_normals(now, found)
    assert np.abs(unit(found[:, level.mask].T) - normal).max() < 0.015


@pytest.mark.parametrize("gloss", [0, 1, 20])
def test_visibility_fades_in_shadow_and_beside_it(patch, gloss):
    level, state = patch.level, patch.state
    patch.share(gloss=gloss * state.unknowns.parameters.gloss * [1, 1, 0, 0])
    level.values[:, level.mask] = plain.predicted(state, state.unknowns)
    level.values *= np.random.default_rng(1).choice(
        [0, 0.1, 0.2, 1], level.values.shape, p=[0.02, 0.03, 0.03, 0.92]
    )
    level.usable[2, 3] = False
    patch.share(gain=np.zeros(6), gain_slope=np.zeros((6, 2)))
    indirect = (1 + noise.INDIRECT_SIGMA) * plain.rendering(state, state.unknowns).indirect
    direct = (level.values[:, level.mask] - indirect) / plain.irradiance(state, state.unknowns)
    own = np.full(level.values.shape, 255.0)
    lobes = state.materials(level.pixels).T @ state.unknowns.parameters.gloss
    matte = matte_light(direct.max(axis=0), state.albedo(level.pixels), lobes)
    own[:, level.mask] = 1 + 254 * visibility(np.minimum(direct, matte).T).T
    assert ((own > 10) & (own < 245)).sum() > 10
    inner = np.stack([cv2.erode(plane, np.ones((3, 3))) for plane in own])
    find_visibility(state)
    np.testing.assert_allclose(
        state.visibility, (inner + settings.PENUMBRA_WEIGHT * (own - inner)) * level.usable, atol=3
    )
    np.testing.assert_array_equal(state.visibility > 0, level.usable)
    brightest = level.values[:, level.mask].max(axis=0) * matte / direct.max(axis=0)
    np.testing.assert_allclose(state.brightness[level.mask], noise.brightness(brightest, 1), rtol=5e-3)


@pytest.mark.parametrize("shape", [(20, 31), (21, 30)])
def test_levels_equal_the_plain_pyramid(shape):
    rng = np.random.default_rng(4)
    images, mask = rng.random((6, *shape, 3), np.float32), rng.random(shape) > 0.3
    leds = replace(LEDS, intensities=rng.uniform(1, 2, (6, 3)))
    stack = Stack(images, rng.random((6, *shape)) > 0.05, mask, K, leds)
    fine, scale = finest_level(stack, mix_channels(stack, 1, by_sharpness=False))
    shares = leds.intensities.sum(axis=0) / leds.intensities.sum()
    for level, expected in ((fine, stack), (coarser(fine), pyramid.halve_stack(stack))):
        grey = (expected.images / leds.intensities[:, None, None]) @ shares * expected.mask
        assert (level.mask[1:-1, 1:-1] == expected.mask).all()
        np.testing.assert_allclose(scale * level.values[:, 1:-1, 1:-1], grey, atol=1e-5)
        np.testing.assert_array_equal(level.usable[:, level.mask], expected.usable[:, expected.mask])
        rays = viewing_rays(expected.K, expected.mask.shape)[expected.mask]
        np.testing.assert_allclose(level.rays(level.pixels), rays, atol=1e-6)


@pytest.mark.parametrize("opening", [90, 120, 180])
def test_interreflection_in_a_groove_is_the_form_factor_of_its_other_wall(opening):
    mask, far = np.pad(np.ones((301, 160), bool), 1), np.array([[2e4, 0, 80.5], [0, 2e4, 151], [0, 0, 1]])
    x, slope = viewing_rays(far, mask.shape)[..., 0], 1 / np.tan(np.radians(opening / 2))
    lit_wall, white = ((x > 0) & mask)[None].astype(np.float32), np.ones((3, *mask.shape), np.float32)
    level = Level(mask, far, lit_wall, mask[None], white, EXTENT, np.ones(1, np.float32))
    state = State(level, LightTable.of(LEDS.select([0]), 1), GREY)
    state.unknowns.log_depth[:] = -np.log1p(slope * np.abs(x))
    state.prior_normals[:] = -np.sign(x) * slope, 0 * x, -np.ones_like(x)
    gather_interreflection(state)
    gathered = state.gathered[0, 140:160]
    assert gathered[:, 76:79].mean() == pytest.approx((1 + np.cos(np.radians(opening))) / 2, abs=0.04)
    assert gathered[:, 85:].max() < 0.02


def test_eliminating_pixels_gives_the_schur_complement_of_each(patch):
    seen, columns, found = patch.without_pixels(4)
    rows = np.concatenate([seen.by_pixel, columns, [seen.by_depth, seen.residuals]])
    full = np.einsum("amn,bmn->nab", rows * seen.weights, rows, optimize=True)
    own = full[:, :3, :3] + np.diag([4, 4, pixel_fit.ALBEDO_DAMPING])
    cure = np.linalg.solve(own, full[:, :3, 3:])
    left, slopes = full[:, 3:, 3:] - full[:, 3:, :3] @ cure, np.linalg.inv(np.linalg.inv(own)[:, :2, :2])
    for part, expected in (
        (found.hessian, left[:, :-2, :-2].sum(axis=0)),
        (found.gradients, left[:, :-2, -1].T),
        (found.with_depth, left[:, :-2, -2].T),
        (found.turns, -cure[..., :-2].transpose(1, 2, 0)),
        (found.equations[:3], slopes[:, [0, 0, 1], [0, 1, 1]].T),
        (found.equations[3:6], -cure[..., -2].T),
        (found.equations[pixel_fit.CURVATURE], left[:, -2, -2]),
        (found.equations[pixel_fit.GRADIENT], left[:, -2, -1]),
    ):
        np.testing.assert_allclose(part, expected, atol=1e-3 * np.abs(expected).max())


@pytest.mark.parametrize("falloff", [False, True])
def test_eliminating_depth_gives_the_schur_complement_of_the_whole(falloff):
    patch = Patch(shape=(7, 20))
    edges, level, (_, columns, pixels) = patch.edges(), patch.level, patch.without_pixels(4)
    edges.equations[:8, level.mask] = pixels.equations
    system = depth_system(edges, CastShadows(patch.state), falloff=falloff)
    found = eliminate_depth(pixels, edges, system, falloff=falloff)

    k, size, equations = (
        len(columns),
        len(columns) + level.mask.size,
        falloff * pixels.equations.astype(float),
    )
    depths, matrix, gradient = k + level.pixels, np.zeros((size, size)), np.zeros(size)
    matrix[:k, :k], matrix[depths, depths] = pixels.hessian, damping(falloff) + equations[pixel_fit.CURVATURE]
    matrix[:k, depths], matrix[depths, :k] = falloff * pixels.with_depth, falloff * pixels.with_depth.T
    gradient[:k], gradient[depths] = pixels.gradients.sum(axis=1), equations[pixel_fit.GRADIENT]
    for number, weight, residuals, rows, corner in corners(edges):
        rows[:, 0] -= equations[[pixel_fit.A_BY_Z, pixel_fit.B_BY_Z], number]
        rows, at = np.hstack([-pixels.turns[:2, :, number], rows]), np.r_[:k, k + np.array(corner)]
        matrix[np.ix_(at, at)] += rows.T @ weight @ rows
        gradient[at] += rows.T @ weight @ residuals
    covariance, coupling = np.linalg.inv(matrix[np.ix_(depths, depths)]), matrix[depths, :k]
    np.testing.assert_allclose(system.b[level.mask], -gradient[depths], atol=1e-5 * np.abs(system.b).max())
    # Without falloff only the damping holds the mean depth, which magnifies the rounding of b.
    step, responses = covariance @ system.b[level.mask], -covariance @ coupling
    for part, expected in (
        (found.hessian, matrix[:k, :k] + coupling.T @ responses),
        (found.gradient, gradient[:k] + step @ coupling),
        (found.step, step),
        (found.responses, responses),
        (found.with_mean, covariance.mean(axis=1)),
    ):
        np.testing.assert_allclose(part, expected, atol=1e-3 * np.abs(expected).max())


def test_the_depth_map_follows_a_gain_as_a_new_solve_would():
    patch = Patch(roughness=0.01)  # Gauss-Newton is exact only where little is left to explain
    state, mask = patch.state, patch.mask
    state.visibility[:], state.noise = 255, noise.Noise(0.2)  # weights that a small change leaves alone
    precisions = patch.edges().precisions

    def following():
        for _ in range(30):
            edges = patch.edges()
        edges.precisions[:], pixels = precisions, patch.without_pixels(1e-8)[2]
        edges.equations[:8, mask] = pixels.equations
        return eliminate_depth(
            pixels, edges, depth_system(edges, CastShadows(state), falloff=True), falloff=True
        )

    for _ in range(3):
        state.unknowns.log_depth[mask] += following().step
    before = following()
    state.unknowns.parameters.gain[1] += 0.01
    expected = 0.01 * before.responses[:, free_blocks(state, BLOCKS, 0.01).spans["gain"]][:, 1]
    assert np.linalg.norm(following().step - before.step - expected) < 0.1 * np.linalg.norm(expected)


def test_a_link_pulls_its_ends_apart(patch):
    level, state, now = patch.level, patch.state, patch.state.unknowns
    first, second = level.pixels[[3, -3]]
    ends = np.array([np.unravel_index([first, second], level.mask.shape)]).swapaxes(1, 2)
    link = ShadowLinks(ends, np.float32([now.log_depth.flat[second] - now.log_depth.flat[first] + 0.001]))
    edges, systems = Integrability(state, level.planes(pixel_fit.PLANES) + 1e-9, jumps=False), []
    for state.links in (NO_LINKS, link):
        shadows = CastShadows(state)
        systems.append(depth_system(edges, shadows, falloff=False))
    loose, tied = (
        csc_array(tuple(sparse_matrix(stencil, ties, level.pixels))).toarray() for stencil, ties, _ in systems
    )
    np.testing.assert_allclose(
        loose, matrix_of(systems[0].stencil).toarray()[np.ix_(level.pixels, level.pixels)], atol=1e-6
    )
    step = level.planes(1)[0]
    step[level.mask] = np.linalg.solve(tied, systems[1].b[level.mask])
    assert step.flat[second] - step.flat[first] == pytest.approx(0.001, rel=0.01)
    before, after = (
        shadows.costs(replace(now, log_depth=now.log_depth + each))["cast shadows"] for each in (0, step)
    )
    widths = 0.001 * K[0, 0]
    assert before == pytest.approx(
        (widths / settings.SHADOW_SIGMA) ** 2 / (1 + (widths / settings.SHADOW_TAIL) ** 2), rel=1e-3
    )
    assert after < 1e-4 * before


@pytest.mark.parametrize(("shown", "taken"), [(0.05, 0.008), (0.3, 0.3), (-0.9, -0.6)])
def test_a_faint_tone_curve_is_mostly_refused_and_a_clear_one_taken_within_its_bound(patch, shown, taken):
    priors, hessian = Priors(patch.state, free_blocks(patch.state, ["tone"], 0.01)), np.eye(3) / 0.02**2
    gradient = hessian @ (priors.now - [shown, 0, 0])
    priors.weigh(hessian, gradient, 1.0)
    assert (priors.now + priors.minimise(hessian, gradient))[0] == pytest.approx(taken, abs=0.005)
