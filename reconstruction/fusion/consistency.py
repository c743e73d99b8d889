"""Multi-view consistency: which pixels other views confirm or contradict, and the weight that each gets."""

from dataclasses import dataclass

import cv2
import numpy as np

from reconstruction.fusion.posed_views import PosedViews
from reconstruction.fusion.views import SQUARE
from reconstruction.model import Bools, Floats
from reconstruction.registration import rigid
from reconstruction.solvers.kernels import in_threads

F = np.float32
# Lengths in pixel widths, or in this part of the distance if that is more: finer pixels see no truer.
FINEST = 1 / 2000
CLOSE, AFLOAT = 1.5, 4.0  # a gap that confirms; and a distance in front of a surface that contradicts
LEAST_PARALLAX = 5.0  # degrees: a view from nearer makes the same mistakes, and confirms nothing
ALONE = 0.1  # of a confirmed pixel's weight goes to one that no other view sees
LEAST_CONFIDENCE_ALONE = 0.3
LEAST_CONFIRMED = 0.1  # of a piece of surface, or it is background or misplaced


@dataclass(frozen=True, eq=False)
class Consistency:
    """About one view."""

    weight: Floats  # (H, W) in the merged surface; 0 where the pixel is left out
    gaps: Floats  # (H, W) mm to the other views' surfaces, NaN where none shows the same place
    sure: Bools  # (H, W) weighed, and confirmed
    tolerance: float  # mm: a pixel's width, or what stands for it
    gap: float  # mm, the median
    confirmed: float  # part of its pixels
    contradicted: float
    correlation: float  # of its detail with the others', on average


def check_consistency(posed: PosedViews) -> list[Consistency]:
    fronts = in_threads(lambda view: view.front(), posed.views)
    return [_consistency(posed, own, fronts) for own in range(len(posed.views))]


def _consistency(posed: PosedViews, own: int, fronts: list[Floats]) -> Consistency:
    view = posed.views[own]
    length = F(view.pitch * max(1, FINEST * view.K[0, 0]))
    overlap, gaps, support, correlation = np.zeros((4, *view.depth.shape), F)
    for other, found in zip(posed.neighbours[own], posed.matches(own), strict=True):
        if rigid.degrees_of(posed.motion(own, other)) < LEAST_PARALLAX:
            continue
        gap = np.abs(found.gap)
        # A distant surface with a like normal is something else, which hides the pixel.
        shared = found.overlap * (gap < 3 * AFLOAT * length)
        overlap += shared
        gaps += shared * gap
        correlation += shared * found.correlation
        support += shared * (gap < CLOSE * length)
    confirmed = cv2.blur((support > 0.02).astype(F), (5, 5)) > 0.3

    rows, columns = np.nonzero(view.mask & ~confirmed)
    points, contradicted = view.points_at(rows, columns), np.zeros_like(confirmed)
    for other in posed.neighbours[own]:
        seen = rigid.moved(posed.motion(own, other), points)
        contradicted[rows, columns] |= (
            seen[:, 2] < fronts[other][posed.views[other].pixels_of(seen)] - AFLOAT * length
        )

    alone = ~cv2.dilate(contradicted.view(np.uint8), SQUARE).view(bool) & (
        view.confidence > LEAST_CONFIDENCE_ALONE
    )
    weight = view.trust * view.facing() * np.where(confirmed, F(1), F(ALONE) * alone)
    weight *= _anchored(weight > 0, confirmed)
    trusted = max(float(view.trust.sum()), 1e-6)
    shown = overlap > 0.05
    gaps = np.divide(gaps, overlap, out=np.full_like(gaps, np.nan), where=shown)
    return Consistency(
        weight,
        gaps,
        confirmed & (weight > 0),
        float(length),
        float(np.median(gaps[shown]) if shown.any() else AFLOAT * length),
        float(view.trust[confirmed].sum()) / trusted,
        float(view.trust[contradicted].sum()) / trusted,
        float(correlation.sum() / (overlap.sum() + 1e-6)),
    )


def _anchored(kept: Bools, confirmed: Bools) -> Bools:
    count, labels = cv2.connectedComponents(kept.view(np.uint8), connectivity=4)
    sizes, sure = np.bincount(labels.ravel()), np.bincount(labels[confirmed], minlength=count)
    return (sure > LEAST_CONFIRMED * sizes)[np.asarray(labels)]
