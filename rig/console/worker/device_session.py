"""The open rig between jobs and within them. Only the worker's thread may use it."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from reconstruction.calibration.working_volume import FILL
from reconstruction.errors import InputError, ScannerError
from reconstruction.files.calibration_json import calibration_date
from rig.calibrate.saving import page_of, working_distance
from rig.capture import metering
from rig.capture.controller import Rig, calibration_in_force
from rig.capture.lighting import LightRefused
from rig.capture.live import LivePicture, LiveView
from rig.config import RigConfig
from rig.console.worker.drawing import Draughtsman
from rig.console.worker.state import CalibrationNote, ConsoleState
from rig.devices.clock import CancellableClock
from rig.devices.errors import CameraError, CameraHung, CameraLost, LiveViewNotReady
from rig.devices.signals import uninterrupted
from rig.instrument import Instrument

_NOT_READY_SECONDS = 4.0  # until a live view that gave no picture is asked again


class DeviceSession:
    """Connecting takes seconds, so the rig stays open, and jobs borrow it."""

    def __init__(self, instrument: Instrument, state: ConsoleState, safe_point: Callable[[], None]) -> None:
        self.rig: Rig | None = None
        self.draughtsman = Draughtsman(state)
        self._instrument, self._state, self._safe_point = instrument, state, safe_point
        self._open = ExitStack()
        self._view: LiveView | None = None
        self._chosen: RigConfig | None = None  # what the rig was last set to
        self._refused_at = 0.0
        self._is_released = True
        self.read_calibration()

    @property
    def instrument(self) -> Instrument:
        """With the exposure that the operator has chosen."""
        config = self._instrument.config
        if chosen := self._state.choices.exposure:
            camera = config.camera.model_copy(update={"iso": round(chosen[0]), "shutter": chosen[1]})
            config = config.model_copy(update={"camera": camera})
        return replace(self._instrument, config=config)

    @property
    def calibration_file(self) -> Path | None:
        """None for a simulated rig that has not been calibrated: it knows its true one."""
        path = Path(self._instrument.config.calibration)
        return None if self._instrument.simulated and not path.exists() else path

    def exchange(self, instrument: Instrument) -> Instrument:
        """Use another's turntable, or its simulated world, from now on. Returns the instrument until now."""
        self.disconnect()
        if not instrument.simulated:  # The connections know what is still to be put back on the camera.
            instrument = replace(instrument, connections=self._instrument.connections)
        config = self._instrument.config.model_copy(update={"turntable": instrument.config.turntable})
        before, self._instrument = self._instrument, replace(instrument, config=config)
        return before

    def adopt(self, fresh: Instrument) -> bool:
        """New settings, from any thread while no job has the rig. Whether they name other devices."""
        before = self._instrument
        is_other = _devices_of(fresh.config) != _devices_of(before.config)
        self._instrument = fresh if is_other else replace(before, config=fresh.config)
        self.read_calibration()
        return is_other

    def read_calibration(self) -> None:
        try:
            self._state.calibration = self._calibration_note()
        except InputError as error:
            self._state.calibration = CalibrationNote(error=error)

    def connect(self, *, calibrated: bool = True) -> Rig:
        """The rig, set as chosen. Unless `calibrated`, nothing is asked of it for the calibration's sake."""
        state, instrument = self._state, self.instrument
        if self.rig and _devices_of(self.rig.config) != _devices_of(instrument.config):
            self.disconnect()
        if self.rig is None:
            self._is_released = False
            self.read_calibration()
            state.link = "failed" if state.trouble else "connecting"
            clock = CancellableClock(instrument.connections.clock, self._safe_point)
            exposure = state.calibration.exposure if calibrated else None
            self.rig = self._open.enter_context(
                Rig(instrument.config, replace(instrument.connections, clock=clock), exposure)
            )
            self._view, self._chosen = LiveView(self.rig, state.calibration.sensor), instrument.config
            camera = self.rig.camera
            state.isos, state.shutters = metering.by_hand(camera.offered("iso"), camera.offered("shutter"))
            state.link, state.trouble, state.camera = "ready", None, camera.model
        elif instrument.config != self._chosen:
            self.rig.reconfigure(instrument.config, state.calibration.exposure if calibrated else None)
            self._chosen = instrument.config
        state.exposure = self.rig.exposure
        return self.rig

    def job_ended(self) -> None:
        """It may have set the rig in its own way."""
        self._chosen = None

    def look(self) -> LivePicture | None:
        """The next live picture, under the light that is chosen. The caller publishes it.

        None if the camera refuses, and scans go on without. A lasting refusal stands until the operator asks.
        """
        assert self._view
        state, lighting, picture = self._state, self._view.lighting, None
        try:
            if not state.no_live or self._may_be_ready():  # First, as the board cannot wait for the mirror.
                picture, state.no_live = self._view.picture(state.choices.spot), None
            else:
                self.check_cables()
        except (CameraLost, CameraHung):
            raise
        except (CameraError, InputError) as refusal:
            state.no_live, self._refused_at = refusal, time.monotonic()
        state.is_live = picture is not None
        if lighting.is_spent and state.choices.light == lighting.shown:
            state.choices.light = "room"
        try:
            lighting.keep(state.choices.light)
        except LightRefused as refusal:
            state.choices.light, state.remark = "room", refusal
        return picture

    def rest(self) -> None:
        """Live view and LEDs off."""
        self._state.is_live = False
        if isinstance(self._state.choices.light, int):
            self._state.choices.light = "room"
        if self._view:
            self._view.stop()

    def check_cables(self) -> None:
        """So that a pulled one shows before the next job."""
        assert self.rig
        self.rig.sequencer.status()
        self.rig.camera.check_link()

    def release(self, *, for_good: bool = False) -> None:
        """For other programs, with the camera set as it was found, even if its cable was out in between."""
        self.disconnect()
        if self._is_released and not for_good:
            return
        self._is_released = True
        with uninterrupted():
            left = self._instrument.connections.put_camera_back()
        cause = f"These camera settings could not be put back: {', '.join(left)}."
        self._state.unrestored = ScannerError(cause, "Set them on the camera.") if left else None

    def disconnect(self, trouble: ScannerError | None = None) -> None:
        state = self._state
        state.is_live, state.frame, state.no_live = False, None, None
        state.link, state.trouble = "failed" if trouble else "released", trouble
        self.rig = self._view = None
        with uninterrupted():
            self._open.close()

    def _may_be_ready(self) -> bool:
        """Not in a countdown, which the wait for a picture would hold up."""
        state = self._state
        return (
            isinstance(state.no_live, LiveViewNotReady)
            and time.monotonic() - self._refused_at > _NOT_READY_SECONDS
            and not (state.work and state.work.phase == "counting")
        )

    def _calibration_note(self) -> CalibrationNote:
        path, simulated = self.calibration_file, self._instrument.simulated
        if path is None:
            assert simulated
            calibration, distance = simulated.calibration, None
            sentence = "The simulated rig's true calibration is in force."
        else:
            calibration, distance = calibration_in_force(self._instrument.config), working_distance(path)
            sentence = f"{path.name} of {calibration_date(path):%d %B %Y} is in force."
        camera, volume = calibration.camera, ""
        if distance:
            across = FILL * distance * min(camera.width, camera.height) / camera.K[0, 0]
            volume = f"{across / 10:.0f} cm across, {distance / 10:.0f} cm away"
        page = page_of(path) if path else None
        sensor = 2 * camera.width, 2 * camera.height
        return CalibrationNote(sentence, None, volume, sensor, calibration.exposure, page)


def _devices_of(config: RigConfig) -> tuple[object, ...]:
    """What an open rig cannot be set to anew."""
    return config.leds.count, config.leds.port, config.camera.port, config.camera.model
