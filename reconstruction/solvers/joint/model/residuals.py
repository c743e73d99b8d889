"""The model at chosen pixels with its derivatives, and what its residuals say of the noise."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from reconstruction.forward.image import MATERIALS
from reconstruction.forward.noise import Noise
from reconstruction.model import Bools, Floats, Ints
from reconstruction.solvers.joint import settings
from reconstruction.solvers.joint.model.shading import (
    SCENE,
    blend_materials,
    differentiate,
    differentiate_material,
    exponentiate_depth,
    illuminate,
    orient,
)  # fmt: skip
from reconstruction.solvers.joint.model.state import State
from reconstruction.solvers.joint.model.tile import (
    BLEND,
    INDIRECT,
    MATERIAL_TERMS,
    NX,
    RESIDUAL,
    RX,
    RY,
    TERMS,
    TILE,
    VALUE,
    WEIGHT,
    ZERO,
    Z,
    scratch,
)  # fmt: skip
from reconstruction.solvers.kernels import in_bands, kernel

_PLANES = (TERMS - RESIDUAL) // TILE
_FEWEST_VALUES, _MOST_VALUES = 40, 20_011  # that tell a sigma


@kernel(f"void(i8, i8, f4[::1], {SCENE}, f4[:, :, ::1], u4[::1], u4[::1], f4[:, :, ::1])", allocates=False)
def _observe(
    first: int, last: int, w: Floats, mask: Bools, xs: Floats, ys: Floats, leds: Floats, beams: Floats,
    scalars: Floats, materials: Floats, blend: Floats, values: Floats, gathered: Floats, log_depth: Floats,
    normals: Floats, weights: Floats, rows: Ints, columns: Ints, out: Floats,
) -> None:  # fmt: skip
    for start in range(first, last, TILE):
        r, c = rows[start : min(start + TILE, last)], columns[start:]
        for i in range(len(r)):
            w[RX + i], w[RY + i], w[Z + i] = xs[c[i]], ys[r[i]], log_depth[r[i], c[i]]
            for k in range(MATERIALS - 1):
                w[BLEND + k * TILE + i] = blend[k, r[i], c[i]]
            for axis in range(3):
                w[NX + axis * TILE + i] = normals[axis, r[i], c[i]]
        for i in range(len(r), TILE):
            w[Z + i] = ZERO
        exponentiate_depth(w)
        orient(w)
        blend_materials(w, materials)
        for led in range(len(leds)):
            for i in range(len(r)):
                w[VALUE + i], w[INDIRECT + i] = values[led, r[i], c[i]], gathered[led, r[i], c[i]]
                w[WEIGHT + i] = weights[led, r[i], c[i]]
            illuminate(w, leds, beams, scalars, led)
            differentiate(w, scalars, False)
            if len(out) > _PLANES:
                differentiate_material(w)
            for k in range(len(out)):
                line, source = out[k, led, start:], w[RESIDUAL + k * TILE :]
                for i in range(len(r)):
                    line[i] = source[i]


@dataclass(frozen=True, eq=False)
class Observations:
    """The model at n pixels; arrays end in (m, n)."""

    pixels: Ints  # (n,) flat indices
    values: Floats
    weights: Floats  # as frozen, without their sign
    lit: Bools  # surely, and facing the LED
    residuals: Floats  # model less value
    gloss: Floats
    by_pixel: Floats  # (3, m, n) derivatives by a, b and log albedo
    by_depth: Floats
    direct: Floats  # the light that comes straight from the LED
    by_material: Floats  # (MATERIAL_TERMS, m, n) derivatives by the diffuse and the gloss coefficients

    @property
    def predicted(self) -> Floats:
        return self.values + self.residuals


def observe(state: State, pixels: Ints, *, materials: bool = False) -> Observations:
    """Without `materials`, there are no derivatives by their coefficients."""
    level, count = state.level, len(state.lights)
    rows, columns = np.divmod(pixels.astype(np.uint32), level.mask.shape[1])
    out, scene = (
        np.empty((_PLANES + materials * MATERIAL_TERMS, count, len(pixels)), np.float32),
        state.scene(state.unknowns, state.noise, all_lobes=materials),
    )

    def run(first: int, last: int) -> None:
        _observe(first, last, scratch(), *scene, state.weights, rows, columns, out)

    in_bands(run, 0, len(pixels), size=30_000 // count)
    values, weights, visibility = (
        level.at(each, pixels) for each in (state.unknowns.values, state.weights, state.visibility)
    )
    out[8:] *= weights >= 0
    lit = (visibility > 230) & (out[2] > 0)
    return Observations(
        pixels, values, np.abs(weights), lit, out[0], out[1], out[3:6], out[6], out[7], out[8:]
    )


def smooth_error(state: State, seen: Observations) -> Floats:
    """(m, H, W) by what part each frame is brighter than the model nearby. `seen` covers the whole mask."""
    level, predicted = state.level, seen.predicted
    brightness = level.at(state.brightness, level.pixels)
    weights = seen.lit / (brightness**2 + (5 * seen.residuals) ** 2 + (3 * seen.gloss) ** 2)
    sigma = max(settings.FIELD_WIDTH * np.sqrt(len(level.pixels)), 1.0)
    excess, total = level.planes(2)
    error = level.planes(len(predicted))

    def blurred(grid: Floats) -> Floats:
        return cv2.GaussianBlur(grid, (2 * int(3 * sigma) + 1,) * 2, sigma).astype(np.float32, copy=False)

    for led, weighted in enumerate(weights * predicted):
        excess[level.mask], total[level.mask] = -weighted * seen.residuals[led], weighted * predicted[led]
        error[led] = blurred(excess) / (blurred(total) + 0.002)
    return np.clip(error, -0.5, 1, out=error)


def measure_noise(state: State) -> None:
    """Both parts of it, from every pixel."""
    level = state.level
    seen = observe(state, level.pixels)
    smooth = smooth_error(state, seen)[:, level.mask]
    rough = _sigma(seen, (seen.residuals + smooth * seen.predicted) / _full_scale(state, seen))
    pixel = max(rough, settings.LEAST_NOISE, settings.NOISE_DECAY * state.noise.pixel)
    # What a gain field has taken out of the residuals is still an error of the model.
    smooth_sigma = _sigma(seen, smooth) if state.unknowns.gain_field is None else state.noise.smooth
    state.noise = Noise(pixel, smooth_sigma, _gloss_sigma(state, seen))
    if not len(state.links.rises):
        state.unforced_distrust = state.noise.distrust


def sample_noise(state: State) -> None:
    """The part from pixel to pixel, from a sample. Finer pixels are never less noisy."""
    seen = observe(state, state.level.sample)
    rough = _sigma(seen, seen.residuals / _full_scale(state, seen))
    state.noise = replace(state.noise, pixel=max(rough, state.noise.pixel))


def _full_scale(state: State, seen: Observations) -> Floats:
    """(m, n) so that the errors of a highlight do not pass for noise of the matte light."""
    return np.maximum(state.level.at(state.brightness, seen.pixels), seen.gloss)


def _gloss_sigma(state: State, seen: Observations) -> float | None:
    """The relative error of the values that are mostly gloss; None if there are few."""
    glossy = seen.lit & (seen.gloss > np.abs(seen.predicted) / 2)
    if np.count_nonzero(glossy) < settings.GLOSSY_VALUES * np.count_nonzero(seen.lit) + _FEWEST_VALUES:
        return None
    sigma = settings.SIGMA_PER_MEDIAN * float(np.median(np.abs(seen.residuals[glossy] / seen.gloss[glossy])))
    return max(sigma, settings.LEAST_GLOSS_NOISE, settings.NOISE_DECAY * state.noise.gloss)


def _sigma(seen: Observations, errors: Floats) -> float:
    """Of errors (m, n), at the values that a pixel's three unknowns could not simply have fitted."""
    lit = seen.lit & (seen.values.max(axis=0) > 0.1)
    # Whole pixels are sampled, so that the LEDs' order changes nothing.
    pixels = np.flatnonzero(lit.sum(axis=0) > 3)
    pixels = pixels[:: len(pixels) * len(lit) // _MOST_VALUES + 1]
    chosen = errors[:, pixels][lit[:, pixels]]
    if len(chosen) < _FEWEST_VALUES:
        return settings.UNCHECKED_NOISE
    return settings.SIGMA_PER_MEDIAN * float(np.median(np.abs(chosen)))
