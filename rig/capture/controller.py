"""The rig as a whole: from two devices to verified frames in a capture folder."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import Self

from reconstruction.errors import InputError, OutputError
from reconstruction.files.calibration_json import read_calibration
from reconstruction.files.destination import check_writable
from reconstruction.files.fields import ExposureEntry
from reconstruction.files.frames import Frames
from reconstruction.files.manifest import MANIFEST_FILE, Manifest, verified_frames
from reconstruction.model import Calibration, Exposure
from reconstruction.model.notices import Notice, caution
from reconstruction.pictures.brightness import measure_brightness
from reconstruction.pictures.sampling import ImageSample
from reconstruction.progress import Progress, silent
from reconstruction.remedies import Calibrate, EditSetting, InTerminal, Remedy
from rig.capture import metering
from rig.capture.accepting import accept, clear_card_if_asked, fetch_the_rest, improved_exposure
from rig.capture.download import OnStored
from rig.capture.journalling import Press
from rig.capture.shooting import Mismatch, Shooter
from rig.config import LONGEST_SHUTTER, RigConfig
from rig.devices.camera.interface import Camera
from rig.devices.connections import Connections
from rig.devices.errors import CameraError, CameraLost, DeviceError
from rig.devices.sequencer.driver import PROTOCOL_VERSION, Sequencer
from rig.devices.signals import uninterrupted
from rig.store.attempts import Attempts

FRAME_BYTES = 30_000_000
_TEST_SHOTS = 4
# After a broken attempt, its last files may still be on their way to the card.
_QUIET_AFTER_FAILURE = 2.0

WhileExposing = Callable[[], AbstractContextManager[object]]  # entered for each burst
GetReady = Callable[[str], None]  # hears why the LEDs must flash again, and returns when they may


def check_room(folder: Path, config: RigConfig) -> None:
    """Refuse a disk that could not take one capture."""
    check_writable(folder, needed_bytes=(config.leds.count + 1) * FRAME_BYTES)


def calibration_in_force(config: RigConfig) -> Calibration:
    path = Path(config.calibration)
    if not path.exists():
        raise InputError(
            f"The rig is not calibrated: {path} does not exist.",
            Remedy(
                "Calibrate it first.",
                Calibrate(path),
                InTerminal("To shoot now and reconstruct later, use `rig capture`."),
                InTerminal("To try the scanner without a rig, add --sim."),
            ),
        )
    calibration = read_calibration(path)
    if len(calibration.leds) != config.leds.count:
        raise InputError(
            f"{path} describes {len(calibration.leds)} LEDs, but the rig is set to {config.leds.count}.",
            Remedy("Correct the count, or calibrate again.", EditSetting("leds", "count"), Calibrate(path)),
        )
    return calibration


def apply_exposure(camera: Camera, config: RigConfig, calibrated: Exposure | None) -> Exposure:
    """Each value from rig.toml, or else from the calibration, or else as the camera has it."""
    wanted = config.camera
    if calibrated and calibrated.focal_length_mm and camera.has_manual_lens():
        raise CameraError(
            "The lens reports no aperture, but the one of the calibration did.",
            "Check that the lens is locked in its mount and its contacts are clean, or calibrate again.",
        )

    def on_menu(what: str, recorded: float | None) -> float | None:
        """Files record what menus round: 1/64 s for 1/60 s."""
        near = [value for value in camera.offered(what) if recorded and 0.9 < value / recorded < 1.1]
        return min(near, key=lambda value: abs(value - (recorded or 0)), default=recorded)

    exposure = camera.set_exposure(
        iso=wanted.iso or on_menu("iso", calibrated.iso if calibrated else None),
        shutter=wanted.shutter or on_menu("shutter", calibrated.shutter_seconds if calibrated else None),
        aperture=wanted.aperture or on_menu("aperture", calibrated.f_number if calibrated else None),
    )
    if exposure.shutter_seconds > LONGEST_SHUTTER:
        raise CameraError(
            f"The shutter is set to {exposure.shutter_seconds:g} s; the longest for a scan is "
            f"{LONGEST_SHUTTER:g} s.",
            Remedy("Choose a shorter one.", EditSetting("camera", "shutter")),
        )
    return exposure


class Rig:
    """A context manager. On leaving it, the LEDs are off and the camera is set as it was found."""

    sequencer: Sequencer
    exposure: Exposure  # of the next shot

    def __init__(
        self,
        config: RigConfig,
        connections: Connections,
        calibrated: Exposure | None = None,
        while_exposing: WhileExposing = nullcontext,
    ) -> None:
        self._while_exposing = while_exposing
        self._on_exposing: Callable[[bool], None] = lambda exposing: None
        self._on_stored: OnStored | None = None
        self.config = config
        self.camera = connections.new_camera()
        self.unrestored: Notice | None = None  # on leaving, if camera settings could not be put back
        self._connections = connections
        self._calibrated = calibrated
        self._devices = ExitStack()

    def __enter__(self) -> Self:
        with ExitStack() as devices:
            devices.callback(self._close_camera)
            leds = self.config.leds
            self.sequencer = self._connections.new_sequencer(leds.port, leds=leds.count)
            devices.callback(self.sequencer.close)
            self.camera.open()
            self._prepare_camera()
            self.exposure = apply_exposure(self.camera, self.config, self._calibrated)
            self._devices = devices.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        with uninterrupted():
            self._devices.close()

    def reconfigure(
        self, config: RigConfig, calibrated: Exposure | None, while_exposing: WhileExposing = nullcontext
    ) -> None:
        """As if it had been opened with these. The devices and the number of LEDs stay."""
        self.config, self._calibrated, self._while_exposing = config, calibrated, while_exposing
        self.camera.wake()
        self.exposure = apply_exposure(self.camera, config, calibrated)

    @contextmanager
    def watched(
        self, on_exposing: Callable[[bool], None], on_stored: OnStored | None = None
    ) -> Iterator[None]:
        """`on_exposing` hears True before each burst, and False once the subject may move."""
        before = self._on_exposing, self._on_stored
        self._on_exposing, self._on_stored = on_exposing, on_stored
        try:
            yield
        finally:
            self._on_exposing, self._on_stored = before

    def shoot(
        self,
        folder: Path,
        *,
        check: bool = True,
        progress: Progress = silent,
        get_ready: GetReady = lambda why: None,
        may_move: bool = True,
    ) -> Frames:
        """Fill a folder with raw/ and capture.json, or make a new attempt where `Attempts` has made room.

        `check=False` skips the checks on the pictures. `may_move=False` keeps the subject still afterwards.
        """
        attempts = Attempts(folder)
        if attempts.place == folder and (folder / MANIFEST_FILE).exists():
            raise OutputError(f"{folder} already holds a capture.", "Choose a new folder.")
        try:
            manifest, _ = self._shoot(attempts, check, progress, get_ready, may_move)
        finally:
            attempts.settle()
        clear_card_if_asked(self.camera, self.config, folder, manifest)
        return verified_frames(folder, manifest, intact=[folder / frame.file for frame in manifest.frames])

    def finish(self, folder: Path, progress: Progress = silent) -> None:
        """Fetch from the card what an earlier capture lacks."""
        fetch_the_rest(self.camera, self.config, folder, progress)

    def expose_automatically(self, progress: Progress = silent) -> Exposure:
        """Set shutter and ISO from test shots, for all later shots."""
        for number in range(1, _TEST_SHOTS + 1):
            progress(f"Test shot {number} at {self.exposure}", 0.0)
            with tempfile.TemporaryDirectory() as scratch:
                _, samples = self._shoot(Attempts(Path(scratch)), False, silent, lambda why: None, False)
            brightness = measure_brightness(samples[:-1], samples[-1])
            better = improved_exposure(self.camera, self.exposure, brightness)
            if metering.is_good(brightness) or better == self.exposure:
                break
            self.exposure = better
        return self.exposure

    def _shoot(
        self, attempts: Attempts, check: bool, progress: Progress, get_ready: GetReady, may_move: bool
    ) -> tuple[Manifest, list[ImageSample]]:
        failures: list[DeviceError] = []
        while True:
            downloading = False
            try:
                check_room(attempts.place, self.config)
                if failures:
                    self.camera.wake(_QUIET_AFTER_FAILURE)
                    get_ready(failures[-1].cause)
                progress(f"Shooting{f', attempt {len(failures) + 1}' if failures else ''} (hold still)", 0.0)
                manifest = self._take_frames(attempts, failures)
                downloading = True
                if may_move:
                    self._on_exposing(False)
                return manifest, accept(
                    self.camera, self.config, attempts.place, manifest, check, progress, self._on_stored
                )
            except (Mismatch, CameraLost) as failure:
                if downloading and isinstance(failure, CameraLost):
                    raise  # The frames are good, and wait on the card.
                # The same fault in the pictures twice is in the rig, not in the timing.
                lasting = downloading and any(failure.cause == earlier.cause for earlier in failures)
                failures.append(failure)
                if lasting or len(failures) == self.config.capture.attempts:
                    tries = f" Gave up after {len(failures)} attempts." if len(failures) > 1 else ""
                    raise type(failure)(failure.cause + tries, failure.remedy) from failure
                progress(f"{failure.cause} Trying again", 0.0)

    def _close_camera(self) -> None:
        if left := self.camera.close():
            cause = f"These camera settings could not be put back: {', '.join(left)}."
            self.unrestored = caution("settings-not-restored", cause, "Set them on the camera.")

    def _prepare_camera(self) -> None:
        self.camera.wake()
        self.camera.check_manual()
        self.camera.check_card((self.config.leds.count + 2) * FRAME_BYTES)
        self.camera.set_up(burst=self.config.capture.mode == "burst")

    def _take_frames(self, attempts: Attempts, failures: list[DeviceError]) -> Manifest:
        self._on_exposing(True)
        self._prepare_camera()  # Again, since the operator may have touched it.
        self.exposure = self.camera.set_exposure(
            iso=self.exposure.iso, shutter=self.exposure.shutter_seconds, aperture=self.exposure.f_number
        )
        mode, leds = self.config.capture.mode, self.config.leds
        settings = {**self.camera.describe(), "mode": mode, "protocol": str(PROTOCOL_VERSION)}
        if self.camera.has_manual_lens():
            settings["aperture"] = "as stated; the lens reports none"
        settings |= {f"attempt {number}": failure.cause for number, failure in enumerate(failures, 1)}
        press = Press(self.camera, attempts, leds.count, ExposureEntry.of(self.exposure), settings)
        shooter = Shooter(
            self.camera, self.sequencer, self._connections.clock, leds, self.exposure.shutter_seconds, press
        )
        with press.journalled(), self._while_exposing():
            if mode == "burst":
                shooter.fire_burst()
                collect = shooter.collect_burst
            else:
                collect = partial(shooter.collect_steps, shooter.fire_steps())
            with uninterrupted():  # The LEDs are off, and stopping now would leave the frames unconfirmed.
                return press.list_frames(collect)


def opened(
    lent: Rig | None,
    config: RigConfig,
    connections: Connections,
    calibrated: Exposure | None,
    while_exposing: WhileExposing = nullcontext,
) -> AbstractContextManager[Rig]:
    """A rig of its own for a job, or the one that a front end keeps open, which then stays open."""
    if lent is None:
        return Rig(config, connections, calibrated, while_exposing)
    lent.reconfigure(config, calibrated, while_exposing)
    return nullcontext(lent)


def finish_download(
    folder: Path, config: RigConfig, connections: Connections, progress: Progress = silent
) -> None:
    """Finish an interrupted download from the card. The LED board is not needed."""
    with closing(connections.new_camera()) as camera:
        camera.open()
        fetch_the_rest(camera, config, folder, progress)
