"""OBJ, GLB and STL, through trimesh."""

import io
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import trimesh
from PIL import Image
from scipy.ndimage import distance_transform_edt
from trimesh.exchange.gltf import export_glb
from trimesh.exchange.obj import export_obj
from trimesh.exchange.stl import export_stl
from trimesh.visual import TextureVisuals
from trimesh.visual.material import Material, PBRMaterial, SimpleMaterial

from reconstruction import display
from reconstruction.files.atomic import write_bytes, write_text
from reconstruction.files.destination import staging
from reconstruction.files.names import fitted
from reconstruction.model import Floats, Ints, Surface
from reconstruction.model.grids import bounding_window
from reconstruction.model.mesh import FULL_SPECULAR, Mesh, TexturedMesh

_LONGEST_ENDING = "_roughness.exr"
_GLTF_SPECULAR = 0.04  # the head-on reflectance that its factors multiply


def write_obj(path: Path, mesh: TexturedMesh, *, upright: bool = False) -> list[Path]:
    """Write the mesh, and return its material and texture files. One that is `upright` goes in metres."""
    stem = _companion_stem(path)
    companions = {f"{stem}_texture.png": _png(mesh.texture)}
    entries = ["Ka 0 0 0", "Kd 1 1 1", f"map_Kd {stem}_texture.png"]
    if mesh.normal_map is not None:
        companions[f"{stem}_normals.png"] = _png(mesh.normal_map)
        companions[f"{stem}_normals.exr"] = _exr(mesh.normal_map / np.float32(255))
        # `norm` is the proper key. Blender looks under `map_Bump`, and without `-bm` gives it no strength.
        entries += [f"norm {stem}_normals.png", f"map_Bump -bm 1 {stem}_normals.exr"]
    if mesh.finish is None:
        entries += ["Ks 0 0 0", "Ns 1"]
    else:
        roughness = float(np.median(mesh.finish.roughness))  # for programs that read no map of it
        entries += ["Ks 1 1 1", f"Ns {1000 * (1 - roughness) ** 2:.0f}"]
        for key, name in (("map_Pr", "roughness"), ("map_Ks", "specular"), ("map_Pm", "metalness")):
            companions[f"{stem}_{name}.exr"] = _exr(np.dstack([getattr(mesh.finish, name)] * 3))
            entries.append(f"{key} {stem}_{name}.exr")
    text = export_obj(
        _with_material(_in_metres(mesh) if upright else mesh, SimpleMaterial(name=f"{stem}_texture")),
        include_normals=True,
        mtl_name=f"{stem}.mtl",
        digits=8 if upright else 5,
        header="metres; y up" if upright else "millimetres; camera frame: x right, y down, z into the scene",
    )
    companions[f"{stem}.mtl"] = "\n".join([f"newmtl {stem}_texture", *entries, ""]).encode()
    with staging(path.parent) as scratch:  # an old mesh must not get the new texture
        for name, content in companions.items():
            write_bytes(scratch / name, content)
        write_text(scratch / path.name, text)
    return [path.with_name(name) for name in companions]


def _companion_stem(path: Path) -> str:
    """OBJ and MTL split lines at spaces and take `-x` for an option, and readers disagree about encodings."""
    stem = re.sub(r"^[-.]|[^\w.-]", lambda found: f"_{ord(found[0]):x}", path.stem, flags=re.ASCII)
    return fitted(path.parent, stem, _LONGEST_ENDING).removesuffix(_LONGEST_ENDING)


def write_glb(path: Path, mesh: TexturedMesh) -> None:
    """The mesh has y up. The file is in metres."""
    material = PBRMaterial(
        baseColorTexture=Image.fromarray(mesh.texture),
        normalTexture=None if mesh.normal_map is None else Image.fromarray(mesh.normal_map),
        metallicFactor=0.0,
        roughnessFactor=1.0,
        doubleSided=True,
    )
    strongest = 0.0
    if finish := mesh.finish:
        channels = np.ones_like(finish.roughness), finish.roughness, finish.metalness
        material.metallicRoughnessTexture = Image.fromarray(display.quantise(np.dstack(channels)))
        material.metallicFactor = 1.0
        # Blender 3 reads only the specular colour, and not as sRGB. That matters least near white.
        strongest = max(float(np.percentile(finish.specular, 99)), 1e-3)
        material.emissiveTexture = Image.fromarray(
            display.linear_colours(finish.specular[..., None], strongest)
        )

    def complete(tree: dict[str, Any]) -> None:
        """trimesh writes neither tangents nor a specular map, so they have come under other names."""
        attributes, written = tree["meshes"][0]["primitives"][0]["attributes"], tree["materials"][0]
        if mesh.tangents is not None:
            attributes["TANGENT"] = attributes.pop("_TANGENT")
        if mesh.finish:
            specular = {
                "specularColorTexture": written.pop("emissiveTexture"),
                "specularColorFactor": [strongest * FULL_SPECULAR / _GLTF_SPECULAR] * 3,
            }
            written["extensions"] = {"KHR_materials_specular": specular}
            tree["extensionsUsed"] = list(written["extensions"])

    solid = _with_material(_in_metres(mesh), material)
    if mesh.tangents is not None:
        solid.vertex_attributes["_TANGENT"] = mesh.tangents.astype(np.float32)
    write_bytes(path, export_glb(trimesh.Scene(solid), include_normals=True, tree_postprocessor=complete))


def _in_metres(mesh: TexturedMesh) -> TexturedMesh:
    return replace(mesh, vertices=mesh.vertices / 1000)


def _png(picture: Ints) -> bytes:
    encoded = io.BytesIO()
    Image.fromarray(picture).save(encoded, "png")
    return encoded.getvalue()


def _exr(values: Floats) -> bytes:
    """Of (h, w, 3). An MTL cannot say that a map is linear, and Blender 3 takes any PNG for sRGB."""
    import OpenEXR

    encoded, header = io.BytesIO(), {"compression": OpenEXR.ZIP_COMPRESSION, "type": OpenEXR.scanlineimage}
    OpenEXR.File(header, {"RGB": np.ascontiguousarray(values, np.float16)}).write(encoded)
    return encoded.getvalue()


def write_stl(path: Path, vertices: Floats, faces: Ints) -> None:
    write_bytes(path, export_stl(trimesh.Trimesh(vertices, faces, process=False)))


def _with_material(mesh: TexturedMesh, material: Material) -> trimesh.Trimesh:
    visual = TextureVisuals(uv=mesh.uv, material=material)
    return trimesh.Trimesh(
        mesh.vertices, mesh.faces, vertex_normals=mesh.normals, visual=visual, process=False
    )


def with_albedo(mesh: Mesh, surface: Surface) -> TexturedMesh:
    """A single view needs no atlas: its own picture is the texture."""
    image, uv = _texture(mesh, surface)
    return TexturedMesh(mesh.vertices, mesh.faces, mesh.normals, uv, np.asarray(image))


def _texture(mesh: Mesh, surface: Surface) -> tuple[Image.Image, Floats]:
    """The albedo at full resolution, and where on it each vertex lies (n, 2), from the lower left."""
    rows, columns = window = bounding_window(surface.mask)
    mask, albedo = surface.mask[window], surface.albedo[window]
    # Spreading the edge's colours outwards keeps black from bleeding in when the texture is filtered.
    nearest = distance_transform_edt(~mask, return_distances=False, return_indices=True)
    colours = display.albedo_colours(albedo, surface.colour_matrix, mask)[tuple(nearest)]
    projected = mesh.vertices @ surface.K.T
    pixels = projected[:, :2] / projected[:, 2:] - (columns.start, rows.start)
    uv = np.clip((pixels + 0.5) / mask.shape[::-1], 0, 1)
    return Image.fromarray(colours), np.c_[uv[:, 0], 1 - uv[:, 1]]
