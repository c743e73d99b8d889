"""Where the targets go, pose by pose."""

import itertools
from dataclasses import dataclass
from typing import Literal

BOARD_POSES = 8
BALL_POSES = 10
DEPTH_STEP = 40  # mm
TILT = 25  # degrees

# Steps to the right, down and away; for the board, then, whether its right and its bottom edge are farther.
# The board always turns towards the middle of the rig, where the LEDs are.
_BOARD = (
    (0, 0, 0, 0, 0),
    (-1, 0, 0, 1, 0),
    (1, 0, 0, -1, 0),
    (0, -1, 1, 0, 1),
    (0, 1, -1, 0, -1),
    (-1, 1, 1, 1, -1),
    (1, -1, -1, -1, 1),
    (1, 1, 1, -1, -1),
    (-1, -1, -1, 1, 1),
)
_BALL = (
    (0, 0, 0),
    (-1, -1, 1),
    (1, 1, -1),
    (1, -1, 1),
    (-1, 1, -1),
    (0, -1, -1),
    (0, 1, 1),
    (-1, 0, 0),
    (1, 0, 0),
    (1, -1, -1),
    (-1, 1, 1),
)


@dataclass(frozen=True)
class Placement:
    """Each number is -1, 0 or 1, as seen from the camera."""

    target: Literal["board", "ball"]
    number: int  # from 1
    count: int  # of this target's poses
    right: int
    down: int
    away: int
    turn: int = 0  # 1 if the board's right edge is the farther one
    tip: int = 0  # 1 if its bottom edge is

    @property
    def name(self) -> str:
        return f"{self.target}/{self.number:02}"

    @property
    def faces_camera(self) -> bool:
        return self.target == "board" and not (self.turn or self.tip)

    def instruction(self) -> str:
        place = _side(self.right, self.down)
        place = f"at the {place} of the picture" if place else "in the middle of the picture"
        step = f"{DEPTH_STEP // 10} cm"
        depth = (
            "where the subject will be",
            f"{step} behind the subject's place",
            f"{step} before the subject's place",
        )
        words = (
            f"{self.target.capitalize()} {self.number} of {self.count}: put it {place}, {depth[self.away]}"
        )
        if self.target == "ball":
            return f"{words}."
        if self.faces_camera:
            return f"{words}, facing the camera."
        part = "corner" if self.turn and self.tip else "edge"
        far_side = _side(self.turn, self.tip)
        return f"{words}, tilted by about {TILT}° with its {far_side} {part} away from the camera."


def plan_shoot(board_poses: int = BOARD_POSES, ball_poses: int = BALL_POSES) -> list[Placement]:
    """The boards, then the balls. Beyond the tables the places recur, at other depths."""
    kinds: list[tuple[Literal["board", "ball"], int, tuple[tuple[int, ...], ...]]]
    kinds = [("board", board_poses, _BOARD), ("ball", ball_poses, _BALL)]
    plan = []
    for target, count, table in kinds:
        for index, (right, down, away, *tilt) in zip(range(count), itertools.cycle(table)):
            depth = (away + 1 + index // len(table)) % 3 - 1
            plan.append(Placement(target, index + 1, count, right, down, depth, *tilt))
    return plan


def _side(right: int, down: int) -> str:
    return f"{('', 'bottom', 'top')[down]} {('', 'right', 'left')[right]}".strip()
