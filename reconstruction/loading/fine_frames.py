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
from reconstruction.correction.mosaic import mosaic_as_grey
from reconstruction.correction.motion.resampling import undo_finely
from reconstruction.correction.undistortion import LensCorrection
from reconstruction.errors import OutputError
from reconstruction.files.photographs import Decoded, Tone, read_mosaic
from reconstruction.loading.decoding import exposure_factor, read_binned
from reconstruction.loading.sources import Source
from reconstruction.model import Floats, Stack
from reconstruction.model.grids import Window, bounding_window, enlarged_window
from reconstruction.progress import Progress

_MAX_THREADS = 2  # each holds about 500 MB of a 7D frame
_STRIP = 256  # columns that lie together in the file, so that a tile reads little more than itself
_SHARES = {1: [1.0], 3: [0.25, 0.5, 0.25]}  # of the channels in the grey: a Bayer cell's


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


def read_fine_frames(
    source: Source, stack: Stack, tone: Tone | None, pedestal: Floats | None, progress: Progress
) -> StoredFrames:
    """Corrected as the `stack` was, from which `pedestal` (C,) was subtracted."""
    fine, frames, step = source.fine, source.frames, "Reading the frames at full resolution"
    assert fine is not None
    progress(step, 0.0)
    count, channels = len(frames.lit), stack.images.shape[3]
    intensities = stack.leds.channel_intensities(channels)
    mixing = _SHARES[channels] * intensities.mean(axis=1, keepdims=True) / intensities
    shape, window = (fine.camera.height, fine.camera.width), bounding_window(stack.mask)
    stored = StoredFrames(fine.factor, shape, enlarged_window(window, fine.factor), mixing, fine.mosaic)
    lens = LensCorrection(fine.camera)

    def read(path: Path) -> Decoded:
        return read_mosaic(path) if fine.mosaic else read_binned(path, source, tone, fine.binning)

    reference = read(frames.dark or frames.lit[0])

    def correct(led: int) -> None:
        frame = read(frames.lit[led])
        pixels, clipped, sites = frame.pixels, frame.clipped, list(frame.sites)
        pixels *= exposure_factor(frame, reference) or 1
        if frames.dark:
            pixels -= reference.pixels
            clipped |= reference.clipped
        elif pedestal is not None:
            pixels -= pedestal[sites] if fine.mosaic else pedestal
        if fine.mosaic:
            grey = mosaic_as_grey(pixels, clipped, (mixing[led] / np.bincount(sites))[sites])
            clipped = clipped.repeat(2, axis=0).repeat(2, axis=1)
        else:
            grey = pixels @ mixing[led].astype(np.float32)
        del frame, pixels
        corrected = np.empty((*shape, 1), np.float32)
        usable = lens.correct(grey[..., None], clipped, out=corrected)
        del grey
        if stack.travel and stack.travel.flow:
            undo_finely(corrected, usable, stack.travel.flow, led, fine.factor)
        corrected[~usable] = np.nan
        stored.write(led, corrected[..., 0])

    pool = ThreadPoolExecutor(min(core_count(), _MAX_THREADS))
    try:
        for done, _ in enumerate(pool.map(correct, range(count)), start=1):
            progress(step, done / count)
    finally:
        pool.shutdown(cancel_futures=True)
    return stored
