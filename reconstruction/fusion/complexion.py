"""One colour of skin in all views. Each view's albedo has smooth errors, which would show as seams."""

from dataclasses import replace

import cv2
import numpy as np

from reconstruction.fusion.axis import parallax
from reconstruction.fusion.consistency import Consistency
from reconstruction.fusion.posed_views import PosedViews
from reconstruction.fusion.views import View
from reconstruction.registration import rigid

F = np.float32
SMOOTHNESS = 0.06  # of the subject's width: broader than a lip or a brow, whose colours are their own
PIXELS = 20_000
MOST = 0.4  # of the logarithm: a larger ratio is of two different things


def evened(posed: PosedViews, consistencies: list[Consistency], front: int) -> list[View]:
    """Each view takes the broad colour of its neighbour towards the frontal one."""
    views, poses, done = list(posed.views), posed.poses, [front]
    for own in sorted(range(len(views)), key=lambda at: parallax(poses[at], poses[front]))[1:]:
        other = min(done, key=lambda at: parallax(poses[at], poses[own]))
        view, step = views[own], max(round((views[own].count / PIXELS) ** 0.5), 1)
        sure = consistencies[own].sure[::step, ::step]
        rows, columns = (step * each for each in np.nonzero(sure))
        points = rigid.moved(posed.motion(own, other), view.points_at(rows, columns))
        there = views[other].pixels_of(points)
        ratios = np.log(
            (views[other].albedo[there] + 1e-4).clip(1e-4) / (view.albedo[rows, columns] + 1e-4).clip(1e-4)
        )
        weights = consistencies[own].weight[rows, columns] * consistencies[other].weight[there] ** 2
        weights *= (np.abs(views[other].depth[there] - points[:, 2]) < 3 * view.pitch) & (
            np.abs(ratios) < MOST
        ).all(axis=1)
        sums = np.zeros((*sure.shape, 1 + ratios.shape[1]), F)
        sums[sure] = np.column_stack([weights, weights[:, None] * ratios])
        # Where nothing overlaps, ever wider means take over.
        sigma = SMOOTHNESS * view.count**0.5 / step
        sums = np.sum(
            [F(0.03**at) * cv2.GaussianBlur(sums, (0, 0), sigma * 3**at) for at in range(3)], axis=0
        )
        gains = np.exp(sums[..., 1:] / (sums[..., :1] + F(1e-12)))
        gains = cv2.resize(gains, view.depth.shape[::-1]).reshape(view.albedo.shape)
        views[own] = replace(view, albedo=view.albedo * gains)
        done.append(own)
    return views
