"""A subject with depth jumps and separate parts: three scallop shells, of which one overlaps another."""

import numpy as np

from rig.simulation.scene.relief import Carving, Position, Relief, carving_grid
from rig.simulation.scene.sculpting import Colour, bell, grain, paint, ramp
from rig.simulation.scene.subject import Group

PITCH = 0.3  # mm
CREAM = (0.74, 0.66, 0.52)


def shells(at: Position = (0, 0, 700), *, gloss: float = 0.0, scale: float = 1.0) -> Group:
    """About 220 mm across, around the point `at` (mm)."""
    parts = []
    for colour, (x, y, z), turn, size in [
        ((0.62, 0.20, 0.08), (-32, -28, 22), (8, -10, -18), 1.35),
        ((0.30, 0.12, 0.32), (22, 22, -12), (-10, 12, 25), 1.0),
        ((0.55, 0.40, 0.10), (82, -62, 5), (5, 15, 70), 0.6),
    ]:
        place = at[0] + scale * x, at[1] + scale * y, at[2] + scale * z
        parts.append(Relief(_scallop(colour), place, turn=turn, scale=scale * size, gloss=gloss))
    return Group(*parts)


def _scallop(colour: Colour) -> Carving:
    """Ribs fan out from a hinge at the bottom, and growth rings cross them."""
    x, y = carving_grid(112, 104, PITCH)
    spread, reach = np.arctan2(x, 48 - y), np.hypot(x, 48 - y)
    ribs = np.cos(34 * spread)
    growth = reach / (94 - 27 * np.minimum(spread**2, 1.5))
    height = 20 * bell(x, 44) * bell(y - 4, 46) + 1.2 * ribs * growth * ramp(growth, 0.05, 0.3)
    height += 0.1 * np.cos(90 * growth) + 0.02 * grain(height.shape, 1.5, PITCH, seed=3)
    outline = np.maximum(growth - 0.97 - 0.012 * ribs, np.maximum(np.abs(spread) - 0.85, 0.1 - growth))
    albedo = np.full((*height.shape, 3), CREAM, np.float32)
    paint(albedo, colour, ramp(np.sin(17 * growth**1.5) + 0.5 * ribs + growth, -0.3, 1.3))
    return Carving(PITCH, height, outline, albedo)
