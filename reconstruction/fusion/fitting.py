"""From views to their final poses and depths, rigidly or after a warp."""

from dataclasses import dataclass, field

import numpy as np

from reconstruction.errors import SolveError
from reconstruction.fusion.axis import axis_of, middle_of_arc
from reconstruction.fusion.clouds import Cloud
from reconstruction.fusion.consistency import LEAST_PARALLAX, Consistency, check_consistency
from reconstruction.fusion.plate import without_plate
from reconstruction.fusion.pose_graph import PoseGraph, build_pose_graph
from reconstruction.fusion.pose_refinement import Held
from reconstruction.fusion.posed_views import PosedViews
from reconstruction.fusion.refinement import refine
from reconstruction.fusion.rerendering import Rerendered, rerendered
from reconstruction.fusion.verdict import LARGE_WARP, ORDER
from reconstruction.fusion.views import View
from reconstruction.fusion.warping import Warp, warps_to
from reconstruction.model import Floats
from reconstruction.progress import Progress
from reconstruction.registration import rigid
from reconstruction.remedies import CheckRig, InTerminal, Remedy
from reconstruction.solvers.kernels import in_threads

CLOUD_PIXELS, TRIAL_PIXELS = 12_000, 28_000
# Of the trial's pixel width. Rigid views end up half as far apart, whatever their errors of depth.
RIGID_GAP = 0.06
WARP_GAIN = 0.7  # a warp must bring the gaps down to this part


@dataclass(frozen=True, eq=False)
class Fit:
    """The views that fit each other. Lists and keys go by their places in `used`."""

    used: list[int]
    graph: PoseGraph
    photographed: list[View]  # without the plate
    measured: list[View]  # the same after any warp, with the depth that each view had alone
    posed: PosedViews
    consistencies: list[Consistency]
    up: Floats
    on_plate: bool
    front: int | None  # of an arc
    warps: dict[int, Warp] = field(default_factory=dict)
    warped: dict[int, Rerendered] = field(default_factory=dict)


def fit_views(
    views: list[View], candidates: list[int], angles: Floats, progress: Progress,
    *, keep_plate: bool, living: bool | None,
) -> Fit:  # fmt: skip
    progress("Finding how the subject turned", 0.0)
    clouds = in_threads(lambda at: Cloud(views[at].reduced(CLOUD_PIXELS)), candidates)
    graph = build_pose_graph(clouds, angles[candidates]) if len(candidates) > 1 else None
    if graph is None or len(graph.poses) < 2:
        raise SolveError("No two of the views fit each other.", ORDER)
    used, poses, up = [candidates[at] for at in graph.poses], list(graph.poses.values()), graph.up
    if not graph.untold and max(map(rigid.degrees_of, poses)) < LEAST_PARALLAX:
        raise SolveError(
            "The subject did not turn: all views show it from the same side.",
            Remedy(
                "Check the motor's power and wiring, and that the plate is fixed to its shaft.",
                InTerminal("`rig reconstruct` solves one view alone."),
                CheckRig(),
            ),
        )
    photographed = [views[at] for at in used]
    bare = None if keep_plate or living else without_plate(photographed, up)
    photographed = bare or photographed
    place = {view: at for at, view in enumerate(graph.poses)}
    held = [(place[earlier], place[later], up) for earlier, later in graph.untold]

    front, warps = middle_of_arc(poses, up), {}
    if front is not None and living is not False and (living or (graph.unique and not (bare or held))):
        progress("Following how the subject moved", 0.0)
        warps = (
            warps_to(front, photographed, poses, up)
            if living
            else _needed_warps(front, photographed, poses, up)
        )
    measured, poses, warped = _warped(photographed, poses, warps)
    posed = refine(measured, poses, up, held, lambda done: progress("Matching the views", done))
    steps = [np.linalg.inv(posed.poses[place[a]]) @ posed.poses[place[b]] for a, b in graph.edges]
    up = axis_of(steps, [], up)
    consistencies = check_consistency(posed, front if warps else None)
    return Fit(
        used, graph, photographed, measured, posed, consistencies, up, bool(bare), front, warps, warped
    )


def _needed_warps(front: int, views: list[View], poses: list[Floats], up: Floats) -> dict[int, Warp]:
    """None for a rigid subject, and none where they would have to hide another fault."""
    small = [view.reduced(TRIAL_PIXELS) for view in views]

    def gap(warps: dict[int, Warp]) -> float:
        measured, moved, _ = _warped(small, [pose.copy() for pose in poses], warps)
        consistencies = check_consistency(refine(measured, moved, up, list[Held](), lambda done: None))
        return max(each.gap / each.tolerance for each in consistencies)

    rigidly = gap({})
    if rigidly < RIGID_GAP:
        return {}
    warps = warps_to(front, views, poses, up)
    is_plausible = max(warp.size for warp in warps.values()) < LARGE_WARP
    return warps if is_plausible and gap(warps) < WARP_GAIN * rigidly else {}


def _warped(
    views: list[View], poses: list[Floats], warps: dict[int, Warp]
) -> tuple[list[View], list[Floats], dict[int, Rerendered]]:
    """With poses that lead to the first view's frame again."""
    warped = dict(
        zip(warps, in_threads(lambda at: rerendered(views[at], warps[at].graph), list(warps)), strict=True)
    )
    poses = [warps[at].pose if at in warps else pose for at, pose in enumerate(poses)]
    views = [warped[at].view if at in warped else view for at, view in enumerate(views)]
    return views, [np.linalg.inv(poses[0]) @ pose for pose in poses], warped
