"""Decoding and correcting the frames of one scan, a few at a time."""

from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from reconstruction.cores import core_count
from reconstruction.correction.camera_settings import same_brightness_settings
from reconstruction.correction.undistortion import LensCorrection
from reconstruction.errors import InputError
from reconstruction.files.photographs import Decoded, Tone, read_photograph
from reconstruction.loading.sources import Source
from reconstruction.model import Bools, Exposure, Floats
from reconstruction.model.grids import bin_flags, bin_pixels
from reconstruction.model.notices import Notice, fault
from reconstruction.pictures.brightness import check_levels, measure_brightness
from reconstruction.pictures.sampling import ImageSample, sample_image
from reconstruction.progress import Progress

_MAX_THREADS = 4  # each holds about 200 MB of a 7D frame


@dataclass(eq=False)
class CorrectedFrames:
    images: Floats  # (m, H, W, C), as in a Stack
    usable: Bools  # (m, H, W)
    exposure: Exposure | None
    full_scale: float  # in the files' own levels
    colour_matrix: Floats | None  # (3, 3) from white-balanced values to linear sRGB
    white_balance: Floats | None  # (3,) the camera's own factors, where the values lack them
    corrections: list[str] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)
    opaque: dict[int, Bools] = field(default_factory=dict)  # (H, W) by LED, of the frames that were cut out


def read_frames(
    source: Source, lens: LensCorrection, tone: Tone | None, progress: Progress
) -> CorrectedFrames:
    """The dark frame, or else the first, sets the kind and exposure that the others are held to."""
    frames, step = source.frames, "Reading and correcting the frames"
    progress(step, 0.0)
    count, grid = len(frames.lit), (source.camera.height, source.camera.width)
    usable = np.empty((count, *grid), bool)
    unequal: dict[Path, Exposure] = {}
    samples: dict[int, ImageSample] = {}
    opaque: dict[int, Bools] = {}
    room, ready = source.prefetch.corrected(lens, frames.dark, frames.lit) or (None, {})

    def start() -> tuple[Decoded, Floats]:
        first = read_binned(frames.dark or frames.lit[0], source, tone, source.binning)
        return first, np.empty((count, *first.pixels.shape), np.float32) if room is None else room

    def correct(led: int) -> tuple[Notice, ...]:
        path = frames.lit[led]
        frame = read_binned(path, source, tone, source.binning)
        reference, images = started.result()
        _check_alike(frame, reference)
        pixels, clipped = frame.pixels, frame.clipped
        if frame.exposure and (factor := exposure_factor(frame, reference)) is not None:
            unequal[path] = frame.exposure
            pixels *= factor
        samples[led] = sample_image(frame, count)
        if led in ready:
            usable[led] = ready[led]
            return frame.warnings
        if frames.dark:
            pixels -= reference.pixels
            clipped |= reference.clipped
        usable[led] = lens.correct(pixels, clipped, out=images[led])
        if frame.opaque is not None:
            opaque[led] = lens.correct_mask(bin_flags(frame.opaque, source.binning, more_than=0.5))
        return frame.warnings

    pool = ThreadPoolExecutor(min(core_count(), _MAX_THREADS))
    try:
        started: Future[tuple[Decoded, Floats]] = pool.submit(start)
        warnings: list[Notice] = []
        for led, sentences in enumerate(pool.map(correct, range(count))):
            warnings += sentences
            progress(step, (led + 1) / count)
    finally:
        pool.shutdown(cancel_futures=True)

    reference, images = started.result()
    # The files are the better witness, but only capture.json knows the settings if they have no tags.
    exposure = reference.exposure or frames.exposure
    corrected = CorrectedFrames(
        images, usable, exposure, reference.full_scale, reference.colour_matrix, reference.white_balance
    )
    corrected.opaque = opaque
    brightness = measure_brightness(
        [samples[led] for led in range(count)], sample_image(reference, count) if frames.dark else None
    )
    corrected.warnings += warnings + check_levels(brightness, sensor_scale=source.header.kind == "RAW")
    if unequal and reference.exposure:
        odd = min(unequal)
        corrected.corrections.append(f"{len(unequal)} frames were scaled to {reference.exposure}.")
        corrected.warnings.append(
            fault(
                "exposure-changed",
                f"The exposure changed between frames: {odd.name} has {unequal[odd]} and "
                f"{Path(reference.name).name} has {reference.exposure}. That is compensated only to a "
                "few percent, which bends the shape.",
                "Set the camera to M with a fixed ISO and shoot again.",
            )
        )
    clipped = int(count * np.count_nonzero(lens.seen) - np.count_nonzero(usable))
    corrected.corrections.append(f"{clipped:,} clipped values were left out of the solve.")
    return corrected


def exposure_factor(frame: Decoded, reference: Decoded) -> float | None:
    """What brings a frame to the reference's exposure, if its settings differ."""
    own, wanted = frame.exposure, reference.exposure
    return wanted.gain / own.gain if own and wanted and not same_brightness_settings(own, wanted) else None


def read_binned(path: Path, source: Source, tone: Tone | None, binning: int) -> Decoded:
    ready = source.prefetch.frames
    frame = (ready.pop(path, None) if binning == 1 else ready.get(path)) or read_photograph(path, tone)
    if frame.clipped.shape[::-1] != source.header.size:
        raise InputError(f"{path} does not have the size that its header states.", "Copy it again.")
    pixels = bin_pixels(frame.pixels, binning)
    return replace(frame, pixels=pixels, clipped=bin_flags(frame.clipped, binning, more_than=0))


def _check_alike(frame: Decoded, reference: Decoded) -> None:
    other = Path(reference.name).name
    if frame.pixels.shape != reference.pixels.shape:
        kinds = ("grey", "in colour") if frame.pixels.shape[2] == 1 else ("in colour", "grey")
        raise InputError(f"{frame.name} is {kinds[0]} but {other} is {kinds[1]}.", "Save all frames alike.")
    if not 0.5 < frame.full_scale / reference.full_scale < 2:
        raise InputError(
            f"{frame.name} and {other} differ in bit depth, so their values may not compare.",
            "Save all frames alike.",
        )
