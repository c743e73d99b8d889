"""The tasks that shoot a scan. The work itself is that of the command line, and the solver runs beside it."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from reconstruction.files.inputs import Option
from reconstruction.files.label import Label
from reconstruction.files.series import find_views
from rig.capture import session
from rig.capture.controller import Rig
from rig.capture.requests import NewSeries, SeriesRequest
from rig.capture.series import capture_series
from rig.capture.turning import Hand, Turn
from rig.console.worker import computations
from rig.console.worker.announcing import announced, count_down
from rig.console.worker.device_worker import Computation, DeviceWorker
from rig.console.worker.jobs import Work
from rig.instrument import Instrument
from rig.pipeline.library import StoredScan

ForSeries = Callable[[SeriesRequest, Hand], tuple[Instrument, Hand]]


def scan(
    worker: DeviceWorker,
    work: Work,
    *,
    folder: Path,
    countdown: int,
    again: bool = False,
    label: Label | None = None,
    solve_options: Mapping[str, Option] | None = None,
) -> Computation:
    """`again` is another attempt in a capture's own folder, which keeps its options."""
    devices = worker.devices
    in_force = session.InForce.of(devices.instrument, devices.calibration_file, work.job, needed=True)
    session.check_room(folder, devices.instrument.config)
    if again:
        session.check_same_rig(devices.instrument, folder)
    rig = _metered(worker, work)
    count_down(worker, work, countdown)
    instrument, calibration = _without_metering(devices.instrument), in_force.calibration
    with worker.solving(work, computations.solve_as_fetched, folder, calibration) as (feed, computation):

        def hand_over(path: Path) -> None:
            if feed.is_taken:  # A solver that is busy reads the files later.
                feed.put(path)

        with announced(worker, work, rig, countdown, hand_over):
            if again:
                session.shoot_again(instrument, folder, work.job, rig=rig)
            else:
                session.capture(
                    instrument,
                    folder,
                    work.job,
                    calibration=devices.calibration_file,
                    rig=rig,
                    label=label,
                    solve_options=solve_options,
                )
    return computation


def series(
    worker: DeviceWorker,
    work: Work,
    *,
    series_request: SeriesRequest,
    folder: Path,
    countdown: int,
    assemble: ForSeries,
    solve_options: Mapping[str, Option],
) -> Computation:
    devices, whole = worker.devices, set[int]()
    instrument, hand = assemble(series_request, _Nobody())
    by_motor = instrument.config.turntable.motor and not series_request.by_hand
    before = devices.exchange(instrument)
    try:
        if isinstance(series_request, NewSeries):
            series_request = replace(series_request, calibration=devices.calibration_file)
            rig, views = _metered(worker, work), series_request.views
        else:
            rig, views = connected(worker, work), len(find_views(folder).folders)
        if by_motor:
            count_down(worker, work, countdown)
        fed, questions = list[int](), list[str]()  # one of each for every view that is solved
        solving = worker.solving(work, computations.fuse_as_shot, folder, deliver=questions.append)
        with solving as (feed, computation):

            def on_view(view: int, path: Path) -> None:
                whole.add(view)
                fed.append(view)
                feed.put((view, path))
                if len(whole) < views and work.now.cue == "hold":
                    work.tell(cue="stay")
                    if worker.stop_if_unattended():  # before the table turns
                        count_down(worker, work, countdown)

            def wants_again(view: int) -> bool:
                while len(questions) < len(fed) and not computation.done():
                    work.job.progress(f"Checking view {view}", view / views)
                    worker.stop_if_unattended()
                    worker.pace()
                if len(questions) < len(fed):  # The job ends with the solver's failure.
                    return False
                if not questions[-1]:
                    work.job.say(f"That was good: view {view} is kept.")
                    return False
                again = worker.ask(work, questions[-1], "Keep it") == "shoot"
                if again:
                    work.tell(notices=tuple(each for each in work.now.notices if each.view != view))
                return again

            with announced(worker, work, rig, countdown):
                person = _AskedHand(worker, work, hand, countdown)
                instrument = _without_metering(devices.instrument)
                capture_series(
                    instrument,
                    series_request,
                    person,
                    work.job,
                    on_view=on_view,
                    rig=rig,
                    solve_options=solve_options,
                    wants_again=wants_again,
                )
    finally:
        devices.exchange(before)
    return computation


def fetch_the_rest(worker: DeviceWorker, work: Work, *, stored: StoredScan) -> Computation:
    worker.devices.disconnect()  # It needs only the camera.
    work.tell(phase="fetching")
    session.resume(worker.devices.instrument, stored.folder, work.job)
    with worker.solving(work, computations.solve_stored, stored.folder, {}) as (_, computation):
        return computation


def meter(worker: DeviceWorker, work: Work) -> None:
    rig = connected(worker, work)
    count_down(worker, work, worker.state.choices.countdown)
    with announced(worker, work, rig, worker.state.choices.countdown):
        found = rig.expose_automatically(work.job.progress)
    worker.state.choices.exposure = found.iso, found.shutter_seconds
    work.job.say(f"The exposure is {found}.")


def connected(worker: DeviceWorker, work: Work, *, calibrated: bool = True) -> Rig:
    work.job.progress("Connecting to the rig", 0.0)
    worker.state.choices.spot = None
    return worker.devices.connect(calibrated=calibrated)


@contextmanager
def cueing(rig: Rig, work: Work) -> Iterator[None]:
    """For shots of a target, which needs no warning."""

    def cue(exposing: bool) -> None:
        work.tell(phase="shooting" if exposing else "fetching", cue="hold" if exposing else "move")
        work.tell(has_shot=True)

    with rig.watched(cue):
        yield


def _metered(worker: DeviceWorker, work: Work) -> Rig:
    """Test shots come before the scan's own countdown, after which the subject holds still."""
    rig = connected(worker, work)
    if rig.config.capture.auto_exposure:
        meter(worker, work)
    return rig


def _without_metering(instrument: Instrument) -> Instrument:
    capture = instrument.config.capture.model_copy(update={"auto_exposure": False})
    return replace(instrument, config=instrument.config.model_copy(update={"capture": capture}))


class _Nobody:
    def turn(self, turn: Turn) -> None:
        """At a real rig, the operator has no help."""


@dataclass(frozen=True)
class _AskedHand:
    """The operator turns the subject by the live picture, and says when it is in place."""

    worker: DeviceWorker
    work: Work
    helper: Hand
    countdown: int

    def turn(self, turn: Turn) -> None:
        self.helper.turn(turn)
        self.work.job.progress("Waiting for the turn", (turn.view - 1) / turn.views)
        self.worker.ask(self.work, turn.instruction)
        count_down(self.worker, self.work, self.countdown)
