"""Meshes and point clouds from other instruments."""

import io
import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import trimesh

from reconstruction.errors import InputError
from reconstruction.files.reading import opened
from reconstruction.model import Floats, Ints

GEOMETRY_SUFFIXES = (".ply", ".obj", ".stl", ".glb", ".off", ".xyz")
_REMEDY = "Save it again as binary PLY."


def read_geometry(path: Path) -> tuple[Floats, Ints | None]:
    """Vertices (n, 3) as the file has them, and faces (k, 3) if it has any."""
    with opened(path) as file:
        content = file.read()
    if path.suffix.lower() == ".xyz":
        return _parse_xyz(path, _as_text(content)), None
    vertices, faces = _parse_mesh(path, content)
    if faces is not None and len(faces) and (faces.min() < 0 or faces.max() >= len(vertices)):
        raise InputError(f"{path} has faces that name vertices it does not have.", _REMEDY)
    return vertices, faces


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
