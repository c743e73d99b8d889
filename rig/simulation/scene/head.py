"""A life-size head with ears, hair and a neck."""

from functools import lru_cache

import numpy as np

from reconstruction.model import Floats
from rig.simulation.scene.modelling import Place, ball, carved, egg, joined, limb, mottle, turned_about_y
from rig.simulation.scene.sculpting import bell, paint, ramp
from rig.simulation.scene.solid import Shape, Solid

SKIN = (0.62, 0.42, 0.32)
FRECKLE = (0.46, 0.27, 0.18)
LIPS = (0.52, 0.22, 0.19)
HAIR = (0.20, 0.12, 0.07)
MOUTH = (0.0, 82.0, 88.0)
CHEEK, SWELLING_WIDTH = (38.0, 100.0, 72.0), 10.0  # mm: a swelling's middle, and its standard deviation


def head(*, white: bool = False, gloss: float = 0.0, swelling: float = 0.0, gape: float = 0.0) -> Solid:
    """245 mm tall from the base of its neck, with closed eyes, coloured unless `white`.

    The cheek on the picture's right is swollen by about `swelling` mL, and the mouth open by `gape` mm.
    """
    return Solid(_shape(swelling, gape), None if white else _colours, gloss=gloss)


@lru_cache(maxsize=4)
def _shape(swelling: float, gape: float) -> Shape:
    def swollen(at: Place) -> Floats:
        squared = sum((along - middle) ** 2 for along, middle in zip(at, CHEEK, strict=True))
        height = 1000 * swelling / (2 * np.pi * SWELLING_WIDTH**2)
        form = _form(at) - np.float32(height) * np.exp(-squared / (2 * SWELLING_WIDTH**2))
        return carved(2, form, egg(at, MOUTH, (20, gape / 2, 20))) if gape else form

    return Shape((-90, 0, -98), (90, 245, 112), swollen if swelling or gape else _form, _relief)


def _form(at: Place) -> Floats:
    x, y, z = at
    half = np.sqrt(x * x + 1), y, z  # mirrored, with no crease down the middle
    skull = joined(
        24,
        egg(at, (0, 168, -4), (71, 76, 91)),
        egg(at, (0, 108, 31), (56, 70, 56)),
        egg(at, (0, 51, 66), (20, 15, 16)),
        limb(at, (0, -10, -14, 50), (0, 100, -8, 45)),
    )
    skull = joined(12, skull, egg(half, (39, 118, 58), (18, 17, 19)))
    skull = carved(14, skull, egg(half, (31, 144, 90), (20, 12, 15)))
    nose = joined(6, limb(at, (0, 148, 80, 6), (1, 113, 100, 9)), ball(half, (11, 108, 90), 8))
    face = joined(7, skull, nose, egg(half, (30, 142, 68), (16, 10, 12)))
    face = joined(3, face, egg(at, (0, 87, 81), (23, 5, 10)), egg(at, (0, 78, 79), (20, 6, 10)))
    pinna = turned_about_y(half, (73, 134, -6), -25)
    ear = carved(4, egg(pinna, (0, 0, 0), (8, 30, 19)), egg(pinna, (8, 1, 1), (7, 20, 11)))
    return carved(3, joined(5, face, ear), y)


def _hair(at: Place) -> Floats:
    """1 on the scalp and 0 on the skin."""
    x, y, z = at
    hairline = np.interp(z, [-60, -32, -22, 20, 55], [95, 120, 168, 172, 200]).astype(np.float32)
    return ramp(y - hairline + 0.06 * x, -2, 2)


def _relief(at: Place) -> Floats:
    x, y, _ = at
    locks = 0.3 * np.sin(0.9 * x + 0.3 * y + 2.5 * mottle(at, 45, seed=5))
    return (0.06 * mottle(at, 7, seed=6) + locks * _hair(at)) * ramp(y, 1, 5)


def _colours(at: Place) -> Floats:
    x, y, z = at
    albedo = np.full((len(x), 3), SKIN, np.float32)
    paint(albedo, FRECKLE, 0.7 * ramp(mottle(at, 11, seed=7), 1.2, 2))
    front, from_eye = ramp(z, 55, 60), np.abs(x) - 31
    paint(albedo, LIPS, front * ramp(np.hypot(x / 22, (y - 82) / 9.5), 1.05, 0.9))
    brows = bell(y - 160 + 0.012 * from_eye**2, 3) * ramp(np.abs(from_eye), 21, 16)
    lashes = bell(y - 138 - 0.015 * from_eye**2, 1.2) * ramp(np.abs(from_eye), 15, 12)
    paint(albedo, HAIR, np.maximum(_hair(at), front * np.maximum(brows, lashes)))
    return albedo
