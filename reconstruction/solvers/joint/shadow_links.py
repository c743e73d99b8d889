"""Cast shadows measure depth jumps: a shadow's tip lies on the ray from its LED past what casts it."""

from dataclasses import dataclass

import cv2
import numpy as np

from reconstruction.model import Bools, Floats, Ints
from reconstruction.model.algebra import unit
from reconstruction.solvers.joint.lamps import POSITION
from reconstruction.solvers.joint.level import Estimate, Level
from reconstruction.solvers.joint.model import Model
from reconstruction.solvers.joint.pixels import direct_shading
from reconstruction.solvers.kernels import in_threads, inline, kernel
from reconstruction.solvers.linear.stencil import Ties

DARK = 0.2  # direct shading, of 1 in full light, below which a pixel is in shadow
LEAST_INCIDENCE = 0.25  # n.l, so that a tip is not merely the surface turning from the light
RIM_LEDS = 2  # whose shadows must end at a place for it to be a sharp rim
SMOOTH = 0.9  # cosine between the normals on both sides of a tip: more of a turn is another surface
GRAZED = 0.08  # n.l at which the ray touches what casts the shadow
CHANGE = 0.2  # of direct shading, that tells another LED's shadow from noise
# The miss in pixel widths is about 0.5 on rendered scenes, with a heavy tail from shadows that merge.
PRECISION, TAIL = 8.0, 2.0


@dataclass(frozen=True, eq=False)
class Links:
    """Pairs of pixels whose difference in log depth is known."""

    ends: Ints  # (k, 2, 2) row and column of what casts the shadow, and of its tip
    rises: Floats  # (k,) from the first to the second

    def doubled(self, finer: Level) -> "Links":
        ends = 2 * self.ends - 1
        kept = finer.mask[ends[..., 0], ends[..., 1]].all(axis=1)
        return Links(ends[kept], self.rises[kept])

    def weigh(self, level: Level, log_depth: Floats) -> tuple[Ties, Floats]:
        """Robust weights, and by how much each link's second end lies too deep."""
        first, second = np.ascontiguousarray((self.ends @ [level.mask.shape[1], 1]).T, np.int32)
        misses, focal = log_depth.ravel()[second] - log_depth.ravel()[first] - self.rises, level.focals[0]
        weights = PRECISION * focal**2 / (1 + (focal * misses / TAIL) ** 2)
        return Ties(first, second, weights.astype(np.float32)), misses


NO_LINKS = Links(np.zeros((0, 2, 2), np.int32), np.zeros(0, np.float32))


@inline
def _incidence(
    source: Floats, xs: Floats, ys: Floats, depth: Floats, normals: Floats, at: tuple[int, int]
) -> float:
    (r, c), z = at, depth[at]
    lx, ly, lz = source[0] - xs[c] * z, source[1] - ys[r] * z, source[2] - z
    facing = normals[0, r, c] * lx + normals[1, r, c] * ly + normals[2, r, c] * lz
    return facing / np.sqrt(lx * lx + ly * ly + lz * lz)


@inline
def _along(walk: tuple[int, int, float, float], steps: int) -> tuple[int, int]:
    return int(walk[0] + steps * walk[2] + 0.5), int(walk[1] + steps * walk[3] + 0.5)


@kernel("i8(i8, f4[::1], b1[:, ::1], f4[::1], f4[::1], f4[:, ::1], f4[:, :, ::1], f4[:, :, ::1], f4[:, ::1])")
def _trace(
    led: int, source: Floats, mask: Bools, xs: Floats, ys: Floats, depth: Floats, normals: Floats,
    shading: Floats, out: Floats,
) -> int:  # fmt: skip
    """Walk from each tip towards the LED, to where the shadow ends. Rows of `out`: both ends, the rise."""
    own, found, pitch_x, pitch_y = shading[led], 0, xs[1] - xs[0], ys[1] - ys[0]
    for row in range(3, mask.shape[0] - 3):
        for column in range(3, mask.shape[1] - 3):
            here = own[row, column]
            if here < LEAST_INCIDENCE / 2 or found == len(out):
                continue
            dx, dy = (
                (source[0] - xs[column] * source[2]) / pitch_x,
                (source[1] - ys[row] * source[2]) / pitch_y,
            )
            longer = max(abs(dx), abs(dy)) + 1e-20
            walk = row, column, dy / longer, dx / longer
            ahead, lit, dark = _along(walk, 1), _along(walk, -2), _along(walk, 3)
            if (
                own[ahead] >= here
                or own[dark] > 0.75 * DARK
                or not (mask[ahead] and mask[lit] and mask[dark])
            ):
                continue
            # The tip is where half the light is gone.
            full = _incidence(source, xs, ys, depth, normals, lit)
            if full < LEAST_INCIDENCE or not own[ahead] < full / 2 <= here or own[lit] < 0.75 * full:
                continue
            if (
                normals[0][lit] * normals[0][dark]
                + normals[1][lit] * normals[1][dark]
                + normals[2][lit] * normals[2][dark]
                < SMOOTH
            ):
                continue
            steps = 4
            while mask[_along(walk, steps)] and own[_along(walk, steps)] <= DARK:
                steps += 1
            caster = _along(walk, steps)
            if not mask[caster] or not mask[_along(walk, steps + 1)]:
                continue
            back = 0
            while (
                back < min(steps - 1, 6)
                and _incidence(source, xs, ys, depth, normals, _along(walk, steps - back)) > GRAZED
            ):
                back += 1
            rounded = back < min(steps - 1, 6)
            # A sharp rim ends other LEDs' shadows too, whereas the far border of a shadow is its alone.
            rims, top, foot = 0, _along(walk, steps + 1), _along(walk, steps - 2)
            for other in range(len(shading)):
                rims += shading[other][top] > CHANGE and shading[other][foot] < CHANGE / 2
            if not rounded and (rims < RIM_LEDS or own[top] < DARK):
                continue
            end = float(steps)
            if not rounded:
                # The rim lies within a pixel of both surfaces, so the next one stands for the caster.
                end += 0.5 - min((own[caster] + own[_along(walk, steps - 1)]) / own[top], 1.5)
                caster = top
            # The ray from the LED past the caster meets the tip's line of sight.
            ux, uy, z = walk[3] * pitch_x, walk[2] * pitch_y, depth[caster]
            tip = (here - full / 2) / (here - own[ahead])
            length, place = (
                (end - tip) * (ux * ux + uy * uy),
                (xs[column] + tip * ux) * ux + (ys[row] + tip * uy) * uy,
            )
            rise = (
                (z - source[2]) * length / (source[0] * ux + source[1] * uy - place * source[2] - z * length)
            )
            # A rounded caster is touched a little beyond its last lit pixel.
            dip = (
                0.7 * back * min(max(_incidence(source, xs, ys, depth, normals, caster), 0), 0.3) * pitch_x
                if rounded
                else 0.0
            )
            out[found, 0], out[found, 1], out[found, 2], out[found, 3] = caster[0], caster[1], row, column
            out[found, 4] = np.log1p(rise) - dip
            found += 1
    return found


def _rims(level: Level, lamps: Floats, normals: Floats, shading: Floats, middle: Floats) -> Floats:
    """(H, W) 1 where the cast shadows of several LEDs have a common border."""
    count, square = np.zeros(level.mask.shape, np.uint8), np.ones((3, 3), np.uint8)
    for towards, direct in zip(unit(lamps - middle).astype(np.float32), shading, strict=True):
        full = np.einsum("k,khw->hw", towards, normals)
        facing = full > LEAST_INCIDENCE
        dark, lit = (
            cv2.dilate((facing & side).view(np.uint8), square)
            for side in (direct < 0.4 * full, direct > 0.6 * full)
        )
        count += np.logical_and(dark, lit)
    return (count >= max(RIM_LEDS, len(shading) // 4)).astype(np.float32)


def read_shadows(level: Level, estimate: Estimate, model: Model) -> tuple[Links, Floats]:
    """The links, and the rims (H, W) at which the surface may part to meet them."""
    albedo = np.linalg.norm(estimate.scaled_normals, axis=0) + np.float32(1e-12)
    shading = direct_shading(level, estimate, model, 0, len(level.mask)) / albedo
    depth, normals = np.exp(estimate.log_depth), estimate.scaled_normals / albedo
    grids = level.mask, *level.coordinates, depth, normals, shading

    def trace(led: int) -> Floats:
        out = np.empty((len(level.pixels) // 8, 5), np.float32)
        return out[: _trace(led, model.lamps.geometry[led, POSITION : POSITION + 3], *grids, out)]

    found = np.concatenate(in_threads(trace, range(len(shading))))
    found = found[np.isfinite(found[:, 4])]
    middle = np.r_[level.extent[0], 1] * np.median(depth.ravel()[level.sample])
    rims = _rims(level, model.lamps.leds.positions, normals, shading, middle)
    return Links(found[:, :4].astype(np.int32).reshape(-1, 2, 2), found[:, 4]), rims
