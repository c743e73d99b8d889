"""The image model, and each pixel's normal and albedo given its depth.

    value = E (albedo n.l + sheen gloss(n.h) + albedo room) + albedo strength bounce

E is an LED's irradiance and l its direction, both functions of depth; h halves the angle between l and
the view. Derivatives are taken in (a, b, log albedo, log depth), where a and b are the slopes of log depth
times the focal lengths, so that the normal lies along (a, b, -1 - x a - y b) on the ray (x, y, 1).

Kernels work on tiles of a row, copied into one scratch array: with every offset known, LLVM vectorises,
and with the work in several short loops, the processor overlaps their square roots and divisions.
"""

import numpy as np

from reconstruction.model import Bools, Floats, Ints
from reconstruction.solvers.joint.lamps import AXIS, CELLS, CELLS_PER_UNIT, FAINTEST, POSITION, POWER, U, V
from reconstruction.solvers.joint.model import ROUGHNESS
from reconstruction.solvers.kernels import inline, kernel

F = np.float32
ZERO, ONE, TWO, HALF, TENTH = F(0), F(1), F(2), F(0.5), F(0.1)
TILE = 64

CAUCHY = F(2.5)  # standard deviations at which a value's weight is halved
BOUNCE_DOUBT = F(0.3)  # relative standard deviation of the indirect light
LEAST_FACING = F(0.1)  # cosine: steeper normals have no finite slope to speak of
LEAST_BEAM = F(10 * FAINTEST)
ALPHA_0, ALPHA_1, ALPHA_2, ALPHA_3 = (F(alpha**2) for alpha in ROUGHNESS)

# Planes that `fit_rows` writes: the Gauss-Newton block with albedo eliminated, the energy's slope in
# log depth, how log albedo follows log depth, the glossy part of the light, and the energy.
AA, AB, AZ, BB, BZ, ZZ, SLOPE, RESPONSE, GLOSSY, ENERGY = range(10)

# Rows of the scratch array: a pixel, its light, its value, and the terms that `observe_pixels` returns.
_RX, _RY, _Z, _SCALE, _NX, _NY, _NZ, _ALBEDO, _GX, _GY, _GZ = range(0, 11 * TILE, TILE)
_INVERSE, _FACING, _LENGTH, _EA, _EB, _SHEEN = range(11 * TILE, 17 * TILE, TILE)
_LX, _LY, _LZ, _NEARNESS, _GROWTH, _IRRADIANCE, _LV, _HALFWAY, _NH = range(17 * TILE, 26 * TILE, TILE)
_VALUE, _BOUNCE, _TRUST, _LOBES, _LOBE_SLOPE, _MASKING = range(26 * TILE, 32 * TILE, TILE)
_RESIDUAL, _WEIGHT, _BY_A, _BY_B, _BY_ALBEDO, _BY_Z, _GLOSS, _NL, _LOBE = range(32 * TILE, 41 * TILE, TILE)
_SUMS = _LOBE + 4 * TILE  # 10 of the Hessian, 4 of the gradient, energy, gloss and all light
_OUT = _SUMS + 17 * TILE
# The place in the beam's table, its derivatives by log depth, and the cell's six coefficients.
_CELL, _S, _T, _DS, _DT, _QUADRATIC = range(_OUT + 10 * TILE, _OUT + 16 * TILE, TILE)
SCRATCH = _QUADRATIC + 6 * TILE


@inline
def _lobe(alpha2: F, cosine: F) -> tuple[F, F]:
    """A GGX lobe with peak 1, and its derivative in the cosine."""
    inverse = ONE / (ONE + cosine * cosine * (alpha2 - ONE))
    lobe = alpha2 * alpha2 * inverse * inverse
    return lobe, lobe * F(4) * cosine * (ONE - alpha2) * inverse


@inline
def _prepare(w: Floats) -> None:
    """From rays, log depth and scaled normals to depth, albedo, unit normals and what follows from them."""
    for i in range(TILE):
        x, y, mx, my, mz = w[_RX + i], w[_RY + i], w[_NX + i], w[_NY + i], w[_NZ + i]
        albedo = np.sqrt(mx * mx + my * my + mz * mz + F(1e-20))
        nx, ny, nz = mx / albedo, my / albedo, mz / albedo
        inverse_ray = ONE / np.sqrt(x * x + y * y + ONE)
        facing = max(-(nx * x + ny * y + nz) * inverse_ray, HALF * LEAST_FACING)
        # exp, for |log depth| up to 3.
        t = w[_Z + i] * F(1 / 8)
        z = ONE + t * (
            ONE + t * (HALF + t * (F(1 / 6) + t * (F(1 / 24) + t * (F(1 / 120) + t * F(1 / 720)))))
        )
        z *= z
        z *= z
        w[_Z + i], w[_NX + i], w[_NY + i], w[_NZ + i], w[_ALBEDO + i] = z * z, nx, ny, nz, albedo
        w[_INVERSE + i], w[_FACING + i], w[_LENGTH + i] = inverse_ray, facing, facing / inverse_ray
        w[_EA + i], w[_EB + i] = nx - x * nz, ny - y * nz


@kernel("void(f4[::1], f4[:, ::1], f4[:, :, ::1], i8)", allocates=False)
def _light(w: Floats, lamps: Floats, beams: Floats, led: int) -> None:
    """Direction, inverse distance and irradiance of one lamp, and how its beam grows with log depth."""
    sx, sy, sz = lamps[led, POSITION], lamps[led, POSITION + 1], lamps[led, POSITION + 2]
    ux, uy, uz = lamps[led, U], lamps[led, U + 1], lamps[led, U + 2]
    vx, vy, vz = lamps[led, V], lamps[led, V + 1], lamps[led, V + 2]
    dx, dy, dz = lamps[led, AXIS], lamps[led, AXIS + 1], lamps[led, AXIS + 2]
    su, sv, sd = sx * ux + sy * uy + sz * uz, sx * vx + sy * vy + sz * vz, sx * dx + sy * dy + sz * dz
    cells, power, middle, end = lamps[led, CELLS_PER_UNIT], lamps[led, POWER], F(CELLS / 2), F(CELLS - 0.001)
    for i in range(TILE):
        z = w[_Z + i]
        lx, ly, lz = sx - w[_RX + i] * z, sy - w[_RY + i] * z, sz - z
        inverse = w[_NEARNESS + i] = ONE / np.sqrt(lx * lx + ly * ly + lz * lz + F(1e-8))
        w[_LX + i], w[_LY + i], w[_LZ + i] = lx * inverse, ly * inverse, lz * inverse
    for i in range(TILE):
        lx, ly, lz = w[_LX + i], w[_LY + i], w[_LZ + i]
        spread = ONE / max(ONE - (dx * lx + dy * ly + dz * lz), F(0.01))
        u, v = -(ux * lx + uy * ly + uz * lz) * spread, -(vx * lx + vy * ly + vz * lz) * spread
        along, rate = sd - (sx * lx + sy * ly + sz * lz), cells * spread * w[_NEARNESS + i]
        w[_DS + i], w[_DT + i] = (su - u * along) * rate, (sv - v * along) * rate
        s, t = min(max(u * cells + middle, ZERO), end), min(max(v * cells + middle, ZERO), end)
        column, row = np.floor(s), np.floor(t)
        w[_S + i], w[_T + i], w[_CELL + i] = s - column - HALF, t - row - HALF, row * F(CELLS) + column
    for i in range(TILE):
        # A NaN must not become an index.
        cell = min(np.uint32(np.int32(w[_CELL + i])), np.uint32(CELLS * CELLS - 1))
        for k in range(6):
            w[_QUADRATIC + k * TILE + i] = beams[led, cell, k]
    for i in range(TILE):
        s, t, q = w[_S + i], w[_T + i], _QUADRATIC + i
        by_s, by_t, ss, st, tt = (
            w[q + TILE],
            w[q + 2 * TILE],
            w[q + 3 * TILE],
            w[q + 4 * TILE],
            w[q + 5 * TILE],
        )
        beam = max(w[q] + s * (by_s + s * ss + t * st) + t * (by_t + t * tt), LEAST_BEAM)
        growth = (by_s + TWO * s * ss + t * st) * w[_DS + i] + (by_t + TWO * t * tt + s * st) * w[_DT + i]
        w[_GROWTH + i] = growth / beam if beam > LEAST_BEAM else ZERO
        w[_IRRADIANCE + i] = beam * power * w[_NEARNESS + i] * w[_NEARNESS + i]


@kernel("void(f4[::1], f4[:, ::1], f4[:, :, ::1], i8, f4[::1], f4)", allocates=False)
def _shade(w: Floats, lamps: Floats, beams: Floats, led: int, packed: Floats, dark_below: float) -> None:
    """Residual, weight and derivatives under one lamp. Where n.l < `dark_below`, the self-shadow is data."""
    _light(w, lamps, beams, led)
    s0, s1, s2, s3, strength, room = packed[0], packed[1], packed[2], packed[3], packed[4], packed[5]
    noise, misfit, gloss_doubt, credence = packed[6], packed[7], packed[8], packed[9]
    for i in range(TILE):
        lx, ly, lz = w[_LX + i], w[_LY + i], w[_LZ + i]
        nl = w[_NL + i] = w[_NX + i] * lx + w[_NY + i] * ly + w[_NZ + i] * lz
        lv = w[_LV + i] = -(lx * w[_RX + i] + ly * w[_RY + i] + lz) * w[_INVERSE + i]
        halfway = w[_HALFWAY + i] = ONE / np.sqrt(TWO + TWO * lv + F(1e-4))
        w[_NH + i] = min(max((nl + w[_FACING + i]) * halfway, ZERO), ONE)
    for i in range(TILE):
        nh = w[_NH + i]
        (d0, e0), (d1, e1) = _lobe(ALPHA_0, nh), _lobe(ALPHA_1, nh)
        (d2, e2), (d3, e3) = _lobe(ALPHA_2, nh), _lobe(ALPHA_3, nh)
        w[_LOBE + i], w[_LOBE + TILE + i], w[_LOBE + 2 * TILE + i], w[_LOBE + 3 * TILE + i] = d0, d1, d2, d3
        w[_LOBES + i] = s0 * d0 + s1 * d1 + s2 * d2 + s3 * d3
        w[_LOBE_SLOPE + i] = credence * (s0 * e0 + s1 * e1 + s2 * e2 + s3 * e3) * w[_HALFWAY + i]
    for i in range(TILE):
        x, y, lz, nl, nv, lv = w[_RX + i], w[_RY + i], w[_LZ + i], w[_NL + i], w[_FACING + i], w[_LV + i]
        albedo, irradiance, lit = w[_ALBEDO + i], w[_IRRADIANCE + i], max(nl, ZERO)
        inverse_lit, inverse_view = ONE / (lit + TENTH), ONE / (nv + TENTH)
        glancing = w[_SHEEN + i] * irradiance * inverse_lit * inverse_view
        masking = w[_MASKING + i] = glancing * lit
        gloss = w[_GLOSS + i] = masking * w[_LOBES + i]
        matte = ZERO if nl < dark_below else irradiance * albedo
        diffuse = w[_BY_ALBEDO + i] = matte * nl + albedo * (strength * w[_BOUNCE + i] + room * irradiance)
        by_nh = masking * w[_LOBE_SLOPE + i]
        unmasking = glancing * w[_LOBES + i] * TENTH * inverse_lit
        by_nl = matte + by_nh + (unmasking if nl > 0 else ZERO)
        # The normal turns by length (e - n (e.n)) per unit of slope; e = (1, 0, -x) or (0, 1, -y).
        along = by_nl * nl + (by_nh - gloss * inverse_view) * nv
        w[_BY_A + i] = w[_LENGTH + i] * (by_nl * (w[_LX + i] - x * lz) - along * w[_EA + i])
        w[_BY_B + i] = w[_LENGTH + i] * (by_nl * (w[_LY + i] - y * lz) - along * w[_EB + i])
        # A step in log depth turns l by (v - l (l.v)) times the distance to the camera over that to the lamp.
        ratio = w[_Z + i] * w[_NEARNESS + i] / w[_INVERSE + i]
        turning = by_nl * (nv - nl * lv) - by_nh * w[_NH + i] * (ONE - lv * lv) * w[_HALFWAY + i]
        w[_BY_Z + i] = (diffuse + gloss) * (w[_GROWTH + i] - TWO * lv * ratio) + ratio * turning
    for i in range(TILE):
        scale, value = w[_SCALE + i], w[_BY_ALBEDO + i] + w[_GLOSS + i]
        level = min(max(value, ZERO), TWO * scale)
        smooth, glint = misfit * (level + TENTH * scale), gloss_doubt * w[_GLOSS + i]
        doubt = BOUNCE_DOUBT * w[_ALBEDO + i] * (strength * w[_BOUNCE + i] + room * w[_IRRADIANCE + i])
        variance = noise * noise * scale * (F(0.3) * scale + F(0.7) * level) + F(1e-12)
        variance += smooth * smooth + glint * glint + doubt * doubt
        residual = w[_RESIDUAL + i] = value - w[_VALUE + i]
        trust = ONE if w[_NL + i] < dark_below else w[_TRUST + i] * F(1 / 255)
        w[_WEIGHT + i] = trust / (variance + residual * residual / (CAUCHY * CAUCHY))


@inline
def _accumulate(w: Floats) -> None:
    for i in range(TILE):
        residual, weight, s = w[_RESIDUAL + i], w[_WEIGHT + i], _SUMS + i
        a, b, r, z = w[_BY_A + i], w[_BY_B + i], w[_BY_ALBEDO + i], w[_BY_Z + i]
        wa, wb, wr, wz = weight * a, weight * b, weight * r, weight * z
        w[s] += wa * a
        w[s + TILE] += wa * b
        w[s + 2 * TILE] += wa * r
        w[s + 3 * TILE] += wa * z
        w[s + 4 * TILE] += wb * b
        w[s + 5 * TILE] += wb * r
        w[s + 6 * TILE] += wb * z
        w[s + 7 * TILE] += wr * r
        w[s + 8 * TILE] += wr * z
        w[s + 9 * TILE] += wz * z
        w[s + 10 * TILE] += wa * residual
        w[s + 11 * TILE] += wb * residual
        w[s + 12 * TILE] += wr * residual
        w[s + 13 * TILE] += wz * residual
        w[s + 14 * TILE] += weight * residual * residual
        w[s + 15 * TILE] += w[_TRUST + i] * w[_GLOSS + i]
        w[s + 16 * TILE] += w[_TRUST + i] * (w[_GLOSS + i] + abs(r))


@inline
def _settle(w: Floats, i: int, precision: float) -> None:
    """Add the guide, take the Gauss-Newton step in normal and albedo, and eliminate the albedo."""
    x, y, nx, ny, nz = w[_RX + i], w[_RY + i], w[_NX + i], w[_NY + i], w[_NZ + i]
    length, ea, eb = w[_LENGTH + i], w[_EA + i], w[_EB + i]
    ax, ay, az = length * (ONE - nx * ea), -length * ny * ea, -length * (x + nz * ea)
    bx, by, bz = -length * nx * eb, length * (ONE - ny * eb), -length * (y + nz * eb)
    gx, gy, gz = w[_GX + i], w[_GY + i], w[_GZ + i]
    pull = precision / np.sqrt(gx * gx + gy * gy + gz * gz + F(1e-30))
    s = _SUMS + i
    inverse = ONE / (w[s + 7 * TILE] + F(0.01))
    ar, br, zr, r = w[s + 2 * TILE], w[s + 5 * TILE], w[s + 8 * TILE], w[s + 12 * TILE]
    aa = max(w[s] - ar * ar * inverse, ZERO) + precision * (ax * ax + ay * ay + az * az)
    bb = max(w[s + 4 * TILE] - br * br * inverse, ZERO) + precision * (bx * bx + by * by + bz * bz)
    ab = w[s + TILE] - ar * br * inverse + precision * (ax * bx + ay * by + az * bz)
    limit = F(0.9999) * np.sqrt(aa * bb)
    ab = min(max(ab, -limit), limit)
    a_z, b_z = w[s + 3 * TILE] - ar * zr * inverse, w[s + 6 * TILE] - br * zr * inverse
    slope_a = w[s + 10 * TILE] - ar * r * inverse - pull * (ax * gx + ay * gy + az * gz)
    slope_b = w[s + 11 * TILE] - br * r * inverse - pull * (bx * gx + by * gy + bz * gz)
    inverse_determinant = ONE / (aa * bb - ab * ab + F(1e-20))
    da = (ab * slope_b - bb * slope_a) * inverse_determinant
    db = (ab * slope_a - aa * slope_b) * inverse_determinant
    explained = (bb * a_z * a_z - TWO * ab * a_z * b_z + aa * b_z * b_z) * inverse_determinant
    o = _OUT + i
    w[o + AA * TILE], w[o + AB * TILE], w[o + BB * TILE] = aa, ab, bb
    w[o + AZ * TILE], w[o + BZ * TILE] = a_z, b_z
    # Rounding must not leave the block indefinite.
    w[o + ZZ * TILE] = max(w[s + 9 * TILE] - zr * zr * inverse, F(1.0001) * explained)
    w[o + SLOPE * TILE] = w[s + 13 * TILE] - zr * r * inverse + a_z * da + b_z * db
    w[o + RESPONSE * TILE] = -zr * inverse
    w[o + GLOSSY * TILE] = w[s + 15 * TILE] / (w[s + 16 * TILE] + F(1e-20))
    w[o + ENERGY * TILE] = w[s + 14 * TILE]

    # A step that is linear in albedo times normal solves a matte pixel at once.
    stretch = min(max(ONE - (r + ar * da + br * db) * inverse, F(0.2)), F(5))
    nx, ny, nz = (
        nx * stretch + ax * da + bx * db,
        ny * stretch + ay * da + by * db,
        nz * stretch + az * da + bz * db,
    )
    size, inverse_ray = np.sqrt(nx * nx + ny * ny + nz * nz), w[_INVERSE + i]
    lack = max(LEAST_FACING * size + (nx * x + ny * y + nz) * inverse_ray, ZERO) * inverse_ray
    albedo = w[_ALBEDO + i] * min(ONE, F(5) / size)
    albedo = min(max(albedo, F(1e-6) / size), F(1e6) / size)
    w[_NX + i], w[_NY + i], w[_NZ + i] = (
        (nx - lack * x) * albedo,
        (ny - lack * y) * albedo,
        (nz - lack) * albedo,
    )


@inline
def _copy_in(w: Floats, at: int, line: Floats) -> None:
    target = w[at : at + TILE]
    for i in range(min(len(line), TILE)):
        target[i] = line[i]


@inline
def _copy_out(w: Floats, at: int, line: Floats, inside: Bools) -> None:
    source = w[at : at + TILE]
    for i in range(len(inside)):
        value = source[i]
        line[i] = value if inside[i] else ZERO


@inline
def _load(
    w: Floats, row: int, start: int, mask: Bools, xs: Floats, y: float, log_depth: Floats, normals: Floats
) -> bool:
    """Put the pixels from `start` on into the tile, unless none of them is in the mask."""
    inside, wanted = mask[row, start : start + TILE], False
    for i in range(len(inside)):
        wanted |= inside[i]
    if wanted:
        for i in range(TILE):
            w[_RX + i], w[_RY + i], w[_Z + i] = ZERO, y, ZERO
        _copy_in(w, _RX, xs[start:])
        _copy_in(w, _Z, log_depth[row, start:])
        for axis in range(3):
            _copy_in(w, _NX + axis * TILE, normals[axis, row, start:])
        _prepare(w)
    return wanted


_SCENE = (
    "f4[::1], b1[:, ::1], f4[::1], f4[::1], f4[:, ::1], f4[:, :, ::1], f4[::1], "
    "f4[:, :, ::1], f4[:, :, ::1], f4[:, ::1], f4[:, :, ::1]"
)


@kernel(
    f"void(i8, i8, {_SCENE}, u1[:, :, ::1], f4[:, ::1], f4[:, ::1],  f4[:, :, ::1], f4[:, :, ::1])",
    allocates=False,
)
def fit_rows(
    first: int, last: int, w: Floats, mask: Bools, xs: Floats, ys: Floats, lamps: Floats, beams: Floats,
    packed: Floats, values: Floats, bounce: Floats, log_depth: Floats, normals: Floats,
    trust: Ints, scale: Floats, sheen: Floats, guide: Floats, out: Floats,
) -> None:  # fmt: skip
    for row in range(first, last):
        for start in range(0, mask.shape[1], TILE):
            if not _load(w, row, start, mask, xs, ys[row], log_depth, normals):
                continue
            _copy_in(w, _SCALE, scale[row, start:])
            _copy_in(w, _SHEEN, sheen[row, start:])
            for axis in range(3):
                _copy_in(w, _GX + axis * TILE, guide[axis, row, start:])
            for i in range(17 * TILE):
                w[_SUMS + i] = ZERO
            for led in range(len(lamps)):
                _copy_in(w, _VALUE, values[led, row, start:])
                _copy_in(w, _BOUNCE, bounce[led, row, start:])
                _copy_in(w, _TRUST, trust[led, row, start:])
                _shade(w, lamps, beams, led, packed, -TWO)
                _accumulate(w)
            precision, inside = packed[10], mask[row, start : start + TILE]
            for i in range(TILE):
                _settle(w, i, precision)
            for axis in range(3):
                _copy_out(w, _NX + axis * TILE, normals[axis, row, start:], inside)
            for plane in range(10):
                _copy_out(w, _OUT + plane * TILE, out[plane, row, start:], inside)


@kernel(
    f"void(i8, i8, {_SCENE}, u1[:, :, ::1], f4[:, ::1], f4[:, ::1],  u4[::1], u4[::1], f4[:, :, ::1])",
    allocates=False,
)
def observe_pixels(
    first: int, last: int, w: Floats, mask: Bools, xs: Floats, ys: Floats, lamps: Floats, beams: Floats,
    packed: Floats, values: Floats, bounce: Floats, log_depth: Floats, normals: Floats,
    trust: Ints, scale: Floats, sheen: Floats, rows: Ints, columns: Ints, out: Floats,
) -> None:  # fmt: skip
    """`out` is (16, m, n): see `pixels.Observations`."""
    for start in range(first, last, TILE):
        r, c = rows[start : min(start + TILE, last)], columns[start:]
        for i in range(len(r)):
            w[_RX + i], w[_RY + i] = xs[c[i]], ys[r[i]]
            w[_Z + i], w[_SCALE + i], w[_SHEEN + i] = (
                log_depth[r[i], c[i]],
                scale[r[i], c[i]],
                sheen[r[i], c[i]],
            )
            for axis in range(3):
                w[_NX + axis * TILE + i] = normals[axis, r[i], c[i]]
        for i in range(len(r), TILE):
            w[_Z + i] = ZERO
        _prepare(w)
        for led in range(len(lamps)):
            for i in range(len(r)):
                w[_VALUE + i], w[_BOUNCE + i] = values[led, r[i], c[i]], bounce[led, r[i], c[i]]
                w[_TRUST + i] = trust[led, r[i], c[i]]
            _shade(w, lamps, beams, led, packed, -TENTH)
            for i in range(TILE):
                for k in range(4):
                    w[_LOBE + k * TILE + i] *= w[_MASKING + i]
                w[_SUMS + i], w[_SUMS + TILE + i] = (
                    w[_ALBEDO + i] * w[_BOUNCE + i],
                    w[_ALBEDO + i] * w[_IRRADIANCE + i],
                )
                w[_SUMS + 2 * TILE + i], w[_SUMS + 3 * TILE + i] = w[_VALUE + i], w[_TRUST + i] * F(1 / 255)
            for k in range(16):
                line, source = out[k, led, start:], w[_RESIDUAL + k * TILE :]
                for i in range(len(r)):
                    line[i] = source[i]


@kernel(f"void(i8, i8, {_SCENE}, f4[:, :, ::1])", allocates=False)
def direct_rows(
    first: int, last: int, w: Floats, mask: Bools, xs: Floats, ys: Floats, lamps: Floats, beams: Floats,
    packed: Floats, values: Floats, bounce: Floats, log_depth: Floats, normals: Floats, out: Floats,
) -> None:  # fmt: skip
    """Values less their indirect light, over the irradiance. `out` is (m, last - first, W)."""
    strength, room = packed[4], packed[5]
    for row in range(first, last):
        for start in range(0, mask.shape[1], TILE):
            if not _load(w, row, start, mask, xs, ys[row], log_depth, normals):
                continue
            for led in range(len(lamps)):
                _copy_in(w, _VALUE, values[led, row, start:])
                _copy_in(w, _BOUNCE, bounce[led, row, start:])
                _light(w, lamps, beams, led)
                for i in range(TILE):
                    direct = w[_VALUE + i] - w[_ALBEDO + i] * strength * w[_BOUNCE + i]
                    w[_VALUE + i] = direct / (w[_IRRADIANCE + i] + F(1e-12)) - w[_ALBEDO + i] * room
                _copy_out(w, _VALUE, out[led, row - first, start:], mask[row, start : start + TILE])
