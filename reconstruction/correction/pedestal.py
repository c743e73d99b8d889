"""With no dark frame: an even offset, such as a leftover black level, that the background reveals."""

import numpy as np

from reconstruction.model import Bools, Floats
from reconstruction.model.grids import bin_pixels

_BLOCK = 6  # pixels each way that are averaged, to see under the noise
_STEADY = 0.15  # how far the level may vary between frames, and across the background
# Parts of the subject's mean brightness. A larger offset is a lit scene of its own, and no safe guess.
_NEGLIGIBLE, _LARGEST = 0.002, 0.25


def find_pedestal(images: Floats, mask: Bools, falloff: Floats) -> Floats | None:
    """The offset (C,) in images (m, H, W, C) before they were divided by `falloff` (H, W), if there is one.

    It must be the same all over the background and under every LED, and nothing on the subject may be darker.
    """
    share = bin_pixels(mask.astype(np.float32), _BLOCK) if min(mask.shape) >= _BLOCK else np.zeros(0)
    background, subject = share == 0, share > 0.99
    if background.sum() <= 0.1 * background.size or not subject.any():
        return None
    blocks = (
        np.stack([bin_pixels(image, _BLOCK) for image in images]) * bin_pixels(falloff, _BLOCK)[..., None]
    )
    grey = blocks.mean(axis=-1)
    per_frame = np.median(grey[:, background], axis=1)
    level = float(per_frame.mean())
    if not _NEGLIGIBLE * grey[:, subject].mean() < level < _LARGEST * grey[:, subject].mean():
        return None
    across = np.quantile(grey[:, background].mean(axis=0), [0.2, 0.8])
    shadows = np.quantile(grey[:, subject].min(axis=0), 0.01)
    if max(np.ptp(per_frame), np.ptp(across) / 2) > _STEADY * level or shadows < (1 - 2 * _STEADY) * level:
        return None
    return np.median(blocks[:, background].mean(axis=0), axis=0)
