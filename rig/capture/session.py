"""Whole captures, from an instrument to a capture folder."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from reconstruction.errors import InputError, ScannerError
from reconstruction.files import atomic
from reconstruction.files.calibration_json import CALIBRATION_FILE, read_calibration, write_calibration
from reconstruction.files.inputs import Option
from reconstruction.files.label import Label
from reconstruction.files.manifest import (
    MANIFEST_FILE,
    TRUTH_FILE,
    read_manifest,
    verified_frames,
    write_manifest,
)
from reconstruction.files.reading import all_files
from reconstruction.files.result import write_surface
from reconstruction.files.series import find_views
from reconstruction.model import Calibration
from reconstruction.model.notices import caution
from reconstruction.remedies import InTerminal, Remedy, Resume, ShootViewAgain
from rig.capture.controller import GetReady, Rig, calibration_in_force, finish_download, opened
from rig.capture.controller import check_room as check_room
from rig.devices.clock import Clock
from rig.devices.errors import CameraBusy, CameraError, CameraHung, CameraLost
from rig.instrument import Instrument
from rig.job import Interrupted, Job
from rig.store.attempts import Attempts
from rig.store.kinds import kind_of
from rig.store.record import ShotWith, shot_with
from rig.store.scan import ScanStore, owner_of
from rig.store.table import take_table

_COUNTDOWN = 3  # seconds before another try, where the front end has no way of its own


@dataclass(frozen=True)
class InForce:
    """The calibration that a new capture gets a copy of."""

    calibration: Calibration | None = None
    file: Path | None = None  # None for the simulated rig's true one

    @classmethod
    def of(cls, instrument: Instrument, given: Path | None, job: Job, *, needed: bool) -> Self:
        config = instrument.config
        if given is not None:
            read_calibration(given)  # If it is missing, that is a slip and not an uncalibrated rig.
            config = config.model_copy(update={"calibration": str(given)})
        elif instrument.simulated:
            return cls(instrument.simulated.calibration)
        try:
            return cls(calibration_in_force(config), Path(config.calibration))
        except InputError as error:
            if needed or given is not None:
                raise
            cause = f"The capture has no calibration. {error.cause}"
            remedy = Remedy("Solve it once there is one.", InTerminal("Give that with --calibration."))
            job.notify(caution("uncalibrated", cause, remedy))
            return cls()

    def copy_into(self, folder: Path) -> None:
        if self.file:
            atomic.write_bytes(folder / CALIBRATION_FILE, self.file.read_bytes())
        elif self.calibration:
            write_calibration(folder / CALIBRATION_FILE, self.calibration)


def capture(
    instrument: Instrument,
    out: Path | None,
    job: Job,
    *,
    calibration: Path | None = None,
    auto_exposure: bool = False,
    need_calibration: bool = True,
    rig: Rig | None = None,
    solve_options: Mapping[str, Option] | None = None,
    label: Label | None = None,
) -> Path:
    """Shoot into a new capture folder and return it.

    `calibration` is put in force instead of the one that rig.toml names, or of the simulated rig's true one.
    `rig` is the instrument's, if the caller has it open. `solve_options` are kept for whoever goes on.
    """
    in_force = InForce.of(instrument, calibration, job, needed=need_calibration)
    with ScanStore.creating(out, assembled_with(instrument), solve_options, label) as store:
        _shoot(instrument, store, in_force, job, auto_exposure, rig)
    return store.folder


def shoot_again(instrument: Instrument, folder: Path, job: Job, *, rig: Rig | None = None) -> None:
    """Another attempt in a capture's own folder. An accepted one stays until this one is accepted too."""
    _check_is_capture(folder)
    if (series := owner_of(folder)) != folder:
        view = find_views(series).folders.index(folder.resolve()) + 1
        raise InputError(
            f"{folder} is a view of a series, which has an angle of its own.",
            Remedy("Shoot it again as a part of that.", ShootViewAgain((view,), series)),
        )
    check_same_rig(instrument, folder)
    in_force = InForce.of(instrument, None, job, needed=False)
    with ScanStore.writing(folder, "scanning") as store:
        _shoot(instrument, store, in_force, job, False, rig)


def resume(instrument: Instrument, folder: Path, job: Job, *, rig: Rig | None = None) -> None:
    """Fetch from the card whatever was shot, wherever the capture stopped."""
    _check_is_capture(folder)
    connections = instrument.connections_for(job)
    with ScanStore.writing(folder, "scanning") as store:
        stage = Attempts(folder).stage()
        if stage is None and not (folder / MANIFEST_FILE).exists():
            raise nothing_shot().followed_by(ShootViewAgain((1,), folder))
        if stage == "accepted":
            verified_frames(folder, read_manifest(folder))
        else:
            with _telling_what_is_left(folder), store.noting_failure(), connections.card_for(store.folder):
                try:
                    if rig:
                        rig.finish(folder, job.progress)
                    else:
                        finish_download(folder, instrument.config, connections, job.progress)
                except CameraError as error:
                    raise error if may_pass(error) else error.followed_by(ShootViewAgain((1,))) from None
    pass_on_notices(folder, job)


def nothing_shot() -> InputError:
    return InputError("The scan was stopped before its frames were shot.", "Shoot it again.")


def may_pass(error: ScannerError) -> bool:
    """Whether it is the connection that failed, so that the frames may well be on the card."""
    return isinstance(error, CameraBusy | CameraHung | CameraLost)


def assembled_with(instrument: Instrument) -> ShotWith:
    origin = instrument.origin
    return ShotWith(
        sim=instrument.simulated is not None,
        leds=instrument.config.leds.count,
        full_size=origin.full_size,
        seed=origin.seed,
        sitter=origin.sitter,
        config=origin.config.resolve() if origin.config else None,
    )


def check_same_rig(instrument: Instrument, folder: Path) -> None:
    """Before more is shot into a capture or a series."""
    earlier, leds = shot_with(folder), instrument.config.leds.count
    if earlier.sim != (instrument.simulated is not None):
        kind, flag = ("simulated", "Add --sim.") if earlier.sim else ("real", "Leave out --sim.")
        raise InputError(
            f"{folder} was shot on a {kind} rig, and cannot go on with another kind.",
            Remedy("Start a new scan.", InTerminal(flag)),
        )
    if earlier.leds not in (None, leds):
        raise InputError(
            f"{folder} was shot with {earlier.leds} LEDs, but the rig is set to {leds}.",
            Remedy("Start a new scan.", InTerminal("To go on with this one, leave out --leds and --config.")),
        )


def getting_ready(job: Job, clock: Clock) -> GetReady:
    """Nobody is flashed again unannounced: the front end asks or counts down, or else this does."""

    def count_down(why: str) -> None:
        job.say(f"{why} The LEDs will flash again: take the pose, and hold still.")
        for left in range(_COUNTDOWN, 0, -1):
            job.progress(f"Another try in {left} s (hold still)", 0.0)
            clock.sleep(1.0)

    return job.get_ready or count_down


def pass_on_notices(folder: Path, job: Job) -> None:
    for entry in read_manifest(folder).notices:
        job.notify(entry.to_model())


def _check_is_capture(folder: Path) -> None:
    all_files(folder)  # explains a folder that is missing or unreadable
    if kind_of(folder) != "capture":
        raise InputError(f"{folder} has no {MANIFEST_FILE}, so it is not a capture.", "Check the path.")


def _shoot(
    instrument: Instrument,
    store: ScanStore,
    in_force: InForce,
    job: Job,
    auto_exposure: bool,
    lent: Rig | None,
) -> None:
    config, simulated, folder = instrument.config, instrument.simulated, store.folder
    connections, attempts = instrument.connections_for(job), Attempts(folder)
    check_room(folder, config)
    if lent is None:
        job.progress("Setting up the simulated rig" if simulated else "Connecting to the rig", 0.0)
    if config.turntable.motor and not simulated:
        take_table(store)
    with _telling_what_is_left(folder), store.noting_failure(), attempts.making_room() as place:
        in_force.copy_into(place)
        if simulated:
            write_surface(place / TRUTH_FILE, simulated.truth())
        known = simulated.calibration if simulated else in_force.calibration
        with opened(lent, config, connections, known.exposure if known else None) as rig:
            if auto_exposure or config.capture.auto_exposure:
                rig.expose_automatically(job.progress)
            with connections.card_for(folder):
                rig.shoot(folder, progress=job.progress, get_ready=getting_ready(job, connections.clock))

    if rig.unrestored:
        manifest = read_manifest(folder)
        manifest.add(rig.unrestored)
        write_manifest(folder, manifest)
    pass_on_notices(folder, job)


@contextmanager
def _telling_what_is_left(folder: Path) -> Iterator[None]:
    try:
        yield
    except (ScannerError, KeyboardInterrupt) as failure:
        stage = Attempts(folder).stage()
        if stage in ("shot", "downloaded"):
            kept = Remedy("The frames are on the camera's card; leave it as it is.", Resume(folder))
        elif stage == "refused":
            kept = Remedy(f"The refused frames are in {folder}.", ShootViewAgain((1,), folder))
        elif stage == "accepted":
            kept = Remedy(f"{folder} holds a whole capture.")
        elif isinstance(failure, ScannerError):
            kept = Remedy()
        else:
            raise
        if isinstance(failure, ScannerError):
            raise type(failure)(failure.cause, Remedy(failure.remedy, kept).about(folder)) from failure
        raise Interrupted("Interrupted.", kept) from failure
