"""What the window draws, as plain arrays in the camera frame (mm)."""

from dataclasses import dataclass
from typing import Protocol

from reconstruction.model import Floats, Ints


@dataclass(frozen=True, eq=False)
class Triangles:
    vertices: Floats  # (n, 3)
    faces: Ints  # (k, 3)
    colours: Floats  # (n, 3) sRGB from 0 to 1


@dataclass(frozen=True, eq=False)
class Lines:
    ends: Floats  # (k, 2, 3)
    colour: tuple[float, float, float]


@dataclass(frozen=True, eq=False)
class Label:
    """Text that faces the viewpoint."""

    text: str
    centre: Floats  # (3,)
    height: float
    colour: tuple[float, float, float]
    rise: float = 0.0  # how far above its centre it stands on the screen


@dataclass(frozen=True, eq=False)
class Drawing:
    parts: list[Triangles | Lines | Label]
    background: tuple[float, float, float]
    lit: bool  # False shows colours exactly as they are
    towards_eye: tuple[float, float, float]  # the direction from which it is first seen; up is -y


class Scene(Protocol):
    @property
    def modes(self) -> tuple[str, ...]:
        """The names of the views that the number keys choose."""

    def drawing(self, mode: str) -> Drawing: ...
