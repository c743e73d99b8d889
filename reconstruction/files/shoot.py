"""shoot.json, which a guided calibration leaves beside its photographs."""

from pathlib import Path

from pydantic import BaseModel

from reconstruction.files.fields import Positive
from reconstruction.files.reading import FORMAT_VERSION, find_file
from reconstruction.files.text import read_json, write_json
from reconstruction.model.targets import Board, Targets, parse_board_size

SHOOT_FILE = "shoot.json"


class Shoot(BaseModel):
    """The targets of a guided shoot, so that nobody has to remember them."""

    format_version: int = FORMAT_VERSION
    board: str
    square: Positive
    ball_radius: Positive
    simulated: bool = False
    finished: bool = False  # it gave a good calibration, and is not to be resumed

    def targets(self) -> Targets:
        return Targets(Board(*parse_board_size(self.board), self.square), self.ball_radius)


def read_shoot(folder: Path) -> Shoot | None:
    path = find_file(folder, SHOOT_FILE)
    return read_json(path, Shoot, "Correct it (see docs/calibrating.md), or delete it.") if path else None


def write_shoot(folder: Path, targets: Targets, *, simulated: bool, finished: bool) -> None:
    shoot = Shoot(
        board=targets.board.size,
        square=targets.board.square,
        ball_radius=targets.ball_radius,
        simulated=simulated,
        finished=finished,
    )
    write_json(folder / SHOOT_FILE, shoot)
