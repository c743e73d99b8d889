"""What a front end may ask of a series: a new one, or more of one that exists."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from reconstruction.errors import InputError
from reconstruction.files.label import Label
from reconstruction.files.series import MAX_VIEWS, MIN_VIEWS
from reconstruction.remedies import InTerminal, Remedy

FULL_CIRCLE = 360.0
_FACE_VIEWS, _WIDEST_FACE = 3, 180
_LEAST_STEP = 1.0  # degrees; it also catches an arc given in radians or in turns


@dataclass(frozen=True)
class NewSeries:
    """A series that could not be shot is refused here, before any work."""

    views: int
    arc: float = FULL_CIRCLE  # degrees from the first view to the last, unless they go all round
    by_hand: bool = False  # although there is a motor
    out: Path | None = None  # a new or empty folder; by default a dated one under scans/
    calibration: Path | None = None  # in place of the rig's own
    auto_exposure: bool = False
    label: Label | None = None
    face: bool = False  # of a person, who is guided from view to view

    @classmethod
    def of_face(cls, views: int | None, arc: float | None, **more: Any) -> Self:
        views = _FACE_VIEWS if views is None else views
        arc = (90.0 if views <= _FACE_VIEWS else 120.0) if arc is None else arc
        if views % 2 == 0 or not arc <= _WIDEST_FACE:
            raise InputError(
                f"A face cannot be taken in {views} views over {arc:g} degrees.",
                f"Take 3, 5 or 7, so that one is frontal, over at most {_WIDEST_FACE} degrees.",
            )
        return cls(views, arc, by_hand=True, face=True, **more)

    def __post_init__(self) -> None:
        if not MIN_VIEWS <= self.views <= MAX_VIEWS:
            raise InputError(
                f"A series has from {MIN_VIEWS} to {MAX_VIEWS} views, not {self.views}.",
                Remedy(
                    "Eight suit a simple subject, and twelve an intricate one.",
                    InTerminal("For one view, leave out --views."),
                ),
            )
        if not (self.step >= _LEAST_STEP and self.arc <= FULL_CIRCLE):
            raise InputError(
                f"{self.views} views cannot be spread over an arc of {self.arc:g} degrees.",
                f"Give from {_LEAST_STEP * (self.views - 1):g} to 360 degrees, such as 120 for a face.",
            )

    @property
    def step(self) -> float:
        return self.arc / (self.views if self.arc == FULL_CIRCLE else self.views - 1)

    @property
    def front(self) -> float:
        """The turn from the first view at which the subject faces the camera: the middle of an arc."""
        return 0.0 if self.arc == FULL_CIRCLE else self.arc / 2


@dataclass(frozen=True)
class ResumedSeries:
    """Whatever the series in `folder` lacks, and the views of `reshoot` once more."""

    folder: Path
    reshoot: tuple[int, ...] = ()  # counted from 1
    by_hand: bool = False


SeriesRequest = NewSeries | ResumedSeries
