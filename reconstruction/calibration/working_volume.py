"""The space that a subject may fill, and how well the boards cover it as seen from the LEDs."""

from dataclasses import dataclass

import numpy as np

from reconstruction.model import Camera, Floats
from reconstruction.model.algebra import unit
from reconstruction.model.beams import Chart
from reconstruction.model.camera import pixel_rays

FILL = 0.8  # of the picture's shorter side: a well-framed subject
COVERED = 3.0  # degrees beyond the boards; over so little, a beam is still known to about 0.3%


@dataclass(frozen=True, eq=False)
class WorkingVolume:
    """The camera's half of a sphere in the middle of the picture, as far away as the boards."""

    distance: float  # mm, to its centre
    points: Floats  # (n, 3) mm, on its surface

    @classmethod
    def of(cls, camera: Camera, boards: Floats) -> "WorkingVolume":
        """`boards` (n, 3) are points on the boards."""
        distance = float(np.median(boards[:, 2]))
        radius = FILL * distance * min(camera.width, camera.height) / camera.K[0, 0] / 2
        around, up = np.meshgrid(np.radians(np.arange(0, 360, 15)), np.radians(np.arange(0, 91, 15)))
        outwards = np.stack([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), -np.sin(up)], axis=-1)
        centre = distance * pixel_rays(camera.K, (camera.width - 1) / 2, (camera.height - 1) / 2)
        return cls(distance, centre + radius * outwards.reshape(-1, 3))

    def gaps(self, positions: Floats, boards: Floats) -> Floats:
        """(m,) by how many degrees it exceeds points (n, 3) on the boards, seen from LEDs at (m, 3)."""
        return np.array(
            [Chart.around(unit(boards - at)).beyond(unit(self.points - at)).max() for at in positions]
        )
