"""From a folder of photographs to the corrected stack that solvers take."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from reconstruction.correction.camera_settings import compensate
from reconstruction.correction.mask import FoundMask, find_subject
from reconstruction.correction.motion import compensate_motion
from reconstruction.correction.pedestal import find_pedestal
from reconstruction.correction.undistortion import LensCorrection
from reconstruction.errors import InputError
from reconstruction.files.photographs import read_header, read_mask
from reconstruction.loading.decoding import CorrectedFrames, read_frames
from reconstruction.loading.sources import Source, open_source
from reconstruction.model import Bools, Floats, Stack, cos4_falloff
from reconstruction.model.grids import bin_flags, binning_factor
from reconstruction.model.notices import as_notices
from reconstruction.model.stack import MIN_MASK_PIXELS
from reconstruction.progress import Progress, silent


def load_stack(
    folder: Path | str,
    *,
    calibration: Path | str | None = None,
    mask: Path | str | None = None,
    progress: Progress = silent,
) -> Stack:
    """Read and correct a capture folder, a near_ps or LUCES folder, or plain frames.

    `calibration` and `mask` are files that take the place of the folder's own.
    With no mask at all, the subject is found automatically.
    """
    source = open_source(Path(folder), None if calibration is None else Path(calibration))
    return load_source(source, None if mask is None else Path(mask), progress)


def load_source(source: Source, mask_file: Path | None = None, progress: Progress = silent) -> Stack:
    mask_file = mask_file or source.frames.mask
    lens = LensCorrection(source.camera)
    mask = _given_mask(mask_file, source, lens) if mask_file else None
    corrected = read_frames(source, lens, progress)
    corrections, warnings = (
        _steps(source, lens) + corrected.corrections,
        [*source.warnings, *corrected.warnings],
    )

    if mask is None:
        progress("Finding the subject", 0.0)
        subject = _found_subject(corrected.images, source, lens)
        mask = subject.mask
        warnings += subject.warnings
    elif _is_inverted(mask, corrected.images):
        raise InputError(
            f"The mask {mask_file} covers the dark background and not the lit subject.",
            "Invert it, so that the subject is white.",
        )
    origin = f"read from {mask_file.name}" if mask_file else "found automatically"
    corrections.append(f"The mask was {origin}.")
    if source.frames.dark is None:
        corrections.append(_subtract_pedestal(corrected, mask, source))

    calibration = source.stored.calibration
    exposure = compensate(corrected.exposure, calibration.exposure)
    scale = exposure.gain / (corrected.full_scale if source.stored.in_levels else 1)
    stack = Stack(
        corrected.images,
        corrected.usable,
        mask,
        source.camera.K,
        replace(calibration.leds, intensities=calibration.leds.intensities * scale),
        tuple(corrections + exposure.corrections),
        as_notices(warnings + exposure.warnings),
        source.stored.distance_hint,
    )
    aligned = compensate_motion(stack, progress=progress)
    if mask_file is None and aligned.images is not stack.images:  # the movement smeared the first outline
        return replace(aligned, mask=_found_subject(aligned.images, source, lens).mask)
    return aligned


def _found_subject(images: Floats, source: Source, lens: LensCorrection) -> FoundMask:
    subject = find_subject(images, ambient_removed=source.frames.dark is not None)
    mask = subject.mask & lens.seen
    if np.count_nonzero(mask) < MIN_MASK_PIXELS:
        raise InputError(
            f"The automatic mask of {source.folder} is empty: nothing in the frames is lit by the LEDs.",
            "Check the lens cap, the LEDs and the exposure, or give a mask with --mask.",
        )
    return replace(subject, mask=mask)


def _given_mask(path: Path, source: Source, lens: LensCorrection) -> Bools:
    """A mask is painted over a frame, so it has the frames' distortion, and maybe the sensor's resolution."""
    header, grid = read_header(path), (source.camera.width, source.camera.height)
    factor = binning_factor(header.size, grid)
    # Where the calibration states no size, a mask of another size means that K may be for either.
    unambiguous = (
        header.size == source.header.size or source.stored.states_size or source.header.kind == "RAW"
    )
    if factor is None or not unambiguous:
        raise InputError(
            f"The mask {path} has {header.width}x{header.height} pixels "
            f"but the frames have {source.header.width}x{source.header.height}.",
            "Paint the mask over one of the frames, without cropping, scaling or turning it.",
        )
    mask = lens.correct_mask(bin_flags(read_mask(path), factor, more_than=0.5))
    if (count := np.count_nonzero(mask)) < MIN_MASK_PIXELS:
        raise InputError(
            f"The mask {path} is empty" + (f" but for {count} pixels." if count else "."),
            "Paint the subject white on black, or leave the mask out to have it found automatically.",
        )
    return mask


def _is_inverted(mask: Bools, images: Floats) -> bool:
    border = np.concatenate([mask[0], mask[-1], mask[:, 0], mask[:, -1]])
    inside = mask[::4, ::4]
    if border.mean() < 0.5 or inside.all() or not inside.any():
        return False
    brightness = np.abs(images[:, ::4, ::4].mean(axis=(0, 3)))
    return bool(brightness[inside].mean() < 0.2 * brightness[~inside].mean())


def _steps(source: Source, lens: LensCorrection) -> list[str]:
    decoding = {
        "RAW": "RAW values were scaled by the files' black and white levels and binned 2x2 to camera RGB.",
        "JPEG": "JPEG values were decoded from sRGB.",
    }
    steps = [decoding.get(source.header.kind, "The files' values were taken as linear.")]
    if source.binning > 1:
        steps.append(
            f"The frames were binned {source.binning}x{source.binning} to the calibration's resolution."
        )
    if source.camera.width != source.stored.calibration.camera.width:
        steps.append("The calibration was scaled to the frames' lower resolution.")
    if dark := source.frames.dark:
        steps.append(f"The dark frame {dark.name} was subtracted.")
    if lens.largest_shift:
        steps.append(f"Lens distortion of up to {lens.largest_shift:.1f} pixels was removed.")
    steps.append("The lens's cos⁴ falloff was divided out.")
    return steps


def _subtract_pedestal(corrected: CorrectedFrames, mask: Bools, source: Source) -> str:
    falloff = cos4_falloff(source.camera.K, mask.shape)
    pedestal = find_pedestal(corrected.images, mask, falloff)
    if pedestal is None:
        return "There is no dark frame, so ambient light was not subtracted."
    corrected.images -= pedestal / falloff[..., None]
    return (
        f"There is no dark frame, so the background's even level, {pedestal.mean():.2%} of full scale, "
        "was subtracted instead."
    )
