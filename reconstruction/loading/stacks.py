"""From a folder of photographs to the corrected stack that solvers take."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from reconstruction.correction.camera_settings import compensate
from reconstruction.correction.mask import FoundMask, find_subject
from reconstruction.correction.motion import Solve, compensate_motion
from reconstruction.correction.motion.survey import FOLLOWING
from reconstruction.correction.pedestal import find_pedestal
from reconstruction.correction.spill import without_spill
from reconstruction.correction.undistortion import LensCorrection
from reconstruction.errors import InputError
from reconstruction.loading.colours import with_white_balance
from reconstruction.loading.decoding import CorrectedFrames, read_frames
from reconstruction.loading.fine_frames import read_fine_frames
from reconstruction.loading.masks import agreed_mask, cut_out_mask, fitting_mask, read_given_mask
from reconstruction.loading.memory import enough_memory
from reconstruction.loading.orientations import with_lights_as_stored
from reconstruction.loading.sources import Source, open_source
from reconstruction.loading.tones import choose_decoding, known_linear
from reconstruction.model import Bools, Floats, Stack, cos4_falloff
from reconstruction.model.notices import as_notices
from reconstruction.model.stack import MIN_MASK_PIXELS
from reconstruction.progress import COMPILING, Progress, silent
from reconstruction.remedies import CorrectMask, Remedy
from reconstruction.solvers import solve


def load_stack(
    folder: Path | str,
    *,
    calibration: Path | str | None = None,
    mask: Path | str | None = None,
    camera: Path | str | None = None,
    gamma: str | float | None = None,
    white_balance: str | Sequence[float] | None = None,
    full_resolution: bool = False,
    progress: Progress = silent,
) -> Stack:
    """Read and correct a capture folder, plain frames, or a near_ps, LUCES, RTI or DiLiGenT folder.

    `calibration`, `mask` and `camera` are files that take the place of the folder's own.
    With no mask at all, the subject is found automatically.
    `gamma` is "linear", "srgb" or a number, and overrules what developed frames declare.
    `white_balance` is "calibration", "as-shot", "grey:COLUMN,ROW" or factors for red, green and blue.
    It goes into the stack's `colour_matrix`.
    With `full_resolution`, `solve` gives a surface on the sensor's own grid. The stack's images stay coarser.
    """
    calibration, mask, camera = (None if path is None else Path(path) for path in (calibration, mask, camera))
    curve = None if gamma is None else str(gamma)
    source = open_source(
        Path(folder),
        calibration,
        camera=camera,
        mask=mask,
        gamma=curve,
        white_balance=white_balance,
        full_resolution=full_resolution,
    )
    return load_source(source, progress=progress, survey=surveyor(progress))


def surveyor(progress: Progress, distance: float | None = None, refine_intensities: bool = False) -> Solve:
    """What finds the coarse surface of a subject that moved."""

    def report(step: str, done: float) -> None:
        progress(*((step, done) if step == COMPILING else (FOLLOWING, 0.0)))

    return partial(solve, distance=distance, refine_intensities=refine_intensities, progress=report)


def load_source(
    source: Source, mask_file: Path | None = None, progress: Progress = silent, survey: Solve | None = None
) -> Stack:
    """Without `survey`, a subject that moved is only aligned flat, which does for a preview."""
    with enough_memory(source.folder, source.header):
        return _load(source, (mask_file,) if mask_file else source.frames.masks, progress, survey)


def _load(source: Source, mask_files: tuple[Path, ...], progress: Progress, survey: Solve | None) -> Stack:
    lens = source.prefetch.lens(source.camera)
    painted = {path: read_given_mask(path, source, lens) for path in mask_files}
    decoding = choose_decoding(source)
    corrected = read_frames(source, lens, decoding.tone, progress)
    corrections = [decoding.sentence, *_steps(source, lens), *corrected.corrections]
    warnings = [*source.warnings, *decoding.warnings, *corrected.warnings]
    if corrected.colour_matrix is not None:
        corrections.append("Colours are shown and exported through the files' colour matrix.")

    seen = lens.seen & np.any(list(corrected.opaque.values()), axis=0) if corrected.opaque else lens.seen
    fitting = [fitting_mask(path, ways, corrected.images) for path, ways in painted.items()]
    if given := agreed_mask(fitting) if fitting else cut_out_mask(corrected.opaque.values()):
        mask = given.mask
        warnings += given.warnings
        corrections.append(given.sentence)
    else:
        progress("Finding the subject", 0.0)
        subject = _found_subject(corrected.images, source, seen)
        mask = subject.mask
        warnings += subject.warnings
        corrections.append("The mask was found automatically.")
    pedestal = None
    if source.frames.dark is None:
        pedestal, sentence = _subtract_pedestal(corrected, mask, source)
        corrections.append(sentence)

    if not mask_files:
        for led, opaque in corrected.opaque.items():  # what lies under transparency may be anything
            corrected.usable[led] &= opaque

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
        linear=known_linear(source),
    )
    stack = with_lights_as_stored(stack, source)
    ambient_removed = source.frames.dark is not None
    with ThreadPoolExecutor(1) as pool:  # Most subjects prove still, so the mask is checked meanwhile.
        if_still = pool.submit(without_spill, stack, ambient_removed=ambient_removed) if given else None
        aligned = compensate_motion(stack, survey, progress=progress)
    if if_still and aligned.images is stack.images:
        trimmed, added = if_still.result(), aligned.corrections[len(stack.corrections) :]
        aligned = replace(trimmed, corrections=(*trimmed.corrections, *added))
    elif given:
        aligned = without_spill(aligned, ambient_removed=ambient_removed)
    elif aligned.images is not stack.images:  # the movement smeared the first outline
        aligned = replace(aligned, mask=_found_subject(aligned.images, source, seen).mask)
    _check_lit(aligned, mask_files, source)
    stack = with_white_balance(aligned, source, corrected)
    del aligned, corrected, lens  # The fine frames need the room.
    if source.fine:
        stack = replace(stack, fine=read_fine_frames(source, stack, decoding.tone, pedestal, progress))
    return stack


def _check_lit(stack: Stack, mask_files: tuple[Path, ...], source: Source) -> None:
    if np.count_nonzero(stack.mask) < MIN_MASK_PIXELS:
        mask = f"mask {mask_files[0]}" if mask_files else f"opaque part of the frames in {source.folder}"
        raise InputError(
            f"The LEDs light nothing within the {mask}.",
            Remedy(
                "Check that it lies on the subject, and check the lens cap and the exposure.", CorrectMask()
            ),
        )


def _found_subject(images: Floats, source: Source, seen: Bools) -> FoundMask:
    subject = find_subject(images, ambient_removed=source.frames.dark is not None)
    mask = subject.mask & seen
    if np.count_nonzero(mask) < MIN_MASK_PIXELS:
        raise InputError(
            f"The automatic mask of {source.folder} is empty: nothing in the frames is lit by the LEDs.",
            Remedy("Check the lens cap, the LEDs and the exposure, or paint a mask.", CorrectMask()),
        )
    return replace(subject, mask=mask)


def _steps(source: Source, lens: LensCorrection) -> list[str]:
    steps = [*source.passed_over, *source.stored.corrections]
    if fine := source.fine:
        grid = "each photosite" if fine.mosaic else f"{fine.camera.width}x{fine.camera.height} pixels"
        steps.append(
            f"The light was fitted on frames binned {fine.factor}x{fine.factor}, and the detail on {grid}."
        )
    elif source.binning > 1:
        steps.append(
            f"The frames were binned {source.binning}x{source.binning} to the calibration's resolution."
        )
    if source.result_camera.width != source.stored.calibration.camera.width:
        steps.append("The calibration was scaled to the frames' resolution.")
    if dark := source.frames.dark:
        steps.append(f"The dark frame {dark.name} was subtracted.")
    if lens.largest_shift:
        steps.append(f"Lens distortion of up to {lens.largest_shift:.1f} pixels was removed.")
    steps.append("The lens's cos⁴ falloff was divided out.")
    return steps


def _subtract_pedestal(corrected: CorrectedFrames, mask: Bools, source: Source) -> tuple[Floats | None, str]:
    falloff = cos4_falloff(source.camera.K, mask.shape)
    pedestal = find_pedestal(corrected.images, mask, falloff)
    if pedestal is None:
        return None, "There is no dark frame, so ambient light was not subtracted."
    corrected.images -= pedestal / falloff[..., None]
    return pedestal, (
        f"There is no dark frame, so the background's even level, {pedestal.mean():.2%} of full scale, "
        "was subtracted instead."
    )
