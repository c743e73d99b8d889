"""Exports read back as the formats' standards say, with none of the code that wrote them."""

import io
import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import OpenEXR
import pytest
import trimesh
from PIL import Image
from pygltflib import GLTF2
from scipy.ndimage import map_coordinates

from reconstruction.model.algebra import angle_between, unit

Y_UP = np.array([1, -1, -1])


def read_glb(path):
    """Vertex attributes, faces, the texture and the normal map."""
    gltf = GLTF2().load(path)
    primitive, material = gltf.meshes[0].primitives[0], gltf.materials[0]

    def stored(index):
        view = gltf.bufferViews[index]
        return gltf.binary_blob()[view.byteOffset :][: view.byteLength]

    def array(index, kind="<f4"):
        accessor = gltf.accessors[index]
        return np.frombuffer(stored(accessor.bufferView), kind).reshape(accessor.count, -1)

    def picture(use):
        image = use and gltf.images[gltf.textures[use.index].source]
        return image and np.array(Image.open(io.BytesIO(stored(image.bufferView))))

    attributes = {name: array(at) for name, at in vars(primitive.attributes).items() if at is not None}
    pictures = picture(material.pbrMetallicRoughness.baseColorTexture), picture(material.normalTexture)
    return attributes, array(primitive.indices, "<u4").reshape(-1, 3), *pictures


def look_up(picture, uv):
    """Filtered values from 0 to 1; `uv` runs from the upper left."""
    at = (uv[:, ::-1] * picture.shape[:2] - 0.5).T
    channels = np.moveaxis(picture / 255, 2, 0)
    return np.stack([map_coordinates(channel, at, order=1, mode="nearest") for channel in channels], axis=1)


def read_stl(path):
    """As a slicer reads it: vertices in one place are one."""
    corners = trimesh.load_mesh(path, process=False).triangles.reshape(-1, 3)
    vertices, faces = np.unique(corners, axis=0, return_inverse=True)
    return vertices, faces.reshape(-1, 3)


def read_exr(path):
    with OpenEXR.File(str(path)) as file:
        return file.channels()["RGB"].pixels.astype(float)


def read_finish(path):
    """Maps of roughness, metalness, and the head-on reflectance of what is not metal."""
    gltf = GLTF2().load(path)
    material = gltf.materials[0]
    pbr, specular = material.pbrMetallicRoughness, material.extensions["KHR_materials_specular"]

    def picture(index):
        view = gltf.bufferViews[gltf.images[gltf.textures[index].source].bufferView]
        return (
            np.array(Image.open(io.BytesIO(gltf.binary_blob()[view.byteOffset :][: view.byteLength]))) / 255
        )

    packed = picture(pbr.metallicRoughnessTexture.index)
    stored = picture(specular["specularColorTexture"]["index"])[..., 0]
    linear = np.where(stored < 0.04045, stored / 12.92, ((stored + 0.055) / 1.055) ** 2.4)
    reflectance = 0.04 * specular["specularColorFactor"][0] * linear
    return pbr.roughnessFactor * packed[..., 1], pbr.metallicFactor * packed[..., 2], reflectance


def camera_offset(attributes, surface):
    """From a single view's asset, in mm and the camera's axes, to the camera frame."""
    columns, rows = (attributes["TEXCOORD_0"] * surface.depth.shape[::-1]).astype(int).T
    offsets = surface.points()[rows, columns] - 1000 * attributes["POSITION"] * Y_UP
    assert np.ptp(offsets, axis=0).max() < 0.01
    return offsets.mean(axis=0)


def seen_by_camera(attributes, faces, surface, step=1):
    """Which of the surface's pixels see the asset, and a function that interpolates vertex values there."""
    import open3d

    scene = open3d.t.geometry.RaycastingScene()
    scene.add_triangles((1000 * attributes["POSITION"] * Y_UP).astype(np.float32), faces.astype(np.uint32))
    rows, columns = (each[::step] for each in np.nonzero(surface.mask))
    rays = np.c_[columns, rows, np.ones(len(rows))] @ np.linalg.inv(surface.K).T
    origins = np.broadcast_to(-camera_offset(attributes, surface), rays.shape)
    found = {k: v.numpy() for k, v in scene.cast_rays(np.c_[origins, rays].astype(np.float32)).items()}
    hit = np.isfinite(found["t_hit"])
    uv, corners = found["primitive_uvs"][hit], faces[found["primitive_ids"][hit]]
    weights = np.c_[1 - uv.sum(axis=1), uv]
    return (rows[hit], columns[hit]), lambda values: np.einsum("nc,nci->ni", weights, values[corners])


def shading_errors(path, surface, step=1):
    """Degrees from the normals of the pixels that see the asset: with its normal map and without."""
    attributes, faces, _, normal_map = read_glb(path)
    pixels, at = seen_by_camera(attributes, faces, surface, step)
    normal, tangent = unit(at(attributes["NORMAL"])), at(attributes["TANGENT"])
    along_u = unit(tangent[:, :3])
    x, y, z = (2 * look_up(normal_map, at(attributes["TEXCOORD_0"])) - 1).T[..., None]
    mapped = x * along_u + y * np.cross(normal, along_u) * tangent[:, 3:] + z * normal
    return [angle_between(each * Y_UP, surface.normals[pixels]) for each in (mapped, normal)]


def program(name):
    return shutil.which(name) or pytest.skip(f"needs {name}")


def in_blender(path, surface, offset, lights=(), samples=4):
    """What in_blender.py finds. `offset` is the `camera_offset`, and `lights` are in the camera frame."""
    job = {
        "file": str(path),
        "out": f"{path}.npz",
        "K": surface.K.tolist(),
        "size": surface.depth.shape,
        "camera": (-offset / 1000).tolist(),
        "lights": [((each - offset) / 1000).tolist() for each in lights],
        "samples": samples,
    }
    (orders := path.with_suffix(".json")).write_text(json.dumps(job))
    script = Path(__file__).with_name("in_blender.py")
    command = [program("blender"), "-b", "--python-exit-code", "1", "-P", script, "--", orders]
    # With a virtual environment first on the path, Blender would take that for its own Python.
    ran = subprocess.run(
        command, capture_output=True, text=True, env={"PATH": os.defpath, "HOME": path.parent}
    )
    assert ran.returncode == 0, ran.stdout + ran.stderr
    with np.load(job["out"]) as found:
        return dict(found)
