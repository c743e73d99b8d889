"""`forward.visibility` over a level: values that are clipped, in shadow or at its edge do not count."""

from dataclasses import replace

import cv2
import numpy as np

from reconstruction.forward.noise import INDIRECT_SIGMA
from reconstruction.forward.reflectance import TAILS
from reconstruction.forward.visibility import DARK, LEAST_SECOND, LIT, MOST_GLOSS, MOST_MATTE
from reconstruction.model import Bools, Floats, Ints
from reconstruction.solvers.joint import settings
from reconstruction.solvers.joint.model.shading import SCENE, illuminate, load
from reconstruction.solvers.joint.model.state import State
from reconstruction.solvers.joint.model.tile import (
    ALBEDO,
    INDIRECT,
    IRRADIANCE,
    TILE,
    VALUE,
    F,
    copy_in,
    copy_out,
    scratch,
)  # fmt: skip
from reconstruction.solvers.kernels import in_bands, in_threads, kernel


@kernel(f"void(i8, i8, f4[::1], {SCENE}, f4[:, :, ::1])", allocates=False)
def _direct_rows(
    first: int, last: int, w: Floats, mask: Bools, xs: Floats, ys: Floats, leds: Floats, beams: Floats,
    scalars: Floats, materials: Floats, blend: Floats, values: Floats, gathered: Floats, log_depth: Floats,
    normals: Floats, out: Floats,
) -> None:  # fmt: skip
    for row in range(first, last):
        for start in range(0, mask.shape[1], TILE):
            if not load(w, row, start, mask, xs, ys[row], log_depth, normals):
                continue
            for led in range(len(leds)):
                copy_in(w, VALUE, values[led, row, start:])
                copy_in(w, INDIRECT, gathered[led, row, start:])
                illuminate(w, leds, beams, scalars, led)
                for i in range(TILE):
                    direct = w[VALUE + i] - w[ALBEDO + i] * w[INDIRECT + i]
                    w[VALUE + i] = direct / (w[IRRADIANCE + i] + F(1e-12))
                copy_out(w, VALUE, out[led, row - first, start:], mask[row, start : start + TILE])


def direct_shading(state: State, first: int, last: int, indirect: float = 1.0) -> Floats:
    """(m, last - first, W) of these rows: albedo times n.l where an LED is seen, else about 0.

    `indirect` times the model's indirect light is taken off.
    """
    shared = state.unknowns.parameters
    shared = replace(
        shared, interreflection=indirect * shared.interreflection, ambient=indirect * shared.ambient
    )
    out = np.zeros((len(state.lights), last - first, state.level.mask.shape[1]), np.float32)
    scene = state.scene(replace(state.unknowns, parameters=shared), state.noise)
    _direct_rows(first, last, scratch(), *scene, out)
    return out


@kernel(
    "void(f4[:, :, ::1], b1[:, ::1], f4[:, :, ::1], f4[:, :, ::1], f4[::1], f4[::1], u1[:, :, ::1], "
    "f4[:, ::1], i8)"
)
def _ramp(
    shading: Floats, mask: Bools, normals: Floats, blend: Floats, tails: Floats, peaks: Floats,
    visibility: Ints, matte_parts: Floats, first: int,
) -> None:  # fmt: skip
    """`tails` and `peaks` (MATERIALS,) are those of all lobes together."""
    count, rows, width = shading.shape
    top, second = np.empty(width, np.float32), np.empty(width, np.float32)
    dark, gain = F(DARK), F(254 / (LIT - DARK))
    for row in range(rows):
        top[:], second[:] = 1e-12, 1e-12
        for led in range(count):
            line = shading[led, row]
            for i in range(width):
                second[i] = max(second[i], min(top[i], line[i]))
                top[i] = max(top[i], line[i])
        x, y, z = normals[0, first + row], normals[1, first + row], normals[2, first + row]
        b, c, parts = blend[0, first + row], blend[1, first + row], matte_parts[first + row]
        (tail_a, tail_b, tail_c), (peak_a, peak_b, peak_c) = tails, peaks
        for i in range(width):
            a, albedo = F(1) - b[i] - c[i], np.sqrt(x[i] * x[i] + y[i] * y[i] + z[i] * z[i])
            matte = F(MOST_MATTE) * (albedo + a * tail_a + b[i] * tail_b + c[i] * tail_c) + F(1e-12)
            peak = F(MOST_GLOSS) * (a * peak_a + b[i] * peak_b + c[i] * peak_c)
            matte = min(max(matte, top[i] - peak), top[i])
            parts[i], second[i] = matte / top[i], F(1) / max(min(second[i], matte), F(LEAST_SECOND) * matte)
        inside = mask[first + row]
        for led in range(count):
            line, out = shading[led, row], visibility[led, first + row]
            for i in range(width):
                ramp = min(max((line[i] * second[i] - dark) * gain, F(0)), F(254))
                out[i] = np.int32(ramp) + 1 if inside[i] else 255


def find_visibility(state: State) -> None:
    """And with it the matte light, against which a value is dark and its error is large."""
    level, visibility = state.level, np.full(state.level.values.shape, 255, np.uint8)
    gloss = state.unknowns.parameters.gloss
    lobes = (gloss @ TAILS).astype(F), gloss.sum(axis=1, dtype=F)
    grids = level.mask, state.unknowns.scaled_normals, state.blend, *lobes, visibility, state.matte_parts

    def weigh(first: int, last: int) -> None:
        # A value is lit only if indirect light could not account for it, even one sigma up.
        _ramp(direct_shading(state, first, last, 1 + INDIRECT_SIGMA), *grids, first)

    def widen_shadows(led: int) -> None:
        """A pixel beside a shadow may be partly in it."""
        plane, kept = visibility[led], settings.PENUMBRA_WEIGHT
        inner = cv2.erode(plane, np.ones((3, 3), np.uint8))
        np.multiply(cv2.addWeighted(inner, 1 - kept, plane, kept, 0), level.usable[led], out=plane)

    in_bands(weigh, *level.rows, size=level.band_rows)
    in_threads(widen_shadows, range(len(visibility)))
    state.visibility = visibility
    state.measure_brightness()
