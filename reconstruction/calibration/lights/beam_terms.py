"""The shapes that the logarithm of a beam is built from, beyond cos^μ.

Each family is a set of Gaussian bumps of one width with a common prior, and so a Gaussian process. The fit
learns how strong each family is: an absent one costs nothing, and beyond the boards all fade away.
"""

from dataclasses import dataclass

import numpy as np

from reconstruction.calibration.lights.pooling import WhiteSamples
from reconstruction.model import Floats, Ints
from reconstruction.model.algebra import tangents, unit
from reconstruction.model.beams import OUTWARDS, chart_places

# Widths, as parts of `Charts.radius`. The narrowest are about as far apart as the readings that they rest on.
RING_WIDTHS = {"profile": 0.6, "zones": 0.25, "rings": 0.1}
PATCH_WIDTHS = {"lean": 0.7, "blotches": 0.35, "specks": 0.18}
SPACING = 1.3  # widths between bumps; their sums then ripple by under 1e-4


@dataclass(frozen=True, eq=False)
class Charts:
    """For each LED, a chart (see `model.beams`) about the middle of the directions that the boards show."""

    frames: Floats  # (m, 3, 3)
    covered: Floats  # (m, BEARINGS)
    radius: Floats  # (m,) of the circle that holds those directions

    @classmethod
    def of(cls, samples: WhiteSamples, positions: Floats) -> "Charts":
        away = [unit(samples.points[samples.led == led] - at) for led, at in enumerate(positions)]
        middles = unit(np.array([each.mean(axis=0) for each in away]))
        frames = np.concatenate([tangents(middles), middles[:, None]], axis=1)
        covered = np.array(
            [
                (chart_places(frame[None], each) @ OUTWARDS).max(axis=0)
                for frame, each in zip(frames, away, strict=True)
            ]
        )
        return cls(frames, covered, covered.max(axis=1))

    def patch_terms(self, led: Ints, directions: Floats) -> dict[str, Floats]:
        """(n, k) per family: unevenness of any shape, for LEDs (n,) in unit directions (n, 3)."""
        places = chart_places(self.frames[led], directions) / self.radius[led, None]
        terms: dict[str, Floats] = {}
        for name, width in PATCH_WIDTHS.items():
            steps = np.arange(-(count := np.ceil(1 / (SPACING * width) + 1)), count + 1) * SPACING * width
            along_u, along_v = (bumps(each, steps, width) for each in places.T)
            rows, columns = np.nonzero(np.hypot(steps, steps[:, None]) <= 1 + SPACING * width)
            terms[name] = along_v[:, rows] * along_u[:, columns]
        return terms

    def ring_terms(self, angles: Floats, widest: float) -> dict[str, Floats]:
        """(n, k) per family: round shapes, at `angles` (n,) of up to `widest` from the axis."""
        terms: dict[str, Floats] = {}
        radius = max(float(np.median(self.radius)), widest / 2)
        for name, part in RING_WIDTHS.items():
            width = part * radius
            middles = np.arange(0.5, widest / (SPACING * width) + 2) * SPACING * width
            # With its mirror image, a bump has no point on the axis.
            terms[name] = bumps(angles, middles, width) + bumps(angles, -middles, width)
        return terms


def bumps(values: Floats, middles: Floats, width: float) -> Floats:
    """(n, k) Gaussians of values (n,). Tails are cut before they become denormal, and slow."""
    return np.exp(-np.minimum(((values[:, None] - middles) / width) ** 2 / 2, 40))
