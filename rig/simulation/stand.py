"""A subject that turns in the studio, by the stepper or by a simulated hand."""

import numpy as np

from reconstruction.files.series import read_series
from reconstruction.files.turntable import read_table_record
from reconstruction.model import Surface
from rig.capture.requests import NewSeries, SeriesRequest
from rig.capture.series_folder import is_series
from rig.capture.turning import Turn
from rig.config import TurntableSettings
from rig.simulation.faults import Faults
from rig.simulation.scene import Chair, Studio, Turntable, figurine, head
from rig.simulation.stepper import Stepper

_HAND_ERROR = 3.0  # degrees, as a standard deviation: a turn by eye


class Stand:
    """It knows the `Truth` of the view that would be shot now. At 0 degrees the subject faces the camera."""

    def __init__(
        self, room: Studio, table: Turntable | Chair, stepper: Stepper | None, degrees: float = 0.0
    ) -> None:
        self.table, self.stepper, self.calibration = table, stepper, room.calibration
        self._room = room
        self._by_hand = degrees
        self._shown: tuple[float, Studio] | None = None

    @property
    def degrees(self) -> float:
        return self._by_hand + (self.stepper.degrees if self.stepper else 0.0)

    def put_at(self, degrees: float) -> None:
        self._by_hand += degrees - self.degrees

    def studio(self) -> Studio:
        degrees = self.degrees
        if self._shown is None or self._shown[0] != degrees:
            number = round(degrees * 100) % 36000  # Each angle has its own noise.
            self._shown = degrees, self._room.in_series(self.table.turned(degrees), number)
        return self._shown[1]

    def truth(self) -> Surface:
        return self.studio().truth()


def stand_for(
    series_request: SeriesRequest, room: Studio, settings: TurntableSettings, sitter: float | None = None
) -> Stand:
    """The figurine for a full circle, the head for an arc, and for a face a sitter, swollen by so many mL.

    A resumed series finds it as it was left.
    """
    if isinstance(series_request, NewSeries):
        front, degrees, is_face = series_request.front, 0.0, series_request.face
    else:
        record = read_table_record(series_request.folder)
        front, degrees = record.front_degrees, (record.at_degrees or 0.0) - record.front_degrees
        is_face = is_series(series_request.folder) and bool(read_series(series_request.folder).living)
    if is_face:
        return Stand(room, Chair(room.seed, sitter or 0.0), None, degrees)
    table = Turntable(head(), lean=0, plate=False) if front else Turntable(figurine())
    return Stand(
        room, table, Stepper(Faults(), settings.degrees_per_step) if settings.motor else None, degrees
    )


class SimulatedHand:
    """Turns the subject about as far as it is told."""

    def __init__(self, stand: Stand, *, seed: int = 0) -> None:
        self._stand, self._seed = stand, seed

    def turn(self, turn: Turn) -> None:
        error = np.random.default_rng([self._seed, turn.view]).normal(0, _HAND_ERROR)
        self._stand.put_at(turn.facing + error)
