"""A reference scan in millimetres, from another instrument's file or from a result of ours."""

from pathlib import Path

import numpy as np

from reconstruction.errors import InputError
from reconstruction.files.geometry import GEOMETRY_SUFFIXES, read_geometry
from reconstruction.files.result_paths import read_result
from reconstruction.meshes import bounded_mesh, measured_part, measured_points
from reconstruction.model import Floats, FusedModel, Ints, Surface

UNITS = {"mm": 1.0, "cm": 10.0, "m": 1000.0, "in": 25.4}
_SUFFIXES = (*GEOMETRY_SUFFIXES, ".npz")
_FEWEST_POINTS = 10  # of a cloud


def read_reference(path: Path, units: str | None = None) -> tuple[Floats, Ints | None]:
    """Vertices (n, 3) in mm, and faces (k, 3) unless it is a point cloud.

    The file is in `units`: by default metres for GLB and E57, as their standards say, and otherwise mm.
    """
    suffix = path.suffix.lower()
    if suffix not in _SUFFIXES:
        raise InputError(
            f"{path} is not a kind of reference that can be read.", f"Use {', '.join(_SUFFIXES)}."
        )
    if units is not None and units not in UNITS:
        raise InputError(f"There is no unit called '{units}'.", f"Choose one of {', '.join(UNITS)}.")
    faces: Ints | None
    if suffix == ".npz":
        result = read_result(path)
        mesh = measured_part(result) if isinstance(result, FusedModel) else bounded_mesh(result)
        vertices, faces = mesh.vertices, mesh.faces
    else:
        geometry = read_geometry(path)
        vertices, faces, units = geometry.vertices, geometry.faces, units or geometry.units

    # Scanners store NaN, or the origin, where they saw nothing.
    finite, at_origin = np.isfinite(np.abs(vertices).max(axis=1)), ~vertices.any(axis=1)
    if faces is not None and len(faces):
        faces = (np.cumsum(finite) - 1)[faces[finite[faces].all(axis=1)]]
    elif np.count_nonzero(at_origin) > 1:
        finite &= ~at_origin
    faces = faces if faces is not None and len(faces) else None
    if faces is None and finite.sum() < _FEWEST_POINTS:
        raise InputError(f"{path} holds no faces and only {finite.sum()} points.", "Check that it is whole.")
    return vertices[finite].astype(float) * UNITS[units or "mm"], faces


def check_size(path: Path, vertices: Floats, scan: Surface | FusedModel) -> None:
    """Refuse a reference whose size beside the scan's shows that it is not in the unit assumed."""
    scanned = measured_points(scan, 10_000)
    if len(scanned) < _FEWEST_POINTS:
        return
    size, scan_size = (np.linalg.norm(np.ptp(points, axis=0)) for points in (vertices, scanned))
    if not scan_size / 4 < size < scan_size * 100:
        raise InputError(
            f"{path} would be {size:.4g} mm across, and the scan is {scan_size:.0f} mm.",
            f"Say what unit it is in with --units: {', '.join(UNITS)}.",
        )
