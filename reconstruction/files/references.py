"""Reference scans from other instruments: meshes and point clouds."""

import io
import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import trimesh

from reconstruction.errors import InputError
from reconstruction.files.reading import opened
from reconstruction.files.result import read_surface
from reconstruction.meshes import thinned, triangulate
from reconstruction.model import Floats, Ints, Surface

UNITS = {"mm": 1.0, "cm": 10.0, "m": 1000.0, "in": 25.4}
_SUFFIXES = (".ply", ".obj", ".stl", ".glb", ".off", ".xyz", ".npz")
_FEWEST_POINTS = 10  # of a cloud
_REMEDY = "Save it again as binary PLY."


def read_reference(path: Path, units: str | None = None) -> tuple[Floats, Ints | None]:
    """Vertices (n, 3) in mm, and faces (k, 3) unless it is a point cloud.

    The file is taken to be in `units`: by default metres for GLB, as its standard says, and otherwise mm.
    """
    suffix = path.suffix.lower()
    if suffix not in _SUFFIXES:
        raise InputError(
            f"{path} is not a kind of reference that can be read.", f"Use {', '.join(_SUFFIXES)}."
        )
    units = units or ("m" if suffix == ".glb" else "mm")
    if units not in UNITS:
        raise InputError(f"There is no unit called '{units}'.", f"Choose one of {', '.join(UNITS)}.")
    faces: Ints | None
    if suffix == ".npz":
        mesh = triangulate(read_surface(path))
        vertices, faces = mesh.vertices, mesh.faces
    else:
        with opened(path) as file:
            content = file.read()
        if suffix == ".xyz":
            vertices, faces = _parse_xyz(path, _as_text(content)), None
        else:
            vertices, faces = _parse_mesh(path, content)

    finite = np.isfinite(vertices.sum(axis=1))  # depth cameras store NaN where they saw nothing
    if faces is not None and len(faces):
        if faces.min() < 0 or faces.max() >= len(vertices):
            raise InputError(f"{path} has faces that name vertices it does not have.", _REMEDY)
        faces = (np.cumsum(finite) - 1)[faces[finite[faces].all(axis=1)]]
    faces = faces if faces is not None and len(faces) else None
    if faces is None and finite.sum() < _FEWEST_POINTS:
        raise InputError(f"{path} holds no faces and only {finite.sum()} points.", "Check that it is whole.")
    return vertices[finite].astype(float) * UNITS[units], faces


def check_size(path: Path, vertices: Floats, surface: Surface) -> None:
    """Refuse a reference whose size beside the scan's shows that it is not in the unit assumed."""
    surface = thinned(surface, 10_000)
    scanned = surface.points()[surface.mask]
    if len(scanned) < _FEWEST_POINTS:
        return
    size, scan_size = (np.linalg.norm(np.ptp(points, axis=0)) for points in (vertices, scanned))
    if not scan_size / 4 < size < scan_size * 100:
        raise InputError(
            f"{path} would be {size:.4g} mm across, and the scan is {scan_size:.0f} mm.",
            f"Say what unit it is in with --units: {', '.join(UNITS)}.",
        )


def _as_text(content: bytes) -> str:
    """Only the numbers matter, so a comment in another code page does no harm."""
    return "\n".join(content.decode(json.detect_encoding(content), "replace").splitlines()) + "\n"


def _parse_mesh(path: Path, content: bytes) -> tuple[Floats, Ints | None]:
    kind = path.suffix.lower()[1:]
    if kind in ("obj", "off"):
        content = _as_text(content).encode()
    try:
        with warnings.catch_warnings(action="ignore"):
            scene = trimesh.load_scene(io.BytesIO(content), kind, process=False, skip_materials=True)
            parts: list[Any] = scene.dump()
        meshes = [part for part in parts if isinstance(part, trimesh.Trimesh) and len(part.faces)]
        if not meshes:
            return np.vstack([np.empty((0, 3)), *(part.vertices for part in parts)]), None
        starts = np.cumsum([0, *(len(mesh.vertices) for mesh in meshes)])
        faces = [mesh.faces + start for mesh, start in zip(meshes, starts, strict=False)]
        return np.vstack([mesh.vertices for mesh in meshes]), np.vstack(faces)
    except MemoryError:
        raise
    except Exception as error:  # trimesh has no one type for a damaged file
        raise InputError(f"{path} is truncated or not a {kind.upper()} file ({error}).", _REMEDY) from error


def _parse_xyz(path: Path, text: str) -> Floats:
    """x, y and z start each line. Lines of names may come first."""
    points: list[tuple[float, float, float]] = []
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip(" \t,;")]
    for number, line in lines:
        if line.lstrip().startswith(("#", "//")):
            continue
        # Where spaces or semicolons part the columns, a comma is a decimal one, and is refused.
        words = line.split(";") if ";" in line else line.replace(", ", " ").split()
        words = line.split(",") if len(words) == 1 else words
        try:
            x, y, z = (float(word.strip().strip('"')) for word in words[:3])
        except ValueError as error:
            if not points and not any(character.isdigit() for character in line):
                continue
            raise InputError(
                f"Line {number} of {path} does not start with three numbers: {line.strip()[:60]}",
                "Write x, y and z with decimal points, one point to a line.",
            ) from error
        points.append((x, y, z))
    return np.array(points).reshape(-1, 3)
