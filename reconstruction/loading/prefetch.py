"""Frames that are decoded while a capture's later ones come in, so that loading need not read them."""

from pathlib import Path

import numpy as np

from reconstruction.correction.undistortion import LensCorrection
from reconstruction.files.photographs import Decoded, Header, read_header, read_photograph
from reconstruction.model import Bools, Camera, Floats


class Prefetch:
    """Loading at full size uses the frames up.

    Given the `camera` and the number of `leds`, it also corrects them, taking the first for the dark one and
    the others to come in the LEDs' order. Loading uses only those for which that proves true.
    """

    def __init__(self, camera: Camera | None = None, leds: int = 0) -> None:
        self.frames: dict[Path, Decoded] = {}
        self.headers: dict[Path, Header] = {}
        self._lens, self._leds = camera and LensCorrection(camera), leds
        self._images: Floats | None = None
        self._usable: dict[tuple[Path | None, int, Path], Bools] = {}  # by dark frame, LED and frame

    def add(self, path: Path) -> None:
        """A file that has been verified on the disk. Only RAW is kept: the others depend on a tone curve."""
        if (header := read_header(path)).kind != "RAW":
            return
        if path in self.frames:  # Another try has the same names, so nothing corrected holds.
            self._lens = None
        frame = read_photograph(path)
        self.frames[path], self.headers[path] = frame, header
        (first, dark), led = next(iter(self.frames.items())), len(self.frames) - 2
        lens = self._lens
        alike = frame.pixels.shape == dark.pixels.shape and frame.exposure == dark.exposure
        if lens and alike and 0 <= led < self._leds and frame.clipped.shape == lens.seen.shape:
            if self._images is None:
                self._images = np.empty((self._leds, *frame.pixels.shape), np.float32)
            light, clipped = frame.pixels - dark.pixels, frame.clipped | dark.clipped
            self._usable[first, led, path] = lens.correct(light, clipped, out=self._images[led])

    def lens(self, camera: Camera) -> LensCorrection:
        """Its own, if that is for the same camera."""
        return self._lens if self._lens and self._lens.is_for(camera) else LensCorrection(camera)

    def corrected(
        self, lens: LensCorrection, dark: Path | None, lit: tuple[Path, ...]
    ) -> tuple[Floats, dict[int, Bools]] | None:
        """Images (m, H, W, C), and by LED where they are usable (H, W), for those that are ready."""
        if lens is not self._lens or self._images is None or len(lit) != self._leds:
            return None
        images, usable, self._images, self._usable = self._images, self._usable, None, {}
        keys = [(dark, led, path) for led, path in enumerate(lit)]
        return images, {led: usable[key] for led, key in enumerate(keys) if key in usable}
