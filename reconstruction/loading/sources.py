"""The kinds of input folder, and all that can be checked about one before decoding a frame."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from reconstruction.correction.white_balance import WhiteBalance
from reconstruction.errors import InputError
from reconstruction.files import picture_folder
from reconstruction.files.distant_lights import DistantLights
from reconstruction.files.frames import Frames, find_frames, find_mask
from reconstruction.files.manifest import MANIFEST_FILE, RAW_FOLDER, Manifest, read_manifest, verified_frames
from reconstruction.files.photographs import Header, Tone, parse_gamma, read_header
from reconstruction.files.picture_folder import list_pictures, other_pictures, picture_name
from reconstruction.files.reading import MAX_STACK_PIXELS, find_file, visible_files
from reconstruction.loading.calibrations import (
    CalibrationFiles,
    StoredCalibration,
    find_calibration,
    read_stored,
)
from reconstruction.loading.framing import may_be_resized
from reconstruction.loading.memory import binning_for_memory, check_memory
from reconstruction.loading.prefetch import Prefetch
from reconstruction.model import Camera, scale_intrinsics
from reconstruction.model.grids import bin_camera, binning_factor, resize_camera
from reconstruction.model.notices import Notice, caution
from reconstruction.wording import listed

_SMALLEST_RIG = 2.0  # mm
_LOSSLESS = {"PNG", "TIFF", "EXR", "PNM", "BMP"}  # the same numbers may be kept in any of these


@dataclass(frozen=True, eq=False)
class FineGrid:
    """That of the result, where it is finer than the stack's."""

    camera: Camera
    factor: int  # of its pixels along the side of one of the stack's
    binning: int = 1  # of the decoded frames, to reach it
    mosaic: bool = False  # whether it is the sensor's own, and so finer than they are


@dataclass(frozen=True, eq=False)
class Source:
    """Frames and a calibration that fit each other."""

    folder: Path
    frames: Frames
    header: Header  # what all frames have in common
    headers: tuple[Header, ...]  # of `frames.photographs`
    stored: StoredCalibration
    camera: Camera  # on the grid of the stack
    binning: int  # of the decoded frames, to reach that grid
    warnings: tuple[Notice, ...]
    settings: dict[str, str]  # what a capture recorded
    tone: Tone | None = None  # the operator's word against the files'
    prefetch: Prefetch = field(default_factory=Prefetch)
    white_balance: WhiteBalance | None = None  # None if the operator has not chosen
    fine: FineGrid | None = None

    @property
    def result_camera(self) -> Camera:
        return self.fine.camera if self.fine else self.camera

    def coarser(self, factor: int) -> "Source":
        """The same frames, binned once more, and no finer grid."""
        camera, balance = bin_camera(self.camera, factor), self.white_balance
        balance = balance.coarser(factor) if balance else None
        return replace(self, camera=camera, binning=self.binning * factor, white_balance=balance, fine=None)

    @property
    def passed_over(self) -> list[str]:
        """Sentences about the pictures that are not used, and are worth no warning."""
        return picture_folder.account((each for each in self.frames.unused if not each.doubtful), self.folder)


def open_source(
    folder: Path,
    calibration: Path | None = None,
    *,
    camera: Path | None = None,
    mask: Path | None = None,
    gamma: str | None = None,
    white_balance: str | Sequence[float] | None = None,
    prefetch: Prefetch | None = None,
    full_resolution: bool = False,
    tiles: bool = False,
) -> Source:
    """A capture, a plain folder or another program's. The other arguments overrule what it holds.

    With `tiles`, a stack that would be large is binned, and its frames get a `fine` grid.
    With `full_resolution` likewise, and that grid is the sensor's own.
    """
    tone = None if gamma is None else parse_gamma(gamma)
    balance = None if white_balance is None else WhiteBalance.parse(white_balance)
    prefetch = prefetch or Prefetch()
    manifest = read_manifest(folder) if find_file(folder, MANIFEST_FILE) else None
    frames, files, warnings = _find_files(folder, manifest, calibration, camera, mask, prefetch)
    headers = tuple(prefetch.headers.get(path) or read_header(path) for path in frames.photographs)
    header = _common_header(frames.photographs, headers)
    if tone and tone.curve and header.kind == "RAW":
        raise InputError(f"--gamma does not apply to {folder}: RAW frames are linear.", "Leave it out.")
    stored = read_stored(files, header)
    _check_millimetres(stored)
    _check_count(folder, frames, stored)
    grid, binning, resized = _common_grid(frames.lit[0], header, stored)
    if balance:  # A grey pixel stays where it is when the resolution is switched.
        balance.check_fits(grid.width, grid.height, header.channels)
    fine = None
    if tiles or full_resolution:
        wanted = _sensor_grid(grid, header, binning) if full_resolution else FineGrid(grid, 1, binning)
        factor = binning_for_memory(len(frames.lit), grid)
        grid, binning = bin_camera(grid, factor), binning * factor
        balance = balance and balance.coarser(factor)
        fine = replace(wanted, factor=wanted.factor * factor) if wanted.factor * factor > 1 else None
    if len(frames.lit) * grid.width * grid.height > MAX_STACK_PIXELS:
        raise InputError(
            f"{folder} holds {len(frames.lit)} frames of {grid.width}x{grid.height} pixels; "
            f"the limit is {MAX_STACK_PIXELS // 10**6} million pixels in all.",
            "Scale the frames down by a whole factor.",
        )
    check_memory(folder, len(frames.lit), header, grid)
    warnings += (*stored.warnings, *resized, *_about_the_files(folder, frames, headers))
    settings = manifest.account() if manifest else {}
    chosen = settings, tone, prefetch, balance, fine
    return Source(folder, frames, header, headers, stored, grid, binning, warnings, *chosen)


def _sensor_grid(grid: Camera, header: Header, binning: int) -> FineGrid:
    factor, (width, height) = binning * header.binning, (side * header.binning for side in header.size)
    camera = replace(grid, width=width, height=height, K=scale_intrinsics(grid.K, factor))
    return FineGrid(camera, factor, mosaic=header.binning > 1)


def _find_files(
    folder: Path,
    manifest: Manifest | None,
    calibration: Path | None,
    camera: Path | None,
    mask: Path | None,
    prefetch: Prefetch,
) -> tuple[Frames, CalibrationFiles, tuple[Notice, ...]]:
    if manifest:
        frames = _of_capture(folder, manifest, mask, prefetch)
        return frames, find_calibration(folder, calibration, camera, is_capture=True), manifest.remarks()
    _check_no_part_of_capture(folder)
    visible_files(folder)  # explains a folder that is missing or unreadable
    try:
        files = find_calibration(folder, calibration, camera, is_capture=False)
    except InputError:
        if not list_pictures(folder)[0]:  # it is the wrong folder, which matters more
            find_frames(folder)
        raise
    if files.distant and files.distant.pictures:
        frames, warnings = _as_listed(folder, files.distant, files.lights, mask)
        return frames, files, warnings

    def count_leds(frame: Path) -> int:
        return len(read_stored(files, read_header(frame)).calibration.leds)

    return find_frames(folder, mask=mask, count_leds=count_leds), files, ()


def _of_capture(folder: Path, manifest: Manifest, mask: Path | None, prefetch: Prefetch) -> Frames:
    frames = verified_frames(folder, manifest, intact=prefetch.frames)
    mask = mask or frames.mask
    used, reason = [*frames.photographs, *filter(None, [mask])], f"not listed in {MANIFEST_FILE}"
    places = dict.fromkeys([folder, *(path.parent for path in frames.photographs)])
    unused = [each for place in places for each in other_pictures(place, used, reason, doubtful=False)]
    return replace(frames, mask=mask, unused=tuple(unused))


def _as_listed(
    project: Path, dome: DistantLights, lights: Path, mask: Path | None
) -> tuple[Frames, tuple[Notice, ...]]:
    """A dome's file names either this scan's pictures, or those of the scan that it was measured in."""
    written, folder = dome.pictures, dome.folder_in(project)
    names = [picture_name(Path(name)) for name in written]
    if folder != project:
        mask = mask or find_mask(project)
    present = list_pictures(folder, besides=mask)[0]
    absent = [file for file, name in zip(written, names, strict=True) if name not in present]
    if len(absent) == len(names):
        frames = find_frames(folder, mask=mask)
        cause = (
            f"The pictures that {lights.name} names are not in the folder, so its lights were matched with "
            f"the frames in the order of their numbers: {written[0]} with {frames.lit[0].name}, and so on."
        )
        return frames, (caution("lights-by-order", cause, "Check that the lights fired in that order."),)
    if absent:
        shown = listed(absent if len(absent) <= 4 else [*absent[:3], f"{len(absent) - 3} more"])
        raise InputError(
            f"The lights of {lights} need {shown}, which {folder} lacks.",
            "Restore the pictures, or correct their names in the list, or take their lights out of it.",
        )
    if len(set(names)) < len(names):
        twice = written[names.index(Counter(names).most_common(1)[0][0])]
        raise InputError(f"{lights} gives {twice} more than one light.", "Name each picture once.")
    return find_frames(folder, mask=mask, names=names), ()


def _about_the_files(folder: Path, frames: Frames, headers: tuple[Header, ...]) -> list[Notice]:
    warnings = picture_folder.cautions(frames.unused, folder)
    if many := [path.name for path, each in zip(frames.photographs, headers, strict=True) if each.pages > 1]:
        cause = f"Only the first of several pictures in {listed(many)} was used."
        warnings.append(caution("picture-unused", cause, "Save each frame as a file of its own."))
    if frames.missing_numbers:
        cause = f"The frames' numbers skip {_listed(frames.missing_numbers)}."
        remedy = "If a frame was lost, restore it: those after it are matched with the wrong LEDs."
        warnings.append(caution("numbers-skip", cause, remedy))
    return warnings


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


def _common_header(paths: tuple[Path, ...], headers: tuple[Header, ...]) -> Header:
    usual = Counter(headers).most_common(1)[0][0]
    example = paths[headers.index(usual)].name
    for path, header in zip(paths, headers, strict=True):
        if header.kind != usual.kind and not {header.kind, usual.kind} <= _LOSSLESS:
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
        cause = " ".join([cause, *picture_folder.account((e for e in frames.unused if e.doubtful), folder)])
        raise InputError(
            cause, "Restore the missing frames, or use the calibration of the rig that took them."
        )
    if found == leds + 1 and not frames.dark:
        raise InputError(cause, "If one was taken with the LEDs off, put `dark` in its name; else remove it.")
    raise InputError(cause, "Remove the other pictures, or use the calibration of the rig that took them.")


def _common_grid(frame: Path, header: Header, stored: StoredCalibration) -> tuple[Camera, int, list[Notice]]:
    """The coarser of the frames' grid and the calibration's, or the frames' own if they were resized."""
    camera = stored.calibration.camera
    calibrated = camera.width, camera.height
    if factor := binning_factor(header.size, calibrated):
        return camera, factor, []
    if factor := binning_factor(calibrated, header.size):
        return bin_camera(camera, factor), 1, []
    if header.kind != "RAW" and may_be_resized(header.size, calibrated):
        cause = (
            f"The frames have {header.width}x{header.height} pixels and {stored.path.name} is for "
            f"{camera.width}x{camera.height}, so they were taken as resized. If they were cropped, the model "
            "is wrong."
        )
        notice = caution("frames-resized", cause, "If they show less than the camera saw, use whole frames.")
        return resize_camera(camera, header.size), 1, [notice]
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
