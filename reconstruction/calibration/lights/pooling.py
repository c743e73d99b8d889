"""The measurements of all poses, pooled for the fit."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from reconstruction.calibration.ball.ball_view import BallView
from reconstruction.calibration.board.board_view import BoardView
from reconstruction.calibration.intrinsics import CameraFit
from reconstruction.model import Bools, Exposure, Floats, Ints
from reconstruction.model.algebra import robust_deviation, unit


@dataclass(frozen=True, eq=False)
class WhiteSamples:
    """n readings, each of one white patch under one LED."""

    pose: Ints  # (n,)
    led: Ints  # (n,)
    patch: Ints  # (n,) the same for the readings of one patch in one pose, and for no others
    across: Floats  # (n, 2) place on the board, about -1 to 1
    points: Floats  # (n, 3) mm, camera frame
    normals: Floats  # (n, 3) unit
    values: Floats  # (n, 3) free of cos⁴ falloff, as at the calibration's exposure
    ink: Floats  # (n,) the same, in grey, of the black squares beside the patch

    def __len__(self) -> int:
        return len(self.pose)

    def select(self, chosen: Bools) -> "WhiteSamples":
        return WhiteSamples(*(getattr(self, field.name)[chosen] for field in fields(self)))

    @property
    def grey(self) -> Floats:
        return self.values.mean(axis=1)

    def per_frame(self, errors: Floats, poses: int) -> Floats:
        """(poses, m) the typical size of errors (n,) in each frame; NaN for a frame with no readings."""
        table = np.full((poses, self.led.max() + 1), np.nan)
        for pose, led in set(zip(self.pose, self.led, strict=True)):
            table[pose, led] = robust_deviation(errors[(self.pose == pose) & (self.led == led)])
        return table


@dataclass(frozen=True, eq=False)
class Highlights:
    """n reflections, each of one LED on one pose of the ball."""

    pose: Ints  # (n,)
    led: Ints  # (n,)
    pixels: Floats  # (n, 2)


def common_exposure(views: Sequence[BoardView]) -> Exposure | None:
    """The exposure of most board poses, if every pose states its own."""
    exposures = [view.exposure for view in views]
    return None if None in exposures else max(exposures, key=exposures.count)


def pool_white_patches(views: Sequence[BoardView], geometry: CameraFit, usable: Bools) -> WhiteSamples:
    """The unclipped patches of the frames that `usable` (q, m) marks; `geometry` is of the same views."""
    reference = common_exposure([view for view, frames in zip(views, usable, strict=True) if frames.any()])
    parts, first = [], 0
    for pose in np.flatnonzero(usable.any(axis=1)).tolist():
        patches, exposure = views[pose].patches, views[pose].exposure
        points, normals = geometry.surface(pose, patches.places)
        led, patch = np.nonzero(usable[pose][:, None] & ~patches.clipped)
        gain = exposure.gain / reference.gain if reference and exposure else 1.0
        dimming = gain * unit(points)[patch, 2] ** 4
        values, ink = patches.values[led, patch] / dimming[:, None], patches.ink[led, patch] / dimming
        across = patches.places[patch] / np.abs(patches.places).max()
        labels = np.full_like(led, pose), led, first + patch
        parts.append((*labels, across, points[patch], normals[patch], values, ink))
        first += len(points)
    return WhiteSamples(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def pool_highlights(views: Sequence[BallView], usable: Bools) -> Highlights:
    """The highlights that `usable` (p, m) marks."""
    pose, led = np.nonzero(usable)
    return Highlights(pose, led, np.array([view.highlights for view in views])[pose, led])
