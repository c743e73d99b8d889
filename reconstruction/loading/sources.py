"""The kinds of input folder, and all that can be checked about one before decoding a frame."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from reconstruction.errors import InputError
from reconstruction.files import luces, near_ps
from reconstruction.files.calibration_json import CALIBRATION_FILE, read_calibration, read_quality
from reconstruction.files.frames import Frames, find_frames
from reconstruction.files.manifest import MANIFEST_FILE, RAW_FOLDER, read_manifest, verified_frames
from reconstruction.files.photographs import Header, read_header
from reconstruction.files.reading import MAX_STACK_PIXELS, find_file, folded
from reconstruction.model import Calibration, Camera
from reconstruction.model.grids import bin_camera, binning_factor
from reconstruction.model.notices import Notice, caution

_SMALLEST_RIG = 2.0  # mm


@dataclass(frozen=True, eq=False)
class StoredCalibration:
    """A calibration in any of the formats, and what its file says besides."""

    calibration: Calibration
    path: Path
    in_levels: bool = False  # intensities count the frames' levels, not parts of their full scale
    states_size: bool = False
    distance_hint: float | None = None
    warnings: tuple[Notice, ...] = ()


@dataclass(frozen=True, eq=False)
class Source:
    """Frames and a calibration that fit each other."""

    folder: Path
    frames: Frames
    header: Header  # of every frame
    stored: StoredCalibration
    camera: Camera  # on the grid of the stack
    binning: int  # of the decoded frames, to reach that grid
    warnings: tuple[Notice, ...]
    settings: dict[str, str]  # what a capture recorded


def open_source(folder: Path, calibration: Path | None = None) -> Source:
    """A capture, near_ps, LUCES or plain folder. `calibration` takes the place of the folder's own."""
    manifest = read_manifest(folder) if find_file(folder, MANIFEST_FILE) else None
    if manifest is None:
        _check_no_part_of_capture(folder)
    frames = verified_frames(folder, manifest) if manifest else find_frames(folder)
    header = _common_header([*frames.lit, *filter(None, [frames.dark])])
    stored = _read_stored(calibration or _own_calibration(folder, is_capture=manifest is not None), header)
    _check_millimetres(stored)
    _check_count(folder, frames, stored)
    camera, binning = _common_grid(frames.lit[0], header, stored)
    if len(frames.lit) * camera.width * camera.height > MAX_STACK_PIXELS:
        raise InputError(
            f"{folder} holds {len(frames.lit)} frames of {camera.width}x{camera.height} pixels; "
            f"the limit is {MAX_STACK_PIXELS // 10**6} million pixels in all.",
            "Scale the frames down by a whole factor.",
        )
    warnings = (*(manifest.remarks() if manifest else ()), *stored.warnings)
    if frames.missing_numbers:
        cause = f"The frames' numbers skip {_listed(frames.missing_numbers)}."
        remedy = "If a frame was lost, restore it: those after it are matched with the wrong LEDs."
        warnings += (caution("numbers-skip", cause, remedy),)
    return Source(
        folder, frames, header, stored, camera, binning, warnings, manifest.account() if manifest else {}
    )


def _check_no_part_of_capture(folder: Path) -> None:
    """Only the manifest knows which of a capture's frames is which."""
    parent = folder.resolve().parent
    if folder.resolve().name == RAW_FOLDER and find_file(parent, MANIFEST_FILE):
        raise InputError(f"{folder} is only a part of a capture.", f"Give the capture folder, {parent}.")


def _check_millimetres(stored: StoredCalibration) -> None:
    if (extent := np.ptp(stored.calibration.leds.positions, axis=0).max()) < _SMALLEST_RIG:
        raise InputError(
            f"{stored.path} puts all LEDs within {extent:.2g} mm of each other.",
            "Give their positions in millimetres, not metres.",
        )


def _common_header(paths: list[Path]) -> Header:
    headers = [read_header(path) for path in paths]
    usual = Counter(headers).most_common(1)[0][0]
    example = paths[headers.index(usual)].name
    for path, header in zip(paths, headers, strict=True):
        if header.kind != usual.kind and {header.kind, usual.kind} != {"PNG", "TIFF"}:
            raise InputError(
                f"{path} is a {header.kind} file but {example} is {usual.kind}.",
                f"Restore its {usual.kind} file, or remove it if it is not a frame.",
            )
        if header.size != usual.size:
            raise InputError(
                f"{path} has {header.width}x{header.height} pixels "
                f"but {example} has {usual.width}x{usual.height}.",
                "All frames must have one size; do not crop or turn them.",
            )
    return usual


def _own_calibration(folder: Path, *, is_capture: bool) -> Path:
    if path := find_file(folder, CALIBRATION_FILE):
        return path
    if not is_capture:
        if path := find_file(folder, luces.PARAMETERS_FILE):
            return path
        if any(near_ps.locate(folder, name) for name in (near_ps.LIGHT_FILE, near_ps.CAMERA_FILE)):
            return folder / near_ps.LIGHT_FILE
    others = (
        "" if is_capture else f", {near_ps.CAMERA_FILE} and {near_ps.LIGHT_FILE}, or {luces.PARAMETERS_FILE}"
    )
    raise InputError(
        f"{folder} has no {CALIBRATION_FILE}{others}.",
        "Give the rig's calibration with --calibration; `rig calibrate` makes one.",
    )


def _read_stored(path: Path, header: Header) -> StoredCalibration:
    if path.suffix.lower() == ".mat":
        if folded(path.name) not in (near_ps.CAMERA_FILE, near_ps.LIGHT_FILE):
            raise InputError(
                f"{path} is not one of near_ps's two files.",
                f"Name them {near_ps.CAMERA_FILE} and {near_ps.LIGHT_FILE}, and give either.",
            )
        calibration = near_ps.read_near_ps(path.parent, *header.size, full_scale=1)
        return StoredCalibration(
            calibration, near_ps.locate(path.parent, near_ps.LIGHT_FILE) or path, in_levels=True
        )
    if path.suffix.lower() == ".txt":
        calibration, distance = luces.read_luces(path, *header.size)
        return StoredCalibration(calibration, path, distance_hint=distance)
    warnings: tuple[Notice, ...] = ()
    if (read_quality(path) or {}).get("verdict") == "doubtful":
        cause = f"The calibration {path.name} was judged doubtful when it was made."
        warnings = (caution("calibration-doubtful", cause, "Calibrate again."),)
    return StoredCalibration(read_calibration(path), path, states_size=True, warnings=warnings)


def _check_count(folder: Path, frames: Frames, stored: StoredCalibration) -> None:
    found, leds = len(frames.lit), len(stored.calibration.leds)
    if found == leds:
        return
    names = [path.name for path in frames.lit]
    shown = ", ".join(names if found <= 12 else [*names[:2], "...", names[-1]])
    cause = f"{folder} has {found} lit frames ({shown}) but {stored.path} has {leds} LEDs."
    if found < leds:
        if frames.missing_numbers:
            cause += f" Missing from the numbering: {_listed(frames.missing_numbers)}."
        raise InputError(
            cause, "Restore the missing frames, or use the calibration of the rig that took them."
        )
    if found == leds + 1 and not frames.dark:
        raise InputError(cause, "If one was taken with the LEDs off, put `dark` in its name; else remove it.")
    raise InputError(cause, "Remove the other pictures, or use the calibration of the rig that took them.")


def _common_grid(frame: Path, header: Header, stored: StoredCalibration) -> tuple[Camera, int]:
    """The coarser of the frames' grid and the calibration's."""
    camera = stored.calibration.camera
    calibrated = camera.width, camera.height
    if factor := binning_factor(header.size, calibrated):
        return camera, factor
    if factor := binning_factor(calibrated, header.size):
        return bin_camera(camera, factor), 1
    binned = " after 2x2 binning" if header.kind == "RAW" else ""
    turned = binning_factor(header.size, calibrated[::-1])
    raise InputError(
        f"{frame} has {header.width}x{header.height} pixels{binned} "
        f"but {stored.path} is for {camera.width}x{camera.height}.",
        "The frames seem to have been turned; use them as the sensor saw them."
        if turned
        else "Use uncropped frames, and the calibration of the camera that took them.",
    )


def _listed(numbers: tuple[int, ...]) -> str:
    return ", ".join(map(str, numbers))
