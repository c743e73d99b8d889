"""A person who does not quite hold still: the head turns on its neck, and the shoulders breathe."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from reconstruction.model import Floats
from rig.simulation.scene.head import SKIN, head
from rig.simulation.scene.lights import SUBJECT_DISTANCE
from rig.simulation.scene.modelling import Place, Point, egg, mottle
from rig.simulation.scene.solid import Shape, Solid
from rig.simulation.scene.subject import Group
from rig.simulation.scene.turntable import Standing, rigid

NECK = (0.0, 30.0, -12.0)  # mm in the head's frame, about which it turns
BREATH = np.array([0, 0.8, 0.6])  # the chest rises and comes forward
_FRONTAL, _SMILE = 15.0, 0.6  # degrees; mL, which moves a cheek by a millimetre
PORES = 0.03  # of the albedo, at each of two sizes


@dataclass(frozen=True)
class Posture:
    """In the sitter's frame: x to the picture's right, y up and z towards the camera."""

    shift: Point = (0, 0, 0)  # mm of the whole body
    turn: Point = (0, 0, 0)  # degrees of the head about x, y and z: a nod, a shake and a tilt
    breath: float = 0.0  # mm of the shoulders
    chair: float = 0.0  # degrees, anticlockwise seen from above
    gape: float = 0.0  # mm by which the mouth is open


def sitter(
    posture: Posture | None = None, *, distance: float = SUBJECT_DISTANCE, swelling: float = 0.0
) -> Group:
    """Head and bare shoulders, with the cheeks about `distance` mm from the camera."""
    posture = posture or Posture()
    seat = rigid((0, 95, distance + 70), (180, 0, 0)) @ rigid(posture.shift, (0, posture.chair, 0))
    on_neck = rigid(NECK, posture.turn) @ np.linalg.inv(rigid(NECK))
    skull, shoulders = _skull(swelling, posture.gape), _shoulders()
    return Group(
        Standing(skull, seat @ on_neck), Standing(shoulders, seat @ rigid(tuple(posture.breath * BREATH)))
    )


def fidgeting(
    frames: int, *, shift: float = 0, turn: float = 0, breath: float = 0, seed: int = 0
) -> list[Posture]:
    """A wandering way from rest, which reaches so many mm and degrees."""
    random = np.random.default_rng(seed)

    def way(reach: float) -> list[Point]:
        walk = np.cumsum(random.normal(size=3) + random.normal(size=(frames, 3)), axis=0)
        walk -= walk[0]
        return [(x, y, z) for x, y, z in (reach * walk / np.linalg.norm(walk, axis=1).max()).tolist()]

    return list(map(Posture, way(shift), way(turn), np.linspace(0, breath, frames).tolist()))


def settled(seed: int) -> Posture:
    """As someone sits down for another visit."""
    random = np.random.default_rng([seed, 0x5EA7])
    (x, y, z), (nod, shake, tilt) = random.normal(0, [(5, 4, 10), (2, 2.5, 1.5)]).tolist()
    return Posture((x, y, z), (nod, shake, tilt), random.uniform(0, 2))


@dataclass(frozen=True)
class Chair:
    """Someone who turns with it, and settles: off the front, the head is askew and a cheek has moved."""

    seed: int = 0
    swelling: float = 0.0  # mL

    def turned(self, degrees: float) -> Group:
        if abs(degrees) < _FRONTAL:
            return sitter(Posture(chair=degrees), swelling=self.swelling)
        posture = replace(settled(360 * self.seed + round(degrees) % 360), chair=degrees)
        return sitter(posture, swelling=self.swelling + np.copysign(_SMILE, degrees))


def _skull(swelling: float, gape: float) -> Solid:
    plain = head(swelling=swelling, gape=gape)

    def skin(at: Place) -> Floats:
        return plain.albedo(np.column_stack(at)) * _pores(at)

    return Solid(plain.shape, skin, gloss=0.02)


@cache
def _shoulders() -> Solid:
    chest = Shape((-130, -75, -70), (130, 35, 55), lambda at: egg(at, (0, -20, -8), (130, 55, 62)))
    return Solid(chest, lambda at: np.array(SKIN) * _pores(at), gloss=0.02)


def _pores(at: Place) -> Floats:
    return 1 + PORES * (mottle(at, 4, seed=1) + mottle(at, 9, seed=2))[:, None]
