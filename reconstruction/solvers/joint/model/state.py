"""The state of a solve on one level: its unknowns, and the lagged quantities that steps hold frozen."""

from dataclasses import dataclass, replace

import numpy as np

from reconstruction.forward.image import MATERIALS, Parameters
from reconstruction.forward.noise import Noise, brightness
from reconstruction.forward.visibility import TURNED_AWAY
from reconstruction.model import Floats, Ints
from reconstruction.model.pyramid import Doubling
from reconstruction.solvers.joint.model.channels import Channels
from reconstruction.solvers.joint.model.led_prior import LedPrior
from reconstruction.solvers.joint.model.level import INNER, Level
from reconstruction.solvers.joint.model.light_table import LightTable
from reconstruction.solvers.joint.model.response import light_of
from reconstruction.solvers.kernels import in_bands, in_threads


@dataclass(frozen=True, eq=False)
class Unknowns:
    """What steps change. Grids are float32."""

    log_depth: Floats  # (H, W)
    scaled_normals: Floats  # (3, H, W) albedo times the unit normal
    parameters: Parameters
    gain_field: Floats | None  # (m, H, W) smooth factors by which the frames are brighter than the model
    values: Floats  # (m, H, W) the level's, without the tone curve and the gain field


@dataclass(frozen=True, eq=False)
class ShadowLinks:
    """Pairs of pixels whose difference in log depth a cast shadow has measured."""

    ends: Ints  # (k, 2, 2) row and column of what casts the shadow, and of its tip
    rises: Floats  # (k,) from the first to the second

    def doubled(self, finer: Level) -> "ShadowLinks":
        ends = 2 * self.ends - 1
        kept = finer.mask[ends[..., 0], ends[..., 1]].all(axis=1)
        return ShadowLinks(ends[kept], self.rises[kept])


NO_LINKS = ShadowLinks(np.zeros((0, 2, 2), np.int32), np.zeros(0, np.float32))


class State:
    """Without a `start`, it starts from a plane at depth 1 that faces the camera."""

    def __init__(
        self, level: Level, lights: LightTable, channels: Channels, start: Unknowns | None = None
    ) -> None:
        self.lights, self.channels, self.noise = lights, channels, Noise()
        # Before any shadow counted. Shadows that spoil the fit must not gain weight by it, or they run away.
        self.unforced_distrust = 1.0
        self.shiny = False  # whether the start found more gloss than matte light on much of the subject
        self.led_prior = LedPrior(np.full(len(lights), lights.position_sigma))
        self.material_colours: Floats | None = None  # (MATERIALS, 4), once the pixels are sorted
        self.gathered = level.planes(len(lights))  # (m, H, W) light from the rest of the subject
        self.blend = level.planes(MATERIALS - 1, fill=1 / MATERIALS)  # the first material has the rest
        self.links, self.rims = NO_LINKS, level.planes(1)[0]  # (H, W) 1 where several shadows start
        if start is None:
            normals = level.planes(3)
            normals[:, level.mask] = -level.rays(level.pixels).T
            start = Unknowns(level.planes(1)[0], normals, Parameters.ideal(len(lights)), None, level.values)
        self._enter(level, start)

    def _enter(self, level: Level, unknowns: Unknowns) -> None:
        self.level, self.unknowns = level, unknowns
        self.prior_normals = unknowns.scaled_normals.copy()  # (3, H, W) the depth map's, of any length
        # (m, H, W) 0 where a value is unusable, and else from 1 in shadow to 255
        self.visibility = level.usable * np.uint8(255)
        self.weights = level.planes(len(self.lights))  # (m, H, W); see `shading` for their sign
        self.strides = level.planes(1, fill=1)[0]  # (H, W) the part of its next step that a pixel will try
        self.matte_parts = level.planes(1, fill=1)[0]  # (H, W) of each pixel's brightest value
        self.measure_brightness()

    def measure_brightness(self) -> None:
        level, self.brightness = self.level, np.empty_like(self.matte_parts)  # (H, W)

        def of_rows(first: int, last: int) -> None:
            brightest = self.unknowns.values[:, first:last].max(axis=0) * self.matte_parts[first:last]
            self.brightness[first:last] = brightness(brightest, level.binning)

        in_bands(of_rows, 0, len(level.mask), size=level.band_rows)

    def refine(self, level: Level, *, keep_stored: bool) -> None:
        """Carry everything to the next finer level. Unless `keep_stored`, its values are overwritten."""
        old, double = self.unknowns, Doubling(self.level.mask[INNER], level.mask[INNER])

        grids = self.gathered, self.blend, self.rims, old.log_depth, old.scaled_normals
        coarse = [*grids, *([] if old.gain_field is None else [old.gain_field])]
        fine = [np.empty(grid.shape[:-2] + level.mask.shape, np.float32) for grid in coarse]

        def double_plane(planes: tuple[Floats, Floats]) -> None:
            plane, out = planes
            out[[0, -1]] = out[:, [0, -1]] = 0
            double(plane[INNER], out[INNER])

        pairs = zip(coarse, fine, strict=True)
        in_threads(double_plane, [(a[at], b[at]) for a, b in pairs for at in np.ndindex(a.shape[:-2])])
        self.gathered, self.blend, self.rims, depth, normals, *fields = fine
        field, self.links = next(iter(fields), None), self.links.doubled(level)
        values = light_of(level, old.parameters.tone, field, in_place=not keep_stored)
        self._enter(
            level, replace(old, log_depth=depth, scaled_normals=normals, gain_field=field, values=values)
        )

    def albedo(self, pixels: Ints) -> Floats:
        """(n,) at flat indices."""
        return np.linalg.norm(self.level.at(self.unknowns.scaled_normals, pixels), axis=0)

    def materials(self, pixels: Ints) -> Floats:
        """(MATERIALS, n) each one's part, at flat indices."""
        blend = self.level.at(self.blend, pixels)
        return np.vstack([1 - blend.sum(axis=0), blend])

    @property
    def log_distance(self) -> float:
        return float(np.median(self.level.at(self.unknowns.log_depth, self.level.sample)))

    @property
    def middle(self) -> Floats:
        """(3,) the subject's."""
        return np.r_[self.level.extent[0], 1] * np.exp(self.log_distance)

    @property
    def led_positions(self) -> Floats:
        """(m, 3) as fitted."""
        return self.lights.leds.positions + self.unknowns.parameters.position

    @property
    def led_distances(self) -> Floats:
        """(m,) from the subject's middle."""
        return np.linalg.norm(self.lights.leds.positions - self.middle, axis=1)

    def scene(
        self, unknowns: Unknowns, noise: Noise, *, all_lobes: bool = False, self_shadows: bool = False
    ) -> tuple[np.ndarray, ...]:
        """The arguments that the shading kernels share."""
        level, shared = self.level, unknowns.parameters
        lobes, shaded_below = (
            np.maximum(shared.gloss.max(axis=0), all_lobes),
            TURNED_AWAY if self_shadows else -2,
        )
        scalars = [
            *shared.interreflection,
            *shared.ambient,
            noise.pixel,
            noise.smooth,
            noise.gloss,
            shaded_below,
            *lobes,
        ]
        return (
            *(
                level.mask,
                *level.coordinates,
                self.lights.fitted(shared, *level.extent),
                self.lights.beams,
            ),
            *(np.array(scalars, np.float32), np.hstack([shared.diffuse, shared.gloss], dtype=np.float32)),
            *(self.blend, unknowns.values, self.gathered, unknowns.log_depth, unknowns.scaled_normals),
        )
