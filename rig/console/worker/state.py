"""What every tab shows. The worker writes it; pages read it, and write only the operator's choices."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from reconstruction.errors import ScannerError
from reconstruction.model import Exposure
from reconstruction.model.targets import POOL_BALL_RADIUS, Board
from rig.calibrate.plan import BALL_POSES, BOARD_POSES
from rig.calibrate.shoots import ShootProgress
from rig.capture.lighting import Light
from rig.capture.live import Spot
from rig.console.worker.jobs import READING, Area, JobLog, Snapshot


@dataclass
class Choices:
    """What the operator has set. A job takes a copy as it starts."""

    name: str = ""
    subject: str = ""
    visit: str = ""
    note: str = ""
    sitter: float | None = None  # mL of swelling, if the simulated subject is a person
    show_last_visit: bool = True
    full_resolution: bool = False
    countdown: int = 3  # seconds
    turning: Literal["none", "motor", "hand", "face"] = "none"
    views: float | None = 8
    arc: float | None = 360
    board: str = Board().size
    square: float | None = Board().square
    ball_radius: float | None = POOL_BALL_RADIUS
    board_poses: float | None = BOARD_POSES
    ball_poses: float | None = BALL_POSES
    shoot_by_itself: bool = True
    meter_the_board: bool = False  # before the first pose that is shot
    light: Light = "room"
    spot: Spot | None = None  # of the magnifier
    show_clipping: bool = True
    show_volume: bool = True
    exposure: tuple[float, float] | None = None  # ISO and seconds, in place of those in rig.toml


@dataclass(frozen=True)
class LiveFrame:
    number: int
    jpeg: bytes
    shapes: str  # JSON: what is drawn over it
    clipped: float  # the part of the picture
    gain: int
    sharpness: float | None
    best_sharpness: float
    cropped: bool  # magnified here, since the camera would not


@dataclass(frozen=True)
class CalibrationNote:
    """Of the calibration in force."""

    sentence: str = ""
    error: ScannerError | None = None  # why there is none
    volume: str = ""  # where the calibrated volume is, if that is known
    sensor: tuple[int, int] | None = None
    exposure: Exposure | None = None
    page: Path | None = None  # its report


@dataclass(eq=False)
class ConsoleState:
    choices: Choices = field(default_factory=Choices)
    link: Literal["released", "connecting", "ready", "failed"] = "released"
    trouble: ScannerError | None = None  # why the link failed
    remark: ScannerError | None = None  # a wish that the rig could not meet
    unrestored: ScannerError | None = None  # camera settings that are not back; it stays until it is read
    camera: str = ""
    exposure: Exposure | None = None
    isos: list[float] = field(default_factory=list)  # that can be chosen
    shutters: list[float] = field(default_factory=list)
    calibration: CalibrationNote = CalibrationNote()
    shoot: ShootProgress | None = None  # of a calibration that is unfinished
    is_live: bool = False
    no_live: ScannerError | None = None  # why a camera that can shoot gives no live view
    paused: bool = False  # live view, after a long time without the operator
    frame: LiveFrame | None = None
    jobs: JobLog = field(default_factory=JobLog)
    dismissed: int = 0  # the job from whose model the operator has gone back to the live view

    @property
    def work(self) -> Snapshot | None:
        """The job that has the devices, or else the latest."""
        known = [work.now for work in self.jobs.works]
        return next((each for each in known if each.has_the_rig), known[-1] if known else None)

    @property
    def works(self) -> dict[Area, Snapshot]:
        """The latest in each area."""
        return {area: work.now for area, work in self.jobs.latest().items()}

    @property
    def busy(self) -> bool:
        """Whether a job has the devices."""
        return any(work.now.has_the_rig for work in self.jobs.works)

    @property
    def endings(self) -> int:
        return self.jobs.endings

    def of_scan(self, key: str) -> Snapshot | None:
        """The latest job that made or changed it."""
        known = (work.now for work in reversed(self.jobs.works))
        return next((each for each in known if each.scan == key and each.area not in READING), None)
