"""Interreflection: light that the subject reflects onto itself.

A matte surface sends its neighbours what it sends the camera, so the photographs are the sources and no
light transport needs solving (Nayar, Ikeuchi and Kanade, "Shape from interreflections", 1991). Each pixel
walks outwards over the depth map; what rises above its horizon so far lights it, by its form factor.
"""

import cv2
import numpy as np

from reconstruction.model import Bools, Floats, Ints, viewing_rays
from reconstruction.solvers.joint import settings
from reconstruction.solvers.joint.model.state import State
from reconstruction.solvers.joint.model.tile import HALF, ONE, ZERO, F
from reconstruction.solvers.kernels import in_bands, inline, kernel

AZIMUTHS = 8  # per pixel; the four pixels of a 2x2 block take different ones, and a blur pools them
STRIDE_GROWTH = 1.3
_ANGLES = (np.arange(4 * AZIMUTHS) + 0.5) * np.pi / 2 / AZIMUTHS
_TURNS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]).astype(F)  # x and y


@inline
def _cap(cosine: float, sine: float, along_view: float, along_walk: float) -> float:
    """Integral of (n . w) sin(t) dt over directions w, from the view (t = 0) to the given angle."""
    c = abs(cosine)
    # arccos to 1e-4 (Abramowitz and Stegun, 4.4.45).
    series = F(1.5707288) + c * (F(-0.2121144) + c * (F(0.0742610) - F(0.0187293) * c))
    angle = np.sqrt(max(ONE - c, ZERO)) * series
    angle = angle if cosine > 0 else F(np.pi) - angle
    return (along_view * sine * sine + along_walk * (angle - sine * cosine)) * HALF


def _walks(reach: float) -> Ints:
    """(4 AZIMUTHS, steps, 2) rows and columns from a pixel, ending beyond `reach` pixels."""
    strides = [1.0]
    while strides[-1] <= reach:
        strides.append(max(strides[-1] + 1, strides[-1] * STRIDE_GROWTH))
    return np.floor(_TURNS[:, None, ::-1] * np.array(strides)[:, None] + 0.5).astype(np.int32, order="C")


@kernel(
    "void(i8, i8, b1[:, ::1], i4[:, :, ::1], f4[:, :, ::1], f4[:, :, ::1], f4[:, :, ::1], f4[:, :, ::1], f4, "
    "f4[:, :, ::1])",
    allocates=False,
    short_sums=True,
)
def _gather(
    first: int, last: int, mask: Bools, walks: Ints, points: Floats, normals: Floats, tints: Floats,
    sources: Floats, hidden_side: float, out: Floats,
) -> None:  # fmt: skip
    """`points` are NaN outside the mask."""
    height, width, count = sources.shape
    for row in range(first, last):
        for column in range(width):
            if not mask[row, column]:
                continue
            px, py, pz = points[row, column, 0], points[row, column, 1], points[row, column, 2]
            nx, ny, nz = normals[0, row, column], normals[1, row, column], normals[2, row, column]
            inverse, length = (
                -ONE / np.sqrt(px * px + py * py + pz * pz),
                np.sqrt(nx * nx + ny * ny + nz * nz),
            )
            vx, vy, vz = px * inverse, py * inverse, pz * inverse
            along_view = (nx * vx + ny * vy + nz * vz) / length
            own, total = tints[row, column], out[row, column]
            for k in range(2 * (row & 1) + (column & 1), 4 * AZIMUTHS, 4):
                dx, dy = _TURNS[k, 0], _TURNS[k, 1]
                along_walk = (nx * dx + ny * dy) / length - (dx * vx + dy * vy) * along_view
                # The horizon starts in the tangent plane.
                inverse = ONE / np.sqrt(along_walk * along_walk + along_view * along_view)
                horizon = -along_walk * inverse
                open_sky = _cap(horizon, along_view * inverse, along_view, along_walk)
                for step in range(walks.shape[1]):
                    r, c = np.uint64(row + walks[k, step, 0]), np.uint64(column + walks[k, step, 1])
                    if r >= np.uint64(height) or c >= np.uint64(width):
                        break
                    ex, ey, ez = points[r, c, 0] - px, points[r, c, 1] - py, points[r, c, 2] - pz
                    if not ex * nx + ey * ny + ez * nz > 0:
                        continue
                    cosine = (ex * vx + ey * vy + ez * vz) / np.sqrt(ex * ex + ey * ey + ez * ez)
                    if cosine > horizon:
                        left = _cap(cosine, np.sqrt(max(ONE - cosine * cosine, ZERO)), along_view, along_walk)
                        form_factor = (open_sky - left) * F(2 / AZIMUTHS)
                        if ex * normals[0, r, c] + ey * normals[1, r, c] + ez * normals[2, r, c] > 0:
                            form_factor *= hidden_side
                        other, source = tints[r, c], sources[r, c]
                        kept = form_factor * (own[0] * other[0] + own[1] * other[1] + own[2] * other[2])
                        horizon, open_sky = cosine, left
                        for led in range(count):
                            total[led] += kept * source[led]


def gather_interreflection(state: State) -> None:
    """The mean value that each pixel sees around it, weighted by the cosine of incidence.

    A coloured surface keeps more of the light of its own colour.
    """
    level, estimate, shares = state.level, state.unknowns, state.channels.shares
    points = (viewing_rays(level.K, level.mask.shape) * np.exp(estimate.log_depth)[..., None]).astype(
        np.float32
    )
    points[~level.mask] = np.nan
    sources = np.ascontiguousarray(np.moveaxis(estimate.values, 0, -1))
    tints = np.ascontiguousarray(np.moveaxis(level.chroma, 0, -1) / np.sqrt(shares), np.float32)
    out = np.zeros_like(sources)
    in_bands(
        _gather,
        *level.rows,
        level.mask,
        _walks(np.hypot(*level.mask.shape)),
        points,
        state.prior_normals,
        tints,
        sources,
        settings.HIDDEN_SIDE,
        out,
        size=16,
    )

    def pooled(grid: Floats) -> Floats:
        return cv2.GaussianBlur(np.ascontiguousarray(grid), (3, 3), 0).astype(np.float32, copy=False)

    factor = level.mask / np.maximum(pooled(level.mask.astype(np.float32)), 1e-3)
    state.gathered = np.stack([pooled(out[..., led]) * factor for led in range(out.shape[2])])
