"""The steps of a fusion, in order."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from reconstruction.errors import InputError, SolveError
from reconstruction.fusion import verdict
from reconstruction.fusion.charting import chart_of
from reconstruction.fusion.clouds import Cloud
from reconstruction.fusion.consistency import LEAST_PARALLAX, Consistency, check_consistency
from reconstruction.fusion.merging import merge
from reconstruction.fusion.outcome import FusedView, Fusion, too_few_left
from reconstruction.fusion.plate import plate_of
from reconstruction.fusion.pose_graph import PICTURE_UP, PoseGraph, build_pose_graph
from reconstruction.fusion.posed_views import PosedViews
from reconstruction.fusion.refinement import refine
from reconstruction.fusion.views import View
from reconstruction.meshes.measures import area_share
from reconstruction.model import Floats, FusedModel, Surface
from reconstruction.model.algebra import unit
from reconstruction.progress import Progress, silent
from reconstruction.registration import rigid
from reconstruction.remedies import CheckRig, InTerminal, Remedy
from reconstruction.solvers.kernels import in_threads

MOST_PIXELS = 700_000  # of a view; more would be finer than the mesh
CLOUD_PIXELS, FEWEST_PIXELS = 12_000, 400
THUMBNAIL_SIDE = 240
MOST_REFITS = 3


@dataclass(frozen=True, eq=False)
class _Fit:
    """The views that fit each other."""

    used: list[int]
    graph: PoseGraph
    measured: list[View]  # without the plate, and with the depth that each view had alone
    posed: PosedViews
    consistencies: list[Consistency]
    up: Floats
    on_plate: bool


def fuse_surfaces(
    surfaces: Iterable[Surface], names: Sequence[str] | None, degrees: Sequence[float] | None, *,
    motor: bool, closed: bool, keep_plate: bool, progress: Progress = silent,
) -> Fusion:  # fmt: skip
    """See `reconstruction.fuse`."""
    views, matrices, cameras = [], [], []
    for surface in surfaces:
        views.append(View.of(surface).reduced(MOST_PIXELS))
        matrices.append(surface.colour_matrix)
        cameras.append(surface.camera)
    names = [str(number) for number in range(1, len(views) + 1)] if names is None else list(names)
    angles = np.arange(len(views)) * 360 / max(len(views), 1) if degrees is None else np.array(degrees, float)
    _check(views, names, angles)
    if len({view.albedo.shape[2] for view in views}) > 1:
        views = [replace(view, albedo=view.albedo.mean(axis=2, keepdims=True)) for view in views]

    candidates = [at for at, view in enumerate(views) if view.count >= FEWEST_PIXELS]
    fit = _fit(views, candidates, angles, keep_plate, progress)
    for _ in range(MOST_REFITS):
        if (outlier := verdict.outlier(fit.consistencies)) is None:
            break
        candidates.remove(fit.used[outlier])
        del fit
        fit = _fit(views, candidates, angles, keep_plate, progress)

    progress("Making the mesh", 0.0)
    skin = merge(fit.posed.views, fit.posed.poses, fit.consistencies, fit.up, on_plate=fit.on_plate)
    matrix = matrices[fit.used[0]]
    charts = tuple(
        chart_of(names[at], view, pose, cameras[at], matrix, len(fit.used))
        for at, view, pose in zip(fit.used, fit.posed.views, fit.posed.poses, strict=True)
    )
    arrays = skin.vertices, skin.faces, skin.normals, skin.albedo, skin.seen
    model = FusedModel(*arrays, fit.up, closed, matrix, skin.sigma, charts)
    return _account(model, fit, names, angles, motor=motor and degrees is not None)


def _check(views: list[View], names: list[str], angles: Floats) -> None:
    if len(views) < 2:
        raise InputError(
            f"Fusing needs two views or more, not {len(views)}.", "Give the subject from several sides."
        )
    if len(names) != len(views) or angles.shape != (len(views),) or not np.isfinite(angles).all():
        raise InputError(
            f"The names or angles do not fit {len(views)} views.", "Give one of each for every view."
        )


def _fit(
    views: list[View], candidates: list[int], angles: Floats, keep_plate: bool, progress: Progress
) -> _Fit:
    progress("Finding how the subject turned", 0.0)
    clouds = in_threads(lambda at: Cloud(views[at].reduced(CLOUD_PIXELS)), candidates)
    graph = build_pose_graph(clouds, angles[candidates]) if len(candidates) > 1 else PoseGraph({}, {})
    if len(graph.poses) < 2:
        raise SolveError(
            "No two of the views fit each other.",
            "Check that they show one subject, in the order of turning and at most 60° apart.",
        )
    used, poses = [candidates[at] for at in graph.poses], list(graph.poses.values())
    if not graph.untold and max(map(rigid.degrees_of, poses)) < LEAST_PARALLAX:
        raise SolveError(
            "The subject did not turn: all views show it from the same side.",
            Remedy(
                "Check the motor's power and wiring, and that the plate is fixed to its shaft.",
                InTerminal("`rig reconstruct` solves one view alone."),
                CheckRig(),
            ),
        )
    measured, up = [views[at] for at in used], _up(poses, [clouds[at].view for at in graph.poses])
    on_plate = False
    if not keep_plate:
        plates = in_threads(lambda view: plate_of(view, up), measured)
        # A plate shows in every view, and a level part of the subject seldom does.
        on_plate = 2 * sum(bool(plate.any()) for plate in plates) > len(plates)
        on_plate &= all(
            view.count - plate.sum() >= FEWEST_PIXELS for view, plate in zip(measured, plates, strict=True)
        )
        if on_plate:
            measured = [view.within(~plate) for view, plate in zip(measured, plates, strict=True)]
    place = {view: at for at, view in enumerate(graph.poses)}
    held = [(place[earlier], place[later], up) for earlier, later in graph.untold]
    posed = refine(measured, poses, up, held, lambda done: progress("Matching the views", done))
    up = _up(posed.poses, [], up)
    return _Fit(used, graph, measured, posed, check_consistency(posed), up, on_plate)


def _up(poses: list[Floats], views: list[View], likely: Floats = PICTURE_UP) -> Floats:
    """The axis of the turn. A camera on its side still looks down on the subject, and so on its plate."""
    vectors = np.array([rigid.rotation_vector(np.linalg.inv(a) @ b) for a, b in pairwise(poses)])
    turning = np.linalg.norm(vectors, axis=1) > np.radians(2)
    if not turning.any():
        return likely
    axes = unit(vectors[turning])
    axis = unit(np.median(axes * np.where(axes @ axes[0] < 0, -1, 1)[:, None], axis=0))
    plates = [sum(int(plate_of(view, sign * axis).sum()) for view in views[:4]) for sign in (1, -1)]
    evidence = plates[0] - plates[1] if max(plates) > 0 else axis @ (likely + np.array([0, 0, -0.5]))
    return axis if evidence >= 0 else -axis


def _account(model: FusedModel, fit: _Fit, names: list[str], angles: Floats, *, motor: bool) -> Fusion:
    poses, used_names = fit.posed.poses, [names[at] for at in fit.used]
    left_out = [name for at, name in enumerate(names) if at not in fit.used]
    notices = too_few_left(len(used_names), len(names))
    notices += [verdict.left_out_notice(left_out)] if left_out else []
    notices += verdict.judge_agreement(fit.consistencies)
    corrections = ["The plate under the subject was left out."] if fit.on_plate else []
    if fit.used[0]:
        corrections.append(f"The model is in the camera frame of view {used_names[0]}, the first that fits.")
    if not fit.graph.untold:
        points = model.vertices[:: len(model.vertices) // 500 + 1].astype(float)
        notices += verdict.slips(poses, used_names, points, fit.consistencies[0].tolerance)
    elif motor:
        corrections.append("The subject looks alike at every angle, so the motor's angles were used.")
    else:
        notices.append(verdict.untold_notice(float(np.median(np.abs(np.diff(angles))))))

    steps = [rigid.degrees_about(np.linalg.inv(b) @ a, fit.up) for a, b in pairwise(poses)]
    if motor:
        notices += verdict.missed_turns(np.array(steps), np.diff(angles[fit.used]), used_names)
    turns, states = np.r_[0, np.cumsum(steps)], (fit.measured, fit.posed.views, fit.consistencies)
    views = tuple(map(_fused_view, used_names, poses, turns, *states))
    coverage = area_share(model.vertices, model.faces, ~model.invented)
    disagreement = float(np.median([view.disagreement for view in views]))
    return Fusion(model, views, tuple(left_out), tuple(notices), coverage, disagreement, tuple(corrections))


def _fused_view(
    name: str, pose: Floats, degrees: float, was: View, now: View, consistency: Consistency
) -> FusedView:
    step = max(now.depth.shape) // THUMBNAIL_SIDE + 1
    correction = float(np.median(np.abs(now.depth - was.depth)[now.mask]))
    small = (grid[::step, ::step].copy() for grid in (now.normals, consistency.gaps))
    return FusedView(name, pose, float(degrees), consistency.confirmed, consistency.gap, correction, *small)
