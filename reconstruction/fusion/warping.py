"""Views of someone who did not keep their shape are warped on to the frontal one, which stays as it is."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from reconstruction.fusion.deformation_graph import DeformationGraph
from reconstruction.fusion.matching import Target, match
from reconstruction.fusion.pose_refinement import Cells
from reconstruction.fusion.rerendering import rerendered
from reconstruction.fusion.views import View
from reconstruction.model import Floats
from reconstruction.model.algebra import dot
from reconstruction.registration import rigid

SPACING = 0.065  # of the subject's width, between nodes: 14 mm on a head, about what a cheek moves as one
# Pixels per view, rounds, and the strain that an edge may have. A tenth of these leaves a neck behind,
# and twice as much lets the skull follow the views' errors.
SCHEDULE = ((7000, 6, 0.02), (7000, 8, 0.06), (28_000, 5, 0.05), (112_000, 3, 0.035))
CELLS = 2500
WIDEST = 70.0  # degrees to a view that it is matched with
GAP_SIGMA = 0.002  # of the width, for a cell that both views face: their errors of depth, which are smooth
GAP_TAIL = 1.5  # pixel widths
MATCH_SIGMA = 0.0005  # of the width: no cell's detail places it better, since both views' depths err
HEAD = 0.55  # the upper part of the nodes, whose motion is the view's pose


@dataclass(frozen=True, eq=False)
class Warp:
    graph: DeformationGraph  # in the view's own frame
    pose: Floats  # (4, 4) of the head
    size: float  # the median move of the head's nodes, as a part of the subject's width


def warps_to(front: int, views: list[View], poses: list[Floats], up: Floats) -> dict[int, Warp]:
    """For all views but the frontal one. `poses` are rough, and `up` (3,) is in their common frame."""
    pyramids = [{pixels: view.reduced(pixels) for pixels, *_ in SCHEDULE} for view in views]
    poses, warps = list(poses), {}
    settled = {front: {pixels: (view, Target(view)) for pixels, view in pyramids[front].items()}}

    def degrees(own: int, other: int) -> float:
        return rigid.degrees_of(np.linalg.inv(poses[other]) @ poses[own])

    for own in sorted(range(len(views)), key=lambda view: degrees(view, front))[1:]:
        others = sorted(settled, key=lambda other: degrees(own, other))
        others = others[:1] + [front] * (others[0] != front and degrees(own, front) < WIDEST)
        coarsest, pose = pyramids[own][SCHEDULE[0][0]], poses[own]
        width = views[own].width
        graph = DeformationGraph.over(coarsest.points_at(*np.nonzero(coarsest.mask)), SPACING * width)
        for pixels, rounds, strain in SCHEDULE:
            for _ in range(rounds):
                targets = [(*settled[other][pixels], np.linalg.inv(pose) @ poses[other]) for other in others]
                graph = graph.stepped(*_pulls(pyramids[own][pixels], graph, targets, width), strain)
        warps[own] = warp = _split(graph, pose, up, width)
        poses[own] = warp.pose
        if len(views) > 3:
            warped = {pixels: rerendered(view, warp.graph).view for pixels, view in pyramids[own].items()}
            settled[own] = {pixels: (view, Target(view)) for pixels, view in warped.items()}
    return warps


def _pulls(
    view: View, graph: DeformationGraph, targets: list[tuple[View, Target, Floats]], width: float
) -> tuple[Floats, Floats, Floats]:
    """The cells' points at rest, precisions and pulls. Each target's pose leads to the view's own frame."""
    now = rerendered(view, graph)
    own, cells = Target(now.view), Cells(now.view, np.eye(4), CELLS)
    precisions, pulls = np.zeros((len(cells.points), 3, 3)), np.zeros((len(cells.points), 3))
    for other, target, pose in targets:
        found = match(now.view, own, other, target, np.linalg.inv(pose))
        precision, pull = cells.detail_term(other, pose, found)
        # Pixels of a cell err alike, so their sum overstates what it knows.
        share = 1 / (1 + np.trace(precision, axis1=1, axis2=2) * (MATCH_SIGMA * width) ** 2)
        precisions += precision * share[:, None, None]
        pulls += pull * share[:, None]

        seen = np.minimum(
            now.view.facing(), np.maximum(-now.view.normals @ pose[:3, 2].astype(np.float32), 0)
        )
        weights = found.overlap * seen**4 / (1 + (found.gap / (GAP_TAIL * view.pitch)) ** 2)
        weight, gap = (cells.means(np.dstack([weights, weights * found.gap])) / (GAP_SIGMA * width) ** 2).T
        precisions += cells.normals[:, :, None] * cells.normals[:, None] * weight[:, None, None]
        pulls += cells.normals * gap[:, None]
    return cells.means(now.rest), precisions, pulls


def _split(graph: DeformationGraph, pose: Floats, up: Floats, width: float) -> Warp:
    """Into the rigid motion of the head, and what remains."""
    heights = rigid.turned(pose, graph.nodes) @ up
    head = heights > np.quantile(heights, 1 - HEAD)
    rest, now, weights = graph.nodes[head], graph.places[head], np.ones(int(head.sum()))
    motion = np.eye(4)
    for _ in range(10):
        middles = [np.average(each, axis=0, weights=weights) for each in (rest, now)]
        motion[:3, :3] = Rotation.align_vectors(now - middles[1], rest - middles[0], weights)[0].as_matrix()
        motion[:3, 3] = middles[1] - motion[:3, :3] @ middles[0]
        misses = rigid.moved(motion, rest) - now
        moves = np.sqrt(dot(misses, misses))
        weights = 1 / (1 + (moves / (np.median(moves) + 1e-9)) ** 2)
    return Warp(graph.followed_by(np.linalg.inv(motion)), pose @ motion, float(np.median(moves)) / width)
