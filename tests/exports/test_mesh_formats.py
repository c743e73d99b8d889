"""Each format is read back by a parser that shares no code with its writer."""

import io
import struct

import numpy as np
import pygltflib
import pytest
from PIL import Image
from plyfile import PlyData

from reconstruction.errors import InputError, OutputError
from reconstruction.exporting import export
from reconstruction.meshes import triangulate
from tests.meshes.shapes import GRID, enclosed_volume, face_normals, hemisphere, surface_of

BALL = hemisphere()
CENTRE = np.array([0, 0, 600])
RED, BLUE = (231, 63, 63), (63, 63, 231)


def read_obj(path):
    lines = [line.split() for line in path.read_text().splitlines() if line.strip()]

    def rows(key):
        return [line[1:] for line in lines if line[0] == key]

    ((library,),), ((material,),) = rows("mtllib"), rows("usemtl")
    entries = dict(
        line.split(maxsplit=1) for line in path.with_name(library).read_text().splitlines() if line
    )
    assert entries["newmtl"] == material
    assert [float(word) for word in entries["Kd"].split()] == [1, 1, 1]
    corners = np.array([[corner.split("/") for corner in face] for face in rows("f")], int) - 1
    assert (corners == corners[..., :1]).all()
    vertices, uv, normals = (np.array(rows(key), float) for key in ("v", "vt", "vn"))
    return vertices, corners[..., 0], normals, uv, np.array(Image.open(path.with_name(entries["map_Kd"])))


def read_stl(path):
    content = path.read_bytes()
    (count,) = struct.unpack_from("<I", content, 80)
    assert len(content) == 84 + 50 * count
    records = np.array(list(struct.iter_unpack("<12fH", content[84:])))
    vertices, faces = np.unique(records[:, 3:12].reshape(-1, 3), axis=0, return_inverse=True)
    return vertices, faces.reshape(-1, 3), records[:, :3]


def assert_is_the_ball(vertices, faces, normals, tolerance=1e-3):
    """In the camera frame, in mm."""
    assert np.linalg.norm(vertices - CENTRE, axis=1) == pytest.approx(25, abs=tolerance)
    assert normals == pytest.approx((vertices - CENTRE) / 25, abs=tolerance)
    assert np.mean(np.sum(face_normals(vertices, faces) * normals[faces[:, 0]], axis=1) > 0) > 0.99


def assert_red_above_blue(vertices, colours):
    assert (colours[vertices[:, 1] < -1.5] == RED).all()
    assert (colours[vertices[:, 1] > 1.5] == BLUE).all()


def look_up(texture, across, down):
    height, width = texture.shape[:2]
    return texture[
        np.minimum(down * height, height - 1).astype(int), np.minimum(across * width, width - 1).astype(int)
    ]


@pytest.mark.parametrize(("count", "tolerance"), [(None, 1e-3), (1000, 0.3)])
def test_ply(tmp_path, count, tolerance):
    export(BALL, tmp_path / "ball.PLY", faces=count)
    ply = PlyData.read(tmp_path / "ball.PLY")
    assert not ply.text

    def columns(*names):
        return np.column_stack([ply["vertex"][name] for name in names])

    faces = np.stack(ply["face"]["vertex_indices"])
    assert len(faces) == pytest.approx(count or len(triangulate(BALL).faces), rel=0.01)
    assert_is_the_ball(columns("x", "y", "z"), faces, columns("nx", "ny", "nz"), tolerance)
    assert_red_above_blue(columns("x", "y", "z"), columns("red", "green", "blue"))


@pytest.mark.parametrize(
    ("name", "count", "tolerance"), [("ball.obj", None, 1e-3), ("Zoë's ball #2.obj", 1000, 0.3)]
)
def test_obj(tmp_path, name, count, tolerance):
    export(BALL, tmp_path / name, faces=count)
    vertices, faces, normals, uv, texture = read_obj(tmp_path / name)
    assert_is_the_ball(vertices, faces, normals, tolerance)
    assert_red_above_blue(vertices, look_up(texture, uv[:, 0], 1 - uv[:, 1]))
    assert texture.max(axis=2).min() == 231  # no black to bleed in at the outline
    assert len(list(tmp_path.iterdir())) == 3


def test_each_vertex_is_at_the_centre_of_its_texel(tmp_path):
    export(surface_of(np.full(GRID, 600.0)), tmp_path / "plane.obj")
    *_, uv, texture = read_obj(tmp_path / "plane.obj")
    assert texture.shape[:2] == GRID
    assert uv[0] * GRID[::-1] == pytest.approx([0.5, GRID[0] - 0.5], abs=0.01)


def test_glb_is_in_metres_with_y_up(tmp_path):
    export(BALL, tmp_path / "ball.glb")
    gltf = pygltflib.GLTF2().load(tmp_path / "ball.glb")

    def view(index):
        place = gltf.bufferViews[index]
        return gltf.binary_blob()[place.byteOffset : place.byteOffset + place.byteLength]

    def array(index, width):
        accessor = gltf.accessors[index]
        kind = {pygltflib.FLOAT: "<f4", pygltflib.UNSIGNED_INT: "<u4"}[accessor.componentType]
        return np.frombuffer(view(accessor.bufferView), kind, offset=accessor.byteOffset or 0).reshape(
            -1, width
        )

    (primitive,) = gltf.meshes[0].primitives
    assert not any(node.matrix or node.rotation or node.scale or node.translation for node in gltf.nodes)
    vertices = array(primitive.attributes.POSITION, 3) * (1000, -1000, -1000)
    assert_is_the_ball(
        vertices, array(primitive.indices, 3), array(primitive.attributes.NORMAL, 3) * (1, -1, -1)
    )
    material = gltf.materials[primitive.material].pbrMetallicRoughness
    assert material.metallicFactor == 0
    assert material.baseColorFactor == [1, 1, 1, 1]
    image = gltf.images[gltf.textures[material.baseColorTexture.index].source]
    texture = np.array(Image.open(io.BytesIO(view(image.bufferView))))
    assert_red_above_blue(vertices, look_up(texture, *array(primitive.attributes.TEXCOORD_0, 2).T))


def test_stl_has_face_normals(tmp_path):
    export(BALL, tmp_path / "ball.stl")
    vertices, faces, normals = read_stl(tmp_path / "ball.stl")
    assert np.linalg.norm(vertices - CENTRE, axis=1) == pytest.approx(25, abs=1e-3)
    outwards = (vertices[faces].mean(axis=1) - CENTRE) / 25
    assert np.sum(normals * outwards, axis=1).min() > 0.9


@pytest.mark.parametrize("count", [None, 1500])
def test_stl_with_a_base_is_a_solid_lying_on_it(tmp_path, count):
    export(BALL, tmp_path / "ball.stl", base=2, faces=count)
    vertices, faces, _ = read_stl(tmp_path / "ball.stl")
    assert enclosed_volume(vertices, faces) == pytest.approx(2 / 3 * np.pi * 25**3, rel=0.1)
    assert vertices[:, 2].min() == 0
    assert vertices[vertices[:, 2].argmax()] == pytest.approx([0, 0, 25], abs=1.5)


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("ball.fbx", {}, "ball.fbx"),
        ("ball", {}, "extension"),
        ("ball.ply", {"base": 2}, "--base does not apply"),
        ("ball.png", {"faces": 500}, "--faces does not apply"),
        ("ball.obj", {"map": "depth"}, "--map does not apply"),
        ("ball.ply", {"faces": 0}, "--faces 0"),
        ("ball.stl", {"base": 0}, "--base 0"),
        ("ball.stl", {"base": float("nan")}, "--base nan"),
        ("depth.png", {}, "cannot hold depth"),
        ("ball.png", {"map": "bumps"}, "bumps"),
        ("ball.png", {"convention": "vulkan"}, "vulkan"),
        ("albedo.png", {"convention": "directx"}, "applies to normals"),
        ("normals-and-depth.tif", {}, "--map"),
    ],
)
def test_bad_requests_are_refused_before_anything_is_written(tmp_path, name, options, cause):
    with pytest.raises(InputError, match=cause):
        export(BALL, tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "options"), [("a.ply", {}), ("a.glb", {"faces": 100}), ("a.stl", {"base": 1})]
)
def test_an_empty_surface_is_refused(tmp_path, name, options):
    with pytest.raises(InputError, match="triangle"):
        export(surface_of(np.full(GRID, np.nan)), tmp_path / name, **options)


@pytest.mark.parametrize("suffix", [".ply", ".obj", ".glb", ".stl", ".png", ".tif"])
def test_an_unwritable_place_is_named(tmp_path, suffix):
    (tmp_path / "file").touch()
    with pytest.raises(OutputError, match="file"):
        export(BALL, tmp_path / "file" / f"ball{suffix}")
