"""The meshes of a single view."""

from dataclasses import replace
from pathlib import Path

from reconstruction.display import Y_UP
from reconstruction.errors import InputError
from reconstruction.files.exports import ply
from reconstruction.meshes import decimate, printable_solid, triangulate
from reconstruction.model import Ints, Surface


def export_surface(path: Path, surface: Surface, faces: int | None, base: float | None) -> str:
    if base is not None:
        vertices, triangles = printable_solid(surface, base, faces)
        contents = triangle_count(path, triangles)
    else:
        mesh = triangulate(surface) if faces is None else decimate(triangulate(surface), faces)
        vertices, triangles = mesh.vertices, mesh.faces
        contents = triangle_count(path, triangles)

    suffix = path.suffix.lower()
    if suffix == ".ply":
        ply.write_ply(path, mesh)
        return f"{contents} with vertex colours; millimetres, camera frame"

    from reconstruction.files.exports import interchange  # loads trimesh, which a scan need not wait for

    if suffix == ".obj":
        files = interchange.write_obj(path, interchange.with_albedo(mesh, surface))
        companions = " and ".join(file.name for file in files)
        return f"{contents}, textured by {companions}; millimetres, camera frame"
    if suffix == ".glb":
        skin = interchange.with_albedo(mesh, surface)
        interchange.write_glb(path, replace(skin, vertices=skin.vertices * Y_UP, normals=skin.normals * Y_UP))
        return f"{contents} with an sRGB texture; metres, y up"
    interchange.write_stl(path, vertices, triangles)
    if base is None:
        return f"{contents}, an open surface; millimetres, camera frame"
    return f"{contents}, a closed solid lying on its base; millimetres, z up"


def triangle_count(path: Path, triangles: Ints) -> str:
    """In words; none at all is an error."""
    if not len(triangles):
        raise InputError(
            f"The surface has no three neighbouring pixels to make a triangle of, so {path} is not written.",
            "Reconstruct again with a mask that covers the subject, and check the calibration.",
        )
    return f"{len(triangles):,} triangles"
