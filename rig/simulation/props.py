"""The calibration targets as subjects of the simulated studio, and a simulated hand that places them."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from reconstruction.model import Bools, Floats, Surface
from reconstruction.model.targets import Board, Targets
from rig.calibrate.gaps import half_sides, spare_centre
from rig.calibrate.guide import Answer
from rig.calibrate.plan import DEPTH_STEP, Placement
from rig.simulation.scene import Hits, Studio, settled, sitter
from rig.simulation.scene.lights import SUBJECT_DISTANCE
from rig.simulation.scene.sensor import binned_camera
from rig.simulation.world import World

PAPER, INK = 0.8, 0.05
MARGIN = 15.0  # mm of white around the squares
REACH = {"board": (75.0, 40.0), "ball": (110.0, 70.0)}  # mm from the middle of the picture to its sides
VIEW = binned_camera((864, 576))  # every simulated sensor has this view
ATTEMPTS = 3


@dataclass(frozen=True, eq=False)
class PrintedBoard:
    board: Board
    centre: Floats  # (3,) mm
    rotation: Floats  # (3, 3) board frame to camera frame
    blur: float = 0.5  # mm over which paper turns to ink; it stands in for the lens's blur

    def trace(self, origin: Floats, rays: Floats) -> Hits:
        away = self.rotation[:, 2]
        depth = (self.centre - origin) @ away / (rays @ away)
        places = (origin + depth[:, None] * rays - self.centre) @ self.rotation[:, :2]
        half = half_sides(self.board)
        beyond = np.maximum(np.abs(places[:, 0]) - half[0], np.abs(places[:, 1]) - half[1])  # the squares
        printed, ink = np.flatnonzero(beyond < 0), np.zeros(len(rays))
        waves = np.sin(np.pi * (places[printed] + half) / self.board.square) * self.board.square / np.pi
        ink[printed] = (1 + np.multiply(*np.tanh(2 * waves / self.blur).T)) / 2
        on_sheet = (beyond < MARGIN) & (depth > 0)
        albedo = np.repeat((PAPER + (INK - PAPER) * ink)[:, None], 3, axis=1)
        count = len(rays)
        return Hits(
            np.where(on_sheet, depth, np.inf),
            np.tile(-away, (count, 1)),
            albedo,
            np.zeros(count),
            np.ones(count),
        )

    def shadowed(self, points: Floats, light: Floats) -> Bools:
        return np.zeros(len(points), bool)


@dataclass(frozen=True, eq=False)
class Ball:
    """A red pool ball, unless told otherwise. A mirror ball is black and has a gloss near 1."""

    centre: Floats  # (3,) mm
    radius: float
    albedo: tuple[float, float, float] = (0.5, 0.12, 0.08)
    gloss: float = 0.04
    roughness: float = 0.025

    def trace(self, origin: Floats, rays: Floats) -> Hits:
        offset = self.centre - origin
        squared, along = np.einsum("ni,ni->n", rays, rays), rays @ offset
        discriminant = along**2 - squared * (offset @ offset - self.radius**2)
        depth = (along - np.sqrt(np.maximum(discriminant, 0))) / squared
        normals = (depth[:, None] * rays - offset) / self.radius
        count = len(rays)
        return Hits(
            np.where(discriminant > 0, depth, np.inf),
            normals,
            np.tile(self.albedo, (count, 1)),
            np.full(count, self.gloss),
            np.full(count, self.roughness),
        )

    def shadowed(self, points: Floats, light: Floats) -> Bools:
        to_light = light - points
        along = np.einsum("ni,ni->n", self.centre - points, to_light) / np.einsum(
            "ni,ni->n", to_light, to_light
        )
        nearest = points + np.clip(along, 0, 1)[:, None] * to_light
        return np.linalg.norm(nearest - self.centre, axis=1) < self.radius


def placed(
    placement: Placement, targets: Targets, random: np.random.Generator, stray: float = 1.0
) -> PrintedBoard | Ball:
    """The target about where the instruction says. With `stray` 1, as a person would put it by eye."""
    across, down = REACH[placement.target]
    centre = np.array([placement.right * across, placement.down * down, placement.away * DEPTH_STEP])
    centre += (0, 0, SUBJECT_DISTANCE)
    if (
        placement.spare
        and (spot := spare_centre(placement, VIEW, targets.board, SUBJECT_DISTANCE)) is not None
    ):
        centre = spot
    centre += stray * random.normal(0, (5, 5, 10))
    if placement.target == "ball":
        return Ball(centre, targets.ball_radius)
    return PrintedBoard(
        targets.board,
        centre,
        Rotation.from_rotvec(random.normal(placement.tilt, 3 * stray), degrees=True).as_matrix(),
    )


class SimulatedOperator:
    """Follows the instructions, and gives up on a pose after a few attempts. It knows the `Truth`."""

    def __init__(self, world: World, *, seed: int = 0, stray: float = 1.0) -> None:
        self._body, self._seed, self._stray = world.body, seed, stray
        self._before: Studio | None = None
        self._attempts: Counter[str] = Counter()
        self._room, self._visits = world.body.studio, 0
        self.calibration = self._room.calibration

    def truth(self) -> Surface:
        return self._body.studio.truth()

    def seat(self, swelling: float | None) -> None:
        """Someone sits down anew, with a cheek swollen by so many mL. None brings the first subject back."""
        self._visits += 1
        if swelling is None:
            self._body.studio = self._room
        else:
            self._body.studio = self._room.in_series(
                sitter(settled(self._visits), swelling=swelling), self._visits
            )

    def place(self, placement: Placement, targets: Targets) -> Answer:
        self._attempts[placement.name] += 1
        attempt = self._attempts[placement.name]
        if attempt > ATTEMPTS:
            return "skip"
        random = np.random.default_rng([self._seed, attempt, *placement.name.encode()])
        self._before = self._before or self._body.studio
        self._body.studio = self._body.studio.showing(placed(placement, targets, random, self._stray))
        return "shoot"

    def clear_away(self) -> None:
        """Put back what stood there before the targets."""
        self._body.studio, self._before = self._before or self._body.studio, None
        self._attempts.clear()
