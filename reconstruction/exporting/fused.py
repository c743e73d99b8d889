"""The meshes of a fused model."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from reconstruction.errors import InputError
from reconstruction.files.exports import ply
from reconstruction.meshes import decimate, model_mesh
from reconstruction.meshes.baking import textured
from reconstruction.meshes.foot import footed
from reconstruction.meshes.measures import area_share
from reconstruction.meshes.repair import apart, untangled, watertight
from reconstruction.meshes.standing import placed, standing, upright_axes
from reconstruction.meshes.topology import pieces
from reconstruction.model import FusedModel
from reconstruction.model.mesh import Mesh
from reconstruction.wording import listed

# Unwrapping takes time for each triangle, and the normal map keeps the relief of those that go.
TEXTURED_FACES = 100_000
HOLES = "with holes where no view saw it"


def write_model_mesh(path: Path, model: FusedModel) -> None:
    """The mesh.ply of a fused result: only what was measured, unless the model is `closed`."""
    ply.write_ply(path, model_mesh(model))


def export_model(
    path: Path, model: FusedModel, faces: int | None, closed: bool | None, base: float | None, asset: bool
) -> str:
    suffix = path.suffix.lower()
    if suffix == ".stl" and closed is False:
        raise InputError(
            f"--open does not apply to {path}: the STL of a fused model is always watertight.",
            "Leave it out, or export as .ply.",
        )
    closed = suffix == ".stl" or (model.closed if closed is None else closed)
    if faces is None and suffix in (".obj", ".glb"):
        faces = TEXTURED_FACES
    fine = model_mesh(model, closed)
    if suffix == ".stl":
        right, up, front = upright_axes(model)
        # An edge of no length would mislead the decimation into folds.
        fine = replace(fine, vertices=apart(standing(fine.vertices, np.array([right, -front, up]), up=2)))
    mesh = decimate(fine, faces or len(fine.faces))
    if closed and (mesh is not fine or suffix == ".stl"):
        mesh = watertight(mesh)
    if not len(mesh.faces):
        raise InputError(
            f"Nothing of the model is left to write to {path}.",
            "Allow more faces." if len(fine.faces) else "No view measured it; see its report.",
        )
    if suffix == ".stl":
        return _write_solid(path, model, fine, mesh, base)
    count, contents = _count(len(mesh.faces), fine, mesh), _write(path, model, fine, mesh, asset)
    if closed:
        return f"{count} triangles{contents}. {_extent(model, fine, mesh)}"
    return f"{count} triangles{contents}. Measured parts only{f', {HOLES}' if model.invented.any() else ''}."


def _write(path: Path, model: FusedModel, fine: Mesh, mesh: Mesh, asset: bool) -> str:
    suffix = path.suffix.lower()
    if suffix == ".ply":
        ply.write_ply(path, mesh)
        return " with vertex colours; millimetres, the first view's camera frame"

    from reconstruction.files.exports import interchange  # loads trimesh, which a scan need not wait for

    skin, frame = textured(fine, mesh, model.charts), "millimetres, the first view's camera frame"
    if asset or suffix == ".glb":
        skin, frame = placed(skin, upright_axes(model), up=1), "metres, standing on y = 0"
    if asset:
        frame += ". It is matte, since a fused model has no fitted gloss"
    if suffix == ".obj":
        companions = listed(file.name for file in interchange.write_obj(path, skin, upright=asset))
        return f", textured by {companions}; {frame}"
    interchange.write_glb(path, skin)
    return f" with an sRGB texture{'' if skin.normal_map is None else ' and a normal map'}; {frame}"


def _write_solid(path: Path, model: FusedModel, fine: Mesh, mesh: Mesh, base: float | None) -> str:
    """Both meshes have z up."""
    from reconstruction.files.exports import interchange

    faces = len(mesh.faces)
    while True:
        vertices, crossing = untangled(mesh.vertices, mesh.faces)
        if not crossing:
            break
        if faces >= len(fine.faces):
            raise InputError(
                f"The model passes through itself at {crossing:,} triangles, so {path} is not written.",
                "Export it as .ply, and mend it in a mesh editor.",
            )
        faces *= 2  # The two sides of a thin wall need more of them to stay apart.
        mesh = watertight(decimate(fine, faces))
    solid = footed(standing(vertices, np.eye(3), up=2), mesh.faces, base)
    interchange.write_stl(path, solid.vertices, solid.faces)

    foot = "a flat foot" if solid.plinth is None else f"a plinth of {solid.plinth:g} mm"
    foot += ", without which it would topple," if solid.plinth and base is None else ""
    sentences = [
        f"{_count(len(solid.faces), fine, mesh)} triangles, a closed solid on {foot} at z = 0; millimetres.",
        f"Its lowest {solid.cut:.1f} mm are cut off.",
        _extent(model, fine, mesh),
    ]
    piece = pieces(solid.faces)
    if not np.isin(piece, piece[solid.vertices[solid.faces[:, 0], 2] == 0]).all():
        sentences.append("A part of it does not reach the foot, and needs supports.")
    return " ".join(sentences)


def _count(faces: int, fine: Mesh, mesh: Mesh) -> str:
    return f"{faces:,}" + ("" if mesh is fine else f" of {len(fine.faces):,}")


def _extent(model: FusedModel, fine: Mesh, mesh: Mesh) -> str:
    share = area_share(model.vertices, model.faces, model.invented)
    sentence = f"{share:.1%} of the surface is invented."
    if mesh is not fine and len(np.unique(pieces(mesh.faces))) > len(np.unique(pieces(fine.faces))):
        return f"{sentence} A thin part has come apart: it needs more faces."
    return sentence
