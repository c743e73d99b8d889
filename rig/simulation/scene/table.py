"""A round, grey table top for a subject to stand on."""

from dataclasses import dataclass

import numpy as np

from reconstruction.model import Bools, Floats
from rig.simulation.scene.subject import Hits

_TILT = np.radians(20)  # towards the camera, as if that looked down on it
_UP = np.array([0, -np.cos(_TILT), -np.sin(_TILT)])


@dataclass(frozen=True, eq=False)
class Table:
    centre: Floats  # (3,) mm
    radius: float  # mm
    albedo: float

    @classmethod
    def under(cls, points: Floats, albedo: float) -> "Table":
        """The table that touches the lowest of points (n, 3), and is a little wider than they are."""
        middle = np.median(points, axis=0)
        return cls(middle + ((points - middle) @ _UP).min() * _UP, 0.65 * float(np.ptp(points[:, 0])), albedo)

    def trace(self, origin: Floats, rays: Floats) -> Hits:
        count = len(rays)
        albedo = np.full((count, 3), self.albedo)
        return Hits(
            self._reach(origin, rays), np.tile(_UP, (count, 1)), albedo, np.zeros(count), np.ones(count)
        )

    def shadowed(self, points: Floats, light: Floats) -> Bools:
        return self._reach(points, light - points) < 1

    def _reach(self, starts: Floats, steps: Floats) -> Floats:
        """(n,) after how many steps (n, 3) the top is met, or infinity."""
        rate = steps @ _UP
        reach = (self.centre - starts) @ _UP / np.where(rate == 0, 1e-30, rate)
        off_centre = np.linalg.norm(starts + reach[:, None] * steps - self.centre, axis=1)
        return np.where((reach > 0) & (off_centre < self.radius), reach, np.inf)
