"""Bringing the subject of a series to a view's angle, by the motor or by hand."""

from dataclasses import dataclass
from typing import Protocol

from rig.capture.series_folder import SeriesFolder
from rig.config import TurntableSettings
from rig.devices.clock import Clock
from rig.devices.sequencer.driver import Sequencer
from rig.devices.sequencer.motor import Motor
from rig.devices.signals import uninterrupted
from rig.job import Job, OfView


@dataclass(frozen=True)
class Turn:
    """What is asked of a hand. Degrees are anticlockwise seen from above."""

    view: int  # from 1
    views: int
    facing: float  # degrees from where the subject's front faces the camera
    by: float | None = None  # degrees from the view shot just before, if there is one
    face: bool = False

    @property
    def instruction(self) -> str:
        facing = round((self.facing + 180) % 360 - 180)
        if self.face:
            way = f"{abs(facing)} degrees to their own {'left' if facing > 0 else 'right'} of the lens"
            return (
                f"View {self.view} of {self.views}. Have the person turn with the chair until they face "
                f"{way if facing else 'the lens'}, look straight ahead, and close their eyes."
                + " The model keeps the expression of this view."
                * (not facing)
            )
        side = "right" if facing > 0 else "left"
        where = {0: "faces the camera", 180: "faces away from the camera"}.get(
            abs(facing), f"points {abs(facing)} degrees to the {side}, as the camera sees it"
        )
        action = "Place the subject"
        if self.by is not None:
            way = "anticlockwise" if self.by > 0 else "clockwise"
            own = "left" if self.by > 0 else "right"
            action = (
                f"Turn the subject about {abs(self.by):.0f} degrees {way} seen from above "
                f"(a person turns to their own {own}),"
            )
        return f"View {self.view} of {self.views}. {action} so that its front {where}."


class Hand(Protocol):
    """Whoever turns the subject. The job has just said the instruction."""

    def turn(self, turn: Turn) -> None:
        """Return once the subject is in place and still. To stop the series, raise a ScannerError."""


def motor_of(sequencer: Sequencer, clock: Clock, settings: TurntableSettings) -> Motor:
    speed, acceleration = settings.in_steps(settings.speed), settings.in_steps(settings.acceleration)
    return Motor(sequencer, clock, speed=abs(speed), acceleration=abs(acceleration))


def settle(clock: Clock, settings: TurntableSettings) -> None:
    """Wait in pieces, so that a cancellation is heard."""
    rested = clock.now() + settings.settle_ms / 1000
    while (left := rested - clock.now()) > 1e-6:
        clock.sleep(min(left, 0.1))


class Turner:
    """Keeps the folder's record of the table true at every moment, since the process may be killed at any."""

    def __init__(
        self,
        folder: SeriesFolder,
        hand: Hand,
        motor: Motor | None,
        settings: TurntableSettings,
        clock: Clock,
        job: Job,
    ) -> None:
        self._folder, self._hand, self._motor = folder, hand, motor
        self._settings, self._clock, self._job = settings, clock, job
        self._last: float | None = None  # the angle of the view before, in this run

    def bring_to(self, view: int) -> None:
        """`view` counts from 1. Afterwards the subject is at rest."""
        degrees = self._folder.degrees(view)
        if self._motor is None or self._folder.record.at_degrees is None:
            self._ask(view, degrees)
        if self._motor:
            self._drive(self._motor, view, degrees)
        self._last = degrees

    def _ask(self, view: int, degrees: float) -> None:
        if self._motor:
            self._job.say(
                "The table may have moved since the last view, so place the subject by hand this once. "
                "The angles of this series then count as rough."
            )
        elif self._last is None:
            self._job.say(
                "Turn the subject on the spot; roughly is enough. "
                "A person turns with the chair, and keeps one expression."
            )
        self._folder.note_table(None)
        by = None if self._last is None else degrees - self._last
        turn = Turn(
            view,
            len(self._folder.views),
            degrees - self._folder.record.front_degrees,
            by,
            bool(self._folder.series.living),
        )
        self._job.say(OfView(view, turn.instruction))
        self._hand.turn(turn)
        self._job.stop_if_cancelled()
        self._folder.note_turn_by_hand()
        if self._motor:
            self._folder.note_table(degrees)

    def _drive(self, motor: Motor, view: int, degrees: float) -> None:
        settings, start = self._settings, self._folder.record.at_degrees
        assert start is not None
        # Each angle is rounded by itself, so that no error adds up round the circle.
        first = settings.in_steps(start)
        steps = settings.in_steps(degrees) - first
        if steps:
            self._job.progress(f"Turning to view {view} of {len(self._folder.views)}", 0.0)
        motor.made = 0  # for an interruption before the move
        try:
            self._folder.note_table(None if steps else start)
            motor.turn(steps)  # Even by none: the current may pull the rotor round a little.
        finally:
            with uninterrupted():
                self._folder.note_table(
                    None if motor.made is None else settings.in_degrees(first + motor.made)
                )
        settle(self._clock, settings)
