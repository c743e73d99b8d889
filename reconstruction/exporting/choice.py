"""Choosing a writer by the file's extension, and refusing options that it would ignore."""

import math
import os
from pathlib import Path

import numpy as np

from reconstruction.errors import InputError
from reconstruction.exporting.asset import ASSET_FACES, export_asset, export_asset_map
from reconstruction.exporting.fused import export_model
from reconstruction.exporting.single import export_surface
from reconstruction.files.destination import check_output_file
from reconstruction.files.exports import maps
from reconstruction.meshes.trimming import trimmed_model, trimmed_surface
from reconstruction.model import Bools, FusedModel, Surface

MESH_SUFFIXES = (".ply", ".obj", ".glb", ".stl")
MAP_SUFFIXES = (".png", ".tif", ".tiff")


def export(
    surface: Surface | FusedModel,
    path: str | os.PathLike[str],
    *,
    faces: int | None = None,
    base: float | None = None,
    map: str | None = None,
    convention: str | None = None,
    closed: bool | None = None,
    asset: bool = False,
    trim: float | None = None,
) -> str:
    """Write a mesh or a map, atomically, and return a line that says what the file holds.

    faces: decimate a mesh to about this many triangles.
    base: close an STL into a solid, this many mm thick under the deepest point; a fused model's plinth.
    map: "normals", "depth", "albedo", "confidence", "sigma", "roughness", "specular", "metalness" or
        "displacement". By default the one in the file's name, or else normals for PNG and depth for TIFF.
    convention: of a normal map, "opengl" (the default) or "directx".
    closed: whether a fused model keeps its invented parts. By default as it was fused; an STL always does.
    asset: a light GLB or OBJ in metres, upright at the origin, with the detail and the gloss in its maps.
        A map is then the one that fits the asset of the same `faces` and `trim`.
    trim: leave out the parts whose depth is uncertain by more than this many mm.
    """
    path = Path(path)
    suffix = path.suffix.lower()
    if suffix not in MESH_SUFFIXES + MAP_SUFFIXES:
        raise InputError(
            f"The extension of {path} is not a format that can be exported.",
            f"Use {', '.join(MESH_SUFFIXES)} for a mesh, or .png or .tif for a map.",
        )
    check_output_file(path)
    convention = convention and convention.lower()
    name = maps.chosen_map(path, map, convention or None) if suffix in MAP_SUFFIXES else None
    asset = asset or name == "displacement"  # There is nothing else to be displaced.
    _check_options(path, faces, base, map, convention, asset)
    if asset:
        faces = faces or ASSET_FACES
    if isinstance(surface, FusedModel):
        if name:
            raise InputError(
                f"A fused model has no grid of pixels, so it cannot be written as a map like {path}.",
                "Export it as .obj, which puts its texture and normal map beside it, or export one view.",
            )
        if trim is not None and (closed or suffix == ".stl"):
            raise InputError(
                f"--trim would cut a fused model open, and {path} is to be closed.",
                "Leave it out, or export as .glb, .obj or .ply without --closed.",
            )
    elif closed is not None:
        raise InputError(
            "--closed and --open apply only to a fused model, and this is a single view.",
            "Leave it out. For a solid, export as .stl with --base.",
        )
    note = ""
    if trim is not None:
        surface, share = _trimmed(surface, trim)
        closed, note = False, f" Trimming took {share:.0%} of what was measured."

    if isinstance(surface, FusedModel):
        contents = export_model(path, surface, faces, closed, base, asset)
    elif name in maps.FINISHES or (asset and name in ("normals", "albedo", "displacement")):
        contents = export_asset_map(path, surface, faces or ASSET_FACES, str(name), convention)
    elif name:
        contents = maps.write_map(path, surface, name, convention)
    elif asset:
        contents = export_asset(path, surface, faces or ASSET_FACES)
    else:
        contents = export_surface(path, surface, faces, base)
    return f"{contents.removesuffix('.')}.{note}" if note else contents


def _check_options(
    path: Path, faces: int | None, base: float | None, map: str | None, convention: str | None, asset: bool
) -> None:
    for option, value, suffixes in (
        ("asset", asset or None, (".glb", ".obj", *MAP_SUFFIXES)),
        ("faces", None if asset else faces, MESH_SUFFIXES),
        ("base", base, (".stl",)),
        ("map", map, MAP_SUFFIXES),
        ("convention", convention, MAP_SUFFIXES),
    ):
        if value is not None and path.suffix.lower() not in suffixes:
            raise InputError(
                f"--{option} does not apply to {path}.", f"Leave it out, or export as {', '.join(suffixes)}."
            )
    if faces is not None and faces < 100:
        raise InputError(f"--faces {faces} is too few triangles for a surface.", "Give 100 or more.")
    if base is not None and not 0 < base < math.inf:
        raise InputError(f"--base {base:g} is not a thickness.", "Give millimetres above 0, such as 2.")


def _trimmed(scan: Surface | FusedModel, limit: float) -> tuple[Surface | FusedModel, float]:
    """What is left, and the share that went."""

    def measured(each: Surface | FusedModel) -> Bools:
        return ~each.invented if isinstance(each, FusedModel) else each.mask

    if not 0 < limit < math.inf:
        raise InputError(f"--trim {limit:g} is not an uncertainty.", "Give millimetres above 0, such as 1.")
    sigma = scan.sigma if isinstance(scan, FusedModel) else scan.depth_sigma
    if sigma is None or not np.isfinite(known := sigma[measured(scan)]).any():
        raise InputError(
            "This result does not say how uncertain its parts are, which --trim needs.",
            "Leave it out, or reconstruct again with the default solver, joint.",
        )
    kept = trimmed_model(scan, limit) if isinstance(scan, FusedModel) else trimmed_surface(scan, limit)
    if not (left := np.count_nonzero(measured(kept))):
        half, most = np.percentile(known[np.isfinite(known)], [50, 90])
        raise InputError(
            f"--trim {limit:g} leaves nothing: no part of the surface is that sure.",
            f"Allow more. Half of it is within {half:.2g} mm, and nine tenths within {most:.2g} mm.",
        )
    return kept, 1 - left / len(known)
