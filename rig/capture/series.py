"""Whole series of views, from an instrument to a folder of captures."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path

from reconstruction.errors import InputError, ScannerError
from reconstruction.files import atomic
from reconstruction.files.calibration_json import CALIBRATION_FILE, read_calibration
from reconstruction.files.inputs import Option
from reconstruction.files.manifest import RAW_FOLDER, TRUTH_FILE
from reconstruction.files.reading import find_file
from reconstruction.files.result import write_surface
from reconstruction.model.notices import caution
from reconstruction.progress import Progress
from reconstruction.remedies import InTerminal, Remedy, Resume, ShootViewAgain
from reconstruction.wording import as_clause, name_views
from rig.capture.controller import Rig, WhileExposing, check_room, opened
from rig.capture.requests import NewSeries, ResumedSeries, SeriesRequest
from rig.capture.series_exposure import asked_for, with_exposure
from rig.capture.series_folder import SeriesFolder
from rig.capture.session import (
    InForce,
    assembled_with,
    check_same_rig,
    getting_ready,
    may_pass,
    pass_on_notices,
)
from rig.capture.shooting import Mismatch
from rig.capture.turning import Hand, Turner, motor_of
from rig.devices.errors import CameraError
from rig.instrument import Instrument
from rig.job import Interrupted, Job, OfView
from rig.store.attempts import is_accepted
from rig.store.scan import ScanStore
from rig.store.table import take_table

_WIDEST_STEP = 60.0  # degrees, beyond which neighbours share little
_ASIDE = re.compile(r" \([^()]*\)$")  # of a step, to the subject

OnView = Callable[[int, Path], None]  # a view's number, from 1, and its folder


def capture_series(
    instrument: Instrument,
    series_request: SeriesRequest,
    hand: Hand,
    job: Job,
    *,
    need_calibration: bool = True,
    on_view: OnView = lambda view, folder: None,
    while_exposing: WhileExposing = nullcontext,
    rig: Rig | None = None,
    solve_options: Mapping[str, Option] | None = None,
    wants_again: Callable[[int], bool] = lambda view: False,
) -> Path:
    """Shoot the views, turning the subject between them, and return the series' folder.

    `hand` is asked only where no motor turns. `on_view` hears of each view once it is whole on disk, also of
    those from an earlier run. `while_exposing` is entered for each burst. `rig` is the instrument's, if the
    caller has it open. `solve_options` are kept with a new series, for whoever goes on with it.
    Of a face, `wants_again` is asked after each view, before the person turns on.
    """
    if isinstance(series_request, NewSeries):
        opening = _begun(instrument, series_request, job, need_calibration, solve_options)
    else:
        opening = _reopened(instrument, series_request, job, need_calibration)
    with opening as (store, folder):
        sitting = _Sitting(instrument, series_request, store, folder, job, on_view)
        with sitting.telling_how_to_go_on(), store.noting_failure():
            sitting.shoot(hand, while_exposing, rig, wants_again)
    return folder.path


class _Sitting:
    """One connection to the devices, for all the views that are wanted."""

    def __init__(
        self,
        instrument: Instrument,
        series_request: SeriesRequest,
        store: ScanStore,
        folder: SeriesFolder,
        job: Job,
        on_view: OnView,
    ) -> None:
        self._instrument, self._series_request = instrument, series_request
        self._store, self._folder, self._job, self._on_view = store, folder, job, on_view
        self._connections = instrument.connections_for(job)
        self._calibration = find_file(folder.path, CALIBRATION_FILE)
        # Until each has frames that are accepted, or can be fetched.
        self._again = set(series_request.reshoot if isinstance(series_request, ResumedSeries) else ())

    def shoot(
        self, hand: Hand, while_exposing: WhileExposing, lent: Rig | None, wants_again: Callable[[int], bool]
    ) -> None:
        job, folder, connections = self._job, self._folder, self._connections
        wanted = []
        for view, path in enumerate(folder.views, 1):
            if view in self._again or not folder.is_whole(view):
                wanted.append(view)
            else:
                self._on_view(view, path)
        if not wanted:
            return
        config = with_exposure(
            self._instrument.config, folder, self._store.record, job, again=bool(self._again)
        )
        calibrated = read_calibration(self._calibration).exposure if self._calibration else None
        metering = self._wants_metering()
        check_room(folder.path, config)
        job.progress(
            "Setting up the simulated rig" if folder.record.simulated else "Connecting to the rig", 0.0
        )
        with opened(lent, config, connections, calibrated, while_exposing) as rig, ExitStack() as held:
            self._take_table()
            motor = None
            if folder.record.motor and config.turntable.motor and not self._series_request.by_hand:
                motor = motor_of(rig.sequencer, connections.clock, config.turntable)
                held.callback(motor.release)
                if isinstance(self._series_request, ResumedSeries) and folder.record.at_degrees is not None:
                    job.say("The table is taken to stand where it stopped. If it has moved, turn by hand.")
            turner = Turner(folder, hand, motor, config.turntable, connections.clock, job)
            held.enter_context(connections.card_for(folder.path))
            while wanted:
                view = wanted.pop(0)
                job.stop_between_views()
                if view in self._again or not self._fetched(rig, view):
                    turner.bring_to(view)
                    job.stop_between_views()
                    if metering:
                        rig.expose_automatically(job.progress)
                        self._store.update(metered_from=asked_for(self._instrument.config))
                        metering = False
                    # On the motor's table, the next view follows with no word to the subject.
                    self._shoot_view(rig, view, may_move=motor is None or not wanted)
                pass_on_notices(folder.views[view - 1], job)
                self._on_view(view, folder.views[view - 1])
                if folder.series.living and wants_again(view):
                    self._again.add(view)
                    wanted.insert(0, view)
        if rig.unrestored:
            job.notify(rig.unrestored)

    @contextmanager
    def telling_how_to_go_on(self) -> Iterator[None]:
        try:
            yield
        except (ScannerError, KeyboardInterrupt) as failure:
            if not self._store.has_frames():
                raise
            path, again = self._folder.path, tuple(sorted(self._again))
            go_on = Remedy(
                "Leave the subject and the card as they are.",
                ShootViewAgain(again, path)
                if again
                else Resume(path, by_hand=self._series_request.by_hand and self._folder.record.motor),
            )
            if isinstance(failure, ScannerError):
                raise type(failure)(failure.cause, Remedy(failure.remedy, go_on).about(path)) from failure
            raise Interrupted(f"Interrupted. The views so far are in {path}.", go_on) from failure

    def _take_table(self) -> None:
        """The simulated table is built anew for each series, as that one left it."""
        if self._instrument.config.turntable.motor and not self._instrument.simulated:
            undisturbed = take_table(self._store)
            if not undisturbed and isinstance(self._series_request, ResumedSeries):
                self._folder.note_table(None)

    def _wants_metering(self) -> bool:
        asked = isinstance(self._series_request, NewSeries) and self._series_request.auto_exposure
        return (asked or self._instrument.config.capture.auto_exposure) and not self._folder.any_manifest()

    def _fetched(self, rig: Rig, view: int) -> bool:
        """Whether a view that was shot earlier could be made whole from the card."""
        attempts = self._folder.attempts(view)
        stage = attempts.stage()
        if stage is None:
            return False
        try:
            rig.finish(attempts.folder, self._progress_of(view))
        except (CameraError, InputError, Mismatch) as error:
            if may_pass(error):
                raise
            if stage != "accepted" and is_accepted(attempts.folder):  # Its subject may have left since.
                kept = f"The earlier frames of view {view} are kept."
                if attempts.stage() == "accepted":
                    self._job.say(f"{error.cause} {kept}")
                    return True
                self._again.add(view)
                raise error.followed_by(kept) from error
            self._job.say(OfView(view, f"View {view} is shot again, because {as_clause(error.cause)}."))
            return False
        return True

    def _shoot_view(self, rig: Rig, view: int, *, may_move: bool) -> None:
        attempts, simulated = self._folder.attempts(view), self._instrument.simulated
        try:
            with attempts.making_room() as place:
                if self._calibration:
                    atomic.write_bytes(place / CALIBRATION_FILE, self._calibration.read_bytes())
                if simulated:
                    write_surface(place / TRUTH_FILE, simulated.truth())
                get_ready = getting_ready(self._job, self._connections.clock)
                rig.shoot(
                    attempts.folder, progress=self._progress_of(view), get_ready=get_ready, may_move=may_move
                )
            self._again.discard(view)
        finally:
            if attempts.stage() != "accepted":
                self._again.discard(view)

    def _progress_of(self, view: int) -> Progress:
        """Only a subject that is turned by hand may move during the download."""
        name, asides = f"View {view} of {len(self._folder.views)}", not self._folder.record.motor
        return lambda step, done: self._job.progress(
            f"{name}: {step if asides else _ASIDE.sub('', step)}", done
        )


@contextmanager
def _begun(
    instrument: Instrument,
    series_request: NewSeries,
    job: Job,
    need_calibration: bool,
    solve_options: Mapping[str, Option] | None,
) -> Iterator[tuple[ScanStore, SeriesFolder]]:
    in_force = InForce.of(instrument, series_request.calibration, job, needed=need_calibration)
    if series_request.step > _WIDEST_STEP:
        cause = (
            f"The views are {series_request.step:.0f} degrees apart, and may share too little to be joined."
        )
        job.notify(caution("steps-wide", cause, "Take more views, or spread them over a smaller arc."))
    with ScanStore.creating(
        series_request.out, assembled_with(instrument), solve_options, series_request.label
    ) as store:
        in_force.copy_into(store.folder)
        folder = SeriesFolder.begin(
            store.folder,
            series_request,
            instrument.config.turntable,
            simulated=instrument.simulated is not None,
        )
        with suppress(OSError):
            (store.folder / RAW_FOLDER).rmdir()  # It held the claim on the folder until series.json did.
        yield store, folder


@contextmanager
def _reopened(
    instrument: Instrument, series_request: ResumedSeries, job: Job, need_calibration: bool
) -> Iterator[tuple[ScanStore, SeriesFolder]]:
    """A series that exists, if this rig can add to it."""
    path, simulated = series_request.folder, instrument.simulated
    count = len(SeriesFolder.open(path).views)
    if unknown := [str(view) for view in series_request.reshoot if not 1 <= view <= count]:
        raise InputError(f"{path} has no {name_views(unknown)}.", f"Give a number from 1 to {count}.")
    check_same_rig(instrument, path)
    own, rigs = find_file(path, CALIBRATION_FILE), Path(instrument.config.calibration)
    if own is None:
        if need_calibration:
            raise InputError(
                f"{path} has no {CALIBRATION_FILE}, so its views cannot be solved.",
                Remedy(
                    "Copy the rig's into it.",
                    InTerminal("To shoot without solving, use `rig capture --resume`."),
                ),
            )
    elif simulated:
        if read_calibration(own).camera.width != simulated.calibration.camera.width:
            raise InputError(
                f"{path} was shot with another sensor.",
                Remedy("Start a new series.", InTerminal("To go on with this one, leave out --full-size.")),
            )
    elif rigs.is_file() and rigs.read_bytes() != own.read_bytes():
        cause = f"{rigs} is not the calibration that the series began with, which stays in force."
        job.notify(caution("series-recalibrated", cause, "If the camera or an LED has moved, start anew."))
    with ScanStore.writing(path, "scanning") as store:
        yield store, SeriesFolder.open(path)  # Only now is the record of the table sure to stay true.
