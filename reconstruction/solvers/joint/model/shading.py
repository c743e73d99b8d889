"""`forward.image.render` and its derivatives, on a `tile`.

Derivatives are taken in (a, b, log albedo, log depth), where a and b are the slopes of log depth times the
focal lengths, so that the normal lies along (a, b, -1 - x a - y b) on the ray (x, y, 1).
A value's weight carries its visibility: it is negative where the model leaves out the direct light.
"""

import numpy as np

from reconstruction.forward import noise, reflectance
from reconstruction.forward.reflectance import (
    DIFFUSE_TERMS,
    FRESNEL,
    GRAZING,
    LIMB,
    LOBES,
    OREN_NAYAR,
    PHASE,
    RETRO,
    SIDEWAYS,
    SURGE,
)
from reconstruction.model import Bools, Floats
from reconstruction.solvers.joint.model.light_table import (
    AXIS,
    CELLS,
    CELLS_PER_UNIT,
    FAINTEST,
    POSITION,
    POWER,
    POWER_BY_RAY,
    U,
    V,
)  # fmt: skip
from reconstruction.solvers.joint.model.tile import (
    ALBEDO,
    BLEND,
    BRIGHTNESS,
    BY_A,
    BY_ALBEDO,
    BY_B,
    BY_FACTOR,
    BY_LV,
    BY_NH,
    BY_NL,
    BY_NV,
    BY_Z,
    CELL,
    DIRECT,
    DS,
    DT,
    EA,
    EB,
    FACTOR,
    FALLOFF,
    GLINT,
    GLOSS,
    HALF,
    HALFWAY,
    INDIRECT,
    INVERSE_RAY,
    IRRADIANCE,
    LENGTH,
    LV,
    LX,
    LY,
    LZ,
    MATERIAL,
    MATERIAL_TERMS,
    MOVED,
    NEARNESS,
    NH,
    NL,
    NV,
    NX,
    NY,
    NZ,
    ONE,
    QUADRATIC,
    RESIDUAL,
    RIM,
    ROUGH,
    RX,
    RY,
    TERMS,
    TILE,
    TWO,
    UNMASKED,
    VALUE,
    VISIBILITY,
    WEIGHT,
    ZERO,
    F,
    S,
    T,
    Z,
    any_of,
    copy_in,
)  # fmt: skip
from reconstruction.solvers.kernels import inline, kernel

# Entries of the kernels' `scalars`; from GLOSSY on, 0 for each lobe that is not in use.
INTERREFLECTION, AMBIENT, PIXEL_SIGMA, SMOOTH_SIGMA, GLOSS_SIGMA, SHADED_BELOW, GLOSSY = range(7)
# The types of `State.scene`.
SCENE = (
    "b1[:, ::1], f4[::1], f4[::1], f4[:, ::1], f4[:, :, ::1], f4[::1], f4[:, ::1], "
    "f4[:, :, ::1], f4[:, :, ::1], f4[:, :, ::1], f4[:, ::1], f4[:, :, ::1]"
)

LEAST_BEAM, LEAST_DIFFUSE = F(10 * FAINTEST), F(reflectance.LEAST_DIFFUSE)
LEAST_FACING, SURGE_WIDTH = F(reflectance.LEAST_FACING), F(reflectance.SURGE_WIDTH)
ALPHA_SQUARED, MASKING = np.square(reflectance.ROUGHNESS, dtype=F), np.array(reflectance.MASKING, F)
CAUCHY, STEADY_PART, INDIRECT_SIGMA = F(noise.CAUCHY), F(noise.STEADY_PART), F(noise.INDIRECT_SIGMA)


@inline
def exponentiate_depth(w: Floats) -> None:
    """For |log depth| up to 3."""
    for i in range(TILE):
        t = w[Z + i] * F(1 / 8)
        z = ONE + t * (
            ONE + t * (HALF + t * (F(1 / 6) + t * (F(1 / 24) + t * (F(1 / 120) + t * F(1 / 720)))))
        )
        z *= z
        z *= z
        w[Z + i] = z * z


@kernel("void(f4[::1])", allocates=False)
def orient(w: Floats) -> None:
    """From rays and scaled normals to albedo, unit normals and what follows from them."""
    for i in range(TILE):
        x, y, mx, my, mz = w[RX + i], w[RY + i], w[NX + i], w[NY + i], w[NZ + i]
        albedo = np.sqrt(mx * mx + my * my + mz * mz + F(1e-20))
        nx, ny, nz = mx / albedo, my / albedo, mz / albedo
        inverse_ray = ONE / np.sqrt(x * x + y * y + ONE)
        facing = max(-(nx * x + ny * y + nz) * inverse_ray, LEAST_FACING)
        w[NX + i], w[NY + i], w[NZ + i], w[ALBEDO + i] = nx, ny, nz, albedo
        w[INVERSE_RAY + i], w[NV + i], w[LENGTH + i] = inverse_ray, facing, facing / inverse_ray
        w[EA + i], w[EB + i] = nx - x * nz, ny - y * nz
    for lobe in range(LOBES):
        for i in range(TILE):
            w[UNMASKED + lobe * TILE + i] = ONE / (w[NV + i] + MASKING[lobe])


@inline
def load(
    w: Floats, row: int, start: int, mask: Bools, xs: Floats, y: float, log_depth: Floats, normals: Floats
) -> bool:
    """Put the pixels from `start` on into the tile, unless none of them is in the mask."""
    wanted = any_of(mask[row, start : start + TILE])
    if wanted:
        for i in range(TILE):
            w[RX + i], w[RY + i], w[Z + i] = ZERO, y, ZERO
        copy_in(w, RX, xs[start:])
        copy_in(w, Z, log_depth[row, start:])
        for axis in range(3):
            copy_in(w, NX + axis * TILE, normals[axis, row, start:])
        exponentiate_depth(w)
        orient(w)
    return wanted


@inline
def blend_materials(w: Floats, materials: Floats) -> None:
    for term in range(MATERIAL_TERMS):
        first, second, third = materials[0, term], materials[1, term], materials[2, term]
        for i in range(TILE):
            blend = first + w[BLEND + i] * (second - first) + w[BLEND + TILE + i] * (third - first)
            w[MATERIAL + term * TILE + i] = blend


@inline
def _look_up(w: Floats, beams: Floats, led: int) -> None:
    """Each pixel's quadratic. A tile meets few cells, and a vector pass for each beats fetching by pixel."""
    changes = False
    for i in range(TILE):
        changes |= w[CELL + i] != w[CELL]
    for at in range(TILE if changes else 1):
        cell = w[CELL + at]
        if at == 0 or cell != w[CELL + at - 1]:
            # A NaN must not become an index.
            q = beams[led, min(np.uint32(np.int32(cell)), np.uint32(CELLS * CELLS - 1))]
            for k in range(6):
                factor, row = q[k], QUADRATIC + k * TILE
                for i in range(TILE):
                    kept = w[row + i]
                    w[row + i] = factor if w[CELL + i] == cell else kept


@kernel("void(f4[::1], f4[:, ::1], f4[:, :, ::1], f4[::1], i8)", allocates=False)
def illuminate(w: Floats, leds: Floats, beams: Floats, scalars: Floats, led: int) -> None:
    """Direction, inverse distance and irradiance of one LED, and how that grows with log depth.

    INDIRECT comes as the gathered light, and leaves as all indirect light per unit of albedo.
    """
    sx, sy, sz = leds[led, POSITION], leds[led, POSITION + 1], leds[led, POSITION + 2]
    ux, uy, uz = leds[led, U], leds[led, U + 1], leds[led, U + 2]
    vx, vy, vz = leds[led, V], leds[led, V + 1], leds[led, V + 2]
    dx, dy, dz = leds[led, AXIS], leds[led, AXIS + 1], leds[led, AXIS + 2]
    su, sv, sd = sx * ux + sy * uy + sz * uz, sx * vx + sy * vy + sz * vz, sx * dx + sy * dy + sz * dz
    cells, power, middle, end = leds[led, CELLS_PER_UNIT], leds[led, POWER], F(CELLS / 2), F(CELLS - 0.001)
    strength, ambient = scalars[INTERREFLECTION], scalars[AMBIENT]
    by_x, by_y = leds[led, POWER_BY_RAY], leds[led, POWER_BY_RAY + 1]
    for i in range(TILE):
        z = w[Z + i]
        lx, ly, lz = sx - w[RX + i] * z, sy - w[RY + i] * z, sz - z
        inverse = w[NEARNESS + i] = ONE / np.sqrt(lx * lx + ly * ly + lz * lz + F(1e-8))
        w[LX + i], w[LY + i], w[LZ + i] = lx * inverse, ly * inverse, lz * inverse
    for i in range(TILE):
        lx, ly, lz = w[LX + i], w[LY + i], w[LZ + i]
        spread = ONE / max(ONE - (dx * lx + dy * ly + dz * lz), F(0.01))
        u, v = -(ux * lx + uy * ly + uz * lz) * spread, -(vx * lx + vy * ly + vz * lz) * spread
        along, rate = sd - (sx * lx + sy * ly + sz * lz), cells * spread * w[NEARNESS + i]
        w[DS + i], w[DT + i] = (su - u * along) * rate, (sv - v * along) * rate
        s, t = min(max(u * cells + middle, ZERO), end), min(max(v * cells + middle, ZERO), end)
        column, row = np.floor(s), np.floor(t)
        w[S + i], w[T + i], w[CELL + i] = s - column - HALF, t - row - HALF, row * F(CELLS) + column
    _look_up(w, beams, led)
    for i in range(TILE):
        s, t, q = w[S + i], w[T + i], QUADRATIC + i
        by_s, by_t, ss, st, tt = (
            w[q + TILE],
            w[q + 2 * TILE],
            w[q + 3 * TILE],
            w[q + 4 * TILE],
            w[q + 5 * TILE],
        )
        beam = max(w[q] + s * (by_s + s * ss + t * st) + t * (by_t + t * tt), LEAST_BEAM)
        growth = (by_s + TWO * s * ss + t * st) * w[DS + i] + (by_t + TWO * t * tt + s * st) * w[DT + i]
        w[FALLOFF + i] = growth / beam if beam > LEAST_BEAM else ZERO
        w[IRRADIANCE + i] = (
            beam * (power + by_x * w[RX + i] + by_y * w[RY + i]) * w[NEARNESS + i] * w[NEARNESS + i]
        )
    for i in range(TILE):
        lv = w[LV + i] = -(w[LX + i] * w[RX + i] + w[LY + i] * w[RY + i] + w[LZ + i]) * w[INVERSE_RAY + i]
        w[HALFWAY + i] = ONE / np.sqrt(TWO + TWO * lv + F(1e-4))
        w[GLINT + i] = w[IRRADIANCE + i] * (ONE + F(0.25) * ((ONE - lv) * (ONE - lv)) ** 2)
        w[FALLOFF + i] -= TWO * lv * w[Z + i] * w[NEARNESS + i] / w[INVERSE_RAY + i]
        # Indirect light is too rough a model to tell the distance, so it is taken to fall off like the rest.
        grown = w[FALLOFF + i] * w[MOVED + i]
        w[INDIRECT + i] = (strength * w[INDIRECT + i] + ambient) * (ONE + grown * (ONE + HALF * grown))


@inline
def _cosines(w: Floats, derive: bool) -> None:
    """n.l and n.h; and the sums to which the lobes add start at 0."""
    for i in range(TILE):
        nl = w[NL + i] = w[NX + i] * w[LX + i] + w[NY + i] * w[LY + i] + w[NZ + i] * w[LZ + i]
        w[NH + i], w[GLOSS + i] = min(max((nl + w[NV + i]) * w[HALFWAY + i], ZERO), ONE), ZERO
        if derive:
            w[BY_NL + i], w[BY_NV + i], w[BY_NH + i] = ZERO, ZERO, ZERO


@inline
def _diffuse(w: Floats, derive: bool) -> None:
    """The diffuse light and its factor on the gloss; and the derivatives of both by the cosines."""
    for i in range(TILE):
        nl, nv, lv, c = w[NL + i], w[NV + i], w[LV + i], MATERIAL + i
        limb, away = ONE - max(nl, ZERO), ONE - nv
        limb4, away4 = (limb * limb) ** 2, (away * away) ** 2
        rim = limb4 * limb + away4 * away
        inverse, backward = ONE / max(nl, nv), lv - nl * nv
        rough, sideways = max(backward, ZERO) * inverse, (ONE - nl * nl) * (ONE - nv * nv) - backward**2
        c_limb, c_grazing, c_phase = w[c + LIMB * TILE], w[c + GRAZING * TILE], w[c + PHASE * TILE]
        c_retro, c_rough, c_side = w[c + RETRO * TILE], w[c + OREN_NAYAR * TILE], w[c + SIDEWAYS * TILE]
        c_fresnel, c_surge = w[c + FRESNEL * TILE], w[c + SURGE * TILE]
        surge = SURGE_WIDTH / (SURGE_WIDTH + ONE - lv)
        factor = ONE + (c_limb + c_grazing * limb + c_fresnel * limb4) * limb + c_phase * (lv - ONE)
        factor += c_surge * (surge - ONE) + c_side * sideways + c_retro * lv * rim + c_rough * rough
        factor = max(factor, LEAST_DIFFUSE)
        facing, gloss = w[IRRADIANCE + i] * w[ALBEDO + i], w[GLOSS + i]
        w[DIRECT + i], w[GLOSS + i] = facing * nl * factor, gloss * factor
        if derive:
            plain = facing * nl + gloss if factor > LEAST_DIFFUSE else ZERO
            pits = c_rough * inverse if rough > 0 else ZERO
            by_limb = c_limb + TWO * c_grazing * limb + F(5) * limb4 * (c_fresnel + c_retro * lv)
            by_nl = pits * (nv + (rough if nl > nv else ZERO)) + TWO * c_side * (nl - nv * lv)
            by_nl += by_limb if nl > 0 else ZERO
            by_nv = F(5) * away4 * c_retro * lv + pits * (nl + (ZERO if nl > nv else rough))
            w[BY_NL + i] = (facing + w[BY_NL + i]) * factor - plain * by_nl
            w[BY_NV + i] = w[BY_NV + i] * factor - plain * (by_nv + TWO * c_side * (nv - nl * lv))
            w[BY_NH + i] *= factor
            by_phase = c_phase + c_surge * surge * surge / SURGE_WIDTH
            w[BY_LV + i] = plain * (by_phase + c_retro * rim + pits - TWO * c_side * backward)
            w[FACTOR + i], w[BY_FACTOR + i], w[RIM + i], w[ROUGH + i] = factor, plain, rim, rough


@inline
def _add_lobe(w: Floats, scalars: Floats, lobe: int, derive: bool) -> None:
    if not scalars[GLOSSY + lobe]:
        return
    alpha2, masking, at = ALPHA_SQUARED[lobe], MASKING[lobe], (DIFFUSE_TERMS + lobe) * TILE
    for i in range(TILE):
        nh, lit, unmasked = w[NH + i], max(w[NL + i], ZERO), w[UNMASKED + lobe * TILE + i]
        spread = ONE + nh * nh * (alpha2 - ONE)
        both = ONE / (spread * (lit + masking))
        inverse_spread, inverse_lit = both * (lit + masking), both * spread
        per_lit = w[GLINT + i] * unmasked * alpha2 * alpha2 * inverse_spread * both
        gloss = per_lit * lit * w[MATERIAL + at + i]
        w[GLOSS + i] += gloss
        if derive:
            w[TERMS + at + i] = per_lit * lit
            w[BY_NH + i] += gloss * F(4) * nh * (ONE - alpha2) * inverse_spread
            w[BY_NL + i] += per_lit * w[MATERIAL + at + i] * masking * inverse_lit if lit > 0 else ZERO
            w[BY_NV + i] -= gloss * unmasked


@inline
def _reflect(w: Floats, scalars: Floats, derive: bool) -> None:
    _cosines(w, derive)
    _add_lobe(w, scalars, 0, derive)
    _add_lobe(w, scalars, 1, derive)
    _add_lobe(w, scalars, 2, derive)
    _add_lobe(w, scalars, 3, derive)
    _diffuse(w, derive)


@inline
def _weigh(w: Floats, scalars: Floats) -> None:
    """`forward.noise`. Where n.l is under SHADED_BELOW, a value shows the indirect light alone."""
    pixel, smooth, of_gloss = scalars[PIXEL_SIGMA], scalars[SMOOTH_SIGMA], scalars[GLOSS_SIGMA]
    shaded_below = scalars[SHADED_BELOW]
    for i in range(TILE):
        bright, lit = w[BRIGHTNESS + i], w[VISIBILITY + i]
        shaded = (w[NL + i] < shaded_below) & (lit > 0)
        indirect = w[ALBEDO + i] * w[INDIRECT + i]
        value = indirect if shaded else indirect + w[DIRECT + i] + w[GLOSS + i]
        level = min(max(value, ZERO), TWO * bright)
        variance = pixel * pixel * bright * (STEADY_PART * bright + (ONE - STEADY_PART) * level) + F(1e-12)
        variance += (smooth * level) ** 2 + (of_gloss * w[GLOSS + i]) ** 2 + (INDIRECT_SIGMA * indirect) ** 2
        signed = -ONE if shaded else max(lit - ONE, ZERO) * F(1 / 254)
        w[WEIGHT + i] = signed / (variance + ((value - w[VALUE + i]) / CAUCHY) ** 2)


@kernel("void(f4[::1], f4[::1])", allocates=False)
def predict(w: Floats, scalars: Floats) -> None:
    """The residual under the LED that `illuminate` gave the tile."""
    _reflect(w, scalars, False)
    for i in range(TILE):
        direct = ZERO if w[WEIGHT + i] < 0 else w[DIRECT + i] + w[GLOSS + i]
        w[RESIDUAL + i] = direct + w[ALBEDO + i] * w[INDIRECT + i] - w[VALUE + i]


@kernel("void(f4[::1], f4[::1], b1)", allocates=False)
def differentiate(w: Floats, scalars: Floats, reweigh: bool) -> None:
    """As `predict`, with the derivatives; and with `reweigh`, the weight."""
    _reflect(w, scalars, True)
    if reweigh:
        _weigh(w, scalars)
    for i in range(TILE):
        x, y, lz, nl, nv, lv = w[RX + i], w[RY + i], w[LZ + i], w[NL + i], w[NV + i], w[LV + i]
        seen = ZERO if w[WEIGHT + i] < 0 else ONE
        diffuse, gloss = seen * w[DIRECT + i], seen * w[GLOSS + i]
        w[BY_ALBEDO + i] = diffuse + w[ALBEDO + i] * w[INDIRECT + i]
        w[RESIDUAL + i], w[DIRECT + i] = w[BY_ALBEDO + i] + gloss - w[VALUE + i], diffuse + gloss
        by_nh = w[BY_NH + i] * w[HALFWAY + i]
        by_nl, length = w[BY_NL + i] + by_nh, seen * w[LENGTH + i]
        # The normal turns by length (e - n (e.n)) per unit of slope; e = (1, 0, -x) or (0, 1, -y).
        along = by_nl * nl + (w[BY_NV + i] + by_nh) * nv
        w[BY_A + i] = length * (by_nl * (w[LX + i] - x * lz) - along * w[EA + i])
        w[BY_B + i] = length * (by_nl * (w[LY + i] - y * lz) - along * w[EB + i])
        # A step in log depth turns l by (v - l (l.v)) times the distance to the camera over that to the LED.
        ratio = seen * w[Z + i] * w[NEARNESS + i] / w[INVERSE_RAY + i]
        by_lv = w[BY_LV + i] - by_nh * w[NH + i] * w[HALFWAY + i]
        turning = by_nl * (nv - nl * lv) + by_lv * (ONE - lv * lv)
        w[BY_Z + i] = (w[BY_ALBEDO + i] + gloss) * w[FALLOFF + i] + ratio * turning


@kernel("void(f4[::1])", allocates=False)
def differentiate_material(w: Floats) -> None:
    """After `differentiate`, the derivatives by the material's coefficients. A pixel's fit needs none."""
    for i in range(TILE):
        nl, nv, lv, plain, t = w[NL + i], w[NV + i], w[LV + i], w[BY_FACTOR + i], TERMS + i
        limb, sideways = ONE - max(nl, ZERO), (ONE - nl * nl) * (ONE - nv * nv) - (lv - nl * nv) ** 2
        w[t + LIMB * TILE], w[t + GRAZING * TILE] = plain * limb, plain * limb * limb
        w[t + FRESNEL * TILE], w[t + PHASE * TILE] = plain * limb * (limb * limb) ** 2, plain * (lv - ONE)
        w[t + RETRO * TILE], w[t + OREN_NAYAR * TILE] = plain * lv * w[RIM + i], plain * w[ROUGH + i]
        w[t + SIDEWAYS * TILE] = plain * sideways
        w[t + SURGE * TILE] = plain * (lv - ONE) / (SURGE_WIDTH + ONE - lv)
        for lobe in range(LOBES):
            w[t + (DIFFUSE_TERMS + lobe) * TILE] *= w[FACTOR + i]
