"""A job's life: numbered snapshots that never change, the last of which has its one ending."""

import itertools
import math
import threading
import time
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from reconstruction.errors import ScannerError
from reconstruction.model import Notice
from reconstruction.remedies import Remedy
from rig.calibrate.aiming import Sighting
from rig.calibrate.coverage import PoseCoverage
from rig.calibrate.plan import Placement
from rig.config import RigConfig
from rig.doctor.checkup import CheckResult
from rig.job import Cancelled, Job

Area = Literal["check", "exposure", "firmware", "calibration", "gauge", "scan", "library", "export", "change"]
READING: tuple[Area, ...] = ("export", "change")  # These leave their scan as it is.
Phase = Literal["preparing", "asking", "counting", "shooting", "fetching", "computing", "ended"]
Cue = Literal["", "hold", "stay", "move"]  # "stay" is between the views of a turntable

_REMEMBERED = 50  # endings, for the pages of their scans


@dataclass(frozen=True)
class Done:
    pass


@dataclass(frozen=True)
class Failed:
    error: ScannerError


@dataclass(frozen=True)
class Stopped:
    reason: str  # a whole sentence
    remedy: Remedy = field(default_factory=Remedy)


Ending = Done | Failed | Stopped


@dataclass(frozen=True, eq=False)
class Snapshot:
    """One job, as far as it has come."""

    job: int
    area: Area
    title: str
    number: int = 0  # among the job's snapshots
    scan: str = ""  # the library's key of what it makes, changes or exports
    name: str = ""  # of that scan
    is_series: bool = False
    phase: Phase = "preparing"
    step: str = ""
    done: float = 0.0
    said: tuple[str, ...] = ()
    notices: tuple[Notice, ...] = ()
    cue: Cue = ""  # for the person in the chair
    shoots_at: float | None = None  # when the countdown ends, by time.monotonic
    has_shot: bool = False
    question: str = ""  # while it waits for the operator
    otherwise: str = ""  # the label of its other answer, if it has one
    deliveries: int = 0  # how often `Work.delivery` has changed
    is_stopping: bool = False  # cancelled, and on the way to a safe point
    ending: Ending | None = None
    ended_at: int = 0  # by time.time_ns, as a file's date is
    # Of a check-up or a calibration:
    checks: tuple[CheckResult, ...] = ()
    checked: RigConfig | None = None
    placement: Placement | None = None
    sighting: Sighting | None = None
    coverage: PoseCoverage = field(default_factory=PoseCoverage)

    @property
    def running(self) -> bool:
        return self.ending is None

    @property
    def has_the_rig(self) -> bool:
        return self.phase not in ("computing", "ended")

    @property
    def cancelled(self) -> bool:
        return isinstance(self.ending, Stopped)

    @property
    def error(self) -> ScannerError | None:
        return self.ending.error if isinstance(self.ending, Failed) else None

    @property
    def countdown(self) -> int:
        """Whole seconds left, or 0."""
        return max(math.ceil(self.shoots_at - time.monotonic()), 0) if self.shoots_at else 0


@dataclass(frozen=True)
class Blob:
    """What a page is to fetch: a mesh, a picture or a file to save."""

    content: bytes = field(repr=False)
    media_type: str = "application/octet-stream"
    name: str = ""  # of a download


class Work:
    """The handle on a job, for any thread. Pages get only its snapshots."""

    def __init__(self, first: Snapshot, log: "JobLog") -> None:
        self.now = first
        self.job = Job(progress=self._progress, notify=self._notify, say=self._say)
        self.answer = ""  # the operator's, to the question
        self.delivery: Blob | None = None
        self.is_read = False  # whether a page has shown its ending
        self._log, self._lock = log, threading.RLock()

    def tell(self, **changes: Any) -> None:
        """Publish the next snapshot. Nothing follows the ending."""
        with self._lock:
            if self.now.running:
                self.now = replace(self.now, number=self.now.number + 1, **changes)

    def deliver(self, delivery: Blob) -> None:
        with self._lock:
            self.delivery = delivery
            self.tell(deliveries=self.now.deliveries + 1)

    def cancel(self, reason: str) -> None:
        self.job.cancel(reason)
        self.tell(is_stopping=True)

    def end(self, error: ScannerError | None = None) -> None:
        ending: Ending = Done()
        if isinstance(error, Cancelled):
            ending = Stopped(self.job.reason or error.cause, error.remedy)
        elif error:  # A copy, since a traceback would keep the frames of a whole scan in memory.
            ending = Failed(error.followed_by())
        over: dict[str, Any] = {"cue": "", "question": "", "shoots_at": None, "sighting": None}
        self.tell(phase="ended", ending=ending, ended_at=time.time_ns(), **over)
        self._log.count_ending()

    def _progress(self, step: str, done: float) -> None:
        self.tell(step=step, done=done)

    def _say(self, sentence: str) -> None:
        with self._lock:
            self.tell(said=(*self.now.said, sentence))

    def _notify(self, notice: Notice) -> None:
        with self._lock:
            if notice not in self.now.notices:
                self.tell(notices=(*self.now.notices, notice))


class JobLog:
    """The jobs that run, and the latest that have ended. Only the last in each area keeps its delivery."""

    def __init__(self) -> None:
        self.works: tuple[Work, ...] = ()  # the oldest first
        self.endings = 0
        self._numbers, self._lock = itertools.count(1), threading.Lock()

    def begin(self, area: Area, title: str, **known: Any) -> Work:
        with self._lock:
            work = Work(Snapshot(next(self._numbers), area, title, **known), self)
            self.works = (*self.works, work)
            self._forget()
        return work

    def count_ending(self) -> None:
        with self._lock:
            self.endings += 1
            self._forget()

    def find(self, job: int) -> Work | None:
        return next((work for work in self.works if work.now.job == job), None)

    def latest(self) -> dict[Area, Work]:
        return {work.now.area: work for work in self.works}

    def _forget(self) -> None:
        needed = [*self.latest().values(), *(work for work in self.works if work.now.running)]
        for work in self.works:
            if work not in needed:
                work.delivery = None
        recent = self.works[-_REMEMBERED:]
        self.works = tuple(work for work in self.works if work in needed or work in recent)
