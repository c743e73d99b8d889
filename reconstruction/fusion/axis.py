"""The axis about which the subject turned, and how far it went round."""

from collections.abc import Iterable

import numpy as np

from reconstruction.fusion.plate import plate_of
from reconstruction.fusion.views import View
from reconstruction.model import Floats
from reconstruction.model.algebra import angle_between, unit
from reconstruction.registration import rigid

PICTURE_UP = np.array([0.0, -1, 0])
WIDEST_ARC = 200.0  # degrees: more is an object all round


def axis_of(steps: Iterable[Floats], views: list[View], likely: Floats = PICTURE_UP) -> Floats:
    """Upward, from motions (4, 4) between views. A camera on its side still looks down on its plate."""
    vectors = np.array([rigid.rotation_vector(step) for step in steps]).reshape(-1, 3)
    turning = np.linalg.norm(vectors, axis=1) > np.radians(2)
    if not turning.any():
        return likely
    axes = unit(vectors[turning])
    usual = axes[np.abs(axes @ axes.T).sum(axis=1).argmax()]
    axis = unit(np.median(axes * np.where(axes @ usual < 0, -1, 1)[:, None], axis=0))
    plates = [sum(int(plate_of(view, sign * axis).sum()) for view in views[:4]) for sign in (1, -1)]
    evidence = plates[0] - plates[1] if max(plates) > 0 else axis @ (likely + np.array([0, 0, -0.5]))
    return axis if evidence >= 0 else -axis


def parallax(first: Floats, second: Floats) -> float:
    """Degrees between the lines of sight of two poses, however either is rolled."""
    return float(angle_between(first[:3, 2], second[:3, 2]))


def middle_of_arc(poses: list[Floats], up: Floats) -> int | None:
    """The view nearest to it, or None if they go most of the way round."""
    degrees = np.array([rigid.degrees_about(pose, up) for pose in poses])
    ordered = np.sort(degrees)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    if (arc := 360 - gaps.max()) > WIDEST_ARC or max(parallax(poses[0], each) for each in poses) > arc + 30:
        return None
    middle = ordered[gaps.argmax()] - arc / 2
    return int(np.abs((degrees - middle + 180) % 360 - 180).argmin())
