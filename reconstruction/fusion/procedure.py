"""The steps of a fusion, in order."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from reconstruction.errors import InputError
from reconstruction.fusion import verdict
from reconstruction.fusion.charting import chart_of, final_points, fine_normals, sigma_of, with_fine_normals
from reconstruction.fusion.complexion import evened
from reconstruction.fusion.consistency import Consistency
from reconstruction.fusion.fitting import Fit, fit_views
from reconstruction.fusion.merging import merge
from reconstruction.fusion.outcome import FusedView, Fusion, too_few_left
from reconstruction.fusion.views import FEWEST_PIXELS, View
from reconstruction.meshes.measures import area_share, typical_edge, vertex_areas
from reconstruction.model import Camera, Floats, FusedModel, Surface
from reconstruction.model.algebra import unit
from reconstruction.model.chart import FineNormals
from reconstruction.progress import Progress, silent
from reconstruction.registration import rigid

MOST_PIXELS = 700_000  # of a view; more would be finer than the mesh
THUMBNAIL_SIDE = 240
MOST_REFITS = 3
NOTED_DISPUTE = 100.0  # mm²


def fuse_surfaces(
    surfaces: Iterable[Surface], names: Sequence[str] | None, degrees: Sequence[float] | None, *,
    motor: bool, closed: bool, keep_plate: bool, living: bool | None, progress: Progress = silent,
) -> Fusion:  # fmt: skip
    """See `reconstruction.fuse`."""
    views, matrices, cameras, fine = [], [], [], []
    for surface in surfaces:
        whole = View.of(surface)
        views.append(whole.reduced(MOST_PIXELS))
        fine.append(fine_normals(whole))
        del whole
        matrices.append(surface.colour_matrix)
        cameras.append(surface.camera)
    names = [str(number) for number in range(1, len(views) + 1)] if names is None else list(names)
    angles = np.arange(len(views)) * 360 / max(len(views), 1) if degrees is None else np.array(degrees, float)
    _check(views, names, angles)
    if len({view.albedo.shape[2] for view in views}) > 1:
        views = [replace(view, albedo=view.albedo.mean(axis=2, keepdims=True)) for view in views]

    candidates = [at for at, view in enumerate(views) if view.count >= FEWEST_PIXELS]
    living = False if motor else living
    fit = fit_views(views, candidates, angles, progress, keep_plate=keep_plate, living=living)
    for _ in range(MOST_REFITS):
        outlier = verdict.outlier(fit.consistencies)
        if outlier is None or (fit.warps and outlier == fit.front):
            break
        candidates.remove(fit.used[outlier])
        del fit
        fit = fit_views(views, candidates, angles, progress, keep_plate=keep_plate, living=living)

    progress("Making the mesh", 0.0)
    model = _model(fit, names, cameras, fine, matrices[fit.used[0]], closed=closed)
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


def _model(
    fit: Fit,
    names: list[str],
    cameras: list[Camera],
    fine: list[FineNormals],
    matrix: Floats | None,
    *,
    closed: bool,
) -> FusedModel:
    """`names`, `cameras` and `fine` are those of all views."""
    views, poses, up, front = fit.posed.views, fit.posed.poses, fit.up, None
    if fit.front is not None:
        axes = poses[fit.front][:3, :3].T
        front = -axes[2] if fit.warps else -unit(np.sum([pose[:3, 2] for pose in poses], axis=0))
        if fit.warps:  # A head nods between views, so its turns have no one axis.
            up = max([*axes[:2], *-axes[:2]], key=lambda axis: axis @ fit.up)
            views = evened(fit.posed, fit.consistencies, fit.front)
    warped = [fit.warped.get(at) for at in range(len(views))]
    sigmas = list(map(sigma_of, views, fit.consistencies, warped))
    skin = merge(views, poses, fit.consistencies, sigmas, up, on_plate=fit.on_plate)
    points = map(final_points, fit.measured, views, warped)
    charts = tuple(
        chart_of(names[at], view, each, pose, cameras[at], matrix, len(views))
        for at, view, each, pose in zip(fit.used, fit.photographed, points, poses, strict=True)
    )
    edge = typical_edge(skin.vertices, skin.faces)
    charts = tuple(
        with_fine_normals(chart, fine[at], each, edge)
        for chart, at, each in zip(charts, fit.used, warped, strict=True)
    )
    arrays = skin.vertices, skin.faces, skin.normals, skin.albedo, skin.seen
    return FusedModel(
        *arrays, up, closed, matrix, skin.sigma, charts, front, skin.disputed if fit.warps else None
    )


def _account(model: FusedModel, fit: Fit, names: list[str], angles: Floats, *, motor: bool) -> Fusion:
    poses, used_names = fit.posed.poses, [names[at] for at in fit.used]
    left_out = [name for at, name in enumerate(names) if at not in fit.used]
    notices = too_few_left(len(used_names), len(names))
    notices += [verdict.left_out_notice(left_out)] if left_out else []
    notices += verdict.judge_agreement(fit.consistencies)
    corrections = list(_corrections(model, fit, used_names))
    notices += [verdict.conflict_notice()] * fit.graph.conflicting
    sizes = {used_names[at]: warp.size for at, warp in sorted(fit.warps.items())}
    notices += verdict.judge_warps(sizes, fit.measured[0].width)
    if (fit.graph.untold or not fit.graph.unique) and motor and not fit.graph.reordered:
        corrections.append("The subject looks alike from several sides, so the motor's angles were used.")
    elif fit.graph.untold:
        notices.append(verdict.untold_notice(float(np.median(np.abs(np.diff(angles))))))
    elif not fit.graph.unique:
        notices.append(verdict.symmetric_notice())
    elif not (fit.warps or fit.graph.reordered):
        points = model.vertices[:: len(model.vertices) // 500 + 1].astype(float)
        notices += verdict.slips(poses, used_names, points, fit.consistencies[0].tolerance)

    steps = [rigid.degrees_about(np.linalg.inv(b) @ a, fit.up) for a, b in pairwise(poses)]
    if motor:
        notices += verdict.missed_turns(np.array(steps), np.diff(angles[fit.used]), used_names)
    turns, states = np.r_[0, np.cumsum(steps)], (fit.measured, fit.posed.views, fit.consistencies)
    views = tuple(map(_fused_view, used_names, poses, turns, *states))
    coverage = area_share(model.vertices, model.faces, ~model.invented)
    disagreement = float(np.median([view.disagreement for view in views]))
    return Fusion(model, views, tuple(left_out), tuple(notices), coverage, disagreement, tuple(corrections))


def _corrections(model: FusedModel, fit: Fit, names: list[str]) -> Iterator[str]:
    if fit.on_plate:
        yield "The plate under the subject was left out."
    if fit.used[0]:
        yield f"The model is in the camera frame of view {names[0]}, the first that fits."
    if fit.graph.reordered:
        yield "The views did not join in their given order, and were placed by their shapes."
    if fit.warps and fit.front is not None and model.disputed is not None:
        moves = np.concatenate([each.moves()[each.view.mask] for each in fit.warped.values()])
        yield (
            f"The subject moved between views, so the model is as it was in view {names[fit.front]}. "
            f"The others were warped by {np.median(moves):.1f} mm typically, "
            f"and by up to {np.percentile(moves, 99):.0f} mm."
        )
        if (area := vertex_areas(model.vertices, model.faces)[model.disputed].sum()) > NOTED_DISPUTE:
            yield f"{area / 100:.0f} cm² differ too much between the views, and come from that one alone."


def _fused_view(
    name: str, pose: Floats, degrees: float, was: View, now: View, consistency: Consistency
) -> FusedView:
    step = max(now.depth.shape) // THUMBNAIL_SIDE + 1
    correction = float(np.median(np.abs(now.depth - was.depth)[now.mask]))
    small = (grid[::step, ::step].copy() for grid in (now.normals, consistency.gaps))
    return FusedView(name, pose, float(degrees), consistency.confirmed, consistency.gap, correction, *small)
