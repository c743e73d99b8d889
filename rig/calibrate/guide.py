"""The guided shoot: ask for a pose, shoot it, judge it, and go on where an earlier run stopped."""

import itertools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Literal, Protocol

import numpy as np

from reconstruction.calibration.ball.ball_view import BallView
from reconstruction.calibration.board.board_view import BoardView
from reconstruction.calibration.burst import PoseError
from reconstruction.calibration.observations import Dropped, Observations
from reconstruction.errors import InputError, ScannerError, SolveError
from reconstruction.loading.poses import StoredPose
from reconstruction.model.notices import caution
from reconstruction.model.targets import Targets
from reconstruction.remedies import CheckRig, MeterExposure, Remedy
from reconstruction.wording import name_leds
from rig.calibrate.gaps import fill_gap
from rig.calibrate.plan import Placement
from rig.calibrate.shoots import note_pose, set_aside, skipped_poses
from rig.job import Cancelled, Job

SAME_BOARD = 0.3  # squares by which the corners of a new pose must differ from those of an old one
SAME_BALL = 0.3  # radii

Answer = Literal["shoot", "skip", "stop"]


class Operator(Protocol):
    """Whoever moves the targets."""

    def place(self, placement: Placement, targets: Targets) -> Answer:
        """Put the target there. Asked again with the same placement if the pose was of no use.

        A front end that waits here for a person answers "stop" when it cancels the job.
        """


class Stagehand(Operator, Protocol):
    """Moves the targets of a simulated rig, which a person at the console cannot reach."""

    def clear_away(self) -> None: ...

    def seat(self, swelling: float | None) -> None:
        """A person with a cheek swollen by so many mL, or with None the usual subject."""


class Stopped(Cancelled):
    """The operator ended the shoot early."""


def guide(
    folder: Path,
    targets: Targets,
    plan: Sequence[Placement],
    *,
    operator: Operator,
    shoot: Callable[[Path], object],
    job: Job,
    watch: Callable[[Observations], None] = lambda observations: None,
) -> Observations:
    """Fill `folder` with a usable burst for each placement. `shoot` captures one burst into a new folder.

    `watch` sees the observations after each pose that they have gained.
    """
    observations = Observations(targets)
    skipped = skipped_poses(folder)

    def admitted(placement: Placement) -> bool:
        usable = _admit(observations, placement, folder / placement.name, job)
        note_pose(folder, placement.name, "done" if usable else "open")
        if usable:
            watch(observations)
        return usable

    def obtained(placement: Placement) -> bool:
        """False if the operator skips it."""
        path = folder / placement.name
        note_pose(folder, placement.name, "open")  # Its folder may have been deleted by hand.
        while True:
            job.say(placement.instruction())
            answer = operator.place(placement, targets)
            if answer == "stop":
                raise Stopped(
                    f"The shoot was stopped before {placement.name}.",
                    f"The poses so far are kept in {folder}.",
                )
            set_aside(path, folder)
            if answer == "skip":
                note_pose(folder, placement.name, "skipped")
                return False
            shoot(path)
            if admitted(placement):
                return True
            set_aside(path, folder)

    for target, placements in itertools.groupby(plan, lambda each: each.target):
        if target == "ball":
            try:
                observations.geometry()
            except SolveError:
                break  # no ball can make up for the boards, so spare the operator the work
        missing = []
        for placement in placements:  # All that is stored first, so that new poses are judged against it.
            job.stop_if_cancelled()
            if placement.name in skipped or not ((folder / placement.name).exists() and admitted(placement)):
                missing.append(placement)
        for placement in missing:
            job.stop_if_cancelled()
            if not placement.spare:
                if placement.name not in skipped:
                    obtained(placement)
            elif placement.name in skipped or not (
                (filler := fill_gap(observations, placement)) and obtained(filler)
            ):
                break  # The next spare would be the same pose.
    return observations


def _admit(observations: Observations, placement: Placement, path: Path, job: Job) -> bool:
    """Add the pose to the observations if it is usable, and say so either way."""
    error: ScannerError | None
    try:
        burst = StoredPose(placement.name, path).read()
    except InputError as unreadable:
        error = unreadable
    else:
        view = observations.add_board(burst) if placement.target == "board" else observations.add_ball(burst)
        if isinstance(view, Dropped):
            error = view.error
        else:
            error = (
                _board_fault(observations, view, placement)
                if isinstance(view, BoardView)
                else _ball_fault(observations, view)
            )
            if error is None:
                job.say(f"  {placement.name} is usable.")
                for note in view.notes:
                    job.notify(note)
                return True
        observations.forget(view)
    job.notify(caution("pose-refused", f"{placement.name} is not usable. {error.cause}", error.remedy))
    return False


def _board_fault(observations: Observations, view: BoardView, placement: Placement) -> PoseError | None:
    """What is worth another shot while the operator is still at the rig."""
    if placement.faces_camera and not view.lit.all():
        return PoseError(
            f"In {view.name} the board faces the camera, yet is dark under "
            f"{name_leds(np.flatnonzero(~view.lit))}.",
            Remedy("Check that the LED lights and that nothing shades it.", CheckRig()),
        )
    if view.patches.clipped.mean() > 0.5:
        return PoseError(
            f"In {view.name} most white squares are clipped.",
            Remedy("Lower the exposure, and shoot the pose again.", MeterExposure()),
        )
    side = np.nanmedian(np.linalg.norm(np.diff(view.corners, axis=0), axis=1))
    for other in observations.boards[:-1]:
        # The detector may number the corners from either end.
        shifts = (
            np.linalg.norm(view.corners - order, axis=1) for order in (other.corners, other.corners[::-1])
        )
        if min(np.nanmax(shift) for shift in shifts) < SAME_BOARD * side:
            return _repeated(view.name, other.name)
    return None


def _ball_fault(observations: Observations, view: BallView) -> PoseError | None:
    for other in observations.balls[:-1]:
        if np.linalg.norm(view.outline.cone.centre(1) - other.outline.cone.centre(1)) < SAME_BALL:
            return _repeated(view.name, other.name)
    return None


def _repeated(name: str, earlier: str) -> PoseError:
    return PoseError(f"{name} is the same pose as {earlier}.", "Move the target as asked.")
