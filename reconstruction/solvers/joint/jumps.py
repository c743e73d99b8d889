"""Where the surface may jump, and where it must although the normals do not show it."""

import cv2
import numpy as np

from reconstruction.model import Bools, Floats
from reconstruction.solvers.joint.level import Level
from reconstruction.solvers.joint.shading import ENERGY, SLOPE

SMOOTH, SHARP = 0.2, 0.45  # change of an image over two pixels, relative to the brightest
LEAST_JUMP = 0.01  # log depth: errors of the model pass for smaller ones
FEWEST_LEDS = 6  # with fewer, a move cures any error
LEAST_AREA = 0.005  # of the subject
ABRUPT = 0.7  # part of its offset that a part must lose within two pixels of its rim
OUTSTANDING = 3  # times the median offset
CURED = 0.7  # part of its residual energy that moving must remove


def visible_edges(level: Level) -> Floats:
    """(H, W) from 0, where every image is smooth and so the surface cannot jump, to 1.

    One surface in front of another differs from it in normal or colour, or else casts a shadow on it.
    """
    square, contrast = np.ones((3, 3), np.uint8), level.planes(1)[0]
    for image in level.values:
        np.maximum(contrast, cv2.morphologyEx(image, cv2.MORPH_GRADIENT, square), out=contrast)
    ramp = np.clip((contrast / level.scale - SMOOTH) / (SHARP - SMOOTH), 0, 1)
    return np.asarray(cv2.dilate(ramp, square), np.float32)


def hidden_jumps(level: Level, blocks: Floats, edges: Floats) -> Bools:
    """(H, W) pixels along which the surface should be free to part, as around a box in front of a wall.

    The falloff of the lights gives every pixel a depth of its own, too noisy for a surface but free of any
    neighbour. Where its distance from the surface changes abruptly, the surface has bridged a jump.
    """
    aa, ab, az, bb, bz, zz = blocks[:6].astype(float)
    precision = np.maximum(zz - (bb * az**2 - 2 * ab * az * bz + aa * bz**2) / (aa * bb - ab**2 + 1e-30), 0)
    if len(level.values) < FEWEST_LEDS or not precision.any():
        return np.zeros_like(level.mask)
    typical = np.median(precision[level.mask]) + 1e-9
    # Pixels that know little of their depth take their neighbours' opinion.
    pooled = [cv2.GaussianBlur(grid, (0, 0), 2) for grid in (-blocks[SLOPE].astype(float), precision)]
    nearby = pooled[0] / (pooled[1] + 1e-3 * typical)
    offset = (0.2 * typical * nearby - blocks[SLOPE]) / (0.2 * typical + precision)
    offset = cv2.medianBlur(offset.astype(np.float32), 5)
    offset -= np.median(offset[level.mask])
    spread = np.median(np.abs(offset[level.mask]))
    cured = blocks[SLOPE] ** 2 / (precision * blocks[ENERGY] + 1e-9)
    square = np.ones((3, 3), np.uint8)
    change = cv2.morphologyEx(offset, cv2.MORPH_GRADIENT, square, iterations=2)
    loose = np.zeros_like(level.mask)
    for side in (offset, -offset):
        misplaced = ((side > LEAST_JUMP) & level.mask).astype(np.uint8)
        _, labels, statistics, _ = cv2.connectedComponentsWithStats(misplaced)
        areas = statistics[1:, cv2.CC_STAT_AREA]
        for label in 1 + np.flatnonzero(areas > max(LEAST_AREA * len(level.pixels), 25)):
            part = labels == label
            around = cv2.dilate((level.mask & ~part).astype(np.uint8), square) > 0
            rim = around & (cv2.dilate(part.astype(np.uint8), square) > 0)
            # Errors of the calibration also ask for a move, but they fade out, and a move does not cure them.
            size = np.median(side[part])
            abrupt = rim.any() and np.median(change[rim]) > ABRUPT * size
            if abrupt and size > OUTSTANDING * spread and np.median(cured[part]) > CURED:
                loose |= rim
    return (cv2.dilate(loose.astype(np.uint8), square, iterations=2) > 0) & (cv2.erode(edges, square) > 0.5)
