"""The frames once more, in grey and on a finer grid than the stack's. They wait in a temporary file."""

import tempfile
import weakref
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from threading import Lock

import numpy as np

from reconstruction.cores import core_count
from reconstruction.correction.mosaic import SHARP, SMOOTH, as_mosaic, grey_ratios
from reconstruction.correction.motion.resampling import undo_finely
from reconstruction.correction.undistortion import LensCorrection
from reconstruction.errors import OutputError
from reconstruction.files.photographs import Decoded, Tone, read_mosaic
from reconstruction.loading.decoding import exposure_factor, read_binned
from reconstruction.loading.sources import Source
from reconstruction.model import Bools, Floats, Stack
from reconstruction.model.aim import aimed_distance
from reconstruction.model.grids import Window, bounding_window, enlarged_window
from reconstruction.progress import Progress
from reconstruction.solvers.joint.model.channels import mix_channels

_STEP = "Reading the frames at full resolution"
_MAX_THREADS = 2  # each holds about 500 MB of a 7D frame
_STRIP = 256  # columns that lie together in the file, so that a tile reads little more than itself


class StoredFrames:
    """A `FineFrames`. Half precision rounds by a fortieth of a good sensor's noise."""

    def __init__(
        self, factor: int, shape: tuple[int, int], window: Window, mixing: Floats, mosaic: bool
    ) -> None:
        self.factor, self.shape, self.mixing, self.mosaic = factor, shape, mixing, mosaic
        self._window, self._lock = window, Lock()
        self._height, self._width = (side.stop - side.start for side in window)
        with _with_room():
            self._file = tempfile.TemporaryFile()  # noqa: SIM115  It lives as long as this object.
        weakref.finalize(self, self._file.close)

    def write(self, led: int, grey: Floats) -> None:
        """The whole of a frame (H, W), of which the window is kept."""
        kept = grey[self._window]
        for left in range(0, self._width, _STRIP):
            strip = kept[:, left : left + _STRIP].astype(np.float16, order="C")
            with self._lock, _with_room():
                self._file.seek(strip.itemsize * (led * self._width + left) * self._height)
                self._file.write(strip.data)
                self._file.flush()

    def read(self, led: int, window: Window) -> Floats:
        (top, bottom), (first, last) = (
            (side.start - kept.start, side.stop - kept.start)
            for side, kept in zip(window, self._window, strict=True)
        )
        out = np.empty((bottom - top, last - first), np.float32)
        for left in range(first - first % _STRIP, last, _STRIP):
            strip = np.empty((len(out), min(_STRIP, self._width - left)), np.float16)
            with self._lock:
                self._file.seek(
                    strip.itemsize * ((led * self._width + left) * self._height + top * strip.shape[1])
                )
                self._file.readinto(strip.data)
            out[:, max(left - first, 0) : left + _STRIP - first] = strip[
                :, max(first - left, 0) : last - left
            ]
        return out


@contextmanager
def _with_room() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OutputError(
            f"Cannot keep the frames at full resolution in the temporary folder: {error.strerror or error}.",
            "Free some space there, or set the environment variable TMPDIR to a folder that has some.",
        ) from error


def _shares(stack: Stack) -> Floats:
    """(C,) of the channels in the grey: the solver's, which spare skin the blur of its red."""
    if stack.images.shape[3] == 1:
        return np.ones(1, np.float32)
    return mix_channels(stack, aimed_distance(stack), by_sharpness=True).shares.astype(np.float32)


def read_fine_frames(
    source: Source, stack: Stack, tone: Tone | None, pedestal: Floats | None, progress: Progress
) -> StoredFrames:
    """Corrected as the `stack` was, from which `pedestal` (C,) was subtracted."""
    fine, frames, flow = source.fine, source.frames, stack.travel and stack.travel.flow
    assert fine is not None
    progress(_STEP, 0.0)
    count, channels = len(frames.lit), stack.images.shape[3]
    intensities = stack.leds.channel_intensities(channels)
    whitening = (intensities.mean(axis=1, keepdims=True) / intensities).astype(np.float32)
    shares = _shares(stack)
    mixing, shape = whitening * shares, (fine.camera.height, fine.camera.width)
    window = enlarged_window(bounding_window(stack.mask), fine.factor)
    stored, lens = StoredFrames(fine.factor, shape, window, mixing, fine.mosaic), LensCorrection(fine.camera)

    def decoded(path: Path) -> Decoded:
        return read_mosaic(path) if fine.mosaic else read_binned(path, source, tone, fine.binning)

    reference = decoded(frames.dark or frames.lit[0])
    colours = list(reference.sites or range(channels))
    site_shares = (shares / np.bincount(colours))[colours]

    def under_white_light(led: int) -> tuple[Floats, Bools]:
        frame = decoded(frames.lit[led])
        pixels, clipped = frame.pixels, frame.clipped
        pixels *= exposure_factor(frame, reference) or 1
        if frames.dark:
            pixels -= reference.pixels
            clipped |= reference.clipped
        elif pedestal is not None:
            pixels -= pedestal[colours]
        pixels *= whitening[led, colours]
        return pixels, clipped

    def in_grey(led: int) -> tuple[Floats, Bools]:
        pixels, clipped = under_white_light(led)
        if not fine.mosaic:
            return pixels @ shares, clipped
        # A subject that moves shows other colours to a photosite in each frame.
        pixels *= grey_ratios(pixels, clipped, site_shares, SHARP) if shared is None else shared
        pixels *= grey_ratios(pixels, clipped, site_shares, SMOOTH)  # for gloss and the tints of the beams
        return as_mosaic(pixels), clipped.repeat(2, axis=0).repeat(2, axis=1)

    def store(led: int) -> None:
        corrected = np.empty((*shape, 1), np.float32)
        grey, clipped = in_grey(led)
        usable = lens.correct(grey[..., None], clipped, out=corrected)
        del grey
        if flow:
            undo_finely(corrected, usable, flow, led, fine.factor)
        corrected[~usable] = np.nan
        stored.write(led, corrected[..., 0])

    shared, pool = None, ThreadPoolExecutor(min(core_count(), _MAX_THREADS))
    try:
        if fine.mosaic and not flow:
            total = np.zeros_like(reference.pixels)
            for pixels, _ in pool.map(under_white_light, range(count)):
                total += pixels
                progress(_STEP, 0.0)
            shared = grey_ratios(total, np.zeros_like(reference.clipped), site_shares, SHARP)
        for done, _ in enumerate(pool.map(store, range(count)), start=1):
            progress(_STEP, done / count)
    finally:
        pool.shutdown(cancel_futures=True)
    return stored
