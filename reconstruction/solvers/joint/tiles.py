"""Levels that are finer than the stack, solved in tiles so that their memory does not grow with the picture.

The stack's solve has settled all that pixels share. A further term tethers each depth to that of the coarser
level, so that a pixel moves only those within a few times `TETHER_PIXELS`. Tiles overlap by that much, and
so agree along their borders.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import cv2
import numpy as np

from reconstruction.forward.noise import Noise
from reconstruction.model import Floats, Solution, Stack, Surface, scale_intrinsics
from reconstruction.model.camera import shift_intrinsics
from reconstruction.model.grids import (
    Window,
    bin_flags,
    bin_pixels,
    bounding_window,
    enlarged_window,
    spread_over,
)
from reconstruction.model.pyramid import Doubling
from reconstruction.model.stack import FineFrames
from reconstruction.model.surface import GRIDS
from reconstruction.progress import Progress
from reconstruction.solvers.joint import schedule, settings
from reconstruction.solvers.joint.model.level import INNER, Level, bordered
from reconstruction.solvers.joint.model.residuals import sample_noise
from reconstruction.solvers.joint.model.response import light_of
from reconstruction.solvers.joint.model.state import State, Unknowns
from reconstruction.solvers.joint.model.visibility import find_visibility
from reconstruction.solvers.joint.optimiser.depth_system import depth_system
from reconstruction.solvers.joint.result import settle_normals
from reconstruction.solvers.joint.terms.cast_shadows import CastShadows
from reconstruction.solvers.joint.terms.integrability import Integrability
from reconstruction.solvers.joint.terms.photometric import Photometric
from reconstruction.solvers.kernels import bands, in_threads
from reconstruction.solvers.linear.multigrid import Multigrid
from reconstruction.solvers.linear.stencil import EAST, MASS, SOUTH

STEP = "Solving at full resolution"
F = np.float32
_TILE_VALUES = 4_000_000  # pixels times LEDs; with the pixels' own grids, some 200 MB
_MOST_SIDE = 768
_OVERLAP = 4 * settings.TETHER_PIXELS
_SMOOTH_PIXELS = 100_000  # on which the smooth maps of the light and the materials are kept
_PROBES, _PROBE_REACH = 9, 16  # patches of the coarser level, on which a level's noise is measured
_NOTCH = np.array([-1, 4, 10, 4, -1], F) / 16  # takes out the mosaic's own pattern, and little else


@dataclass(frozen=True, eq=False)
class _Maps:
    """Planes (k, h, w) that are known within a mask (h, w), on a grid of their own."""

    planes: Floats
    mask: Floats
    K: Floats

    @classmethod
    def of(cls, planes: Floats, level: Level, step: int = 1) -> "_Maps":
        mask = level.mask[::step, ::step].astype(F)
        return cls(planes[:, ::step, ::step] * mask, mask, np.diag([1 / step, 1 / step, 1]) @ level.K)

    def on(self, level: Level) -> Floats:
        """(k, H, W) interpolated."""
        way, flags = (self.K @ np.linalg.inv(level.K))[:2], cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        reach, *planes = (
            cv2.warpAffine(plane, way, level.mask.shape[::-1], flags=flags)
            for plane in (self.mask, *self.planes)
        )
        return np.array(planes, F) * (level.mask / np.maximum(reach, F(1e-6)))


class Detail:
    """What a finished solve hands on to the finer levels. It keeps few of the state's large grids."""

    def __init__(self, state: State, length: float, value_unit: float, albedo_unit: float) -> None:
        level, field = state.level, state.unknowns.gain_field
        step = int(np.sqrt(len(level.pixels) / _SMOOTH_PIXELS)) + 1
        self._gathered, self._blend = (_Maps.of(each, level, step) for each in (state.gathered, state.blend))
        self._field = None if field is None else _Maps.of(field - 1, level, step)
        self._rims = _Maps.of(state.rims[None], level)
        self._parameters, self._extent, self._noise = state.unknowns.parameters, level.extent, state.noise
        self._lights, self._channels = state.lights, state.channels
        self._length, self._value_unit, self._albedo_unit = length, value_unit, albedo_unit

    def added_to(self, solution: Solution, stack: Stack, progress: Progress) -> Solution:
        """With its surface, which is on the stack's whole grid, taken to that of `stack.fine`."""
        frames, surface = stack.fine, solution.surface
        assert frames is not None
        gains, binning = self._gains(stack, surface), frames.factor
        while binning > 1:
            factor = 2 if binning % 2 == 0 else binning
            binning //= factor

            def report(done: float, share: float = binning**-2) -> None:
                progress(STEP, share * (1 + 3 * done) / 4)

            surface = self._refined(_Doubled(surface, frames, gains, factor, binning), report)
        return replace(solution, surface=surface, binned=solution)

    def _gains(self, stack: Stack, surface: Surface) -> Floats:
        """(m,) from the fine frames' grey to the levels' values."""
        assert stack.fine is not None
        colours = stack.images[:, *spread_over(surface.mask, 3000)].mean(axis=1, dtype=float)
        own = (colours * self._channels.factors) @ self._channels.shares / self._value_unit
        return (own / np.maximum((colours * stack.fine.mixing).sum(axis=1), 1e-12)).astype(F)

    def _refined(self, finer: "_Doubled", report: Callable[[float], None]) -> Surface:
        noise, out = self._measured_noise(finer), finer.empty()
        side = min(int(np.sqrt(_TILE_VALUES / len(finer.gains))), _MOST_SIDE) // finer.factor
        down, across = (bands(each.start, each.stop, side) for each in finer.window)

        def solve(core: Window) -> None:
            if finer.mask[core].any():
                window = finer.around(core, -(-_OVERLAP // finer.factor))
                state, start = self._start(finer, window, noise)
                _step(state)
                finer.put(out, self._surface(state, start, finer), window, core)

        for at, rows in enumerate(down):
            report(at / len(down))
            in_threads(solve, [(slice(*rows), slice(*columns)) for columns in across])
        return out

    def _measured_noise(self, finer: "_Doubled") -> Noise:
        """One for all tiles, or their borders would show."""

        def probe(pixel: tuple[int, int]) -> float:
            core = slice(pixel[0], pixel[0] + 1), slice(pixel[1], pixel[1] + 1)
            state, _ = self._start(finer, finer.around(core, _PROBE_REACH), self._noise)
            Photometric(state, schedule.TILES.normal_sigma)
            sample_noise(state)
            return state.noise.pixel

        found = in_threads(probe, list(zip(*spread_over(finer.mask, _PROBES), strict=True)))
        return replace(self._noise, pixel=float(np.median(found)))

    def _start(self, finer: "_Doubled", window: Window, noise: Noise) -> tuple[State, Surface]:
        """A tile's state after its first fits, and the coarser surface on its pixels, 0 where unknown."""
        start, values = finer.enlarged(window), finer.values(window)
        mask, usable = bordered(start.depth > 0), bordered(~np.isnan(values))
        values = bordered(values)
        np.copyto(values, 0, where=~(usable & mask))
        K, strengths, no_colour = shift_intrinsics(start.K, 1, 1), self._channels.strengths, values[:0]
        level = Level(
            mask, K, values, usable, no_colour, self._extent, strengths, subject_pixels=finer.pixels
        )
        field = None if self._field is None else 1 + self._field.on(level)
        albedo = np.maximum(self._grey(start.albedo) / F(self._albedo_unit), F(settings.LEAST_ALBEDO))
        unknowns = Unknowns(
            np.log(np.where(mask, bordered(start.depth) / F(self._length), F(1))),
            bordered(np.moveaxis(start.normals, -1, 0) * albedo),
            self._parameters,
            field,
            light_of(level, self._parameters.tone, field, in_place=True),
        )
        state = State(level, self._lights, self._channels, unknowns)
        state.gathered, state.blend = self._gathered.on(level), self._blend.on(level)
        state.rims, state.noise = self._rims.on(level)[0], noise
        find_visibility(state)
        for least_noise in schedule.TILES.annealing:
            Photometric(state, schedule.TILES.normal_sigma, least_noise=least_noise)
        return state, start

    def _grey(self, albedo: Floats) -> Floats:
        return albedo[..., 0] if albedo.shape[2] == 1 else albedo @ self._channels.shares.astype(F)

    def _surface(self, state: State, start: Surface, finer: "_Doubled") -> Surface:
        """The albedo has the coarser level's colours, and this one's detail."""
        mask, scaled = state.level.mask[INNER], state.unknowns.scaled_normals[INNER]
        albedo = np.sqrt(np.einsum("khw,khw->hw", scaled, scaled))
        normals = cv2.merge(list(scaled / (albedo + F(1e-20))))
        if finer.is_mosaic:
            albedo = np.asarray(cv2.sepFilter2D(albedo, -1, _NOTCH, _NOTCH), F)
            albedo /= np.maximum(cv2.sepFilter2D(mask.astype(F), -1, _NOTCH, _NOTCH), F(0.1))
        coarse = bin_flags(mask, finer.factor, more_than=0.5)
        smooth = Doubling(coarse, mask, finer.factor)(bin_pixels(albedo, finer.factor))
        floor = F(settings.LEAST_ALBEDO)
        detail = np.maximum(albedo + floor, 0) / (np.maximum(smooth, 0) + floor)
        depth = F(self._length) * np.exp(state.unknowns.log_depth[INNER])
        return replace(
            start, depth=depth, normals=np.asarray(normals, F), albedo=start.albedo * detail[..., None]
        )


def _step(state: State) -> None:
    """One on the depth, with its tether; and then the last normals."""
    stage = schedule.TILES
    edges = Integrability(state, Photometric(state, stage.normal_sigma, falloff=False).equations, jumps=True)
    stencil, ties, b = depth_system(edges, CastShadows(state), falloff=False)
    weights = (
        stencil[EAST, 1:, 1:] + stencil[EAST, 1:, :-1] + stencil[SOUTH, 1:, 1:] + stencil[SOUTH, :-1, 1:]
    )
    stencil[MASS, 1:, 1:] += np.maximum(weights, 0) * F(1 / (2 * settings.TETHER_PIXELS) ** 2)
    step, _ = Multigrid(stencil, ties).solve(b, tolerance=0, iterations=stage.iterations)
    state.unknowns = replace(state.unknowns, log_depth=state.unknowns.log_depth + step)
    settle_normals(state, edges, settings.TILE_NORMAL_SIGMA)


class _Doubled:
    """The level that is `factor` times finer than a surface. Windows are given on the surface's grid."""

    def __init__(self, coarse: Surface, frames: FineFrames, gains: Floats, factor: int, binning: int) -> None:
        self.coarse, self.frames, self.gains, self.factor, self.binning = (
            coarse,
            frames,
            gains,
            factor,
            binning,
        )
        self.mask, self.K = coarse.mask, scale_intrinsics(coarse.K, factor)
        self.window, self.pixels = bounding_window(self.mask), int(np.count_nonzero(self.mask)) * factor**2
        self.is_mosaic = frames.mosaic and binning == 1

    def empty(self) -> Surface:
        shape = tuple(side // self.binning for side in self.frames.shape)
        return self.coarse.regridded(
            lambda grid, unknown: np.full(shape + grid.shape[2:], unknown, F), self.K
        )

    def around(self, core: Window, margin: int) -> Window:
        rows, columns = (
            slice(max(side.start - margin, whole.start), min(side.stop + margin, whole.stop))
            for side, whole in zip(core, self.window, strict=True)
        )
        return rows, columns

    def values(self, window: Window) -> Floats:
        """(m, h, w), NaN where unusable."""
        finest = enlarged_window(window, self.factor * self.binning)
        return np.array(
            [
                bin_pixels(self.frames.read(led, finest), self.binning) * gain
                for led, gain in enumerate(self.gains)
            ]
        )

    def enlarged(self, window: Window) -> Surface:
        """With 0 in every grid where the depth is unknown."""
        mask = self.mask[window]
        double = Doubling(mask, mask.repeat(self.factor, axis=0).repeat(self.factor, axis=1), self.factor)
        rows, columns = enlarged_window(window, self.factor)

        def enlarge(grid: Floats, unknown: float) -> Floats:
            planes = [double(np.where(mask, each, F(0))) for each in cv2.split(grid[window])]
            return np.asarray(cv2.merge(planes), F).reshape(*planes[0].shape, *grid.shape[2:])

        return self.coarse.regridded(enlarge, shift_intrinsics(self.K, -columns.start, -rows.start))

    def put(self, out: Surface, tile: Surface, window: Window, core: Window) -> None:
        rows, columns = (
            slice(side.start - whole.start, side.stop - whole.start)
            for side, whole in zip(core, window, strict=True)
        )
        own, there = (enlarged_window(each, self.factor) for each in ((rows, columns), core))
        unknown = ~self.mask[core].repeat(self.factor, axis=0).repeat(self.factor, axis=1)
        for name, blank in GRIDS.items():
            if (grid := getattr(out, name)) is not None:
                grid[there] = getattr(tile, name)[own]
                grid[there][unknown] = blank
