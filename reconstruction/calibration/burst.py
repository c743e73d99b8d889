"""The photographs of one pose, and what can be wrong with them."""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from reconstruction.errors import ScannerError
from reconstruction.model import Exposure, Floats, Photograph


class PoseError(ScannerError):
    """One pose is of no use; the calibration can go on without it."""


@dataclass(frozen=True, eq=False)
class Burst:
    """One photograph per LED of a target that stands still. A single photograph serves the camera only."""

    name: str  # such as "board/03"
    lit: tuple[Photograph, ...]
    dark: Photograph | None = None
    exposure: Exposure | None = None

    @property
    def shape(self) -> tuple[int, int]:
        height, width = self.lit[0].pixels.shape[:2]
        return height, width

    def grey_frames(self) -> list[Floats]:
        """(H, W) float32 per LED, the mean of the channels, with the room's light still in it."""
        frames = (np.asarray(photograph.pixels, np.float32) for photograph in self.lit)
        greys = (cv2.transform(frame, np.full((1, frame.shape[2]), 1 / frame.shape[2])) for frame in frames)
        return [np.asarray(grey, np.float32).reshape(self.shape) for grey in greys]


@dataclass(frozen=True, eq=False)
class Preview:
    """A small picture of a pose, kept for the report once the photographs have left memory."""

    picture: NDArray[np.uint8]  # (h, w) grey
    origin: Floats  # (2,) the photograph's pixel at the picture's top-left pixel
    scale: float  # picture pixels per photograph pixel

    def locate(self, pixels: Floats) -> Floats:
        """Where pixels (..., 2) of the photograph lie in the picture."""
        return (pixels - self.origin + 0.5) * self.scale - 0.5


def preview(image: Floats, around: Floats | None = None, *, width: int = 560) -> Preview:
    """A preview of a grey image (H, W), or of its part that holds the pixels `around` (n, 2)."""
    low, high = np.zeros(2, int), np.array(image.shape[::-1])
    if around is not None:
        margin = 0.2 * np.ptp(around, axis=0).max()
        low = np.maximum(low, (around.min(axis=0) - margin).astype(int))
        high = np.minimum(high, (around.max(axis=0) + margin).astype(int))
    scale = width / (high - low).max()
    part = resize(image[low[1] : high[1], low[0] : high[0]], scale)
    return Preview(to_bytes(part, white=97), low.astype(float), float(scale))


def mean_frame(frames: list[Floats]) -> Floats:
    """The mean of grey frames, in which the target is lit from all sides."""
    return sum(frames[1:], frames[0]) / np.float32(len(frames))


def resize(image: Floats, scale: float) -> Floats:
    scale = max(scale, 1 / min(image.shape[:2]))
    method = cv2.INTER_AREA if scale < 1 else cv2.INTER_LINEAR
    return np.asarray(cv2.resize(image, None, fx=scale, fy=scale, interpolation=method), np.float32)


def to_bytes(image: Floats, *, white: float = 99.5) -> NDArray[np.uint8]:
    """A linear image as the eye would like it, with the percentile `white` at 255."""
    level = max(float(np.percentile(image[::2, ::2], white)), 1e-3 * float(image.max()), 1e-9)
    return (255 * np.sqrt(np.clip(image / level, 0, 1))).astype(np.uint8)


def sample(image: Floats, pixels: Floats) -> Floats:
    """Bilinear values (a, b[, C]) of an image at pixels (a, b, 2); the border goes on for ever."""
    x, y = (np.ascontiguousarray(pixels[..., axis], np.float32) for axis in (0, 1))
    return np.asarray(cv2.remap(image, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE), np.float32)


def inside(pixels: Floats, shape: tuple[int, ...], margin: float = 0) -> NDArray[np.bool_]:
    """Which pixels (..., 2) lie at least `margin` within an (H, W) image."""
    return ((pixels >= margin) & (pixels <= np.array(shape[1::-1]) - 1 - margin)).all(axis=-1)
