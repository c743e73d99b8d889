"""A result as the page's model: upright, facing the viewer, and packed for model.js or ready to relight."""

import struct

import numpy as np
from scipy.spatial.transform import Rotation

from reconstruction.errors import InputError
from reconstruction.files.fused_report import FusedReport, read_any_report, read_fused_report
from reconstruction.files.result import REPORT_FILE
from reconstruction.files.result_paths import read_result
from reconstruction.files.series import find_views
from reconstruction.files.turntable import read_table_record
from reconstruction.meshes.standing import upright_axes
from reconstruction.metrology.places import chart_named
from reconstruction.metrology.specimen import Specimen
from reconstruction.model import Floats, FusedModel, Surface
from reconstruction.model.chart import Chart
from reconstruction.model.mesh import Mesh
from reconstruction.report.preview import facing_axes, light_mesh
from reconstruction.report.relighting import Relightable, relightable_model, relightable_surface
from rig.job import Job
from rig.pipeline.library import StoredScan


def stored_mesh(job: Job, scan: StoredScan) -> bytes:
    result = read_result(scan.result_file())
    return packed(light_mesh(result, page_axes(result, scan)))


def stored_relightable(job: Job, scan: StoredScan, around: float, above: float) -> Relightable:
    """A fused model is seen from that many degrees round to the right of its front, and above it."""
    result, report = read_result(scan.result_file()), read_any_report(scan.result_folder)
    if isinstance(report, FusedReport):
        measured = bool(report.distance_uncertainty_mm)
    else:
        measured = bool(report.distance_measured)
    if isinstance(result, FusedModel):
        return relightable_model(result, orbited(around, above) @ page_axes(result, scan), measured=measured)
    if not (mask := result.mask).any():
        raise InputError("The model has no surface.", "Solve the scan again.")
    return relightable_surface(result, float(np.median(result.depth[mask])), measured=measured)


def orbited(around: float, above: float) -> Floats:
    """Rows (3, 3) in the page's frame: to the right, up and towards a viewer who has gone round so."""
    return Rotation.from_euler("yx", [-around, above], degrees=True).as_matrix()


def page_axes(result: Surface | FusedModel, scan: StoredScan) -> Floats:
    """Rows (3, 3) in the result's frame."""
    if isinstance(result, FusedModel) and scan.kind == "series":
        return Rotation.from_euler("y", -_front(result, scan)).as_matrix() @ facing_axes(result)
    return facing_axes(result)


def front_chart(specimen: Specimen, scan: StoredScan) -> Chart:
    """Of the view that faces the subject's front best."""
    chart_named(specimen)  # explains a model that has none
    towards = page_axes(specimen.result, scan)[2]
    return min(specimen.charts, key=lambda chart: float(towards @ chart.to_model[:3, 2]))


def packed(mesh: Mesh) -> bytes:
    """The counts of vertices and of faces, then vertices, normals, faces and colours."""
    arrays = (mesh.vertices, "<f4"), (mesh.normals, "<f4"), (mesh.faces, "<u4"), (mesh.colours, "u1")
    counts = struct.pack("<2I", len(mesh.vertices), len(mesh.faces))
    return counts + b"".join(np.ascontiguousarray(array, kind).tobytes() for array, kind in arrays)


def _front(model: FusedModel, series: StoredScan) -> float:
    """Radians round the upright model, from its first view to where the subject faced the camera."""
    found, front = find_views(series.folder), read_table_record(series.folder).front_degrees
    planned = {view.name: degrees or 0 for view, degrees in zip(found.folders, found.degrees, strict=True)}
    used = [
        view for view in read_fused_report(series.result_folder / REPORT_FILE).views if view.name in planned
    ]
    if not front or not used:
        return 0.0
    cameras = np.array([view.to_first for view in used])[:, :3, 3] - model.vertices.mean(axis=0)
    right, _, towards = upright_axes(model) @ cameras.T
    return float(
        np.interp(front, [planned[view.name] for view in used], np.unwrap(np.arctan2(right, towards)))
    )
