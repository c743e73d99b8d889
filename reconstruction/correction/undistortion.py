"""From the grid of the photographs to that of an ideal pinhole camera."""

from collections.abc import Iterator
from dataclasses import astuple
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from reconstruction.model import Bools, Camera, Floats, cos4_falloff

_NEGLIGIBLE_SHIFT = 0.02  # pixels
_NEGLIGIBLE_WEIGHT = 5  # of 255: so small a share of a clipped neighbour does not spoil a value
_BAND = 48  # rows at a time: fresh memory for whole frames would cost more than the arithmetic


class LensCorrection:
    """Undoes distortion and cos⁴ falloff, and keeps the camera's K and size."""

    def __init__(self, camera: Camera) -> None:
        self._camera, shape = camera, (camera.height, camera.width)
        self._falloff = cos4_falloff(camera.K, shape)
        self._maps: tuple[Any, Any] | None = None
        self.seen: Bools = np.ones(shape, bool)  # (H, W) where the photographs have a value
        self.largest_shift = 0.0  # pixels
        if not camera.distortion.any():
            return
        x, y = cv2.initUndistortRectifyMap(
            camera.K, camera.distortion, None, camera.K, shape[::-1], cv2.CV_32FC1
        )
        columns, rows = np.arange(camera.width, dtype=np.float32), np.arange(camera.height, dtype=np.float32)
        shift = max(
            float(cv2.magnitude(x[at] - columns, y[at] - rows[at, None]).max()) for at in self._bands()
        )
        if shift > _NEGLIGIBLE_SHIFT:
            self._maps, self.largest_shift = (x, y), shift
            self.seen = (x >= -0.5) & (x <= camera.width - 0.5) & (y >= -0.5) & (y <= camera.height - 0.5)
            self._spread = np.concatenate([_half_variance(x[at], y[at]) for at in self._bands()])

    def is_for(self, camera: Camera) -> bool:
        return all(map(np.array_equal, astuple(camera), astuple(self._camera)))

    def correct(self, pixels: Floats, clipped: Bools, out: Floats) -> Bools:
        """Write the corrected pixels (H, W, C) into `out`, and return where they are usable (H, W)."""
        beside = None
        if self._maps and clipped.any():
            share = self._resample(clipped.astype(np.uint8) * 255)
            clipped, beside = share > _NEGLIGIBLE_WEIGHT, cv2.dilate(share, np.ones((3, 3), np.uint8)) > 0
        for rows in self._bands():
            band = self._sharply_resampled(pixels, rows, beside) if self._maps else pixels[rows]
            np.divide(band, _like(band, self._falloff[rows]), out=out[rows])
        return self.seen & ~clipped

    def correct_mask(self, mask: Bools) -> Bools:
        return (self._resample(mask.astype(np.uint8) * 255) > 127) & self.seen

    def _bands(self) -> Iterator[slice]:
        height = len(self._falloff)
        return (slice(first, min(first + _BAND, height)) for first in range(0, height, _BAND))

    def _sharply_resampled(self, pixels: Floats, rows: slice, beside_clipped: Bools | None) -> Floats:
        """A bilinear mean blurs creases about as much as a good lens does, so that blur is taken out."""
        above = min(rows.start, 1)
        wider = self._resample(pixels, slice(rows.start - above, rows.stop + 1))
        own = slice(above, above + rows.stop - rows.start)
        blur = np.asarray(cv2.Laplacian(wider, -1), np.float32).reshape(wider.shape)[own]
        spread = self._spread[rows] if beside_clipped is None else self._spread[rows] * ~beside_clipped[rows]
        return wider[own] - blur * _like(blur, spread)

    def _resample(self, image: NDArray[Any], rows: slice = slice(None)) -> NDArray[Any]:
        if self._maps is None:
            return image
        x, y = (each[rows] for each in self._maps)
        moved = cv2.remap(image, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
        return moved.reshape(x.shape + image.shape[2:])


def _half_variance(x: NDArray[Any], y: NDArray[Any]) -> Floats:
    """Of bilinear means at these places, in pixels², averaged over both axes: the Laplacian's factor."""
    across, down = x - np.floor(x), y - np.floor(y)
    return (across * (1 - across) + down * (1 - down)) / 4


def _like(band: Floats, plane: Floats) -> Floats:
    """A plane (h, W) in each channel (h, W, C). NumPy is slow to broadcast along so short an axis."""
    return np.asarray(cv2.merge([plane] * band.shape[2]), np.float32).reshape(band.shape)
