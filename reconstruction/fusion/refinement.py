"""Poses and depth maps together, from coarse to fine."""

from collections.abc import Callable

import numpy as np

from reconstruction.fusion.integration import Anchors, Chords
from reconstruction.fusion.pose_refinement import Cells, Held, refine_poses
from reconstruction.fusion.posed_views import PosedViews, neighbours_of
from reconstruction.fusion.views import View
from reconstruction.model import Floats
from reconstruction.registration import rigid
from reconstruction.solvers.kernels import in_threads

COARSEST = 7000  # pixels per view: the rough poses are good to about one of these
# Pixels per view, up to; then the fewest and the most rounds. Many cheap ones find the poses.
SCHEDULE = ((COARSEST, 5, 12), (4 * COARSEST, 4, 8), (40 * COARSEST, 2, 3), (np.inf, 1, 1))
SETTLED = 0.05  # pixel widths by which a round may still move a view


def refine(
    views: list[View], poses: list[Floats], axis: Floats, held: list[Held], report: Callable[[float], None]
) -> PosedViews:
    """`poses` lead to the first view's frame. `report` hears what part of the work is done."""
    levels = [views]
    while _pixels(levels[0]) > COARSEST and min(view.count for view in levels[0]) > COARSEST / 8:
        levels.insert(0, in_threads(View.halved, levels[0]))
    posed = PosedViews(list(levels[0]), poses, neighbours_of(poses, axis))
    for index, measured in enumerate(levels):
        if index:
            start = [_corrected(*each) for each in zip(measured, levels[index - 1], posed.views, strict=True)]
            posed = PosedViews(start, posed.poses, posed.neighbours)
        chords = in_threads(Chords, measured)
        fewest, most = next(rounds for pixels, *rounds in SCHEDULE if _pixels(measured) <= pixels)
        for done in range(most):
            report((2**index - 1 + 2**index * done / most) / (2 ** len(levels) - 1))
            step = _step_poses(posed, held)
            _integrate(posed, chords)
            _keep_size(posed, measured)
            if done + 1 >= fewest and step < SETTLED:
                break
    return posed


def _pixels(views: list[View]) -> float:
    return float(np.median([view.count for view in views]))


def _corrected(fine: View, was: View, now: View) -> View:
    """The finer view, with the change of depth that the coarser one has had."""
    ratio = now.depth / np.maximum(was.depth, np.float32(1e-6))
    return fine.with_depth(fine.depth * was.carried_to(fine, ratio))


def _step_poses(posed: PosedViews, held: list[Held]) -> float:
    """Returns the largest step of a view, in pixel widths."""
    cells = [Cells(view, pose) for view, pose in zip(posed.views, posed.poses, strict=True)]
    for own, each in enumerate(cells):
        for other, found in zip(posed.neighbours[own], posed.matches(own), strict=True):
            each.add_term(other, posed.views[other], posed.poses[other], found)
    posed.poses, depth_steps = refine_poses(cells, held)
    posed.views = [
        view.with_depth(view.depth + mm) for view, mm in zip(posed.views, depth_steps, strict=True)
    ]
    return max(
        rigid.apart(pose @ np.linalg.inv(each.pose), np.eye(4), each.points) / each.view.pitch
        for pose, each in zip(posed.poses, cells, strict=True)
    )


def _integrate(posed: PosedViews, chords: list[Chords]) -> None:
    """One view after another: two that each moved to where the other was would only swap."""
    for own, edges in enumerate(chords):
        anchors = Anchors(posed.views[own])
        for found in posed.matches(own):
            anchors.add(found)
        posed.views[own] = edges.step(posed.views[own], anchors)


def _keep_size(posed: PosedViews, measured: list[View]) -> None:
    """Scale everything about the first camera, until the depths are on the whole what the lights measured."""
    ratios = [
        np.median(was.depth[was.mask] / now.depth[was.mask])
        for was, now in zip(measured, posed.views, strict=True)
    ]
    factor = float(np.mean(np.sort(ratios)[len(ratios) // 4 : len(ratios) - len(ratios) // 4]))
    posed.views = [view.with_depth(view.depth * np.float32(factor)) for view in posed.views]
    for pose in posed.poses:
        pose[:3, 3] *= factor
