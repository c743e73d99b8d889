"""The image model, and each pixel's normal and albedo given its depth.

    value = E (albedo n.l + gloss(n.h) + albedo room) + albedo strength bounce

E is an LED's irradiance and l its direction, both functions of depth; h halves the angle between l and
the view. Derivatives are taken in (a, b, log albedo, log depth), where a and b are the slopes of log depth
times the focal lengths, so that the normal lies along (a, b, -1 - x a - y b) on the ray (x, y, 1).

Kernels work on tiles of a row, copied into one scratch array: with every offset known, LLVM vectorises.
"""

from dataclasses import dataclass

import numpy as np

from reconstruction.model import Bools, Floats, Ints
from reconstruction.solvers.joint.level import Estimate, Level
from reconstruction.solvers.joint.model import ROUGHNESS, Model
from reconstruction.solvers.kernels import in_bands, inline, kernel

F = np.float32
ZERO, ONE, TWO, HALF, TENTH = F(0), F(1), F(2), F(0.5), F(0.1)
TILE = 64

CAUCHY = F(2.5)  # standard deviations at which a value's weight is halved
GLOSS_DOUBT, BOUNCE_DOUBT = F(0.2), F(0.3)  # relative standard deviations of those two terms
LEAST_FACING = F(0.1)  # cosine: steeper normals have no finite slope to speak of
ALPHA_0, ALPHA_1, ALPHA_2, ALPHA_3 = (F(alpha**2) for alpha in ROUGHNESS)

# Planes that `fit_pixels` writes: the Gauss-Newton block with albedo eliminated, the energy's slope in
# log depth, how log albedo follows log depth, the glossy part of the light, and the energy.
AA, AB, AZ, BB, BZ, ZZ, SLOPE, RESPONSE, GLOSSY, ENERGY = range(10)

# Rows of the scratch array.
_RX, _RY, _Z, _SCALE, _NX, _NY, _NZ, _ALBEDO, _GX, _GY, _GZ, _VALUE, _BOUNCE, _TRUST = range(
    0, 14 * TILE, TILE
)
_INVERSE, _FACING, _LENGTH, _EA, _EB = range(14 * TILE, 19 * TILE, TILE)
_SUMS = 19 * TILE  # 10 of the Hessian, 4 of the gradient, energy, gloss and all light
_OUT = _SUMS + 17 * TILE


@inline
def _power(base: float, exponent: float) -> float:
    """base ** exponent for 0.001 <= base <= 1, from operations that vectorise; good to 1e-5 of 1."""
    root = np.sqrt(np.sqrt(np.sqrt(base)))
    u = (ONE - root) / (ONE + root)
    s = u * u
    t = exponent * u * (ONE + s * (F(1 / 3) + s * (F(1 / 5) + s * (F(1 / 7) + s * F(1 / 9)))))
    e = ONE / (ONE + t * (ONE + t * (HALF + t * (F(1 / 6) + t * (F(1 / 24) + t * F(1 / 120))))))
    e *= e
    e *= e
    e *= e
    return e * e


@inline
def _lamp(lamps: Floats, led: int) -> tuple[float, ...]:
    row = lamps[led]
    return row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7]


@inline
def _light(lamp: tuple[float, ...], x: float, y: float, z: float) -> tuple[float, ...]:
    """Direction to the lamp (3), inverse distance, beam cosine and irradiance at z (x, y, 1)."""
    sx, sy, sz, dx, dy, dz, mu, power = lamp
    lx, ly, lz = sx - x * z, sy - y * z, sz - z
    inverse = ONE / np.sqrt(lx * lx + ly * ly + lz * lz + F(1e-8))
    lx, ly, lz = lx * inverse, ly * inverse, lz * inverse
    beam = min(max(-(dx * lx + dy * ly + dz * lz), F(1e-3)), ONE)
    return lx, ly, lz, inverse, beam, power * inverse * inverse * (beam if mu == ONE else _power(beam, mu))


@inline
def _lobe(alpha2: float, cosine: float) -> tuple[float, float]:
    """A GGX lobe with peak 1, and its derivative in the cosine."""
    inverse = ONE / (ONE + cosine * cosine * (alpha2 - ONE))
    lobe = alpha2 * alpha2 * inverse * inverse
    return lobe, lobe * F(4) * cosine * (ONE - alpha2) * inverse


@inline
def _shade(
    w: Floats, i: int, lamp: tuple[float, ...], shared: tuple[float, ...], darken: bool
) -> tuple[float, ...]:
    """Model of pixel i of the tile under one lamp. With `darken`, self-shadows count as data."""
    s0, s1, s2, s3, strength, room, noise, misfit = shared
    x, y, z, albedo, scale = w[_RX + i], w[_RY + i], w[_Z + i], w[_ALBEDO + i], w[_SCALE + i]
    nx, ny, nz, inverse_ray, nv = w[_NX + i], w[_NY + i], w[_NZ + i], w[_INVERSE + i], w[_FACING + i]
    lx, ly, lz, inverse, beam, irradiance = _light(lamp, x, y, z)
    nl = nx * lx + ny * ly + nz * lz
    lv = -(lx * x + ly * y + lz) * inverse_ray
    inverse_half = ONE / np.sqrt(TWO + TWO * lv + F(1e-4))
    nh = min(max((nl + nv) * inverse_half, ZERO), ONE)
    (d0, e0), (d1, e1) = _lobe(ALPHA_0, nh), _lobe(ALPHA_1, nh)
    (d2, e2), (d3, e3) = _lobe(ALPHA_2, nh), _lobe(ALPHA_3, nh)
    lit = max(nl, ZERO)
    inverse_lit, inverse_view = ONE / (lit + TENTH), ONE / (nv + TENTH)
    masking = irradiance * lit * inverse_lit * inverse_view
    lobes = s0 * d0 + s1 * d1 + s2 * d2 + s3 * d3
    gloss = masking * lobes
    dark = darken and nl < -TENTH
    matte = ZERO if dark else irradiance * albedo
    indirect = albedo * (strength * w[_BOUNCE + i] + room * irradiance)
    value = matte * nl + gloss + indirect

    by_nh = masking * (s0 * e0 + s1 * e1 + s2 * e2 + s3 * e3) * inverse_half
    by_nl = (
        matte
        + by_nh
        + (irradiance * lobes * TENTH * inverse_lit * inverse_lit * inverse_view if nl > 0 else ZERO)
    )
    by_nv = by_nh - gloss * inverse_view
    # The normal turns by length (e - n (e . n)) per unit of slope, e = (1, 0, -x) or (0, 1, -y), and e . v = 0.
    along = by_nl * nl + by_nv * nv
    by_a = w[_LENGTH + i] * (by_nl * (lx - x * lz) - along * w[_EA + i])
    by_b = w[_LENGTH + i] * (by_nl * (ly - y * lz) - along * w[_EB + i])
    # A step in log depth turns l by nearness (v - l (l . v)).
    nearness = z * inverse / inverse_ray
    beam_v = -(lamp[3] * x + lamp[4] * y + lamp[5]) * inverse_ray
    falloff = -TWO * lv - (lamp[6] * (beam_v / beam + lv) if beam > F(1e-3) else ZERO)
    by_z = nearness * (value * falloff + by_nl * (nv - nl * lv) - by_nh * nh * (ONE - lv * lv) * inverse_half)

    level = min(max(value, ZERO), TWO * scale)
    smooth, glint, doubt = misfit * (level + TENTH * scale), GLOSS_DOUBT * gloss, BOUNCE_DOUBT * indirect
    variance = noise * noise * scale * (F(0.3) * scale + F(0.7) * level) + smooth * smooth + glint * glint
    variance += doubt * doubt
    residual = value - w[_VALUE + i]
    weight = (ONE if dark else w[_TRUST + i]) / (variance + residual * residual / (CAUCHY * CAUCHY))
    return (
        residual, weight, by_a, by_b, value - gloss, by_z, gloss, nl,
        masking * d0, masking * d1, masking * d2, masking * d3, albedo * w[_BOUNCE + i], albedo * irradiance,
    )  # fmt: skip


@inline
def _load(
    w: Floats, i: int, x: float, y: float, log_depth: float, scale: float, m: tuple[float, ...]
) -> None:
    """Put a pixel and what follows from its scaled normal m into the tile."""
    albedo = np.sqrt(m[0] * m[0] + m[1] * m[1] + m[2] * m[2] + F(1e-30))
    nx, ny, nz = m[0] / albedo, m[1] / albedo, m[2] / albedo
    inverse_ray = ONE / np.sqrt(x * x + y * y + ONE)
    facing = max(-(nx * x + ny * y + nz) * inverse_ray, HALF * LEAST_FACING)
    # exp, for |log depth| up to 3.
    t = log_depth * F(1 / 8)
    z = ONE + t * (ONE + t * (HALF + t * (F(1 / 6) + t * (F(1 / 24) + t * (F(1 / 120) + t * F(1 / 720))))))
    z *= z
    z *= z
    w[_RX + i], w[_RY + i], w[_Z + i], w[_SCALE + i] = x, y, z * z, scale
    w[_NX + i], w[_NY + i], w[_NZ + i], w[_ALBEDO + i] = nx, ny, nz, albedo
    w[_INVERSE + i], w[_FACING + i], w[_LENGTH + i] = inverse_ray, facing, facing / inverse_ray
    w[_EA + i], w[_EB + i] = nx - x * nz, ny - y * nz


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
def _copy_in(w: Floats, at: int, line: Floats, count: int) -> None:
    target = w[at:]
    for i in range(count):
        target[i] = line[i]


@inline
def _copy_out(w: Floats, at: int, line: Floats, inside: Bools, count: int) -> None:
    source = w[at:]
    for i in range(count):
        line[i] = source[i] if inside[i] else ZERO


@inline
def _any(inside: Bools) -> bool:
    found = False
    for i in range(len(inside)):
        found |= inside[i]
    return found


_GRIDS = "f4[::1], f4[:, ::1], f4[::1], f4[:, :, ::1], f4[:, :, ::1], u1[:, :, ::1], f4[:, ::1], f4[:, ::1], f4[:, :, ::1]"


@kernel(f"void(i8, i8, b1[:, ::1], {_GRIDS}, f4[:, :, ::1], f4[:, :, ::1])")
def _fit(
    first: int, last: int, mask: Bools, view: Floats, lamps: Floats, packed: Floats,
    values: Floats, bounce: Floats, trust: Ints, scale: Floats, log_depth: Floats, normals: Floats,
    guide: Floats, out: Floats,
) -> None:  # fmt: skip
    w = np.zeros(_OUT + 10 * TILE, np.float32)
    shared = packed[0], packed[1], packed[2], packed[3], packed[4], packed[5], packed[6], packed[7]
    precision, fx, cx = packed[8], view[0], view[2]
    for row in range(first, last):
        y = (F(row) - view[3]) / view[1]
        for start in range(0, mask.shape[1], TILE):
            inside = mask[row, start : start + TILE]
            count = len(inside)
            if not _any(inside):
                continue
            _copy_in(w, _Z, log_depth[row, start:], count)
            _copy_in(w, _SCALE, scale[row, start:], count)
            for axis in range(3):
                _copy_in(w, _NX + axis * TILE, normals[axis, row, start:], count)
                _copy_in(w, _GX + axis * TILE, guide[axis, row, start:], count)
            for i in range(TILE):
                x = (F(np.int32(start + i)) - cx) / fx
                _load(
                    w,
                    i,
                    x,
                    y,
                    w[_Z + i] if i < count else ZERO,
                    w[_SCALE + i],
                    (w[_NX + i], w[_NY + i], w[_NZ + i]),
                )
            for i in range(17 * TILE):
                w[_SUMS + i] = ZERO
            for led in range(len(lamps)):
                _copy_in(w, _VALUE, values[led, row, start:], count)
                _copy_in(w, _BOUNCE, bounce[led, row, start:], count)
                _copy_in(w, _TRUST, trust[led, row, start:], count)
                lamp = _lamp(lamps, led)
                for i in range(TILE):
                    trusted = w[_TRUST + i] = w[_TRUST + i] * F(1 / 255)
                    terms = _shade(w, i, lamp, shared, False)
                    residual, weight, a, b, r, z, gloss = (
                        terms[0],
                        terms[1],
                        terms[2],
                        terms[3],
                        terms[4],
                        terms[5],
                        terms[6],
                    )
                    wa, wb, wr, wz, s = weight * a, weight * b, weight * r, weight * z, _SUMS + i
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
                    w[s + 15 * TILE] += trusted * gloss
                    w[s + 16 * TILE] += trusted * (gloss + abs(r))
            for i in range(TILE):
                _settle(w, i, precision)
            for axis in range(3):
                _copy_out(w, _NX + axis * TILE, normals[axis, row, start:], inside, count)
            for plane in range(10):
                _copy_out(w, _OUT + plane * TILE, out[plane, row, start:], inside, count)


@kernel(f"void(i8, i8, i8[::1], {_GRIDS}, f4[:, :, ::1])")
def _observe(
    first: int, last: int, pixels: Ints, view: Floats, lamps: Floats, packed: Floats,
    values: Floats, bounce: Floats, trust: Ints, scale: Floats, log_depth: Floats, normals: Floats, out: Floats,
) -> None:  # fmt: skip
    w = np.zeros(_SUMS, np.float32)
    shared = packed[0], packed[1], packed[2], packed[3], packed[4], packed[5], packed[6], packed[7]
    for j in range(first, last):
        row, column = divmod(pixels[j], scale.shape[1])
        x, y = (F(column) - view[2]) / view[0], (F(row) - view[3]) / view[1]
        m = normals[0, row, column], normals[1, row, column], normals[2, row, column]
        _load(w, 0, x, y, log_depth[row, column], scale[row, column], m)
        for led in range(len(lamps)):
            w[_VALUE], w[_BOUNCE] = values[led, row, column], bounce[led, row, column]
            w[_TRUST] = trust[led, row, column] * F(1 / 255)
            terms = _shade(w, 0, _lamp(lamps, led), shared, True)
            for k in range(14):
                out[k, led, j] = terms[k]


@kernel(
    "void(i8, i8, f4[::1], f4[:, ::1], f4[::1], f4[:, :, ::1], f4[:, :, ::1], f4[:, ::1], f4[:, :, ::1], f4[:, :, ::1])"
)
def direct_shading(
    first: int, last: int, view: Floats, lamps: Floats, packed: Floats,
    values: Floats, bounce: Floats, depth: Floats, normals: Floats, out: Floats,
) -> None:  # fmt: skip
    """Values less their indirect light, over the irradiance: albedo times n.l where an LED is seen.

    `out` (m, last - first, W) takes the rows from `first` on.
    """
    width = depth.shape[1]
    albedo, xs = np.empty(width, np.float32), np.empty(width, np.float32)
    strength, room = packed[4], packed[5]
    for row in range(first, last):
        y, z = (F(row) - view[3]) / view[1], depth[row]
        for i in range(width):
            xs[i] = (F(i) - view[2]) / view[0]
            albedo[i] = np.sqrt(normals[0, row, i] ** 2 + normals[1, row, i] ** 2 + normals[2, row, i] ** 2)
        for led in range(len(lamps)):
            lamp, value, extra, result = (
                _lamp(lamps, led),
                values[led, row],
                bounce[led, row],
                out[led, row - first],
            )
            for i in range(width):
                irradiance = _light(lamp, xs[i], y, z[i])[5] + F(1e-12)
                result[i] = (value[i] - albedo[i] * strength * extra[i]) / irradiance - albedo[i] * room


def _grids(
    level: Level, estimate: Estimate, model: Model, trust: Ints, guide_radians: float
) -> tuple[np.ndarray, ...]:
    return (
        level.view, model.lamps, model.packed(guide_radians), level.values, estimate.bounce, trust,
        level.scale, estimate.log_depth, estimate.scaled_normals,
    )  # fmt: skip


def fit_pixels(
    level: Level, estimate: Estimate, model: Model, trust: Ints, guide_radians: float, out: Floats
) -> None:
    """One reweighted Gauss-Newton step on each pixel's normal and albedo, in place.

    `trust` (m, H, W) uint8 weighs the values; `out` (10, H, W) receives the planes named above.
    """
    grids = _grids(level, estimate, model, trust, guide_radians)
    in_bands(_fit, *level.rows, level.mask, *grids, estimate.guide, out, size=level.band_rows)


@dataclass(frozen=True, eq=False)
class Observations:
    """The model at n chosen pixels; arrays end in (m, n)."""

    values: Floats
    trust: Floats  # 0 to 1
    residuals: Floats  # model less value
    weights: Floats  # self-shadowed values count here, for they show the indirect light alone
    by_pixel: Floats  # (3, m, n) derivatives in a, b and log albedo
    by_depth: Floats
    gloss: Floats
    incidence: Floats  # n.l
    by_material: Floats  # (6, m, n) derivatives in the gloss lobes, the bounce strength and the room


def observe(level: Level, estimate: Estimate, model: Model, trust: Ints, pixels: Ints) -> Observations:
    count = len(model.lamps)
    out = np.empty((14, count, len(pixels)), np.float32)
    in_bands(
        _observe, 0, len(pixels), pixels, *_grids(level, estimate, model, trust, 1), out, size=20_000 // count
    )
    values, trusted, usable = (
        grid.reshape(count, -1)[:, pixels] for grid in (level.values, trust, level.usable)
    )
    return Observations(
        values, trusted / F(255), out[0], out[1] * usable, out[2:5], out[5], out[6], out[7], out[8:]
    )
