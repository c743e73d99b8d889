"""Each LED's reflection on the ball."""

import cv2
import numpy as np
from scipy import ndimage

from reconstruction.calibration.ball.geometry import Cone
from reconstruction.model import Bools, Camera, Floats
from reconstruction.model.algebra import robust_deviation

RIVAL = 0.3  # of the brightest spot's light, from which a second spot could as well be the LED


def find_highlights(frames: list[Floats], clipped: list[Bools], cone: Cone, camera: Camera) -> list[Floats]:
    """Per grey frame, the pixels (k, 2) of the spots that could be its LED; k should be 1."""
    outline = cone.outline(camera)
    low = np.maximum(outline.min(axis=0) - 2, 0).astype(int)
    high = np.ceil(outline.max(axis=0) + 3).astype(int)
    part = slice(low[1], high[1]), slice(low[0], high[0])
    radius, middle = cone.half_angle * camera.K[0, 0], outline.mean(axis=0)
    crops = np.array([frame[part] for frame in frames])
    face = np.zeros(crops.shape[1:], np.uint8)
    cv2.fillConvexPoly(face, np.rint(middle + 0.93 * (outline - middle) - low).astype(np.int32), 1)
    # The top hat takes the body's shading away, and the median the room's lamps, which every frame shows.
    window = np.ones((2 * int(max(0.1 * radius, 3)) + 1,) * 2, np.uint8)
    spots = np.array([cv2.morphologyEx(crop, cv2.MORPH_TOPHAT, window) for crop in crops])
    fixed = np.sort(spots, axis=0)[(len(frames) - 1) // 3] if len(frames) > 1 else 0
    return [
        low + _spots(crop, spot - fixed, burnt[part], face > 0)
        for crop, spot, burnt in zip(crops, spots, clipped, strict=True)
    ]


def _spots(crop: Floats, excess: Floats, clipped: Bools, face: Bools) -> Floats:
    excess = (excess - np.median(excess[face])) * face
    noise = robust_deviation(np.diff(crop)[face[:, 1:]]) / np.sqrt(2)
    least = max(12 * noise, 0.25 * np.percentile(crop[face], 90), 0.01 * float(crop.max()), 1e-9)
    if excess.max() < least:
        return np.empty((0, 2))
    labels, count = ndimage.label(ndimage.binary_dilation(excess > max(0.3 * excess.max(), least / 2)))
    light = ndimage.sum_labels(excess, labels, 1 + np.arange(count))
    order = np.argsort(-light)
    return np.array(
        [_centroid(crop, labels == 1 + spot, clipped) for spot in order if light[spot] >= RIVAL * light.max()]
    )


def _centroid(crop: Floats, core: Bools, clipped: Bools) -> Floats:
    """The middle (2,) of a spot, over the sloping body colour around it."""
    distance = cv2.distanceTransform((~core).astype(np.uint8), cv2.DIST_L2, 3)
    spot, around = np.argwhere(distance <= 1.5), np.argwhere((distance > 2) & (distance <= 4))
    plane = np.linalg.lstsq(np.column_stack([around, np.ones(len(around))]), crop[*around.T], rcond=None)[0]
    light = crop[*spot.T] - spot @ plane[:2] - plane[2]
    light = np.maximum(light / max(light.max(), 1e-12) - 0.02, 1e-9)
    if clipped[core].any():
        # With the top cut off, the position is in the flanks; this gives them their say.
        light = np.log1p(light / 0.1)
    return (light @ spot / light.sum())[::-1]
