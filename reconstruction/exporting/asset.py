"""A single view for artists: a light mesh at the origin, with the detail and the gloss in its maps."""

from pathlib import Path

import numpy as np

from reconstruction.display import Y_UP
from reconstruction.errors import InputError
from reconstruction.exporting.single import triangle_count
from reconstruction.files.exports import maps
from reconstruction.meshes.baking import ViewBaker
from reconstruction.meshes.greedy_insertion import light_sheet
from reconstruction.meshes.pbr_material import material
from reconstruction.meshes.standing import placed
from reconstruction.model import Surface
from reconstruction.wording import listed

ASSET_FACES = 10_000  # as many as a game gives a face that is seen from close by
_FOR_GLOSS = "Reconstruct it again with the default solver, joint."


def export_asset(path: Path, surface: Surface, faces: int) -> str:
    from reconstruction.files.exports import interchange  # loads trimesh, which a scan need not wait for

    count, baker = _baker(path, surface, faces)
    skin = placed(baker.textured(), np.diag(Y_UP), up=None)
    del baker
    if path.suffix.lower() == ".obj":
        contents = ", textured by " + listed(f.name for f in interchange.write_obj(path, skin, upright=True))
    else:
        interchange.write_glb(path, skin)
        contents = " with maps of " + listed(["colour", "normals", *(maps.FINISHES if skin.finish else ())])
    line = f"{count}{contents}; metres, y up, centred"
    return (
        line if skin.finish else f"{line}. It is matte, since this result has no fitted gloss. {_FOR_GLOSS}"
    )


def export_asset_map(path: Path, surface: Surface, faces: int, name: str, convention: str | None) -> str:
    """One of the finishes, which fit any mesh of the view, or the normals, albedo or displacement."""
    if name in maps.FINISHES:
        if (finish := material(surface, surface.depth.shape).finish) is None:
            raise InputError(f"This result has no fitted gloss, and so no {name} map.", _FOR_GLOSS)
        return maps.write_baked_map(path, getattr(finish, name), name)
    count, baker = _baker(path, surface, faces)
    if name == "albedo":
        return maps.write_baked_map(path, baker.padded(material(surface, (1, 1)).colour), name)
    values = baker.normals() if name == "normals" else baker.displacement()
    return f"{maps.write_baked_map(path, values, name, convention)}; for the asset of {count}"


def _baker(path: Path, surface: Surface, faces: int) -> tuple[str, ViewBaker]:
    mesh = light_sheet(surface, faces)
    return triangle_count(path, mesh.faces), ViewBaker(surface, mesh)
