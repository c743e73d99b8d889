"""Whole captures, on the real rig or the simulated one. This is the only place that chooses between them."""

import shlex
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import overload

from reconstruction.errors import InputError, ScannerError
from reconstruction.files import atomic
from reconstruction.files.calibration_json import read_calibration, write_calibration
from reconstruction.files.result import write_surface
from reconstruction.progress import Progress, silent
from rig.capture.controller import Rig, calibration_in_force
from rig.capture.folder import (
    CALIBRATION_FILE,
    MANIFEST_FILE,
    RAW_FOLDER,
    TRUTH_FILE,
    create_folder,
    read_manifest,
    write_manifest,
)
from rig.capture.shooting import Mismatch
from rig.config import RigConfig, load_config
from rig.devices.connections import system_connections
from rig.simulation.devices import SimulatedRig
from rig.simulation.scene import FULL_SENSOR, SMALL_SENSOR, Studio


@overload
def open_rig(config: RigConfig | Path | None, *, studio: Studio) -> SimulatedRig: ...
@overload
def open_rig(config: RigConfig | Path | None, *, studio: Studio | None = None) -> Rig: ...
def open_rig(config: RigConfig | Path | None, *, studio: Studio | None = None) -> Rig:
    """A rig to enter with `with`: the simulated one if there is a studio to photograph."""
    if not isinstance(config, RigConfig):
        config = _settings(config, sim=studio is not None)
    return Rig(config, system_connections(config)) if studio is None else SimulatedRig(config, studio)


def capture(
    out: Path | None,
    *,
    sim: bool,
    config: Path | None = None,
    calibration: Path | None = None,
    full_size: bool = False,
    leds: int | None = None,
    seed: int = 0,
    auto_exposure: bool = False,
    need_calibration: bool = True,
    progress: Progress = silent,
) -> Path:
    """Shoot into a new capture folder and return it. Warnings are in its manifest.

    `calibration` is put in force instead of the one that rig.toml names, or of the simulated rig's true one.
    """
    settings = _settings(config, sim=sim)
    if leds is not None:
        settings = settings.with_led_count(leds)
    if not sim and (full_size or seed):
        raise InputError(
            "--full-size and --seed apply only to the simulated rig.", "Add --sim, or drop them."
        )
    if seed < 0:
        raise InputError(f"The seed {seed} is negative.", "Give a whole number from 0 up.")
    warnings = []
    in_force = None
    if calibration is not None:
        read_calibration(calibration)  # If it is missing, that is a slip and not an uncalibrated rig.
        settings = settings.model_copy(update={"calibration": str(calibration)})
    if calibration is not None or not sim:
        try:
            in_force = calibration_in_force(settings)
        except InputError as error:
            if need_calibration or calibration is not None:
                raise
            warnings.append(
                f"The capture has no calibration. {error.cause} Reconstruct it with --calibration."
            )

    with _new_capture_folder(out, has_card=not sim) as folder:
        if in_force:
            atomic.write_bytes(folder / CALIBRATION_FILE, Path(settings.calibration).read_bytes())
        if sim:
            progress("Setting up the simulated rig", 0.0)
            studio = Studio(
                leds=settings.leds.count, sensor=FULL_SENSOR if full_size else SMALL_SENSOR, seed=seed
            )
            if not in_force:
                write_calibration(folder / CALIBRATION_FILE, studio.calibration)
            write_surface(folder / TRUTH_FILE, studio.truth())
            rig: Rig = SimulatedRig(settings, studio)
        else:
            progress("Connecting to the rig", 0.0)
            rig = Rig(settings, system_connections(settings), in_force.exposure if in_force else None)
        with rig:
            if auto_exposure or settings.capture.auto_exposure:
                rig.expose_automatically(progress)
            rig.shoot(folder, progress=progress)

    if rig.unrestored:
        warnings.append(f"These camera settings could not be put back: {', '.join(rig.unrestored)}.")
    if warnings:
        manifest = read_manifest(folder)
        manifest.warnings += warnings
        write_manifest(folder, manifest)
    return folder


def _settings(config: Path | None, *, sim: bool) -> RigConfig:
    """A rig.toml that merely lies in the current folder describes the real rig, not the simulated one."""
    return RigConfig() if sim and config is None else load_config(config)


@contextmanager
def _new_capture_folder(out: Path | None, *, has_card: bool) -> Iterator[Path]:
    """On failure, say what the folder holds; if nothing was shot, leave it free for the next try."""
    existed = out is not None and out.exists()
    folder = create_folder(out)
    try:
        yield folder
    except BaseException as failure:
        if not (folder / MANIFEST_FILE).exists():
            with suppress(OSError):
                (folder / RAW_FOLDER).rmdir()
                for name in (CALIBRATION_FILE, TRUTH_FILE):
                    (folder / name).unlink(missing_ok=True)
                if not existed:
                    folder.rmdir()
            raise
        if isinstance(failure, Mismatch):
            raise Mismatch(
                failure.cause, f"{failure.remedy} The refused frames are in {folder}."
            ) from failure
        if not has_card:
            raise
        resume = f"Then fetch the rest from the card with: rig capture --resume {shlex.quote(str(folder))}"
        if isinstance(failure, ScannerError):
            raise type(failure)(failure.cause, f"{failure.remedy} {resume}") from failure
        if isinstance(failure, KeyboardInterrupt):
            raise ScannerError(
                f"Interrupted. The frames downloaded so far are in {folder}.",
                f"Leave the card as it is. {resume}",
            ) from failure
        raise
