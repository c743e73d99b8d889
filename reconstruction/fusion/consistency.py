"""Multi-view consistency: which pixels other views confirm or contradict, and the weight that each gets."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import cv2
import numpy as np

from reconstruction.fusion.axis import parallax
from reconstruction.fusion.posed_views import PosedViews
from reconstruction.fusion.views import SQUARE, View
from reconstruction.model import Bools, Floats, Ints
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
WITNESSES, TESTED = 12, 40_000  # views from all round, and the pixels that they test
OUTVOTED = 0.25  # of them see through a confirmed pixel that is left out: a mask may miss it in one or two
WELL_FACED = 0.5  # cosine
# Parts of the subject's width: how far behind the frontal surface a mouth reaches; the narrowest dispute.
DISPUTED_DEPTH, DISPUTED_WIDTH = 0.1, 0.012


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
    disputed: Bools  # (H, W) where the frontal view of someone who moved stands against another
    overruled: Bools  # (H, W) where it is that other, and does not tell what is empty either


def check_consistency(posed: PosedViews, front: int | None = None) -> list[Consistency]:
    """The `front` view, if there is one, has the last word on what it faces."""
    fronts = in_threads(lambda view: view.front(cautious=True), posed.views)
    found = [_consistency(posed, own, fronts, own == front) for own in range(len(posed.views))]
    return found if front is None else _yielding(posed, found, front)


def _consistency(posed: PosedViews, own: int, fronts: list[Floats], prevails: bool) -> Consistency:
    view = posed.views[own]
    length = F(view.pitch * max(1, FINEST * view.K[0, 0]))
    overlap, gaps, support, correlation = np.zeros((4, *view.depth.shape), F)
    for other, found in zip(posed.neighbours[own], posed.matches(own), strict=True):
        if parallax(posed.poses[own], posed.poses[other]) < LEAST_PARALLAX:
            continue
        gap = np.abs(found.gap)
        # A distant surface with a like normal is something else, which hides the pixel.
        shared = found.overlap * (gap < 3 * AFLOAT * length)
        overlap += shared
        gaps += shared * gap
        correlation += shared * found.correlation
        support += shared * (gap < CLOSE * length)
    confirmed = cv2.blur((support > 0.02).astype(F), (5, 5)) > 0.3

    def seen_through(rows: Ints, columns: Ints, others: Iterable[int]) -> Ints:
        """(n,) by how many of them."""
        points, count = view.points_at(rows, columns).astype(F), np.zeros(len(rows), np.uint8)
        for other in others:
            seen = rigid.moved(posed.motion(own, other), points)
            count += posed.views[other].sees_through(seen, fronts[other], AFLOAT * length)
        return count

    rows, columns = np.nonzero(view.mask & ~confirmed)
    contradicted = np.zeros_like(confirmed)
    contradicted[rows, columns] = seen_through(rows, columns, posed.neighbours[own]) > 0
    # Neighbours may share a mistake, and confirm it. Views from all round do not.
    others = [other for other in range(len(posed.views)) if other != own]
    witnesses, step = others[:: len(others) // (WITNESSES + 1) + 1], int((view.count / TESTED) ** 0.5) + 1
    votes = np.zeros(view.mask[::step, ::step].shape, np.uint8)
    rows, columns = np.nonzero(view.mask[::step, ::step])
    votes[rows, columns] = seen_through(step * rows, step * columns, witnesses)
    votes = (
        votes.repeat(step, axis=0).repeat(step, axis=1)[: len(confirmed), : confirmed.shape[1]] * view.mask
    )
    contradicted |= votes >= np.where(confirmed, max(2, OUTVOTED * len(witnesses)), 2)
    confirmed &= ~contradicted

    alone = ~cv2.dilate(contradicted.view(np.uint8), SQUARE).view(bool)
    alone &= view.confidence > LEAST_CONFIDENCE_ALONE
    faced = prevails & _faced(view)
    weight = view.trust * view.facing() * np.where(confirmed, F(1), F(ALONE) * (alone | faced))
    weight *= _anchored(weight > 0, confirmed) | faced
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
        faced & contradicted,
        np.zeros_like(faced),
    )


def _faced(view: View) -> Bools:
    """(H, W) what it sees as well as any view can."""
    return (view.facing() > WELL_FACED) & (view.trust > LEAST_CONFIDENCE_ALONE)


def _yielding(posed: PosedViews, found: list[Consistency], front: int) -> list[Consistency]:
    """What no warp could reconcile with the frontal view, such as a mouth that opened, is left to that."""
    frontal, faced, disputed = posed.views[front], _faced(posed.views[front]), found[front].disputed.copy()
    reach, covered = DISPUTED_DEPTH * frontal.width, {}
    for own, view in enumerate(posed.views):
        if own != front:
            rows, columns = np.nonzero(view.mask)
            points = rigid.moved(posed.motion(own, front), view.points_at(rows, columns))
            there = frontal.pixels_of(points)
            behind = points[:, 2] - frontal.depth[there]
            covered[own] = rows, columns, there, faced[there] & (behind < reach)
            # What lies behind a surface that this view confirms elsewhere may be only hidden.
            differs = covered[own][3] & (np.abs(behind) > AFLOAT * found[front].tolerance)
            disputed[there[0][differs], there[1][differs]] = True
    side = 2 * round(DISPUTED_WIDTH * frontal.count**0.5 / 2) + 1
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (side, side))
    patches = cv2.morphologyEx((disputed & ~found[front].sure).view(np.uint8), cv2.MORPH_CLOSE, SQUARE)
    patches = cv2.dilate(cv2.morphologyEx(patches, cv2.MORPH_OPEN, disc), disc, iterations=2)
    disputed = patches.view(bool) & frontal.mask  # with what it faces less well, as between the lips

    weight = np.where(disputed, frontal.trust * frontal.facing(), found[front].weight)
    changed = {
        front: replace(found[front], weight=weight, sure=found[front].sure & ~disputed, disputed=disputed)
    }
    face = frontal.points_at(*np.nonzero(faced))
    for own, (rows, columns, there, near) in covered.items():
        kept = np.ones_like(found[own].sure)
        kept[rows, columns] = ~(near & disputed[there])
        # The inside of a mouth would otherwise stay, as a hollow behind closed lips.
        was, seen = found[own], rigid.moved(posed.motion(front, own), face)
        kept &= was.sure | ~_looking_through(posed.views[own], seen, was.tolerance)
        changed[own] = replace(was, weight=was.weight * kept, sure=was.sure & kept, overruled=~kept)
    return [changed[own] for own in range(len(found))]


def _looking_through(view: View, points: Floats, tolerance: float) -> Bools:
    """(H, W) where it sees through the surface of these points (n, 3), which are in its own frame."""
    flags = np.zeros(view.depth.shape, np.uint8)
    flags[view.pixels_of(points[view.sees_through(points, view.front(), AFLOAT * tolerance)])] = 1
    return cv2.dilate(flags, SQUARE, iterations=4).view(bool)  # past the margin of `front`


def _anchored(kept: Bools, confirmed: Bools) -> Bools:
    count, labels = cv2.connectedComponents(kept.view(np.uint8), connectivity=4)
    sizes, sure = np.bincount(labels.ravel()), np.bincount(labels[confirmed], minlength=count)
    return (sure > LEAST_CONFIRMED * sizes)[np.asarray(labels)]
